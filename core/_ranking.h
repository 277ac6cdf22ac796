/* The k-th and (k+1)-th largest of sign * (weights[i] - prices[heads[i]]), for small k.
 *
 * The best values so far stay sorted in registers, and a new one sinks into place through a chain
 * of minima and maxima. Nothing branches on the data, which would mispredict. */
#ifndef BMATCH_RANKING_H
#define BMATCH_RANKING_H

#include <math.h>
#include <stdint.h>

#define BM_RANKING_MAX 15
#define BM_LONG_ROW 64

/* Compilers turn a plain `a > b ? a : b` into a branch often enough to matter. */
#if defined(__SSE2__)
#include <emmintrin.h>
typedef __m128d bm_lane;
#define bm_lane_of(x) _mm_set1_pd(x)
#define bm_lane_value(a) _mm_cvtsd_f64(a)
#define bm_lane_min(a, b) _mm_min_pd(a, b)
#define bm_lane_max(a, b) _mm_max_pd(a, b)
#else
typedef double bm_lane;
#define bm_lane_of(x) (x)
#define bm_lane_value(a) (a)
#define bm_lane_min(a, b) fmin(a, b)
#define bm_lane_max(a, b) fmax(a, b)
#endif

/* Inlined for each constant k, so that the loops over `top` unroll. */
static inline __attribute__((always_inline)) void
bm_ranked_pair_for(const int k, const double *weights, const int32_t *heads, int64_t size,
                   const double *prices, double sign, double *pair) {
    bm_lane top[BM_RANKING_MAX + 1];
    for (int j = 0; j <= k; j++) top[j] = bm_lane_of(-INFINITY);
    for (int64_t i = 0; i < size; i++) {
        /* Deep into a long row few values still count, so here a branch predicts well. No price
         * is negative, so a light edge is ruled out without fetching one. */
        if (i >= BM_LONG_ROW && sign > 0) {
            double floor = bm_lane_value(top[k]);
            while (i < size && weights[i] <= floor) i++;
            if (i == size) break;
        }
        if (i + BM_LONG_ROW / 2 < size) __builtin_prefetch(prices + heads[i + BM_LONG_ROW / 2]);
        bm_lane x = bm_lane_of(sign * (weights[i] - prices[heads[i]]));
        for (int j = k; j > 0; j--) top[j] = bm_lane_max(top[j], bm_lane_min(top[j - 1], x));
        top[0] = bm_lane_max(top[0], x);
    }
    pair[0] = bm_lane_value(top[k - 1]);
    pair[1] = bm_lane_value(top[k]);
}

#define BM_RANKING_CASE(K) \
    case K: bm_ranked_pair_for(K, weights, heads, size, prices, sign, pair); break;

static inline void bm_ranked_pair(const double *weights, const int32_t *heads, int64_t size,
                                  const double *prices, double sign, int64_t k, double *pair) {
    switch (k) {
        BM_RANKING_CASE(1) BM_RANKING_CASE(2) BM_RANKING_CASE(3) BM_RANKING_CASE(4)
        BM_RANKING_CASE(5) BM_RANKING_CASE(6) BM_RANKING_CASE(7) BM_RANKING_CASE(8)
        BM_RANKING_CASE(9) BM_RANKING_CASE(10) BM_RANKING_CASE(11) BM_RANKING_CASE(12)
        BM_RANKING_CASE(13) BM_RANKING_CASE(14) BM_RANKING_CASE(15)
    }
}

#endif
