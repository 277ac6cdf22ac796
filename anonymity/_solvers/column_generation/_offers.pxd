from libc.stdint cimport int32_t, int64_t, uint64_t

from .._geometry cimport Geometry


cdef class Offers:
    cdef Geometry geometry
    cdef uint64_t[::1] keys, box
    cdef double[::1] costs
    cdef int64_t[::1] starts
    cdef int32_t[::1] members, slots
    cdef int64_t count

    cdef int64_t slot(self, uint64_t key) noexcept nogil
    cdef int64_t find(self, uint64_t key) noexcept nogil
    cdef void add(self, const int32_t* members, int64_t size) noexcept nogil


cdef inline double enough() noexcept nogil:
    """The sum of shares that fills a row: ten tenths may add up to a little less than 1."""
    return 1 - 1e-9


cdef inline double best_row(const int32_t* kinds, int64_t count, const double* prices,
                            const double* shares, int64_t* used) noexcept nogil:
    """The most that `kinds`, in falling order of price, pay for one row; `used` of them fill it.

    `used` is 0 if they cannot.
    """
    cdef int64_t i
    cdef double paid = 0, filled = 0
    for i in range(count):
        if filled + shares[kinds[i]] >= enough():
            used[0] = i + 1
            return paid + (1 - filled) * prices[kinds[i]]
        filled += shares[kinds[i]]
        paid += shares[kinds[i]] * prices[kinds[i]]
    used[0] = 0
    return 0


cdef inline int64_t shortlist(const int32_t* kinds, int64_t count, int64_t used, double cost,
                              const double* prices) noexcept nogil:
    """How many of `kinds` are worth listing: all that pay `cost`, and twice the `used` ones."""
    cdef int64_t size = min(count, 2 * used + 2)
    while size < count and prices[kinds[size]] > cost:
        size += 1
    return size
