/* Sets of columns of packed rows.
 *
 * A row is `width` words in which each column has a field of bits. A set of columns has the same
 * shape, with the top bit of each member's field set. */
#ifndef BMATCH_COLUMNS_H
#define BMATCH_COLUMNS_H

#include "_platform.h"

#define BM_INLINE static inline __attribute__((always_inline))
#define bm_lowest_bit(word) __builtin_ctzll(word)
#define bm_highest_bit(word) (63 - __builtin_clzll(word))

/* The columns whose fields differ. `low` has the bits of every field but its top one, so the sum
 * carries into the top bit exactly when a lower one differs. */
BM_INLINE uint64_t bm_differing(uint64_t a, uint64_t b, uint64_t low) {
    uint64_t x = a ^ b;
    return (((x & low) + low) | x) & ~low;
}

/* Each of `rows` is a packed row followed by its set of masked columns, as is `query`. */
BM_INLINE int64_t bm_near_body(const uint64_t *rows, int64_t count, const uint64_t *query,
                               const uint64_t *low, int64_t width, int64_t limit, int32_t *out) {
    int64_t found = 0;
    for (int64_t i = 0; i < count; i++, rows += 2 * width) {
        int64_t fresh = 0;
        uint64_t any = 0;
        for (int64_t w = 0; w < width; w++) {
            uint64_t diff = bm_differing(rows[w], query[w], low[w]);
            any |= diff;
            fresh += __builtin_popcountll(diff & ~rows[width + w]);
            fresh += __builtin_popcountll(diff & ~query[width + w]);
        }
        out[found] = (int32_t)i;
        found += (fresh <= limit) & (any != 0);
    }
    return found;
}

BM_TARGET_AVX2 static int64_t bm_near_avx2(const uint64_t *rows, int64_t count,
                                           const uint64_t *query, const uint64_t *low,
                                           int64_t width, int64_t limit, int32_t *out) {
    if (width == 1) return bm_near_body(rows, count, query, low, 1, limit, out);
    if (width == 2) return bm_near_body(rows, count, query, low, 2, limit, out);
    return bm_near_body(rows, count, query, low, width, limit, out);
}

/* List the rows, copies of `query` aside, whose link to it would mask at most `limit` new cells. */
static inline int64_t bm_near(int avx2, const uint64_t *rows, int64_t count, const uint64_t *query,
                              const uint64_t *low, int64_t width, int64_t limit, int32_t *out) {
    if (avx2) return bm_near_avx2(rows, count, query, low, width, limit, out);
    return bm_near_body(rows, count, query, low, width, limit, out);
}

/* `bit_weights` has a weight for each top bit, or is NULL if every column weighs `unit`. */
BM_INLINE void bm_excess_body(const uint64_t *rows, const uint64_t *sets, int64_t count,
                              const uint64_t *query, const uint64_t *set, const uint64_t *low,
                              int64_t width, const double *bit_weights, double unit, double *out) {
    for (int64_t i = 0; i < count; i++) {
        int32_t columns = 0;
        double total = 0;
        for (int64_t w = 0; w < width; w++) {
            uint64_t diff = bm_differing(rows[i * width + w], query[w], low[w]);
            diff &= ~(sets ? sets[i * width + w] : set[w]);
            if (!bit_weights) columns += __builtin_popcountll(diff);
            else for (; diff; diff &= diff - 1) total += bit_weights[64 * w + bm_lowest_bit(diff)];
        }
        out[i] = bit_weights ? total : unit * columns;
    }
}

BM_TARGET_AVX2 static void bm_excess_avx2(const uint64_t *rows, const uint64_t *sets, int64_t count,
                                          const uint64_t *query, const uint64_t *set,
                                          const uint64_t *low, int64_t width, double unit,
                                          double *out) {
    if (width == 1) bm_excess_body(rows, sets, count, query, set, low, 1, NULL, unit, out);
    else if (width == 2) bm_excess_body(rows, sets, count, query, set, low, 2, NULL, unit, out);
    else bm_excess_body(rows, sets, count, query, set, low, width, NULL, unit, out);
}

/* For each row, weigh the columns in which it differs from `query`, outside its own one of `sets`
 * or, if that is NULL, outside `set`. */
static inline void bm_excess(int avx2, const uint64_t *rows, const uint64_t *sets, int64_t count,
                             const uint64_t *query, const uint64_t *set, const uint64_t *low,
                             int64_t width, const double *bit_weights, double unit, double *out) {
    if (avx2 && !bit_weights) bm_excess_avx2(rows, sets, count, query, set, low, width, unit, out);
    else bm_excess_body(rows, sets, count, query, set, low, width, bit_weights, unit, out);
}

/* For each listed row, `base` plus the weight of the columns outside `set` in which it differs from
 * `query`. Weights are as for bm_excess. */
BM_INLINE void bm_listed_body(const uint64_t *rows, const int32_t *list, int64_t count,
                              const uint64_t *query, const uint64_t *set, const uint64_t *low,
                              int64_t width, const double *bit_weights, double unit, double base,
                              double *out) {
    for (int64_t i = 0; i < count; i++) {
        double extra;
        bm_excess_body(rows + list[i] * width, NULL, 1, query, set, low, width, bit_weights, unit,
                       &extra);
        out[i] = base + extra;
    }
}

BM_TARGET_AVX2 static void bm_listed_avx2(const uint64_t *rows, const int32_t *list, int64_t count,
                                          const uint64_t *query, const uint64_t *set,
                                          const uint64_t *low, int64_t width, double unit,
                                          double base, double *out) {
    if (width == 1) bm_listed_body(rows, list, count, query, set, low, 1, NULL, unit, base, out);
    else if (width == 2) bm_listed_body(rows, list, count, query, set, low, 2, NULL, unit, base, out);
    else bm_listed_body(rows, list, count, query, set, low, width, NULL, unit, base, out);
}

static inline void bm_listed(int avx2, const uint64_t *rows, const int32_t *list, int64_t count,
                             const uint64_t *query, const uint64_t *set, const uint64_t *low,
                             int64_t width, const double *bit_weights, double unit, double base,
                             double *out) {
    if (avx2 && !bit_weights)
        bm_listed_avx2(rows, list, count, query, set, low, width, unit, base, out);
    else bm_listed_body(rows, list, count, query, set, low, width, bit_weights, unit, base, out);
}

#endif
