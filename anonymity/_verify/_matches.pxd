from libc.stdint cimport int32_t, int64_t, uint64_t

from ...core._order cimport Item
from ...core._runtime._watch cimport Watch


cdef class Matches:
    cdef readonly int64_t n_people, n_rows
    cdef int64_t n_planes, n_summaries
    cdef const int32_t[:, ::1] people, rows, windows, spans, gaps
    cdef const int64_t[::1] first_span, first_gap
    cdef const double[::1] gap_shares
    cdef const int32_t[::1] coarse
    cdef uint64_t[:, :, ::1] planes  # blocks x planes x words
    cdef uint64_t[:, ::1] some, lacking  # a bit a block: if a plane has anyone, or lacks anyone
    cdef uint64_t[::1] wanted  # a bit for each person who is not ignored
    cdef Item[:, ::1] tests
    cdef int32_t[:, ::1] found
    cdef int32_t[::1] stored
    cdef int64_t[::1] stored_at  # where a row's people stand in `stored`, rising; or -1
    cdef int64_t n_stored, loaded_row, n_loaded
    cdef readonly int32_t[::1] row_degrees, person_degrees

    cdef slice_all(self, const int32_t[::1] bins, const int64_t[::1] first_bin,
                   const int64_t[::1] first_plane, int n_threads)
    cdef store_all(self, int32_t[:, ::1] degrees, Watch watch)
    cdef void slice_block(self, int64_t block, const int32_t* bins, const int64_t* first_bin,
                          const int64_t* first_plane) noexcept nogil
    cdef int64_t load(self, int64_t row, Item* tests) noexcept nogil
    cdef bint admits(self, int64_t row, int64_t person) noexcept nogil
    cdef int64_t scan_block(self, int64_t row, int64_t block, int64_t start, const Item* tests,
                            int64_t n_tests, int32_t* found) noexcept nogil
    cdef int64_t scan(self, int64_t row, int64_t start, int64_t enough, const Item* tests,
                      int64_t n_tests, int32_t* found) noexcept nogil
    cdef void store(self, int64_t row, int32_t* degrees) noexcept nogil
    cdef int64_t fetch(self, int64_t row, int64_t start, const int32_t** found) noexcept nogil
    cdef void want_all(self) noexcept nogil
    cdef void ignore(self, int64_t person) noexcept nogil
