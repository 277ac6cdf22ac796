/* Squared distances to the points of a leaf, compiled for every processor and for AVX2.
 *
 * A panel holds BM_PANEL points, feature by feature. Both loops add the features in rising order,
 * and rounding is monotone. So every version gives the same bits, and the computed distance to a
 * box never exceeds the computed distance to a point in it. */
#ifndef BMATCH_PANELS_H
#define BMATCH_PANELS_H

#include "_platform.h"

#define BM_PANEL 8

typedef struct {
    /* From `point` to each point of the panels. Bit i says that out[i] <= limit. */
    uint64_t (*to_point)(const double *panels, int64_t n_panels, int64_t n_features,
                         const double *point, double limit, double *out);
    /* From the box to each point of the panels. Bit i says that out[i] <= limits[i]. */
    uint64_t (*to_box)(const double *panels, int64_t n_panels, int64_t n_features,
                       const double *low, const double *high, const double *limits, double *out);
} bm_panel_loops;

/* SIGNS(mask) packs a comparison's lanes into bits, and MAX is the larger in each lane. */
#define BM_PANEL_LOOPS(name, TARGET, WIDTH, SIGNS, MAX)                                            \
    typedef double name##_vec __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));      \
    static TARGET uint64_t name##_to_point(const double *panels, int64_t n_panels,                 \
                                           int64_t n_features, const double *point, double limit,  \
                                           double *out) {                                          \
        const name##_vec *at = (const name##_vec *)panels;                                         \
        uint64_t near = 0;                                                                         \
        for (int64_t first = 0; first < n_panels * BM_PANEL; first += BM_PANEL) {                  \
            name##_vec sums[BM_PANEL / WIDTH] = {{0}};                                             \
            for (int64_t f = 0; f < n_features; f++)                                               \
                for (int p = 0; p < BM_PANEL / WIDTH; p++) {                                       \
                    name##_vec step = *at++ - point[f];                                            \
                    sums[p] += step * step;                                                        \
                }                                                                                  \
            for (int p = 0; p < BM_PANEL / WIDTH; p++) {                                           \
                *(name##_vec *)(out + first + p * WIDTH) = sums[p];                                \
                near |= (uint64_t)SIGNS(sums[p] <= limit) << (first + p * WIDTH);                  \
            }                                                                                      \
        }                                                                                          \
        return near;                                                                               \
    }                                                                                              \
    static TARGET uint64_t name##_to_box(const double *panels, int64_t n_panels,                   \
                                         int64_t n_features, const double *low,                    \
                                         const double *high, const double *limits, double *out) {  \
        const name##_vec *at = (const name##_vec *)panels, zero = {0};                             \
        uint64_t near = 0;                                                                         \
        for (int64_t first = 0; first < n_panels * BM_PANEL; first += BM_PANEL) {                  \
            name##_vec sums[BM_PANEL / WIDTH] = {{0}};                                             \
            for (int64_t f = 0; f < n_features; f++)                                               \
                for (int p = 0; p < BM_PANEL / WIDTH; p++, at++) {                                 \
                    name##_vec step = MAX(MAX(low[f] - *at, *at - high[f]), zero);                 \
                    sums[p] += step * step;                                                        \
                }                                                                                  \
            for (int p = 0; p < BM_PANEL / WIDTH; p++) {                                           \
                int64_t lane = first + p * WIDTH;                                                  \
                *(name##_vec *)(out + lane) = sums[p];                                             \
                near |= (uint64_t)SIGNS(sums[p] <= *(const name##_vec *)(limits + lane)) << lane;  \
            }                                                                                      \
        }                                                                                          \
        return near;                                                                               \
    }                                                                                              \
    static const bm_panel_loops name = {name##_to_point, name##_to_box};

typedef double bm_pair __attribute__((vector_size(16)));
typedef int64_t bm_pair_mask __attribute__((vector_size(16)));

static inline bm_pair bm_pair_max(bm_pair a, bm_pair b) {
    bm_pair_mask larger = (bm_pair_mask)(a > b);
    return (bm_pair)(((bm_pair_mask)a & larger) | ((bm_pair_mask)b & ~larger));
}

#define BM_PAIR_SIGNS(mask) (((mask)[0] & 1) | ((mask)[1] & 2))
BM_PANEL_LOOPS(bm_panels_baseline, , 2, BM_PAIR_SIGNS, bm_pair_max)

#if BM_X86
#include <immintrin.h>
#define BM_AVX2_SIGNS(mask) _mm256_movemask_pd((__m256d)(mask))
BM_PANEL_LOOPS(bm_panels_avx2, BM_TARGET_AVX2, 4, BM_AVX2_SIGNS, _mm256_max_pd)
#endif

static inline const bm_panel_loops *bm_choose_panel_loops(void) {
#if BM_X86
    if (bm_use_avx2()) return &bm_panels_avx2;
#endif
    return &bm_panels_baseline;
}

#endif
