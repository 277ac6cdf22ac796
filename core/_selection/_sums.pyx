"""Oracles whose state sums up each column: coverage, and a concave function of column sums."""

import numpy as np

cimport cython
from libc.math cimport pow, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ._oracle cimport LANES, Oracle, dense_row, entry, join_lanes


@cython.final
cdef class CoverOracle(Oracle):
    """Sparse rows that cover their columns, each for sure or with the chance given by its entry.

    The state is the weight of each column that is still uncovered.
    """

    cdef double gain(self, int64_t e) noexcept nogil:
        cdef const int32_t* columns = self.matrix.indices
        cdef const double* chances = <const double*>self.matrix.values
        cdef const double* left = self.state
        cdef int64_t at = self.matrix.indptr[e], end = self.matrix.indptr[e + 1]
        cdef double even = 0, odd = 0
        if chances != NULL:
            for at in range(at, end):
                even += chances[at] * left[columns[at]]
            return even
        # Two sums halve the chain of additions, which is what limits this loop.
        while at + 1 < end:
            even += left[columns[at]]
            odd += left[columns[at + 1]]
            at += 2
        if at < end:
            even += left[columns[at]]
        return even + odd

    cdef void evaluate(self, const int64_t* ids, int64_t count, double* out) noexcept nogil:
        # Repeated here so that `gain` is inlined: a short row costs little more than a call.
        cdef int64_t i
        for i in range(count):
            out[i] = self.gain(ids[i])

    cdef void update(self, int64_t e) noexcept nogil:
        cdef const double* chances = <const double*>self.matrix.values
        cdef int64_t at
        for at in range(self.matrix.indptr[e], self.matrix.indptr[e + 1]):
            self.state[self.matrix.indices[at]] *= 0 if chances == NULL else 1 - chances[at]


@cython.final
cdef class ConcaveOracle(Oracle):
    """The sum of the column sums to the power alpha. The state is the sums, then their powers."""

    cdef double alpha

    def __init__(self, rows, double alpha, tally, int n_threads):
        Oracle.__init__(self, rows, np.broadcast_to(0.0, 2 * rows.n_columns), tally, n_threads)
        self.alpha = alpha

    cdef inline double power(self, double x) noexcept nogil:
        return sqrt(x) if self.alpha == 0.5 else pow(x, self.alpha)

    cdef double gain(self, int64_t e) noexcept nogil:
        cdef int64_t at, j, width = self.matrix.n_columns
        cdef const double* sums = self.state
        cdef const double* powers = self.state + width
        cdef const void* row
        cdef double x
        cdef double lanes[LANES]
        memset(lanes, 0, sizeof(lanes))
        if self.matrix.indptr != NULL:
            for at in range(self.matrix.indptr[e], self.matrix.indptr[e + 1]):
                j = self.matrix.indices[at]
                x = entry(self.matrix.values, False, at)
                lanes[j & (LANES - 1)] += self.power(sums[j] + x) - powers[j]
            return max(join_lanes(lanes), 0)
        row = dense_row(&self.matrix, e)
        if self.alpha == 0.5:
            return self.loops.root_gain(row, self.matrix.single, sums, powers, width)
        for j in range(width):
            x = entry(row, self.matrix.single, j)
            if x != 0:
                lanes[j & (LANES - 1)] += pow(sums[j] + x, self.alpha) - powers[j]
        return max(join_lanes(lanes), 0)

    cdef inline void grow(self, int64_t j, double x) noexcept nogil:
        if x != 0:
            self.state[j] += x
            self.state[self.matrix.n_columns + j] = self.power(self.state[j])

    cdef void update(self, int64_t e) noexcept nogil:
        cdef int64_t at
        if self.matrix.indptr != NULL:
            for at in range(self.matrix.indptr[e], self.matrix.indptr[e + 1]):
                self.grow(self.matrix.indices[at], entry(self.matrix.values, False, at))
        else:
            for at in range(self.matrix.n_columns):
                self.grow(at, entry(dense_row(&self.matrix, e), self.matrix.single, at))
