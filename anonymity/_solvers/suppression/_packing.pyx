"""Between codes and packed rows, and the columns that the edges of a cover suppress."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t

from ._columns cimport Table, code_at, difference, set_weight, table_of


def pack_rows(
    const int32_t[:, ::1] codes, const int64_t[::1] columns, const int32_t[::1] start, int64_t width
):
    """The rows in which `codes[:, columns[j]]` begins at the bit `start[j]`."""
    result = np.zeros((codes.shape[0], width), np.uint64)
    cdef uint64_t[:, ::1] words = result
    cdef int64_t i, j
    with nogil:
        for i in range(codes.shape[0]):
            for j in range(columns.shape[0]):
                words[i, start[j] >> 6] |= <uint64_t>codes[i, columns[j]] << (start[j] & 63)
    return result


def unpack_codes(packed):
    cdef Table table = table_of(packed)
    result = np.empty((table.n, table.d), np.int32)
    cdef int32_t[:, ::1] codes = result
    cdef int64_t i, j
    with nogil:
        for i in range(table.n):
            for j in range(table.d):
                codes[i, j] = code_at(&table, i, j)
    return result


def set_weights(packed, const uint64_t[:, ::1] sets):
    cdef Table table = table_of(packed)
    result = np.empty(sets.shape[0])
    cdef double[::1] weights = result
    cdef int64_t i
    with nogil:
        for i in range(sets.shape[0]):
            weights[i] = set_weight(&table, &sets[i, 0])
    return result


def suppressed_sets(packed, const int32_t[:, ::1] edges):
    """For each row, the columns in which the other end of one of its edges differs from it."""
    cdef Table table = table_of(packed)
    result = np.zeros((table.n, table.width), np.uint64)
    cdef uint64_t[:, ::1] sets = result
    cdef int64_t i, w
    cdef uint64_t word
    with nogil:
        for i in range(edges.shape[0]):
            for w in range(table.width):
                word = difference(&table, edges[i, 0], edges[i, 1], w)
                sets[edges[i, 0], w] |= word
                sets[edges[i, 1], w] |= word
    return result
