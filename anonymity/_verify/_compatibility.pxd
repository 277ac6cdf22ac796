from libc.stdint cimport int32_t, int64_t, uint64_t

from ...core._order cimport Item
from ...core._runtime._watch cimport Watch


cdef inline int64_t lower_bound(const int32_t* items, int64_t low, int64_t high,
                                int64_t value) noexcept nogil:
    """The first place from `low` where rising, non-negative items reach `value`, or `high`."""
    cdef int64_t middle
    while value > 0 and low < high:
        middle = (low + high) >> 1
        if items[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


cdef class CompatibilityGraph:
    cdef readonly int64_t n_people, n_rows
    cdef readonly const int64_t[::1] row_copies, person_copies
    cdef int64_t n_bitmaps
    cdef const int32_t[:, ::1] people, rows, windows, spans, gaps
    cdef const int64_t[::1] first_span, first_gap
    cdef const double[::1] gap_shares
    cdef const int32_t[::1] coarse
    cdef uint64_t[:, :, ::1] bitmaps  # blocks x bitmaps x words
    cdef uint64_t[:, ::1] has_any, lacks_any  # the zone maps: a bit for each block and bitmap
    cdef uint64_t[::1] included  # a bit for each person who is not excluded
    cdef Item[:, ::1] tests  # for each thread, the gaps of its row
    cdef int32_t[:, ::1] found  # for each thread, the neighbours of its row
    cdef int32_t[::1] cache
    cdef int64_t[::1] cached_at  # where a row's people stand in `cache`, rising; or -1
    cdef int64_t n_cached, loaded_row, n_loaded
    cdef readonly int32_t[::1] row_degrees, person_degrees

    cdef index_all(self, const int32_t[::1] bins, const int64_t[::1] first_bin,
                   const int64_t[::1] first_bitmap, int n_threads)
    cdef count_all(self, int32_t[:, ::1] degrees, Watch watch)
    cdef void index_block(self, int64_t block, const int32_t* bins, const int64_t* first_bin,
                          const int64_t* first_bitmap) noexcept nogil
    cdef int64_t load(self, int64_t row, Item* tests) noexcept nogil
    cdef bint admits(self, int64_t row, int64_t person) noexcept nogil
    cdef int64_t scan_block(self, int64_t row, int64_t block, int64_t start, const Item* tests,
                            int64_t n_tests, int32_t* found) noexcept nogil
    cdef int64_t scan(self, int64_t row, int64_t start, int64_t enough, const Item* tests,
                      int64_t n_tests, int32_t* found) noexcept nogil
    cdef void count_row(self, int64_t row, int32_t* degrees) noexcept nogil
    cdef void add_row(self, int64_t row, const int64_t* terms, int64_t width,
                      int64_t* sums) noexcept nogil
    cdef int64_t neighbours(self, int64_t row, int64_t start, const int32_t** found) noexcept nogil
    cdef void include_all(self) noexcept nogil
    cdef void exclude(self, int64_t person) noexcept nogil
