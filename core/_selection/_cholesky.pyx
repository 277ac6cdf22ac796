"""The oracle of log det(I + K / noise), by incremental Cholesky updates.

Chen, Zhang and Zhou, "Fast greedy MAP inference for determinantal point process to improve
recommendation diversity", 2018. With L the Cholesky factor of I + K / noise on the set, element e
would add the row c that solves L c = K[set, e] / noise, and gain log(1 + K[e, e] / noise - |c|^2).
A new member only appends an entry to c, so c is kept, and brought up to date when it is needed.
"""

import numpy as np

cimport cython
from libc.math cimport exp, log1p, sqrt
from libc.stdint cimport int64_t, uintptr_t
from libc.string cimport memset

from ._oracle cimport LANES, PARALLEL_BATCH, Matrix, Oracle, dense_row, entry, join_lanes, matrix_of

cdef enum:
    BLOCK = 64  # entries of each c that are allocated together, so that none is ever copied
    GROUP = 16  # gains in one task of a thread; few, since their costs differ widely

BLOCK_COLUMNS = BLOCK


cdef inline double dot(const double* a, const double* b, int64_t size) noexcept nogil:
    cdef double lanes[LANES]
    cdef int64_t i, lane
    memset(lanes, 0, sizeof(lanes))
    for i in range(size // LANES):
        for lane in range(LANES):
            lanes[lane] += a[i * LANES + lane] * b[i * LANES + lane]
    for i in range(size - size % LANES, size):
        lanes[i % LANES] += a[i] * b[i]
    return join_lanes(lanes)


cdef inline double squared_distance(const double* a, const double* b, int64_t size) noexcept nogil:
    cdef double lanes[LANES]
    cdef double step
    cdef int64_t i, lane
    memset(lanes, 0, sizeof(lanes))
    for i in range(size // LANES):
        for lane in range(LANES):
            step = a[i * LANES + lane] - b[i * LANES + lane]
            lanes[lane] += step * step
    for i in range(size - size % LANES, size):
        lanes[i % LANES] += (a[i] - b[i]) * (a[i] - b[i])
    return join_lanes(lanes)


@cython.final
cdef class CholeskyOracle(Oracle):
    """A row of doubles is an index into `kernel`, or without that, features.

    The kernel of features is their inner product, or exp(-gamma d^2) if gamma is above zero.
    The first `known[e]` entries of element e's c are those for the present members, and `left[e]`
    is K[e, e] / noise less their squares; -1 stands for an element that has not been looked at.
    """

    cdef object kernel
    cdef Matrix kernel_matrix
    cdef list blocks
    cdef uintptr_t[::1] addresses  # of the blocks, each n x BLOCK
    cdef double[:, ::1] members, factor
    cdef int64_t[::1] known
    cdef double[::1] left
    cdef double gamma, noise
    cdef int64_t size

    def __init__(self, rows, kernel, double gamma, double noise, tally, int n_threads):
        Oracle.__init__(self, rows, (), tally, n_threads)
        self.kernel, self.gamma, self.noise = kernel, gamma, noise
        if kernel is not None:
            self.kernel_matrix = matrix_of(kernel)
        self.blocks = []
        self.members, self.factor = np.empty((0, rows.n_columns)), np.empty((0, 0))
        self.known, self.left = np.full(self.n, -1, np.int64), np.empty(self.n)
        self.start = self.snapshot()
        self.cheap = False
        self.group, self.most_batch = GROUP, PARALLEL_BATCH

    cdef make_room(self, int64_t size):
        if size > self.factor.shape[0]:
            more = max(size - self.factor.shape[0], self.factor.shape[0] // 2, BLOCK)
            self.members = np.pad(self.members, ((0, more), (0, 0)))
            self.factor = np.pad(self.factor, (0, more))
        while len(self.blocks) * BLOCK < size:
            self.blocks.append(np.empty((self.n, BLOCK)))
            self.addresses = np.array([block.ctypes.data for block in self.blocks], np.uintp)

    cdef inline double* block_of(self, int64_t e, int64_t block) noexcept nogil:
        return <double*>self.addresses[block] + e * BLOCK

    cdef inline double similarity(self, const double* a, const double* b) noexcept nogil:
        cdef const Matrix* kernel = &self.kernel_matrix
        if kernel.values != NULL:
            return entry(dense_row(kernel, <int64_t>a[0]), kernel.single, <int64_t>b[0])
        if self.gamma > 0:
            return exp(-self.gamma * squared_distance(a, b, self.matrix.n_columns))
        return dot(a, b, self.matrix.n_columns)

    cdef int64_t work(self, const int64_t* ids, int64_t count) noexcept nogil:
        cdef int64_t i, missing = 0
        for i in range(count):
            missing += self.size - self.known[ids[i]]
        return missing * (self.size + self.matrix.n_columns)

    cdef double gain(self, int64_t e) noexcept nogil:
        cdef const double* row = <const double*>dense_row(&self.matrix, e)
        cdef int64_t j, block
        cdef double c
        if self.known[e] < 0:
            self.left[e] = max(self.similarity(row, row) / self.noise, 0)
        for j in range(max(self.known[e], 0), self.size):
            c = self.similarity(row, &self.members[j, 0]) / self.noise
            for block in range((j + BLOCK - 1) // BLOCK):
                c -= dot(
                    self.block_of(e, block), &self.factor[j, block * BLOCK],
                    min(BLOCK, j - block * BLOCK),
                )
            c /= self.factor[j, j]
            self.block_of(e, j // BLOCK)[j % BLOCK] = c
            # Only rounding takes this below zero, since the kernel is positive semidefinite.
            self.left[e] = self.left[e] - c * c if self.left[e] > c * c else 0
        self.known[e] = self.size
        return log1p(self.left[e])

    cdef void update(self, int64_t e) noexcept nogil:
        """Make e a member. Its gain has just been measured, so its c is complete."""
        cdef const double* row = <const double*>dense_row(&self.matrix, e)
        cdef int64_t j
        with gil:
            try:
                self.make_room(self.size + 1)
            except MemoryError as error:
                self.watch.error = error
                self.watch.failed = True
                return
        for j in range(self.matrix.n_columns):
            self.members[self.size, j] = row[j]
        for j in range(self.size):
            self.factor[self.size, j] = self.block_of(e, j // BLOCK)[j % BLOCK]
        self.factor[self.size, self.size] = sqrt(1 + self.left[e])
        self.size += 1

    def snapshot(self):
        members, factor = np.asarray(self.members), np.asarray(self.factor)
        return members[:self.size].copy(), factor[:self.size, :self.size].copy()

    def restore(self, state, double value):
        """Return to a set that the present one began with, or start a new oracle from any."""
        members, factor = state
        self.make_room(len(members))
        self.size, self.value = len(members), value
        np.asarray(self.members)[:self.size] = members
        np.asarray(self.factor)[:self.size, :self.size] = factor
        known = np.asarray(self.known)
        # A c that counts members which are gone is started again. Shorter ones are still true.
        known[known > self.size] = -1
