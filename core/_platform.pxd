from libc.stdint cimport int32_t, int64_t, uint64_t


cdef extern from "_platform.h" nogil:
    const bint OPENMP "BM_OPENMP"
    int thread_id "bm_thread_id"()
    int max_threads "bm_max_threads"()
    int vector_path "bm_vector_path"()
    bint use_avx2 "bm_use_avx2"()
    int trailing_zeros "__builtin_ctzll"(uint64_t word)
    double seconds "bm_seconds"()
    void prefetch "bm_prefetch"(const void* address)

    int32_t fetch_add32 "bm_fetch_add"(int32_t* address, int32_t amount)
    int64_t fetch_add64 "bm_fetch_add"(int64_t* address, int64_t amount)
    int32_t exchange32 "bm_exchange"(int32_t* address, int32_t value)
    int32_t load32 "bm_load"(const int32_t* address)
    void store32 "bm_store"(int32_t* address, int32_t value)
    double acquire "bm_acquire"(const double* address)
    void release "bm_release"(double* address, double value)
    void lock "bm_lock"(int32_t* lock)
    void unlock "bm_unlock"(int32_t* lock)


cdef inline uint64_t scramble(uint64_t x) noexcept nogil:
    """A fixed pseudo-random function (the SplitMix64 finaliser), the same on every thread."""
    x += 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)
