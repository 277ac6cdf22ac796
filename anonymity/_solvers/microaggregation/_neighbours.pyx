"""Best-first search for the nearest points in a k-d tree, with a limit on its work."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from ....core._order cimport Item, heap_pop, heap_push, new_items
from ._vectors cimport LEAF, to_box, to_points

cdef enum:
    STEP = 16  # points that `to_points` measures

LEAF_SIZE = LEAF


def nearest(tree, int64_t start, int64_t stop, int64_t wanted, int64_t most_leaves):
    """For the points from `start` to `stop` in the order of a `Tree`, the `wanted` nearest.

    Returns their places in that order, their distances, rising, and for each query a distance
    that no point in an unread leaf is below. The tree has `wanted` points or more.
    """
    cdef const float[:, ::1] points = tree.points, boxes = tree.boxes
    cdef const float[:, :, ::1] leaves = tree.leaves
    cdef const float[::1] caps = tree.caps
    cdef const int64_t[::1] edges = tree.edges
    shape = stop - start, wanted
    result = np.zeros(shape, np.int32), np.full(shape, np.inf, np.float32), np.empty(shape[0])
    cdef int32_t[:, ::1] places = result[0]
    cdef float[:, ::1] distances = result[1]
    cdef double[::1] floors = result[2]
    cdef Item[::1] heap = new_items(leaves.shape[0] + 1)
    cdef int64_t query, size, n_read, node, leaf, first, count, i, at
    cdef int64_t n_leaves = leaves.shape[0], width = points.shape[1]
    cdef float left, right
    cdef float out[STEP]
    cdef float* found
    cdef const float* x
    with nogil:
        for query in range(stop - start):
            x, found = &points[start + query, 0], &distances[query, 0]
            heap[0], size, n_read = Item(0, 1), 1, 0
            while size and -heap[0].key < found[wanted - 1]:
                if n_read >= most_leaves and found[wanted - 1] < INFINITY:
                    break
                node, size = heap_pop(&heap[0], size).id, size - 1
                while 0 < node < n_leaves:
                    left = to_box(x, &boxes[2 * node, 0], &caps[0], width)
                    right = to_box(x, &boxes[2 * node + 1, 0], &caps[0], width)
                    node = 2 * node + (right < left)
                    if max(left, right) < found[wanted - 1]:
                        heap_push(&heap[0], size, Item(-max(left, right), node ^ 1))
                        size += 1
                    elif min(left, right) >= found[wanted - 1]:
                        node = 0
                if node == 0:
                    continue
                leaf, n_read, first = node - n_leaves, n_read + 1, 0
                count = edges[leaf + 1] - edges[leaf]
                while first < count:
                    left = to_points(x, &leaves[leaf, 0, first], &caps[0], leaves.shape[1], out)
                    for i in range(min(STEP, count - first) if left < found[wanted - 1] else 0):
                        at = wanted - 1
                        if out[i] < found[at]:
                            while at and out[i] < found[at - 1]:
                                found[at], places[query, at] = found[at - 1], places[query, at - 1]
                                at -= 1
                            found[at], places[query, at] = out[i], edges[leaf] + first + i
                    first += STEP
            floors[query] = -heap[0].key if size else INFINITY
    return result
