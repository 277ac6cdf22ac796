/* Ruling out arcs by their keys alone, with no branch that depends on them. Memory sets the pace
 * here, so vectors wider than SSE2 are not worth a choice at run time. */
#ifndef BMATCH_ROW_FILTER_H
#define BMATCH_ROW_FILTER_H

#include <math.h>
#include <stdint.h>

#if defined(__SSE2__)
#include <emmintrin.h>

static inline uint64_t bm_two_between(const double *keys, __m128d low, __m128d high) {
    __m128d pair = _mm_loadu_pd(keys);
    return _mm_movemask_pd(_mm_and_pd(_mm_cmpge_pd(pair, low), _mm_cmple_pd(pair, high)));
}
#endif

/* Which of up to 64 keys lie from `low` to `high`: bit i stands for keys[i]. */
static inline uint64_t bm_between(const double *keys, int64_t size, double low, double high) {
    uint64_t inside = 0;
    int64_t i = 0;
#if defined(__SSE2__)
    __m128d lows = _mm_set1_pd(low), highs = _mm_set1_pd(high);
    for (; i + 4 <= size; i += 4)
        inside |= (bm_two_between(keys + i, lows, highs) |
                   bm_two_between(keys + i + 2, lows, highs) << 2) << i;
#endif
    for (; i < size; i++) inside |= (uint64_t)((keys[i] >= low) & (keys[i] <= high)) << i;
    return inside;
}

/* A floor that about the ten largest keys up to `high` reach; any value would be correct.
 * It is the smaller of the fourth largest at even places and that at odd ones. */
static inline double bm_top_floor(const double *keys, int64_t size, double high) {
#if defined(__SSE2__)
    const __m128d highs = _mm_set1_pd(high), none = _mm_set1_pd(-INFINITY);
    __m128d top[4] = {none, none, none, none};
    for (int64_t i = 0; i + 2 <= size; i += 2) {
        __m128d pair = _mm_loadu_pd(keys + i), above = _mm_cmpgt_pd(pair, highs);
        pair = _mm_or_pd(_mm_and_pd(above, none), _mm_andnot_pd(above, pair));
        for (int j = 3; j > 0; j--) top[j] = _mm_max_pd(top[j], _mm_min_pd(top[j - 1], pair));
        top[0] = _mm_max_pd(top[0], pair);
    }
    return _mm_cvtsd_f64(_mm_min_sd(top[3], _mm_unpackhi_pd(top[3], top[3])));
#else
    return -INFINITY;
#endif
}

#endif
