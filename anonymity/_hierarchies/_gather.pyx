"""The values that each pattern of a solution must admit."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t

from ...core._csr cimport BLOCK, block_end, n_blocks
from ...core._runtime._watch cimport Watch


def extremes(solution, const int32_t[:, ::1] codes, int n_threads):
    """The lowest and the highest of its people's codes, for each pattern and column."""
    cdef const int32_t[::1] groups = solution.groups, members = solution.members
    cdef const int64_t[::1] starts = solution.starts
    cdef int64_t i, block, r, at, d = codes.shape[1], n_patterns = starts.shape[0] - 1
    empty = np.repeat(np.array([np.iinfo(np.int32).max, -1], np.int32), d)
    result = np.tile(empty, (n_patterns, 1))
    cdef int32_t[:, ::1] own = np.tile(empty, (solution.groups.max() + 1, 1)), wide = result
    cdef Watch watch = Watch()
    with nogil:
        for i in range(codes.shape[0]):
            widen(&own[groups[i], 0], &codes[i, 0], &codes[i, 0], d)
        # `own` is complete by now and only read, and each pattern has a row of `wide` to itself.
        for block in prange(n_blocks(n_patterns), num_threads=n_threads, schedule="dynamic"):
            if not watch.stopped():
                for r in range(block * BLOCK, block_end(block, n_patterns)):
                    for at in range(starts[r], starts[r + 1]):
                        widen(&wide[r, 0], &own[members[at], 0], &own[members[at], d], d)
    watch.finish()
    return result[:, :d], result[:, d:]


cdef inline void widen(
    int32_t* box, const int32_t* low, const int32_t* high, int64_t d
) noexcept nogil:
    """`box` holds d lowest codes and then d highest."""
    cdef int64_t c
    for c in range(d):
        box[c] = min(box[c], low[c])
    for c in range(d):
        box[d + c] = max(box[d + c], high[c])


def unions(solution, const int64_t[::1] first, const int32_t[::1] values, int64_t n_values):
    """The distinct values of each pattern, as offsets into one array.

    Group g holds `values[first[g]:first[g + 1]]`.
    """
    cdef const int32_t[::1] members = solution.members
    cdef const int64_t[::1] starts = solution.starts
    cdef int64_t r, at, i, count = 0
    # The last pattern that listed each value, which spares clearing between patterns.
    cdef int32_t[::1] seen_in = np.full(n_values, -1, np.int32)
    offsets = np.zeros(starts.shape[0], np.int64)
    found = np.empty(values.shape[0] + n_values, np.int32)
    cdef int64_t[::1] ends = offsets[1:]
    cdef int32_t[::1] out = found
    for r in range(ends.shape[0]):
        if count + n_values > out.shape[0]:
            found = np.resize(found, 2 * len(found))
            out = found
        for at in range(starts[r], starts[r + 1]):
            for i in range(first[members[at]], first[members[at] + 1]):
                if seen_in[values[i]] != r:
                    seen_in[values[i]] = <int32_t>r
                    out[count] = values[i]
                    count += 1
        ends[r] = count
    return offsets, found[:count]
