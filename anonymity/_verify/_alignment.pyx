"""Which persons a released person fits, by an alignment of their rows.

An alignment gives each released row another of the person's rows, which it admits, so that no two
rows are in one order of time in the release and in the other in the original. Rows of equal time
are a tie, and without dates all of a person's rows are one.

The released ties are aligned in turn. Each may use the person's rows from the tie where the last
one ended, and takes in a further tie only when no augmenting path is left. That is exact: if some
alignment ends a tie later, the earliest one of the rows so far can take the place of its own.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from ...core._order cimport Item, new_items
from ...core._runtime._watch cimport Watch
from ._compatibility cimport CompatibilityGraph

cdef enum:
    FREE = -1
    TESTS_A_POLL = 1 << 16  # of a row against a row; a fraction of a millisecond


@cython.final
cdef class Aligner:
    """The work space of one thread.

    Parameters
    ----------
    graph : CompatibilityGraph
        Of single rows. It is only read.
    persons, released : Histories
        Of its person nodes, and of its row nodes.
    holders : CSR matrix of the graph's person nodes x `persons`
        Who has a row with those values.
    progress : callable or None
    """

    cdef CompatibilityGraph graph
    cdef const int64_t[::1] first_value, first_cell, first_holder
    cdef const int32_t[::1] values, value_ends, cells, cell_ends, holders
    cdef Item[::1] tests
    cdef int32_t[::1] admitted, tried_for
    # For each released row: its window of the person's rows, its partner there, and the released
    # row that reached it in the search. For each of the person's rows: its partner, or FREE.
    cdef int32_t[::1] low, high, partner, parent, queue, owner
    cdef int64_t[::1] reached_in  # the last search that reached each released row
    cdef int64_t n_searches, n_tests
    cdef const int32_t* own_values
    cdef const int32_t* own_cells
    cdef Watch watch
    cdef bint is_stopped

    def __init__(self, CompatibilityGraph graph, persons, released, holders, progress):
        self.graph, self.watch = graph, Watch(progress, "aligning rows", 0)
        self.first_value, self.values, self.value_ends = persons
        self.first_cell, self.cells, self.cell_ends = released
        self.first_holder, self.holders = holders.indptr, holders.indices
        self.tests = new_items(graph.n_bitmaps + graph.rows.shape[1])
        self.admitted = np.empty(graph.n_people, np.int32)
        self.tried_for = np.full(len(persons.first) - 1, FREE, np.int32)
        longest = max(persons.longest(), released.longest())
        self.low, self.high, self.partner, self.parent, self.queue, self.owner = np.empty(
            (6, longest), np.int32
        )
        self.reached_in = np.zeros(longest, np.int64)

    def fitting(self, const int32_t[::1] pivots, int64_t start):
        """The persons that each released one from `start` on fits: how many, and all in turn.

        `pivots` has one row node of each. Only persons with a row that it admits are tried.
        """
        cdef int64_t[::1] counts = np.zeros(pivots.shape[0], np.int64)
        cdef int32_t[::1] found = np.empty(self.tried_for.shape[0], np.int32)
        cdef int64_t at, n_found = 0
        with nogil:
            for at in range(pivots.shape[0]):
                if found.shape[0] - n_found < self.tried_for.shape[0]:
                    with gil:
                        found = np.concatenate([found, found])
                counts[at] = self.find(start + at, pivots[at], &found[n_found])
                n_found += counts[at]
                if self.is_stopped:
                    break
        self.watch.finish()
        return np.asarray(counts), np.asarray(found)[:n_found]

    cdef int64_t find(self, int64_t released, int64_t pivot, int32_t* found) noexcept nogil:
        cdef int64_t i, at, person, count = 0, n_gaps = self.graph.load(pivot, &self.tests[0])
        cdef int64_t n_admitted = self.graph.scan(
            pivot, 0, self.graph.n_people, &self.tests[0], n_gaps, &self.admitted[0]
        )
        for i in range(n_admitted):
            for at in range(self.first_holder[self.admitted[i]],
                            self.first_holder[self.admitted[i] + 1]):
                person = self.holders[at]
                if self.tried_for[person] != released:
                    self.tried_for[person] = <int32_t>released
                    if self.fits(released, person):
                        found[count] = <int32_t>person
                        count += 1
        return count

    cdef inline bint admits(self, int64_t row, int64_t own) noexcept nogil:
        """Whether a row of the released person at hand admits one of the person's."""
        cdef int64_t c, span, size, half, node = self.own_cells[row], other = self.own_values[own]
        cdef int32_t cell, code
        self.n_tests += 1
        if not self.graph.windows[node, 0] <= other < self.graph.windows[node, 1]:
            return False
        for c in range(self.graph.rows.shape[1]):
            cell, code = self.graph.rows[node, c], self.graph.people[other, c]
            span = self.graph.first_span[cell]
            size = self.graph.first_span[cell + 1] - span
            while size > 1:
                half = size >> 1
                span += half * (self.graph.spans[span + half, 0] <= code)
                size -= half
            if not self.graph.spans[span, 0] <= code < self.graph.spans[span, 1]:
                return False
        return True

    cdef bint fits(self, int64_t released, int64_t person) noexcept nogil:
        """The rows from `end` on are free. The tie before them begins at `last`."""
        cdef int64_t first_row = self.first_cell[released], first = self.first_value[person]
        cdef int64_t m = self.first_cell[released + 1] - first_row
        cdef int64_t n = self.first_value[person + 1] - first
        cdef int64_t row, own, n_reached, tie = 0, low = 0, last = 0, end = 0
        if m > n:
            return False
        self.own_cells, self.own_values = &self.cells[first_row], &self.values[first]
        for row in range(m):
            if self.n_tests >= TESTS_A_POLL:
                self.n_tests, self.is_stopped = 0, self.watch.stopped(0)
            if self.is_stopped:
                return False
            if row == self.cell_ends[first_row + tie]:
                for own in range(tie, row):
                    self.high[own] = <int32_t>end
                # Earlier rows need one of the person's last tie, which may leave nothing of it.
                tie, low = row, last if end - last > 1 else end
            self.low[row], self.parent[row] = <int32_t>low, FREE
            n_reached, own = self.search(row, tie, end), end
            while n_reached:
                if own == n:
                    return False
                if own == end:
                    last, end = own, self.value_ends[first + own]
                    self.clear(last, end)
                if self.enters(own, tie, n_reached):
                    break
                own += 1
        return True

    cdef inline void clear(self, int64_t start, int64_t end) noexcept nogil:
        cdef int64_t own
        for own in range(start, end):
            self.owner[own] = FREE

    cdef int64_t search(self, int64_t root, int64_t tie, int64_t end) noexcept nogil:
        """Augment from `root` and give 0, or else count the rows in `queue` that it reaches.

        The windows of the rows from `tie` on are still open, and go up to `end`.
        """
        cdef int64_t row, own, other, high, head = 0, count = 1
        self.n_searches += 1
        self.queue[0], self.reached_in[root] = <int32_t>root, self.n_searches
        while head < count:
            row = self.queue[head]
            head += 1
            high = end if row >= tie else self.high[row]
            for own in range(self.low[row], high):
                if self.owner[own] == FREE and self.admits(row, own):
                    self.augment(row, own)
                    return 0
            for own in range(self.low[row], high):
                other = self.owner[own]
                if other != FREE and self.reached_in[other] != self.n_searches:
                    if self.admits(row, own):
                        self.reached_in[other], self.parent[other] = self.n_searches, <int32_t>row
                        self.queue[count] = <int32_t>other
                        count += 1
        return count

    cdef bint enters(self, int64_t own, int64_t tie, int64_t n_reached) noexcept nogil:
        """Augment to a row that was beyond the search, if a reached row of this tie admits it."""
        cdef int64_t at
        for at in range(n_reached):
            if self.queue[at] >= tie and self.admits(self.queue[at], own):
                self.augment(self.queue[at], own)
                return True
        return False

    cdef void augment(self, int64_t row, int64_t own) noexcept nogil:
        """`row` takes the free row `own`, and leaves its partner to its parent, up to the root."""
        while row != FREE:
            self.owner[own] = <int32_t>row
            own, self.partner[row] = self.partner[row], <int32_t>own
            row = self.parent[row]
