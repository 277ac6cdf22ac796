"""Between codes and packed rows, distances, and the columns that a cover masks."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t

from ....core._order cimport Item, new_items
from ._columns cimport Table, cheapest, code_at, difference, excess, set_weight, table_of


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


def masked_sets(packed, const int32_t[::1] groups, const int32_t[:, ::1] links):
    """For each row, the columns in which some neighbour differs from it."""
    cdef Table table = table_of(packed)
    cdef int64_t i, w, a, b, n_groups = np.max(groups) + 1
    cdef uint64_t word
    cdef int32_t[::1] member = np.empty(n_groups, np.int32)
    cdef uint64_t[:, ::1] inner = np.zeros((n_groups, table.width), np.uint64)
    result = np.zeros((n_groups, table.width), np.uint64)
    cdef uint64_t[:, ::1] outer = result
    with nogil:
        for i in range(table.n):
            member[groups[i]] = <int32_t>i
        for i in range(table.n):
            for w in range(table.width):
                inner[groups[i], w] |= difference(&table, i, member[groups[i]], w)
        for i in range(links.shape[0]):
            a, b = links[i, 0], links[i, 1]
            for w in range(table.width):
                word = difference(&table, member[a], member[b], w)
                outer[a, w] |= word | inner[b, w]
                outer[b, w] |= word | inner[a, w]
    return (result | inner)[groups]


def distances(packed, int64_t row):
    """The weight of the columns in which each row differs from `row`."""
    cdef Table table = table_of(packed)
    cdef uint64_t[::1] empty = np.zeros(table.width, np.uint64)
    result = np.empty(table.n)
    cdef double[::1] out = result
    with nogil:
        excess(&table, table.words, table.n, row, &empty[0], &out[0])
    return result


def kth_distances(packed, const int64_t[::1] rows, const int64_t[::1] k):
    """For each of `rows`, the distance to its k[row]-th nearest row, itself included."""
    cdef Table table = table_of(packed)
    cdef uint64_t[::1] empty = np.zeros(table.width, np.uint64)
    cdef double[::1] costs = np.empty(table.n)
    cdef Item[::1] items = new_items(table.n)
    result = np.empty(rows.shape[0])
    cdef double[::1] out = result
    cdef int64_t i
    with nogil:
        for i in range(rows.shape[0]):
            excess(&table, table.words, table.n, rows[i], &empty[0], &costs[0])
            out[i] = -items[cheapest(&costs[0], NULL, table.n, k[rows[i]], &items[0]) - 1].key
    return result
