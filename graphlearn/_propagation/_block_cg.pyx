"""The threaded passes of the block conjugate gradient; `block_cg.py` holds the recurrence."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t

from ...core._csr cimport Csr, csr_of
from ...core._platform cimport use_avx2


cdef extern from "_block_cg.h" nogil:
    enum:
        CG_LANES, CG_MAX_WIDTH, CG_MULTIPLY, CG_ADVANCE, CG_TURN

    ctypedef struct cg_state:
        int64_t n
        int width
        const int64_t* indptr
        const int32_t* indices
        const double* coupling
        double* solution
        double* residual
        double* direction
        double* image
        const double* first
        const double* second

    void cg_baseline(const cg_state* state, int which, int64_t start, int64_t end, double* gram)
    void cg_avx2(const cg_state* state, int which, int64_t start, int64_t end, double* gram)


# Each chunk of rows has its own partial sum, so no total depends on the number of threads.
cdef int64_t CHUNK = 512

MAX_WIDTH = CG_MAX_WIDTH


cdef double* start_of(double[:, ::1] block) noexcept:
    return &block[0, 0]


cdef class KrylovBlocks:
    """The four n x width arrays of an iteration on I - coupling, all zero at first."""

    cdef cg_state state
    cdef object coupling  # keeps alive the arrays that `state` points into
    cdef bint avx2
    cdef int n_threads
    cdef readonly object solution, residual, direction, image

    def __init__(self, coupling, int n_columns, int n_threads):
        cdef Csr csr = csr_of(coupling)
        cdef int width = (n_columns + CG_LANES - 1) // CG_LANES * CG_LANES
        self.coupling = coupling
        self.avx2 = use_avx2()
        self.n_threads = min(n_threads, 1 + csr.n // (2 * CHUNK))
        self.solution, self.residual, self.direction, self.image = np.zeros((4, csr.n, width))
        self.state = cg_state(
            n=csr.n, width=width, indptr=csr.indptr, indices=csr.indices, coupling=csr.weights,
            solution=start_of(self.solution), residual=start_of(self.residual),
            direction=start_of(self.direction), image=start_of(self.image), first=NULL, second=NULL,
        )

    cdef run(self, int which):
        # A chunk writes only its own rows. The one pass that reads other rows reads `direction`
        # and writes `image`, so the chunks are independent.
        cdef int64_t chunk, end, n_chunks = (self.state.n + CHUNK - 1) // CHUNK
        partial_sums = np.zeros((n_chunks, self.state.width, self.state.width))
        cdef double[:, :, ::1] grams = partial_sums
        for chunk in prange(n_chunks, nogil=True, num_threads=self.n_threads, schedule="guided"):
            end = min((chunk + 1) * CHUNK, self.state.n)
            if self.avx2:
                cg_avx2(&self.state, which, chunk * CHUNK, end, &grams[chunk, 0, 0])
            else:
                cg_baseline(&self.state, which, chunk * CHUNK, end, &grams[chunk, 0, 0])
        return partial_sums.sum(axis=0)

    def multiply(self):
        """image = (I - coupling) direction. Returns the lower triangle of direction' image."""
        return self.run(CG_MULTIPLY)

    def advance(self, const double[:, ::1] move, const double[:, ::1] change):
        """solution += direction move; residual += image change.

        Returns the lower triangle of residual' residual.
        """
        self.state.first, self.state.second = &move[0, 0], &change[0, 0]
        return self.run(CG_ADVANCE)

    def turn(self, const double[:, ::1] whiten, const double[:, ::1] keep):
        """residual = residual whiten; direction = residual + direction keep."""
        self.state.first, self.state.second = &whiten[0, 0], &keep[0, 0]
        self.run(CG_TURN)
