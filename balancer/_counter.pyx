"""List scheduling: a simulation of ranks that draw tasks from a shared counter."""

from libc.stdint cimport int32_t, int64_t

import numpy as np

from ..core._order cimport Item, heapify, new_items, sift_down
from ..core._runtime._watch cimport Watch

cdef enum:
    POLL_TASKS = 65536  # between checks for Ctrl-C, since a task takes only nanoseconds


def draw_tasks(const double[:, ::1] costs, const double[::1] speeds, const double[::1] free_at):
    """Each task, in order, goes to the rank that is free first; costs has 1 or p columns."""
    cdef int64_t task, rank, n_ranks = speeds.shape[0]
    cdef Item[::1] heap = new_items(n_ranks)
    cdef Item first
    cdef Watch watch = Watch()
    owner = np.empty(costs.shape[0], dtype=np.int32)
    cdef int32_t[::1] owners = owner
    # A key is minus the time at which its rank is free, so the earliest is on top of the heap.
    with nogil:
        for rank in range(n_ranks):
            heap[rank] = Item(-free_at[rank], rank)
        heapify(&heap[0], n_ranks)
        for task in range(costs.shape[0]):
            if task % POLL_TASKS == 0 and watch.stopped():
                break
            first = heap[0]
            owners[task] = first.id
            first.key -= costs[task, first.id if costs.shape[1] > 1 else 0] / speeds[first.id]
            sift_down(&heap[0], n_ranks, 0, first)
    watch.finish()
    return owner
