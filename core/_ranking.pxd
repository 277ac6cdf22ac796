from libc.stdint cimport int32_t, int64_t


cdef extern from "_ranking.h" nogil:
    const int RANKING_MAX "BM_RANKING_MAX"
    void ranked_pair "bm_ranked_pair"(
        const double* weights, const int32_t* heads, int64_t size, const double* prices,
        double sign, int64_t k, double* pair,
    )
