"""What a search needs to know of cells, whatever their form.

A box is the cells of one released row, as `box_words` opaque words. Its cost never falls as it
widens. The mask and box kernels each fill in these methods for the rows of one table.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t


cdef class Geometry:
    cdef double enclose(self, uint64_t* box, const int32_t* rows, int64_t count) noexcept nogil:
        """Make `box` the narrowest that admits `rows`, at least one, and return its cost."""

    cdef double widen(self, uint64_t* box, int32_t row) noexcept nogil:
        """Let `box` admit one more row, and return its new cost."""

    cdef void costs_with(self, const uint64_t* box, const int32_t* rows, int64_t count,
                         double* out) noexcept nogil:
        """What `box` would cost if it also admitted each one of `rows`."""

    cdef uint64_t key(self, const uint64_t* box) noexcept nogil:
        """A hash of the cells."""

    cdef int64_t narrow(self, int32_t* rows, int64_t count, uint64_t* state) noexcept nogil:
        """Narrow one random cell around `rows`; move those that stay to the front and count them.

        At least one stays, and all do if they are equal.
        """

    def costs(self, const int64_t[::1] starts, const int32_t[::1] rows):
        """The cost of the narrowest box around each list `rows[starts[i]:starts[i + 1]]`."""
        cdef uint64_t[::1] box = np.empty(self.box_words, np.uint64)
        result = np.empty(starts.shape[0] - 1)
        cdef double[::1] out = result
        cdef int64_t i
        with nogil:
            for i in range(out.shape[0]):
                out[i] = self.enclose(&box[0], &rows[starts[i]], starts[i + 1] - starts[i])
        return result

    def distances(self, int32_t row, const int32_t[::1] others):
        """The cost of the box around `row` and each one of `others`."""
        cdef uint64_t[::1] box = np.empty(self.box_words, np.uint64)
        result = np.empty(others.shape[0])
        cdef double[::1] out = result
        with nogil:
            self.enclose(&box[0], &row, 1)
            self.costs_with(&box[0], &others[0], others.shape[0], &out[0])
        return result
