/* The scans of a dense assignment, four columns at a time. Only minima are taken across lanes, so
 * every processor gives the same answer. */
#ifndef BMATCH_DENSE_H
#define BMATCH_DENSE_H

#include <math.h>

#include "_platform.h"

#if BM_X86
#include <immintrin.h>
#endif

typedef struct {
    double first, second;
} bm_least;

static inline bm_least bm_two_least_from(bm_least least, const double *costs, const double *prices,
                                         int64_t j, int64_t n) {
    for (; j < n; j++) {
        double x = costs[j] + prices[j], larger = x > least.first ? x : least.first;
        least.second = larger < least.second ? larger : least.second;
        least.first = x < least.first ? x : least.first;
    }
    return least;
}

/* Relax the columns from one row. `first` is then the least distance, and `second` the least of a
 * free column, for which `busy` is 0 and not infinite. A settled column has an infinite price. */
static inline bm_least bm_relax_from(bm_least least, const double *costs, const double *prices,
                                     const double *busy, double *distances, double *sources,
                                     double base, double row, int64_t j, int64_t n) {
    for (; j < n; j++) {
        double x = costs[j] + prices[j] + base;
        if (x < distances[j]) distances[j] = x, sources[j] = row;
        x = distances[j];
        least.first = x < least.first ? x : least.first;
        least.second = x + busy[j] < least.second ? x + busy[j] : least.second;
    }
    return least;
}

static inline int64_t bm_find_from(const double *a, const double *b, double sum, int64_t j,
                                   int64_t n) {
    while (j < n && a[j] + b[j] != sum) j++;
    return j;
}

static inline int bm_all_above_from(const double *values, int64_t j, int64_t n, double floor) {
    int all = 1;
    for (; j < n; j++) all &= values[j] > floor;
    return all;
}

#if BM_X86
BM_TARGET_AVX2 static int bm_all_above_avx2(const double *values, int64_t n, double floor) {
    const __m256d floors = _mm256_set1_pd(floor);
    __m256d all = _mm256_cmp_pd(floors, floors, _CMP_EQ_OQ);
    int64_t j = 0;
    for (; j + 4 <= n; j += 4)
        all = _mm256_and_pd(all, _mm256_cmp_pd(_mm256_loadu_pd(values + j), floors, _CMP_GT_OQ));
    return _mm256_movemask_pd(all) == 15 && bm_all_above_from(values, j, n, floor);
}

BM_TARGET_AVX2 static inline double bm_lanes_least(__m256d x) {
    __m128d half = _mm_min_pd(_mm256_castpd256_pd128(x), _mm256_extractf128_pd(x, 1));
    return _mm_cvtsd_f64(_mm_min_sd(half, _mm_unpackhi_pd(half, half)));
}

#define BM_SUM(a, b, j) _mm256_add_pd(_mm256_loadu_pd(a + (j)), _mm256_loadu_pd(b + (j)))

BM_TARGET_AVX2 static bm_least bm_two_least_avx2(const double *costs, const double *prices,
                                                 int64_t n) {
    __m256d first[2], second[2];
    first[0] = first[1] = second[0] = second[1] = _mm256_set1_pd(INFINITY);
    int64_t j = 0;
    for (; j + 8 <= n; j += 8)
        for (int h = 0; h < 2; h++) {
            __m256d x = BM_SUM(costs, prices, j + 4 * h);
            second[h] = _mm256_min_pd(second[h], _mm256_max_pd(first[h], x));
            first[h] = _mm256_min_pd(first[h], x);
        }
    double lanes[4], zeros[4] = {0, 0, 0, 0};
    __m256d rest = _mm256_min_pd(_mm256_min_pd(second[0], second[1]),
                                 _mm256_max_pd(first[0], first[1]));
    _mm256_storeu_pd(lanes, _mm256_min_pd(first[0], first[1]));
    bm_least least = bm_two_least_from((bm_least){INFINITY, INFINITY}, lanes, zeros, 0, 4);
    double other = bm_lanes_least(rest);
    least.second = other < least.second ? other : least.second;
    return bm_two_least_from(least, costs, prices, j, n);
}

BM_TARGET_AVX2 static bm_least bm_relax_avx2(const double *costs, const double *prices,
                                             const double *busy, double *distances, double *sources,
                                             double base, double row, int64_t n) {
    __m256d first = _mm256_set1_pd(INFINITY), second = first;
    const __m256d bases = _mm256_set1_pd(base), rows = _mm256_set1_pd(row);
    int64_t j = 0;
    for (; j + 4 <= n; j += 4) {
        __m256d x = _mm256_add_pd(BM_SUM(costs, prices, j), bases);
        __m256d old = _mm256_loadu_pd(distances + j), nearer = _mm256_cmp_pd(x, old, _CMP_LT_OQ);
        x = _mm256_min_pd(x, old);
        _mm256_storeu_pd(distances + j, x);
        _mm256_storeu_pd(sources + j, _mm256_blendv_pd(_mm256_loadu_pd(sources + j), rows, nearer));
        first = _mm256_min_pd(first, x);
        second = _mm256_min_pd(second, _mm256_add_pd(x, _mm256_loadu_pd(busy + j)));
    }
    bm_least least = {bm_lanes_least(first), bm_lanes_least(second)};
    return bm_relax_from(least, costs, prices, busy, distances, sources, base, row, j, n);
}

BM_TARGET_AVX2 static int64_t bm_find_avx2(const double *a, const double *b, double sum, int64_t j,
                                           int64_t n) {
    const __m256d sums = _mm256_set1_pd(sum);
    while (j + 4 <= n && !_mm256_movemask_pd(_mm256_cmp_pd(BM_SUM(a, b, j), sums, _CMP_EQ_OQ))) j += 4;
    return bm_find_from(a, b, sum, j, n);
}
#endif

/* A NaN is above nothing. */
static inline int bm_all_above(int avx2, const double *values, int64_t n, double floor) {
#if BM_X86
    if (avx2) return bm_all_above_avx2(values, n, floor);
#endif
    return bm_all_above_from(values, 0, n, floor);
}

/* The two least sums of a cost and a price. */
static inline bm_least bm_two_least(int avx2, const double *costs, const double *prices, int64_t n) {
#if BM_X86
    if (avx2) return bm_two_least_avx2(costs, prices, n);
#endif
    return bm_two_least_from((bm_least){INFINITY, INFINITY}, costs, prices, 0, n);
}

static inline bm_least bm_relax(int avx2, const double *costs, const double *prices,
                                const double *busy, double *distances, double *sources, double base,
                                double row, int64_t n) {
#if BM_X86
    if (avx2) return bm_relax_avx2(costs, prices, busy, distances, sources, base, row, n);
#endif
    return bm_relax_from((bm_least){INFINITY, INFINITY}, costs, prices, busy, distances, sources,
                         base, row, 0, n);
}

/* The first place from `j` on at which two arrays add up to `sum`, or n. */
static inline int64_t bm_find(int avx2, const double *a, const double *b, double sum, int64_t j,
                              int64_t n) {
#if BM_X86
    if (avx2) return bm_find_avx2(a, b, sum, j, n);
#endif
    return bm_find_from(a, b, sum, j, n);
}

#endif
