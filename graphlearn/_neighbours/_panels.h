/* The two tests of a walk on a k-d tree, compiled for every processor and for AVX2.
 *
 * A panel holds the BM_PANEL points of a leaf, feature by feature. A test has a bit for each of
 * them, and may set too many but never too few. So the vector path cannot change an answer. */
#ifndef BMATCH_PANELS_H
#define BMATCH_PANELS_H

#include "_platform.h"

#define BM_PANEL 64

typedef struct {
    /* Bit i is clear if panel[n_features][i] + the sum of factors[f] panel[f][i] exceeds `limit`. */
    uint64_t (*screen)(const float *panel, int64_t n_features, const float *factors, float limit);
    /* out[i] is the squared distance from point i to the box; bit i is set if that is at most
     * limits[i]. Features are added in rising order and rounding is monotone, so out[i] never
     * exceeds a distance to a point of the box that is summed in that order. */
    uint64_t (*to_box)(const double *panel, int64_t n_features, const double *low,
                       const double *high, const double *limits, double *out);
} bm_panel_loops;

/* A vector holds WIDTH doubles or twice as many floats. Eight sums hide the latency of adding.
 * BITS and FLOAT_BITS pack the lanes of a comparison, and MAX is the larger in each lane. */
#define BM_PANEL_LOOPS(name, TARGET, WIDTH, BITS, FLOAT_BITS, MAX)                                 \
    typedef double name##_d __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));        \
    typedef float name##_f __attribute__((vector_size(8 * WIDTH), aligned(4), may_alias));         \
    static TARGET uint64_t name##_screen(const float *panel, int64_t n_features,                   \
                                         const float *factors, float limit) {                      \
        uint64_t far = 0;                                                                          \
        for (int first = 0; first < BM_PANEL; first += 16 * WIDTH) {                               \
            name##_f sums[8];                                                                      \
            for (int p = 0; p < 8; p++)                                                            \
                sums[p] = ((const name##_f *)(panel + n_features * BM_PANEL + first))[p];          \
            for (int64_t f = 0; f < n_features; f++)                                               \
                for (int p = 0; p < 8; p++)                                                        \
                    sums[p] += factors[f] * ((const name##_f *)(panel + f * BM_PANEL + first))[p]; \
            for (int p = 0; p < 8; p++)                                                            \
                far |= (uint64_t)FLOAT_BITS(sums[p] > limit) << (first + 2 * WIDTH * p);           \
        }                                                                                          \
        return ~far;                                                                               \
    }                                                                                              \
    static TARGET uint64_t name##_to_box(const double *panel, int64_t n_features,                  \
                                         const double *low, const double *high,                    \
                                         const double *limits, double *out) {                      \
        const name##_d zero = {0};                                                                 \
        uint64_t near = 0;                                                                         \
        for (int first = 0; first < BM_PANEL; first += 8 * WIDTH) {                                \
            name##_d sums[8] = {{0}};                                                              \
            for (int64_t f = 0; f < n_features; f++)                                               \
                for (int p = 0; p < 8; p++) {                                                      \
                    name##_d x = ((const name##_d *)(panel + f * BM_PANEL + first))[p];            \
                    name##_d step = MAX(MAX(low[f] - x, x - high[f]), zero);                       \
                    sums[p] += step * step;                                                        \
                }                                                                                  \
            for (int p = 0; p < 8; p++) {                                                          \
                int lane = first + WIDTH * p;                                                      \
                *(name##_d *)(out + lane) = sums[p];                                               \
                near |= (uint64_t)BITS(sums[p] <= *(const name##_d *)(limits + lane)) << lane;     \
            }                                                                                      \
        }                                                                                          \
        return near;                                                                               \
    }                                                                                              \
    static const bm_panel_loops name = {name##_screen, name##_to_box};

typedef double bm_pair __attribute__((vector_size(16)));
typedef int64_t bm_pair_mask __attribute__((vector_size(16)));

static inline bm_pair bm_pair_max(bm_pair a, bm_pair b) {
    bm_pair_mask larger = (bm_pair_mask)(a > b);
    return (bm_pair)(((bm_pair_mask)a & larger) | ((bm_pair_mask)b & ~larger));
}

#define BM_TWO_BITS(mask) (((mask)[0] & 1) | ((mask)[1] & 2))
#define BM_FOUR_BITS(mask) (BM_TWO_BITS(mask) | ((mask)[2] & 4) | ((mask)[3] & 8))
BM_PANEL_LOOPS(bm_panels_baseline, , 2, BM_TWO_BITS, BM_FOUR_BITS, bm_pair_max)

#if BM_X86
#include <immintrin.h>
#define BM_AVX2_BITS(mask) _mm256_movemask_pd((__m256d)(mask))
#define BM_AVX2_FLOAT_BITS(mask) _mm256_movemask_ps((__m256)(mask))
BM_PANEL_LOOPS(bm_panels_avx2, BM_TARGET_AVX2, 4, BM_AVX2_BITS, BM_AVX2_FLOAT_BITS, _mm256_max_pd)
#endif

static inline const bm_panel_loops *bm_choose_panel_loops(void) {
#if BM_X86
    if (bm_use_avx2()) return &bm_panels_avx2;
#endif
    return &bm_panels_baseline;
}

#endif
