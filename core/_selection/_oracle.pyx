"""The one interface through which every selection method sees every objective."""

import numpy as np

from cython.parallel cimport prange

cdef enum:
    TASK_WORK = 1 << 15  # entries that a thread reads between two looks at the clock
    PARALLEL_WORK = 1 << 16  # fewer entries are not worth waking threads for
    CALL_COST = 4  # entries that could be read in the time of a call
    CHEAP_COST = 128  # entries that take about as long as a step in a large heap


cdef void* address(array) except? NULL:
    return NULL if array is None else <void*><size_t>array.ctypes.data


cdef Matrix matrix_of(rows) except *:
    """The arrays of `rows`, valid for as long as the caller holds it."""
    return Matrix(
        n_columns=rows.n_columns,
        indptr=<const int64_t*>address(rows.indptr),
        indices=<const int32_t*>address(rows.indices),
        values=address(rows.values),
        single=rows.values is not None and rows.values.dtype == np.float32,
    )


def all_within(values, double low, double high):
    """Whether a contiguous array of floats or doubles has only entries from `low` to `high`."""
    cdef const void* data = address(values)
    cdef const Loops* loops = choose_loops()
    cdef int64_t size = values.size
    cdef bint good, single = values.dtype == np.float32
    with nogil:
        good = loops.all_within(data, single, size, low, high)
    return good


cdef class QueryCount:
    """The queries and the adaptive rounds of all oracles that share it."""


cdef class Oracle:
    """A growing set S, and the marginal gains of the elements 0 to n - 1 on it.

    `offset` is the objective of the starting set, and `value` is what S has added to that. All
    that the oracle knows of S is the vector `state`. A subclass gives `gain` and `update`, or
    their forms for several elements, `evaluate` and `insert`.
    """

    def __init__(self, rows, start, QueryCount tally, int n_threads):
        self.rows = rows
        self.matrix = matrix_of(rows)
        self.n = len(rows)
        self.tally = tally
        self.n_threads = n_threads
        self.loops = choose_loops()
        self.watch = Watch()
        self.start = start
        self.state_array = np.array(start, np.float64, order="C")
        self.state = <double*>address(self.state_array)
        self.cost = CALL_COST + rows.n_entries // max(self.n, 1)
        self.group = 1 + TASK_WORK // self.cost
        self.cheap = self.cost <= CHEAP_COST
        self.least_batch = 1
        self.most_batch = 1 if self.cheap else PARALLEL_BATCH

    cdef double gain(self, int64_t e) noexcept nogil:
        return 0

    cdef void update(self, int64_t e) noexcept nogil:
        pass

    cdef void evaluate(self, const int64_t* ids, int64_t count, double* out) noexcept nogil:
        """The gains of some elements. Threads call this at once, for different elements."""
        cdef int64_t i
        for i in range(count):
            out[i] = self.gain(ids[i])

    cdef void insert(self, const int64_t* ids, int64_t count, double* out) noexcept nogil:
        """Add some elements in turn, and note what each gains."""
        cdef int64_t i
        for i in range(count):
            out[i] = self.gain(ids[i])
            self.update(ids[i])

    cdef int64_t work(self, const int64_t* ids, int64_t count) noexcept nogil:
        return count * self.cost

    cdef void query(
        self, const int64_t* ids, int64_t count, double* out, bint report=False
    ) noexcept nogil:
        """One adaptive round: the gains of distinct elements."""
        cdef int64_t task, first, size, step = self.group
        cdef int n_threads = self.n_threads
        self.tally.queries += count
        self.tally.rounds += count > 0
        if count <= step and self.work(ids, count) < PARALLEL_WORK and not report:
            self.evaluate(ids, count, out)
            return
        step = max(min(step, (count + n_threads - 1) // n_threads), self.least_batch)
        if count <= step:
            n_threads = 1
        # The set stands still, one thread sums each gain, and what an oracle caches belongs to one
        # element. So the gains have the same bits on any number of threads.
        for task in prange((count + step - 1) // step, num_threads=n_threads, schedule="dynamic"):
            first = task * step
            size = min(step, count - first)
            if not self.watch.stopped(size * report):
                self.evaluate(ids + first, size, out + first)

    cdef void accept(self, int64_t e) noexcept nogil:
        """Add an element whose gain on the present set has been queried."""
        cdef double gain = 0
        self.insert(&e, 1, &gain)
        self.value += gain

    cdef check(self):
        if self.watch.failed:
            self.watch.finish()

    def begin_stage(self, progress, str stage, int64_t total):
        self.watch = Watch(progress, stage, total)

    def report(self, int64_t done):
        self.watch.done = done
        self.watch.stopped()
        self.check()

    def end_stage(self):
        self.watch.finish()
        self.watch = Watch()

    def gains(self, const int64_t[::1] ids, bint report=False):
        """The gains of distinct elements outside S, in one round."""
        out = np.zeros(ids.shape[0])
        cdef double[::1] gains = out
        if ids.shape[0]:
            with nogil:
                self.query(&ids[0], ids.shape[0], &gains[0], report)
        self.check()
        return out

    def add(self, int64_t e):
        """Add an element whose gain on the present set has been queried."""
        with nogil:
            self.accept(e)
        self.check()

    def extend(self, const int64_t[::1] ids):
        """Add elements in turn, and return their gains. The caller counts the round."""
        out = np.zeros(ids.shape[0])
        cdef double[::1] gains = out
        cdef int64_t i, first = 0, count = ids.shape[0]
        with nogil:
            while first < count and not self.watch.stopped():
                self.insert(&ids[first], min(self.group, count - first), &gains[first])
                first += self.group
            for i in range(count):
                self.value += gains[i]
        self.tally.queries += count
        self.check()
        return out

    def extend_blocks(self, ids, ends):
        """Add the blocks of `ids` that end at `ends`, and return the gain of each block."""
        return np.add.reduceat(self.extend(ids), [0, *ends[:len(ends) - 1]])

    def snapshot(self):
        return self.state_array.copy()

    def restore(self, state, double value):
        """Return to a snapshot, since which no gain but those of `extend` has been queried."""
        self.state_array[...] = state
        self.value = value

    def reset(self):
        """Return to the starting set."""
        self.restore(self.start, 0)

    def start_from(self, Oracle other):
        """Take the set of an oracle of the same objective, on other rows, as the starting set."""
        self.start = other.snapshot()
        self.offset = other.offset + other.value
        self.reset()


cdef class PythonOracle(Oracle):
    """An oracle whose subclass gives `gain_of(e)` and `append(e)` in Python."""

    def __init__(self, rows, start, QueryCount tally):
        Oracle.__init__(self, rows, (), tally, 1)
        self.start = start
        self.cheap = False
        self.group = self.most_batch = 1

    cdef double gain(self, int64_t e) noexcept nogil:
        with gil:
            try:
                return 0 if self.watch.failed else self.gain_of(e)
            except BaseException as error:
                self.watch.error = error
                self.watch.failed = True
                return 0

    cdef void accept(self, int64_t e) noexcept nogil:
        with gil:
            try:
                if not self.watch.failed:
                    self.append(e)
            except BaseException as error:
                self.watch.error = error
                self.watch.failed = True
