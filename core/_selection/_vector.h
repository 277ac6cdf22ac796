/* The loops over dense rows, compiled for every processor, for AVX2 and for AVX-512.
 *
 * Column j is always summed in lane j % 8, and the lanes are joined in one fixed order. So all
 * versions, and the loops over sparse rows, give the same bits. A row holds floats if `single`,
 * and doubles otherwise. */
#ifndef BMATCH_SELECTION_VECTOR_H
#define BMATCH_SELECTION_VECTOR_H

#include "_platform.h"

#define BM_LANES 8 /* the doubles of the widest vector */
#define BM_TILE 4  /* rows that share each load of a panel; more would spill their sums */

static inline double bm_entry(const void *row, int single, int64_t j) {
    return single ? ((const float *)row)[j] : ((const double *)row)[j];
}

static inline double bm_join_lanes(const double *l) {
    return ((l[0] + l[1]) + (l[2] + l[3])) + ((l[4] + l[5]) + (l[6] + l[7]));
}

typedef struct {
    int (*all_within)(const void *row, int single, int64_t size, double low, double high);
    double (*excess)(const void *row, int single, const double *best, int64_t size,
                     int64_t *n_above);
    void (*list_above)(const void *row, int single, const double *best, int64_t size,
                       int32_t *columns, double *values);
    double (*root_gain)(const void *row, int single, const double *sums, const double *roots,
                        int64_t size);
    void (*tile)(const double **rows, const double *panel, int64_t n_features, int root,
                 double **out, int64_t at);
} bm_loops;

#define BM_WIDTH 2
#define BM_NAME(name) bm_##name##_baseline
#define BM_TARGET
#include "_vector_loops.h"

#if BM_X86
#define BM_WIDTH 4
#define BM_NAME(name) bm_##name##_avx2
#define BM_TARGET BM_TARGET_AVX2
#include "_vector_loops.h"

#define BM_WIDTH 8
#define BM_NAME(name) bm_##name##_avx512
#define BM_TARGET BM_TARGET_AVX512
#include "_vector_loops.h"
#endif

static inline const bm_loops *bm_choose_loops(void) {
#if BM_X86
    if (bm_vector_path() == BM_AVX512) return &bm_loops_avx512;
    if (bm_use_avx2()) return &bm_loops_avx2;
#endif
    return &bm_loops_baseline;
}

#endif
