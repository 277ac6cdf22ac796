"""Single passes over a graph, before and between the exact solvers."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport ldexp
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from .._csr cimport Csr, csr_of, find_arc
from .._platform cimport trailing_zeros
from ._wide cimport to_wide, wide, wides

cdef enum:
    PIECE = 1 << 16  # numbers that a thread takes at a time
    BEYOND = 4096  # any exponent of a double
    # The layout of a double, whose last bit is worth 2^(its exponent field - BIAS - FRACTION).
    FRACTION = 52
    FIELD = 2047
    BIAS = 1023
    UNSEEN = 2  # the side of a vertex that the search has not reached


cdef void widen(const double* values, int64_t count, int64_t* ends) noexcept nogil:
    cdef int64_t i, field, low = ends[0], high = ends[1]
    cdef uint64_t bits
    for i in range(count):
        if values[i] != 0:
            memcpy(&bits, &values[i], 8)
            field = max(<int64_t>(bits >> FRACTION & FIELD), 1)
            low = min(low, field - BIAS - FRACTION + trailing_zeros(bits | <uint64_t>1 << FRACTION))
            high = max(high, field - BIAS + 1)
    ends[0], ends[1] = low, high


def exponents(const double[::1] weights, double extra, int n_threads):
    """(e, f): `extra` and every weight are multiples of 2^e, and below 2^f in size."""
    cdef int64_t i, size = weights.shape[0], count = (size + PIECE - 1) // PIECE
    found = np.tile(np.int64([BEYOND, -BEYOND]), (count + 1, 1))
    cdef int64_t[:, ::1] ends = found
    widen(&extra, 1, &ends[count, 0])
    for i in prange(count, nogil=True, num_threads=n_threads, use_threads_if=count > 1):
        widen(&weights[i * PIECE], min(size - i * PIECE, <int64_t>PIECE), &ends[i, 0])
    low, high = int(found[:, 0].min()), int(found[:, 1].max())
    return (low, high) if low < BEYOND else (0, 0)


def on_grid(const double[::1] values, int unit, double extra, int n_threads):
    """Each value plus `extra`, both rounded to whole units of 2^unit, and then times 4."""
    halves = np.empty((values.shape[0], 2), np.uint64)
    cdef wide* out = wides(halves)
    # In two steps, since 2^-unit itself may be too large for a double.
    cdef double first = ldexp(1, -(unit >> 1)), second = ldexp(1, (unit >> 1) - unit)
    cdef wide more = to_wide(extra * first * second)
    cdef int64_t i, size = values.shape[0]
    for i in prange(size, nogil=True, num_threads=n_threads, use_threads_if=size > PIECE):
        out[i] = 4 * (to_wide(values[i] * first * second) + more)
    return halves


def off_grid(halves, int unit):
    """The inverse of `on_grid`, rounded."""
    cdef const wide* numbers = wides(halves)
    result = np.empty(len(halves))
    cdef double[::1] values = result
    cdef int64_t i
    for i in range(values.shape[0]):
        values[i] = ldexp(<double>numbers[i], unit - 2)
    return result


def sides_of(graph):
    """0 or 1 for each vertex, so that every edge joins the two; None if there is an odd cycle."""
    cdef Csr g = csr_of(graph)
    result = np.full(g.n, UNSEEN, np.uint8)
    cdef uint8_t[::1] sides = result
    cdef int32_t[::1] queue = np.empty(g.n + 1, np.int32)
    cdef int64_t root, arc, u, at = 0, end = 0
    for root in range(g.n):
        if sides[root] == UNSEEN:
            sides[root], queue[end], end = 0, <int32_t>root, end + 1
        while at < end:
            u, at = queue[at], at + 1
            for arc in range(g.indptr[u], g.indptr[u + 1]):
                if sides[g.indices[arc]] == sides[u]:
                    return None
                if sides[g.indices[arc]] == UNSEEN:
                    sides[g.indices[arc]], queue[end], end = 1 - sides[u], g.indices[arc], end + 1
    return result


def round_halves(graph, uint8_t[::1] halves):
    """Turn each 1 into 0 or 2, by turns along trails, and count the closed trails of odd length.

    Each of those leaves its first vertex one edge short. An open trail rounds the degrees of its
    ends, which were not whole, and no other degree changes.
    """
    cdef Csr g = csr_of(graph)
    cdef int64_t[::1] cursor = graph.indptr.copy()
    cdef uint8_t[::1] is_odd = np.zeros(g.n, np.uint8)
    cdef int64_t start, u, v, arc, length, is_closed, n_short = 0
    with nogil:
        for u in range(g.n):
            for arc in range(g.indptr[u], g.indptr[u + 1]):
                is_odd[u] ^= halves[arc] == 1
        for is_closed in range(2):
            for start in range(g.n):
                if not (is_closed or is_odd[start]):
                    continue
                u, length = start, 0
                while cursor[u] < g.indptr[u + 1]:
                    arc, cursor[u] = cursor[u], cursor[u] + 1
                    if halves[arc] == 1:
                        v = g.indices[arc]
                        halves[arc] = halves[find_arc(&g, v, u)] = 2 * (length & 1)
                        u, length = v, length + 1
                is_odd[start] = is_odd[u] = False
                n_short += is_closed and length & 1
    return n_short
