"""A lower bound on the cost of each row, were it the only one to be hidden.

A row's closure admits a mass of k. So it costs at least the distance to the nearest row by which
that mass is reached, which a best-first search of a k-d tree finds. When its budget runs out, the
nodes that are left count as if all their rows were at their nearest corner, which keeps it a bound.

A short branch and bound over the nearest rows then raises it: a closure either admits only those
rows, or reaches beyond them and costs at least the distance to the first one left out.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from ....core._order cimport Item, heap_pop, heap_push, new_items
from ....core._platform cimport thread_id
from ....core._runtime._watch cimport Watch
from ._closures cimport (
    Space, add, clear, distance, enclose, merge_into, penalty_with, settle, space_of,
)

cdef enum:
    NEAREST = 48  # distinct rows that the branch and bound chooses from

cdef float STRIDE = 1.2  # the ratio of one target of the branch and bound to the last


cdef struct Branching:
    const float* own
    float* closures  # one for each depth
    int64_t k
    int64_t budget  # comparisons of a row with a closure that are left
    float best  # no closure that is still unexplored costs less than this


@cython.final
cdef class RowBounds:
    """Bounds for any rows and k of one table.

    Parameters
    ----------
    points : Points
        The n distinct rows, in the order of `tree`.
    masses : int array of shape (n,)
    tree_work, branching_work : int
        The comparisons of a row with a closure that each step may make for one bound.
    """

    cdef Space space
    cdef object points
    cdef const float[:, ::1] records
    cdef const int64_t[::1] before  # the mass of all earlier rows
    cdef const int32_t[::1] starts, ends, children
    cdef float[:, ::1] closures  # around each node of the tree
    cdef float[:, :, ::1] scratch  # for each thread, a closure for each depth of `branch`
    cdef Item[:, ::1] heaps  # for each thread; one leaf may still be opened as the budget ends
    cdef int64_t tree_work, branching_work
    cdef int n_threads

    def __init__(self, points, masses, tree, int64_t tree_work, int64_t branching_work,
                 int n_threads):
        self.points, self.space, self.records = points, space_of(points), points.records
        self.before = np.concatenate([[0], np.cumsum(masses)])
        self.starts, self.ends, self.children = tree.starts, tree.ends, tree.children
        self.tree_work, self.branching_work, self.n_threads = tree_work, branching_work, n_threads
        self.closures = np.empty((len(self.starts), self.space.stride), np.float32)
        self.scratch = np.empty((n_threads, NEAREST + 2, self.space.stride), np.float32)
        largest_leaf = (tree.ends - tree.starts)[tree.children < 0].max()
        self.heaps = new_items((n_threads, tree_work + largest_leaf + 3))
        self.enclose_nodes()

    cdef void enclose_nodes(self) noexcept nogil:
        """Children have higher numbers than their parent, and so are done first."""
        cdef int64_t node, row, child
        cdef float* closure
        for node in range(self.starts.shape[0] - 1, -1, -1):
            closure, child = &self.closures[node, 0], self.children[node]
            if child >= 0:
                merge_into(
                    &self.space, closure, &self.closures[child, 0], &self.closures[child + 1, 0]
                )
                continue
            clear(&self.space, closure)
            for row in range(self.starts[node], self.ends[node]):
                add(&self.space, closure, closure, &self.records[row, 0])

    cdef inline int64_t mass(self, int64_t row) noexcept nogil:
        return self.before[row + 1] - self.before[row]

    cdef float bound(self, int64_t row, int64_t k) noexcept nogil:
        cdef Item* heap = &self.heaps[thread_id(), 0]  # of nodes, and of rows as ~row
        cdef Branching search = Branching(
            own=&self.records[row, 0], closures=&self.scratch[thread_id(), 0, 0], k=k,
            budget=self.branching_work, best=INFINITY,
        )
        cdef int32_t nearest[NEAREST]
        cdef int64_t at, size = 1, seen = 0, n_nearest = 0, budget = self.tree_work
        cdef float kth = 0, reach, target
        cdef Item top
        if self.mass(row) >= k:
            return 0
        enclose(&self.space, search.closures, search.own)
        heap[0] = Item(0, 0)
        while size and (seen < k or search.best == INFINITY):
            top = heap_pop(heap, size)
            size -= 1
            if top.id >= 0 and budget > 0:
                if self.children[top.id] >= 0:
                    for at in range(self.children[top.id], self.children[top.id] + 2):
                        reach = distance(&self.space, &self.closures[at, 0], search.own)
                        heap_push(heap, size, Item(-reach, at))
                        size, budget = size + 1, budget - 1
                    continue
                for at in range(self.starts[top.id], self.ends[top.id]):
                    reach = penalty_with(&self.space, search.closures, &self.records[at, 0])
                    heap_push(heap, size, Item(-reach, ~at))
                    size, budget = size + 1, budget - 1
                continue
            if seen < k:
                kth = -top.key
            if top.id >= 0:
                seen += self.before[self.ends[top.id]] - self.before[self.starts[top.id]]
            else:
                seen += self.mass(~top.id)
            if top.id >= 0 or n_nearest == NEAREST:
                search.best = min(search.best, <float>-top.key)
            elif ~top.id != row:
                nearest[n_nearest] = <int32_t>~top.id
                n_nearest += 1
        # Rising targets keep what has been proved when the budget runs out.
        reach = search.best
        while kth < reach and search.budget > 0:
            search.best = target = min(reach, STRIDE * kth) if kth > 0 else reach
            self.branch(&search, search.closures, self.mass(row), nearest, n_nearest, kth)
            kth = max(kth, search.best)
            if search.best < target:
                break
        return kth

    cdef void branch(self, Branching* search, float* closure, int64_t held, const int32_t* rows,
                     int64_t count, float floor) noexcept nogil:
        """Lower `search.best` to what `closure` costs once some of `rows` fill it up to k."""
        cdef Item options[NEAREST]
        cdef int32_t sorted_rows[NEAREST]
        cdef int64_t i, at, n_options = 0, reachable = held
        cdef float penalty
        cdef float* wider = closure + self.space.stride
        for i in range(count):
            penalty = penalty_with(&self.space, closure, &self.records[rows[i], 0])
            if penalty < search.best:
                at, n_options = n_options, n_options + 1
                while at and options[at - 1].key > penalty:
                    options[at], at = options[at - 1], at - 1
                options[at] = Item(penalty, rows[i])
        search.budget -= count
        # Each option in turn is the dearest row that is added, so only cheaper ones may follow.
        for i in range(n_options):
            sorted_rows[i] = <int32_t>options[i].id
            reachable += self.mass(options[i].id)
            if options[i].key >= search.best or search.best <= floor:
                return
            if reachable < search.k:
                continue
            if held + self.mass(options[i].id) >= search.k or search.budget <= 0:
                search.best = options[i].key
                return
            add(&self.space, wider, closure, &self.records[options[i].id, 0])
            settle(&self.space, wider, search.own)
            self.branch(search, wider, held + self.mass(options[i].id), sorted_rows, i, floor)

    def of(self, const int32_t[::1] rows, const int64_t[::1] k, progress):
        """The bound of each of `rows`, if it asks for the k at the same place."""
        bounds = np.zeros(rows.shape[0])
        cdef double[::1] out = bounds
        cdef int64_t i
        cdef Watch watch = Watch(progress, "Bounding", rows.shape[0])
        # A bound depends on its row alone, and each thread has its own heap and closures.
        for i in prange(
            rows.shape[0], nogil=True, num_threads=self.n_threads, schedule="dynamic", chunksize=64
        ):
            if not watch.stopped(1):
                out[i] = self.bound(rows[i], k[i])
        watch.finish()
        return bounds
