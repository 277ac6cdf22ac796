/* Squared distances, four coordinates at a time. Every width is a multiple of 4.
 *
 * Sums run in one fixed order, so that every processor gives the same answer. */
#ifndef BMATCH_VECTORS_H
#define BMATCH_VECTORS_H

#include "../generalization/_closures.h"

#define BM_LEAF 64 /* points in a leaf of the k-d tree, at most */

static inline float bm_squared(const float *x, const float *y, int64_t width) {
    bm_f4 total = BM_ALL4(0);
    for (int64_t i = 0; i < width; i += 4) {
        bm_f4 d = BM_F4(x + i) - BM_F4(y + i);
        total += d * d;
    }
    return bm_sum4(total);
}

/* centre += share (x - centre) */
static inline void bm_pull(float *centre, const float *x, float share, int64_t width) {
    for (int64_t i = 0; i < width; i += 4)
        BM_F4(centre + i) += BM_ALL4(share) * (BM_F4(x + i) - BM_F4(centre + i));
}

/* Half of what the squared error rises if x, of the class with the centre a, and y, of that with
 * the centre b, change places. `h` is half the sum of the reciprocals of the two sizes. */
static inline float bm_swap_rise(const float *x, const float *y, const float *a, const float *b,
                                 float h, int64_t width) {
    bm_f4 total = BM_ALL4(0);
    for (int64_t i = 0; i < width; i += 4) {
        bm_f4 d = BM_F4(x + i) - BM_F4(y + i);
        total += d * (BM_F4(a + i) - BM_F4(b + i) - BM_ALL4(h) * d);
    }
    return bm_sum4(total);
}

/* The distance from x to a box of `width` lows and then as many highs. Each coordinate adds its
 * squared difference, up to its cap. */
static inline float bm_to_box(const float *x, const float *box, const float *caps, int64_t width) {
    bm_f4 total = BM_ALL4(0);
    for (int64_t i = 0; i < width; i += 4) {
        bm_f4 own = BM_F4(x + i);
        bm_f4 d = bm_max4(BM_F4(box + i), own) - bm_min4(BM_F4(box + width + i), own);
        total += bm_min4(d * d, BM_F4(caps + i));
    }
    return bm_sum4(total);
}

/* The same to the 16 points from `leaf` on, which has BM_LEAF floats for each of `count`
 * coordinates. It returns the least. */
static inline float bm_to_points(const float *x, const float *leaf, const float *caps,
                                 int64_t count, float *out) {
    bm_f4 totals[4] = {BM_ALL4(0), BM_ALL4(0), BM_ALL4(0), BM_ALL4(0)};
    for (int64_t i = 0; i < count; i++)
        for (int part = 0; part < 4; part++) {
            bm_f4 d = BM_F4(leaf + i * BM_LEAF + 4 * part) - BM_ALL4(x[i]);
            totals[part] += bm_min4(d * d, BM_ALL4(caps[i]));
        }
    for (int part = 0; part < 4; part++) BM_F4(out + 4 * part) = totals[part];
    bm_f4 least = bm_min4(bm_min4(totals[0], totals[1]), bm_min4(totals[2], totals[3]));
    bm_f4 turned = {least[2], least[3], least[0], least[1]};
    least = bm_min4(least, turned);
    return least[0] < least[1] ? least[0] : least[1];
}

#endif
