from libc.stdint cimport int64_t


cdef extern from "_vectors.h" nogil:
    enum: LEAF "BM_LEAF"
    float squared "bm_squared"(const float* x, const float* y, int64_t width)
    void pull "bm_pull"(float* centre, const float* x, float share, int64_t width)
    float swap_rise "bm_swap_rise"(const float* x, const float* y, const float* a, const float* b,
                                   float h, int64_t width)
    float to_box "bm_to_box"(const float* x, const float* box, const float* caps, int64_t width)
    float to_points "bm_to_points"(const float* x, const float* leaf, const float* caps,
                                   int64_t count, float* out)
