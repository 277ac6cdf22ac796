# A record fills at most its share, m / k, of a released row. The worth of a pattern is the highest
# sum of prices that its records reach by filling one row. Its reduced cost is its cost less that.

from libc.stdint cimport int32_t, int64_t, uint64_t

from .._geometry cimport Geometry


cdef class ColumnPool:
    cdef Geometry geometry
    cdef uint64_t[::1] keys, closure
    cdef double[::1] costs
    cdef int64_t[::1] starts
    cdef int32_t[::1] members, slots
    cdef int64_t count

    cdef int64_t slot(self, uint64_t key) noexcept nogil
    cdef int64_t find(self, uint64_t key) noexcept nogil
    cdef void add(self, const int32_t* members, int64_t size) noexcept nogil


cdef inline double full_row() noexcept nogil:
    """The sum of shares that fills a row: ten tenths may add up to a little less than 1."""
    return 1 - 1e-9


cdef inline double best_row(const int32_t* records, int64_t count, const double* prices,
                            const double* shares, int64_t* used) noexcept nogil:
    """The worth of `records`, which are in falling order of price. The first `used` fill the row.

    `used` is 0 if they are too few.
    """
    cdef int64_t i
    cdef double worth = 0, filled = 0
    for i in range(count):
        if filled + shares[records[i]] >= full_row():
            used[0] = i + 1
            return worth + (1 - filled) * prices[records[i]]
        filled += shares[records[i]]
        worth += shares[records[i]] * prices[records[i]]
    used[0] = 0
    return 0


cdef inline int64_t worth_listing(const int32_t* records, int64_t count, int64_t used, double cost,
                                  const double* prices) noexcept nogil:
    """How many of `records` a pattern lists: all priced above `cost`, and twice the `used`."""
    cdef int64_t size = min(count, 2 * used + 2)
    while size < count and prices[records[size]] > cost:
        size += 1
    return size
