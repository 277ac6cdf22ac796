cimport cython
from libc.stdint cimport int32_t, int64_t


@cython.final
cdef class ConstraintTracker:
    cdef const int64_t[::1] starts, firsts
    cdef const int32_t[::1] k, persons, types
    cdef const int32_t[:, ::1] codes
    cdef const double[::1] shares, areas
    cdef int64_t l_diversity
    cdef double limit
    cdef bint shares_persons
    cdef bint is_plain  # whether a cluster needs nothing but k units

    cdef int32_t[::1] stack, needs, earlier, latest, counts, present, n_present, matched
    cdef int64_t[::1] visited, claimed
    cdef int64_t size, weight, people, stamp, work
    cdef double slack  # after `violation`, how much every distance may still grow

    cdef void push_all(self, const int32_t* units, int64_t count) noexcept nogil
    cdef void count_values(self, const int32_t* units, int64_t count, int64_t check) noexcept nogil
    cdef void pop(self) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef double violation(self) noexcept nogil
    cdef double distance(self, int64_t check) noexcept nogil
    cdef int64_t diversity(self, int64_t check) noexcept nogil
    cdef bint claim(self, int32_t person, int64_t check, int64_t since) noexcept nogil

    cdef inline void push(self, int32_t unit) noexcept nogil:
        self.push_all(&unit, 1)

    cdef inline int32_t* present_of(self, int64_t check) noexcept nogil:
        return &self.present[self.firsts[check] + check]

    cdef inline int64_t weight_of(self, int32_t unit) noexcept nogil:
        return self.starts[unit + 1] - self.starts[unit]

    cdef inline bint has_person_of(self, int32_t unit) noexcept nogil:
        return self.latest[self.persons[unit]] >= 0
