"""Turns the entries that an approximate index names into samples and their true distances."""

import numpy as np

from cython cimport floating
from libc.stdint cimport int32_t, int64_t

from ...core._platform cimport prefetch

cdef enum:
    SUMS = 4  # independent ones, so that the loop does not wait for its own additions
    CACHE_LINE = 64


cdef inline double squared(
    const double* a, const floating* b, double scale, int64_t size
) noexcept nogil:
    cdef double sums[SUMS]
    cdef double step
    cdef int64_t f, lane, whole = size - size % SUMS
    for lane in range(SUMS):
        sums[lane] = 0
    for f in range(whole // SUMS):
        for lane in range(SUMS):
            step = a[f * SUMS + lane] - b[f * SUMS + lane] * scale
            sums[lane] += step * step
    for f in range(whole, size):
        step = a[f] - b[f] * scale
        sums[0] += step * step
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


def measure(
    const double[:, ::1] queries, const int64_t[:, ::1] entries, const int64_t[::1] starts,
    const int64_t[::1] samples, const floating[:, ::1] X, const double[::1] scales,
):
    """For each query as many samples as it has entries, and the squared distances to them.

    Entry e stands for `samples[starts[e]:starts[e + 1]]`, which are taken in turn until the row is
    full. Negative entries are skipped, and a row that stays short ends in -1. Sample v lies at
    `X[v] * scales[v]`.
    """
    cdef int64_t q, j, e, at, v, size, k = entries.shape[1], width = X.shape[1]
    indices_array = np.full((entries.shape[0], k), -1, np.int32)
    distances_array = np.zeros((entries.shape[0], k))
    cdef int32_t[:, ::1] indices = indices_array
    cdef double[:, ::1] distances = distances_array
    with nogil:
        for q in range(entries.shape[0]):
            size = 0
            for j in range(k):
                e = entries[q, j]
                if e >= 0:
                    for at in range(starts[e], min(starts[e + 1], starts[e] + k - size)):
                        indices[q, size] = <int32_t>samples[at]
                        size += 1
            for j in range(size):
                v = indices[q, min(j + 1, size - 1)]
                for at in range(width * <int64_t>sizeof(floating) // CACHE_LINE):
                    prefetch(<const char*>&X[v, 0] + at * CACHE_LINE)
                v = indices[q, j]
                distances[q, j] = squared(&queries[q, 0], &X[v, 0], scales[v], width)
    return indices_array, distances_array
