"""Keeps each sample's nearest neighbours while tiles of inner products pass by."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from ...core._order cimport Item, before, new_items, sift_down

# A squared distance below this share of the squared norms has lost too many digits to cancellation.
cdef double CANCELLED = 1e-6


@cython.final
cdef class Nearest:
    """The k nearest so far of each row of X, in heaps that have the farthest on top.

    Ties go to the smaller index, so the order in which the tiles arrive does not matter. An item
    is a squared distance and minus an index; an empty place has the id 1, and so is farther than
    any. `farthest` copies the key on top of each heap. The caller holds the lock of the rows or
    columns that it offers to, and nothing else is shared between threads.
    """

    cdef const double[:, ::1] X
    cdef const double[::1] norms
    cdef Item[:, ::1] heaps
    cdef double[::1] farthest

    def __init__(self, X, norms, int64_t k):
        self.X = X
        self.norms = norms
        heaps = new_items((len(X), k))
        heaps["key"] = np.inf
        heaps["id"] = 1
        self.heaps = heaps
        self.farthest = np.full(len(X), np.inf)

    cdef double subtract(self, int64_t u, int64_t v) noexcept nogil:
        cdef int64_t feature
        cdef double difference, total = 0
        for feature in range(self.X.shape[1]):
            difference = self.X[u, feature] - self.X[v, feature]
            total += difference * difference
        return total

    def square_distances(self, double[:, ::1] tile, int64_t top, int64_t left):
        """Turn the inner products of rows from `top` and from `left` into squared distances."""
        cdef int64_t i, j, width = tile.shape[1]
        cdef const double* norms = &self.norms[left]
        cdef double* row
        cdef double own
        with nogil:
            for i in range(tile.shape[0]):
                row, own = &tile[i, 0], self.norms[top + i]
                for j in range(width):
                    row[j] = (own + norms[j]) - 2 * row[j]
                for j in range(width):
                    if row[j] < CANCELLED * own:
                        row[j] = self.subtract(top + i, left + j)
                if top == left:
                    row[i] = INFINITY

    cdef void offer(self, int64_t u, int64_t v, double distance) noexcept nogil:
        cdef Item* heap = &self.heaps[u, 0]
        if before(heap[0], Item(distance, -v)):
            sift_down(heap, self.heaps.shape[1], 0, Item(distance, -v))
            self.farthest[u] = heap[0].key

    def offer_to_rows(self, const double[:, ::1] tile, int64_t top, int64_t left):
        cdef int64_t i, j
        cdef double* farthest = &self.farthest[top]
        with nogil:
            for i in range(tile.shape[0]):
                for j in range(tile.shape[1]):
                    if tile[i, j] <= farthest[i]:
                        self.offer(top + i, left + j, tile[i, j])

    def offer_to_columns(self, const double[:, ::1] tile, int64_t top, int64_t left):
        cdef int64_t i, j
        cdef double* farthest = &self.farthest[left]
        with nogil:
            for i in range(tile.shape[0]):
                for j in range(tile.shape[1]):
                    if tile[i, j] <= farthest[j]:
                        self.offer(left + j, top + i, tile[i, j])

    def result(self):
        """The neighbours and their squared distances, in no order within a row."""
        cdef int64_t u, j, n = self.heaps.shape[0], k = self.heaps.shape[1]
        indices_array, distances_array = np.empty((n, k), np.int32), np.empty((n, k))
        cdef int32_t[:, ::1] indices = indices_array
        cdef double[:, ::1] distances = distances_array
        for u in range(n):
            for j in range(k):
                indices[u, j] = <int32_t>-self.heaps[u, j].id
                distances[u, j] = self.heaps[u, j].key
        return indices_array, distances_array
