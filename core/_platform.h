/* What the kernels need from the compiler and the processor: OpenMP (optional), atomics, a
 * clock, and the choice of vector instructions at run time. */
#ifndef BMATCH_PLATFORM_H
#define BMATCH_PLATFORM_H

#include <sched.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#ifdef _OPENMP
#include <omp.h>
#define BM_OPENMP 1
#define bm_thread_id() omp_get_thread_num()
#define bm_max_threads() omp_get_max_threads()
#else
#define BM_OPENMP 0
#define bm_thread_id() 0
#define bm_max_threads() 1
#endif

/* A function marked with a target may be called only where bm_vector_path() reaches it. */
#if defined(__x86_64__)
#define BM_X86 1
#define BM_TARGET_AVX2 __attribute__((target("avx2,popcnt,bmi,bmi2")))
#define BM_TARGET_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,popcnt,bmi,bmi2")))
#else
#define BM_X86 0
#define BM_TARGET_AVX2
#endif

enum { BM_BASELINE, BM_AVX2, BM_AVX512 };

/* Reads the environment, so call it once before a parallel region and with the GIL. */
static inline int bm_vector_path(void) {
#if BM_X86
    const char *cap = getenv("BMATCH_VECTOR");
    if (cap && strcmp(cap, "baseline") == 0) return BM_BASELINE;
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return BM_BASELINE;
    if (cap && strcmp(cap, "avx2") == 0) return BM_AVX2;
    int wide = __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
    return wide ? BM_AVX512 : BM_AVX2;
#else
    return BM_BASELINE;
#endif
}

static inline int bm_use_avx2(void) { return bm_vector_path() >= BM_AVX2; }

#define bm_prefetch(address) __builtin_prefetch(address)
#define bm_fetch_add(address, amount) __atomic_fetch_add(address, amount, __ATOMIC_RELAXED)
#define bm_exchange(address, value) __atomic_exchange_n(address, value, __ATOMIC_RELAXED)
#define bm_load(address) __atomic_load_n(address, __ATOMIC_RELAXED)
#define bm_store(address, value) __atomic_store_n(address, value, __ATOMIC_RELAXED)

/* Whoever acquires a released value also sees every write that came before it. */
static inline double bm_acquire(const double *address) {
    double value;
    __atomic_load(address, &value, __ATOMIC_ACQUIRE);
    return value;
}

static inline void bm_release(double *address, double value) {
    __atomic_store(address, &value, __ATOMIC_RELEASE);
}

static inline void bm_lock(int32_t *lock) {
    /* Yielding lets the holder run when there are more threads than cores. */
    for (unsigned spins = 1; __atomic_exchange_n(lock, 1, __ATOMIC_ACQUIRE); spins++)
        if (spins % 1024 == 0) sched_yield();
}

static inline void bm_unlock(int32_t *lock) { __atomic_store_n(lock, 0, __ATOMIC_RELEASE); }

static inline double bm_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

#endif
