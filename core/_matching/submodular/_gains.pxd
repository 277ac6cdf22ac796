from libc.math cimport INFINITY, log1p, pow, sqrt
from libc.stdint cimport int64_t, uint8_t

from ..._csr cimport Csr
from ..._runtime._watch cimport Watch


cpdef enum Kind:
    POWER
    SQUARE_ROOT
    LINEAR
    LOG
    CAPPED
    CALLBACK


cdef struct Load:
    double weight  # of the vertex's chosen edges
    double value  # the power of that weight; infinite once the vertex is full


cdef struct Terms:
    Kind kind
    double alpha
    const double* parameters  # per vertex: the scale of LOG, the cap of CAPPED
    const Load* loads


cdef class Gains:
    cdef Csr graph
    cdef Terms terms
    cdef Load[::1] loads
    cdef const double[::1] parameters
    cdef int64_t[::1] room
    cdef uint8_t[::1] chosen
    cdef Watch watch
    cdef object callback, error
    cdef bint failed
    cdef int64_t longest_row
    cdef readonly object mask

    cdef double ask(self, int64_t u, int64_t v, double w) noexcept nogil
    cdef void add(self, int64_t u, int64_t arc, int64_t back) noexcept nogil
    cdef void tell(self, int64_t u, int64_t v, double w) noexcept with gil
    cdef finish(self)


cdef inline double end_gain(const Terms* terms, int64_t v, double w) noexcept nogil:
    """What an edge of weight w adds to the term of its end v; minus infinity if v is full."""
    cdef Load load = terms.loads[v]
    if terms.kind == SQUARE_ROOT:
        return sqrt(load.weight + w) - load.value
    if load.value == INFINITY:
        return -INFINITY
    if terms.kind == POWER:
        return pow(load.weight + w, terms.alpha) - load.value
    if terms.kind == LOG:
        return log1p(w / (terms.parameters[v] + load.weight))
    if terms.kind == CAPPED:
        return min(w, max(terms.parameters[v] - load.weight, 0.0))
    return w if terms.kind == LINEAR else 0.0


cdef inline double far_gain(Gains gains, int64_t u, int64_t v, double w) noexcept nogil:
    """The gain of the edge (u, v), less `end_gain` at u. A callback's whole gain counts here."""
    if gains.terms.kind == CALLBACK and gains.room[v] > 0:
        return gains.ask(u, v, w)
    return end_gain(&gains.terms, v, w)


cdef inline double edge_gain(Gains gains, int64_t u, int64_t v, double w) noexcept nogil:
    return end_gain(&gains.terms, u, w) + far_gain(gains, u, v, w)
