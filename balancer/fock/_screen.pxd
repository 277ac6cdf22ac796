# The density test that the cost estimate and the Fock build share.

from libc.stdint cimport int32_t, int64_t


cdef inline double density_bound(const double* density, int64_t n_shells, const int32_t* bra,
                                 const int32_t* ket) noexcept nogil:
    """The largest density that the quartet meets; in J each element counts four times."""
    cdef const double* row_i = density + bra[0] * n_shells
    cdef const double* row_j = density + bra[1] * n_shells
    cdef double coulomb = max(row_i[bra[1]], density[ket[0] * n_shells + ket[1]])
    return max(4 * coulomb, row_i[ket[0]], row_i[ket[1]], row_j[ket[0]], row_j[ket[1]])
