from libc.stdint cimport int32_t, int64_t, uint64_t

from .._geometry cimport Geometry
from ..clustering._constraints cimport ConstraintTracker

cdef enum:
    NONE = -1  # in place of a unit or a class


cdef struct Unit:
    int32_t owner  # its class
    int32_t after  # the next unit of that class
    int32_t before
    int32_t k
    int32_t n_near  # how many of its neighbours are in the part
    float weight  # in rows
    float scale  # of its thresholds: about the loss of a row of its class when the part began


cdef struct Class:
    int32_t head  # of the linked list of its units
    int32_t size  # in units
    int32_t need  # the largest k in it
    int32_t mark  # the latest `stamp` under which it was listed
    double weight  # in rows
    double extra  # its loss beyond the squared error of its points


cdef class Classes:
    cdef Geometry geometry
    cdef ConstraintTracker tracker
    cdef const float[:, ::1] all_points
    cdef const int32_t[:, ::1] all_near, gaps
    cdef const double[::1] marker_costs
    cdef const int32_t[::1] part
    cdef float[:, ::1] points, centres
    cdef int32_t[:, ::1] near
    cdef Unit[::1] units
    cdef Class[::1] classes
    cdef int32_t[::1] moved, origins, touched, needs, unused, members, listed, named
    cdef double[::1] extras
    cdef uint64_t[::1] closure
    cdef int64_t width, count, n_moved, n_unused, work
    cdef int32_t stamp, least_k
    cdef double rise  # of the squared error, in the move under way
    cdef bint has_extras

    cdef double distance(self, int32_t u, int32_t c) noexcept nogil
    cdef double joining(self, int32_t u, int32_t c, double weight) noexcept nogil
    cdef void relink(self, int32_t u, int32_t c) noexcept nogil
    cdef void move(self, int32_t u, int32_t c) noexcept nogil
    cdef int64_t list_units(self, int32_t c, int32_t without, int32_t* out) noexcept nogil
    cdef const int32_t* name(self, const int32_t* units, int64_t count) noexcept nogil
    cdef double extra_of(self, const int32_t* units, int64_t count) noexcept nogil
    cdef int32_t need_of(self, const int32_t* units, int64_t count) noexcept nogil
    cdef bint is_diverse(self, int32_t c) noexcept nogil
    cdef bint finish(self, double threshold) noexcept nogil
    cdef bint is_priced(self, int32_t c) noexcept nogil
    cdef double extra_with(self, int32_t c, int32_t without, int32_t u) noexcept nogil
    cdef bint fits(self, int32_t u, int32_t c) noexcept nogil
    cdef int64_t near_classes(self, int32_t u) noexcept nogil
    cdef void read(self, const int32_t* labels, const int32_t* places) noexcept nogil
