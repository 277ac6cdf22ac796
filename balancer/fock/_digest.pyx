"""Calls libcint, as PySCF ships it, for each owned quartet, and adds the integrals to J and K."""

from libc.stdint cimport int32_t, int64_t, uintptr_t

import numpy as np

from ...core._runtime._watch cimport Watch
from ._screen cimport density_bound

# out, dims, shells, atm, natm, bas, nbas, env, optimizer, cache; without `out`, the cache's size.
ctypedef int (*Integrals)(double*, int*, int32_t*, const int32_t*, int, const int32_t*, int,
                          const double*, void*, double*) noexcept nogil


cdef class Digester:
    """Builds halves of J and K: each still needs its transpose added, with the density's sign."""

    cdef Integrals integrals
    cdef void* optimizer
    cdef const int32_t[:, ::1] atm, bas, pairs  # libcint's tables, and the shells of each pair
    cdef const double[::1] env, bounds  # libcint's numbers, and each pair's Schwarz bound
    cdef const int64_t[::1] offsets  # of each shell's functions
    cdef const double[:, :, ::1] densities  # each is symmetric or antisymmetric
    cdef const double[:, ::1] shell_density  # the largest magnitude in any of them
    cdef double[:, :, ::1] coulomb, exchange
    cdef double[::1] block, cache  # one quartet's integrals, and scratch: so one thread only
    cdef double threshold
    cdef readonly int64_t n_quartets

    def __init__(self, uintptr_t integrals, uintptr_t optimizer, atm, bas, env, offsets, tasks,
                 densities, shell_density, coulomb, exchange):
        self.integrals, self.optimizer = <Integrals>integrals, <void*>optimizer
        self.atm, self.bas, self.env, self.offsets = atm, bas, env, offsets
        self.pairs, self.bounds, self.threshold = tasks.pairs, tasks.bounds, tasks.threshold
        self.densities, self.shell_density = densities, shell_density
        self.coulomb, self.exchange = coulomb, exchange
        self.cache = np.empty(self.cache_size())
        self.block = np.empty(np.diff(offsets).max() ** 4)

    cdef int64_t cache_size(self) noexcept nogil:
        """The most scratch that libcint asks for on a quartet of one shell."""
        cdef int32_t[4] shells
        cdef int32_t shell
        cdef int64_t size = 1
        for shell in range(self.bas.shape[0]):
            shells[0] = shells[1] = shells[2] = shells[3] = shell
            size = max(size, self.evaluate(NULL, shells, NULL, NULL))
        return size

    cdef inline int evaluate(self, double* out, int32_t* shells, void* optimizer,
                             double* cache) noexcept nogil:
        return self.integrals(out, NULL, shells, &self.atm[0, 0], self.atm.shape[0],
                              &self.bas[0, 0], self.bas.shape[0], &self.env[0], optimizer, cache)

    def add(self, const int64_t[:, ::1] spans):
        """Add the quartets of the pairs in each span."""
        cdef Watch watch = Watch()
        cdef int64_t span, bra
        with nogil:
            for span in range(spans.shape[0]):
                for bra in range(spans[span, 0], spans[span, 1]):
                    if watch.stopped():
                        break
                    self.add_pair(bra)
        watch.finish()

    cdef void add_pair(self, int64_t bra) noexcept nogil:
        cdef int32_t[4] shells
        cdef int64_t ket, matrix
        cdef double bound, share
        shells[0], shells[1] = self.pairs[bra, 0], self.pairs[bra, 1]
        for ket in range(bra + 1):
            # By the Schwarz inequality, no integral of the quartet is larger than this.
            bound = self.bounds[bra] * self.bounds[ket]
            if bound < self.threshold or bound * density_bound(
                &self.shell_density[0, 0], self.bas.shape[0], shells, &self.pairs[ket, 0]
            ) < self.threshold:
                continue
            shells[2], shells[3] = self.pairs[ket, 0], self.pairs[ket, 1]
            self.n_quartets += 1
            if not self.evaluate(&self.block[0], shells, self.optimizer, &self.cache[0]):
                continue
            # A quartet stands for eight permutations, less those that are the same.
            share = 1.0 / ((1 + (shells[0] == shells[1])) * (1 + (shells[2] == shells[3]))
                           * (1 + (bra == ket)))
            for matrix in range(self.densities.shape[0]):
                self.contract(shells, share, matrix)

    cdef inline void contract(self, const int32_t* shells, double share,
                              int64_t matrix) noexcept nogil:
        cdef int64_t i, j, k, m, n = self.densities.shape[1]
        cdef const int64_t* offsets = &self.offsets[0]
        cdef const double* density = &self.densities[matrix, 0, 0]
        cdef double* coulomb = &self.coulomb[matrix, 0, 0]
        cdef double* exchange = &self.exchange[matrix, 0, 0]
        cdef const double* integral = &self.block[0]
        cdef double value, d_mk, d_mj, d_kj, j_mk, k_kj, k_mj
        # libcint's first index runs fastest, so the inner loop reads and writes along rows.
        for m in range(offsets[shells[3]], offsets[shells[3] + 1]):
            for k in range(offsets[shells[2]], offsets[shells[2] + 1]):
                d_mk, j_mk = 2 * density[m * n + k], 0
                for j in range(offsets[shells[1]], offsets[shells[1] + 1]):
                    d_mj, d_kj, k_kj, k_mj = density[m * n + j], density[k * n + j], 0, 0
                    for i in range(offsets[shells[0]], offsets[shells[0] + 1]):
                        value = share * integral[0]
                        integral += 1
                        coulomb[j * n + i] += value * d_mk
                        j_mk += value * density[j * n + i]
                        exchange[k * n + i] += value * d_mj
                        exchange[m * n + i] += value * d_kj
                        k_kj += value * density[m * n + i]
                        k_mj += value * density[k * n + i]
                    exchange[k * n + j] += k_kj
                    exchange[m * n + j] += k_mj
                coulomb[m * n + k] += 2 * j_mk
