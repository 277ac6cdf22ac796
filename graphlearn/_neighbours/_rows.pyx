"""Passes over the rows of a sparse matrix, which need not be square.

A row is read by one thread, in the order of its entries, and only that row's part of the result is
written. So no pass needs a lock, and none depends on the number of threads.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport exp
from libc.stdint cimport int32_t, int64_t

from ...core._csr cimport BLOCK
from ...core._order cimport Item, new_items, select_first, sort_items
from ...core._platform cimport thread_id

cdef enum:
    PADDING = 4  # items, a cache line: it keeps the scratch of two threads apart


cdef Item[:, ::1] scratch_for(const int64_t[::1] indptr, int n_threads):
    return new_items((n_threads, np.diff(indptr).max(initial=0) + PADDING))


def nearest_first(
    const int64_t[::1] indptr, const int32_t[::1] indices, const double[::1] distances,
    int64_t k, const int64_t[::1] own, int n_threads,
):
    """The CSR arrays of the k nearest of each row, nearest first and then by index.

    Row i leaves out column `own[i]`, if `own` is given, and all negative columns.
    """
    cdef int64_t u, arc, i, size, skipped, n = indptr.shape[0] - 1
    cdef bint has_own = own is not None
    cdef Item[:, ::1] scratch = scratch_for(indptr, n_threads)
    cdef Item* items
    starts_array = np.zeros(n + 1, np.int64)
    cdef int64_t[::1] starts = starts_array
    for u in prange(n, nogil=True, num_threads=n_threads, schedule="static"):
        skipped = own[u] if has_own else -1
        size = 0
        for arc in range(indptr[u], indptr[u + 1]):
            size = size + ((indices[arc] >= 0) & (indices[arc] != skipped))
        starts[u + 1] = min(size, k)
    np.cumsum(starts_array, out=starts_array)
    columns_array, values_array = np.empty(starts[n], np.int32), np.empty(starts[n])
    cdef int32_t[::1] columns = columns_array
    cdef double[::1] values = values_array
    for u in prange(n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        items = &scratch[thread_id(), 0]
        skipped = own[u] if has_own else -1
        size = 0
        for arc in range(indptr[u], indptr[u + 1]):
            items[size] = Item(-distances[arc], indices[arc])
            size = size + ((indices[arc] >= 0) & (indices[arc] != skipped))
        if size > k:
            select_first(items, size, k)
        sort_items(items, min(size, k))
        for i in range(min(size, k)):
            columns[starts[u] + i] = <int32_t>items[i].id
            values[starts[u] + i] = -items[i].key
    return starts_array, columns_array, values_array


def kth_positive(const int64_t[::1] indptr, const double[::1] distances, int64_t k, int n_threads):
    """The k-th smallest positive distance of each row, or the largest if it has fewer, or 0."""
    cdef int64_t u, arc, size, n = indptr.shape[0] - 1
    cdef Item[:, ::1] scratch = scratch_for(indptr, n_threads)
    cdef Item* items
    result = np.zeros(n)
    cdef double[::1] kth = result
    for u in prange(n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        items = &scratch[thread_id(), 0]
        size = 0
        for arc in range(indptr[u], indptr[u + 1]):
            items[size] = Item(-distances[arc], arc)
            size = size + (distances[arc] > 0)
        if size > 0:
            select_first(items, size, min(size, k))
            kth[u] = -items[min(size, k) - 1].key
    return result


def gaussian(
    const int64_t[::1] indptr, const int32_t[::1] indices, const double[::1] distances,
    const double[::1] row_scales, const double[::1] column_scales, double sharpness, double least,
    int n_threads,
):
    """max(exp(-sharpness d^2 / (s(u) s(v))), least) for each entry, equal in both directions."""
    cdef int64_t u, arc, n = indptr.shape[0] - 1
    cdef double ratio
    result = np.empty(distances.shape[0])
    cdef double[::1] weights = result
    for u in prange(n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        for arc in range(indptr[u], indptr[u + 1]):
            ratio = distances[arc] / row_scales[u] * (distances[arc] / column_scales[indices[arc]])
            weights[arc] = max(exp(-sharpness * ratio), least)
    return result


def scaled(
    const int64_t[::1] indptr, const int32_t[::1] indices, const double[::1] weights,
    double factor, const double[::1] divisors, int n_threads,
):
    """factor w / (d(u) d(v)) for each entry of a square matrix, equal in both directions."""
    cdef int64_t u, arc, n = indptr.shape[0] - 1
    result = np.empty(weights.shape[0])
    cdef double[::1] entries = result
    for u in prange(n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        for arc in range(indptr[u], indptr[u + 1]):
            entries[arc] = factor * weights[arc] / (divisors[u] * divisors[indices[arc]])
    return result


def product(
    const int64_t[::1] indptr, const int32_t[::1] indices, const double[::1] weights,
    const double[:, ::1] dense, int n_threads,
):
    """The matrix times `dense`."""
    cdef int64_t u, arc, n = indptr.shape[0] - 1, width = dense.shape[1]
    result = np.zeros((n, width))
    cdef double[:, ::1] sums = result
    for u in prange(n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=BLOCK):
        for arc in range(indptr[u], indptr[u + 1]):
            add_multiple(&sums[u, 0], weights[arc], &dense[indices[arc], 0], width)
    return result


cdef inline void add_multiple(
    double* sums, double factor, const double* row, int64_t width
) noexcept nogil:
    cdef int64_t j
    for j in range(width):
        sums[j] += factor * row[j]
