"""The interface through which every search prices cells, whatever their form.

The closure of some rows is the narrowest released row that admits them all. A search holds it as
`closure_words` opaque words. Its cost is the loss of one such row, which never falls as it widens.
Suppression and generalisation each implement the methods for the rows of one table.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t


cdef class Geometry:
    cdef double enclose(self, uint64_t* closure, const int32_t* rows, int64_t count) noexcept nogil:
        """Write the closure of `rows`, at least one, and return its cost."""

    cdef double widen(self, uint64_t* closure, int32_t row) noexcept nogil:
        """Let `closure` admit one more row, and return its new cost."""

    cdef void merge(self, uint64_t* closure, const uint64_t* other, int32_t row) noexcept nogil:
        """Let `closure` admit all that `other` does. `row` is any row that one of them admits."""

    cdef void costs_with(self, const uint64_t* closure, const int32_t* rows, int64_t count,
                         double* out) noexcept nogil:
        """What `closure` would cost if it also admitted each one of `rows`."""

    cdef void costs_in(self, const uint64_t* closures, const int32_t* chosen, int64_t count,
                       int32_t row, double* out) noexcept nogil:
        """What each `chosen` one of an array of closures would cost if it also admitted `row`."""

    cdef uint64_t key(self, const uint64_t* closure) noexcept nogil:
        """A hash of the cells."""

    cdef int64_t narrow(self, int32_t* rows, int64_t count, uint64_t* state) noexcept nogil:
        """Narrow one random cell around `rows`; move those that stay to the front and count them.

        At least one stays, and all do if they are equal.
        """

    def costs(self, const int64_t[::1] starts, const int32_t[::1] rows):
        """The cost of the closure of each list `rows[starts[i]:starts[i + 1]]`."""
        cdef uint64_t[::1] closure = np.empty(self.closure_words, np.uint64)
        result = np.empty(starts.shape[0] - 1)
        cdef double[::1] out = result
        cdef int64_t i
        with nogil:
            for i in range(out.shape[0]):
                out[i] = self.enclose(&closure[0], &rows[starts[i]], starts[i + 1] - starts[i])
        return result

    def distances(self, int32_t row, const int32_t[::1] others):
        """The cost of the closure of `row` and each one of `others`."""
        cdef uint64_t[::1] closure = np.empty(self.closure_words, np.uint64)
        result = np.empty(others.shape[0])
        cdef double[::1] out = result
        with nogil:
            self.enclose(&closure[0], &row, 1)
            self.costs_with(&closure[0], &others[0], others.shape[0], &out[0])
        return result
