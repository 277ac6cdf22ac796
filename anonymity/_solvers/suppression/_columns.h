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

/* Each of `rows` is a packed row followed by its set of suppressed columns, as is `query`. */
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

/* List the rows, copies aside, whose edge to `query` would suppress at most `limit` new cells. */
static inline int64_t bm_near(int avx2, const uint64_t *rows, int64_t count, const uint64_t *query,
                              const uint64_t *low, int64_t width, int64_t limit, int32_t *out) {
    if (avx2) return bm_near_avx2(rows, count, query, low, width, limit, out);
    return bm_near_body(rows, count, query, low, width, limit, out);
}

/* The layout of a table's rows, and the weights of its columns. */
typedef struct {
    const uint64_t *low;
    int64_t width;
    const double *byte_weights; /* of each value of each byte of a set; NULL if all weigh `unit` */
    double unit;
    int avx2;
} bm_metric;

BM_INLINE double bm_word_weight(const double *byte_weights, uint64_t word) {
    double total = 0;
    for (; word; word <<= 8, byte_weights += 256) total += byte_weights[word >> 56];
    return total;
}

/* A closure is one admitted row and then the set of suppressed columns. For i below `count`, weigh
 * that set for closure `chosen[i]` widened by row `listed[i]`. One of the lists is NULL, which
 * stands for the first closure or row every time. */
BM_INLINE void bm_costs_body(const bm_metric *metric, int64_t width, int is_weighted,
                             const uint64_t *closures, const int32_t *chosen, const uint64_t *rows,
                             const int32_t *listed, int64_t count, double *restrict out) {
    const uint64_t *low = metric->low;
    for (int64_t i = 0; i < count; i++) {
        const uint64_t *closure = listed ? closures : closures + 2 * width * chosen[i];
        const uint64_t *row = listed ? rows + width * listed[i] : rows;
        int32_t columns = 0;
        double total = 0;
        for (int64_t w = 0; w < width; w++) {
            uint64_t set = closure[width + w] | bm_differing(closure[w], row[w], low[w]);
            if (is_weighted) total += bm_word_weight(metric->byte_weights + 8 * 256 * w, set);
            else columns += __builtin_popcountll(set);
        }
        out[i] = is_weighted ? total : metric->unit * columns;
    }
}

#define BM_COSTS(width, is_weighted)                                                               \
    (listed ? bm_costs_body(metric, width, is_weighted, closures, NULL, rows, listed, count, out)  \
            : bm_costs_body(metric, width, is_weighted, closures, chosen, rows, NULL, count, out))

BM_TARGET_AVX2 static void bm_costs_avx2(const bm_metric *metric, const uint64_t *closures,
                                         const int32_t *chosen, const uint64_t *rows,
                                         const int32_t *listed, int64_t count, double *out) {
    if (metric->width == 1) BM_COSTS(1, 0);
    else if (metric->width == 2) BM_COSTS(2, 0);
    else BM_COSTS(metric->width, 0);
}

static inline void bm_costs(const bm_metric *metric, const uint64_t *closures,
                            const int32_t *chosen, const uint64_t *rows, const int32_t *listed,
                            int64_t count, double *out) {
    if (metric->byte_weights) BM_COSTS(metric->width, 1);
    else if (metric->avx2) bm_costs_avx2(metric, closures, chosen, rows, listed, count, out);
    else BM_COSTS(metric->width, 0);
}

#endif
