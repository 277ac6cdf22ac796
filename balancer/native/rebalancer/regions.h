/* The regions of the distributed coordinate bisection. All ranks hold the same ones. */
#ifndef BMATCH_REGIONS_H
#define BMATCH_REGIONS_H

#include "rebalancer.h"

/* A task's weight is its cost, as a share of all, and a little more. */
typedef struct {
    double weight, size, count;
} bm_amounts;

/* Sums over a region's tasks, whose coordinates are scaled and taken from its `centre`. */
typedef struct {
    bm_amounts total;
    double held[2]; /* the weight that is now on the ranks of each side */
    double sums[BM_MOST_AXES], squares[BM_MOST_AXES];
} bm_moments;

typedef struct {
    int32_t first, middle, end; /* positions in the tree's order */
    int32_t axis;
    bool is_new; /* whether the tree has no cut for it */
    double centre[BM_MOST_AXES], spread[BM_MOST_AXES];
    /* The side before the cut should weigh `target`, give or take `precision`, and must have a size
     * from `least` to `most`. */
    double target, precision, least, most;
    /* The search for the cut: the keys that start with `prefix` are undecided, and those below them
     * have the amounts `before`. Once it is found, `slot` is -1 and the keys below `cut` are
     * before. */
    uint64_t prefix, cut;
    bm_amounts before;
    int32_t slot;
    int32_t sides[2]; /* the region on the next level, or -1 - r for the rank r */
} bm_region;

/* Coordinates are multiplied by this, so that their squares do not overflow. */
static inline double bm_coordinate_scale(const bm_step *step) {
    return 1 / bm_max(step->all.reach, BM_MIN_SUM);
}

/* regions.c. The position at which a range of the tree's order is divided. */
int32_t bm_middle_of(const bm_step *step, int32_t first, int32_t end);
/* Sets the axis and the target from the moments. `scratch` has room for every rank. */
void bm_aim_cut(bm_step *step, bm_region *region, const bm_moments *moments,
                bm_keyed_rank *scratch);

#endif
