/* The penalty of the closure of some rows, four lanes at a time. points.py says what
 * lanes and words are.
 *
 * A point is     coordinates[lanes], weights[lanes], bits[words], 4 floats of padding.
 * A closure is   low[lanes],         high[lanes],    bits[words], its bits' penalty, padding.
 *
 * Sums run in one fixed order, so that every processor gives the same answer. */
#ifndef BMATCH_CLOSURES_H
#define BMATCH_CLOSURES_H

#include <math.h>
#include <stdint.h>

typedef float bm_f4 __attribute__((vector_size(16), aligned(4), may_alias));
typedef uint32_t bm_u4 __attribute__((vector_size(16), aligned(4), may_alias));
typedef int32_t bm_i4 __attribute__((vector_size(16), aligned(4), may_alias));

#if defined(__SSE2__)
#include <emmintrin.h>
#define bm_min4(a, b) ((bm_f4)_mm_min_ps(a, b))
#define bm_max4(a, b) ((bm_f4)_mm_max_ps(a, b))
#else
static inline bm_f4 bm_pick4(bm_i4 first, bm_f4 a, bm_f4 b) {
    return (bm_f4)((first & (bm_i4)a) | (~first & (bm_i4)b));
}
static inline bm_f4 bm_min4(bm_f4 a, bm_f4 b) { return bm_pick4(a < b, a, b); }
static inline bm_f4 bm_max4(bm_f4 a, bm_f4 b) { return bm_pick4(a > b, a, b); }
#endif

#define BM_F4(address) (*(bm_f4 *)(address))
#define BM_U4(address) (*(bm_u4 *)(address))
#define BM_ALL4(x) ((bm_f4){x, x, x, x})

typedef struct {
    int64_t lanes, words, stride;
    const float *word_weights;
    float first_bits; /* the weight of one bit in each set column, which a single value is spared */
} bm_space;

static inline float bm_sum4(bm_f4 v) { return (v[0] + v[2]) + (v[1] + v[3]); }

static inline void bm_clear(const bm_space *s, float *closure) {
    for (int64_t i = 0; i < s->lanes; i += 4) {
        BM_F4(closure + i) = BM_ALL4(INFINITY);
        BM_F4(closure + s->lanes + i) = BM_ALL4(-INFINITY);
    }
    for (int64_t i = 2 * s->lanes; i < s->stride; i += 4) BM_F4(closure + i) = BM_ALL4(0);
    closure[s->stride - 4] = -s->first_bits;
}

/* The next three leave `out` unsettled. It may be the same as `closure`. */
static inline void bm_widen(const bm_space *s, float *out, const float *closure, const float *other,
                            int64_t high) {
    const int64_t lanes = s->lanes, end = s->stride - 4;
    for (int64_t i = 0; i < lanes; i += 4) {
        BM_F4(out + i) = bm_min4(BM_F4(closure + i), BM_F4(other + i));
        BM_F4(out + lanes + i) = bm_max4(BM_F4(closure + lanes + i), BM_F4(other + high + i));
    }
    for (int64_t i = 2 * lanes; i < end; i += 4)
        BM_U4(out + i) = BM_U4(closure + i) | BM_U4(other + i);
}
#define bm_add(s, out, closure, point) bm_widen(s, out, closure, point, 0)
#define bm_merge(s, out, closure, other) bm_widen(s, out, closure, other, (s)->lanes)

/* Records the penalty of the bits, and returns that of the whole closure. `member` lies in it. */
static inline float bm_settle(const bm_space *s, float *closure, const float *member) {
    const int64_t lanes = s->lanes;
    bm_f4 widths = BM_ALL4(0), bits = BM_ALL4(0);
    for (int64_t i = 0; i < lanes; i += 4)
        widths += BM_F4(member + lanes + i) *
                  bm_min4(BM_F4(closure + lanes + i) - BM_F4(closure + i), BM_ALL4(1));
    for (int64_t i = 0; i < s->words; i += 4) {
        /* The bits of each word are counted by halves, since SSE2 has no instruction for it. */
        bm_u4 x = BM_U4(closure + 2 * lanes + i);
        x -= x >> 1 & 0x55555555;
        x = (x & 0x33333333) + (x >> 2 & 0x33333333);
        x = (x + (x >> 4)) & 0x0F0F0F0F;
        x += x >> 8;
        x = (x + (x >> 16)) & 63;
        bits += BM_F4(s->word_weights + i) * __builtin_convertvector((bm_i4)x, bm_f4);
    }
    closure[s->stride - 4] = bm_sum4(bits) - s->first_bits;
    return bm_sum4(widths) + closure[s->stride - 4];
}

static inline bm_f4 bm_new_bits(const bm_space *s, const float *closure, const float *point) {
    bm_f4 total = BM_ALL4(0);
    const int64_t first = 2 * s->lanes;
    for (int64_t i = 0; i < s->words; i += 4) {
        bm_u4 known = (bm_u4)((BM_U4(point + first + i) & ~BM_U4(closure + first + i)) == 0);
        total += (bm_f4)(BM_U4(s->word_weights + i) & ~known);
    }
    return total;
}

/* The penalty that a settled or empty closure would have with one more point. */
static inline float bm_penalty_with(const bm_space *s, const float *closure, const float *point) {
    const int64_t lanes = s->lanes;
    bm_f4 total = bm_new_bits(s, closure, point);
    for (int64_t i = 0; i < lanes; i += 4) {
        bm_f4 x = BM_F4(point + i);
        bm_f4 width = bm_max4(BM_F4(closure + lanes + i), x) - bm_min4(BM_F4(closure + i), x);
        total += BM_F4(point + lanes + i) * bm_min4(width, BM_ALL4(1));
    }
    return bm_sum4(total) + closure[s->stride - 4];
}

/* `bm_penalty_with` for a closure against the `listed` points of an array, or a point against
 * closures. With constant sizes the loops unroll, and the `one` stays in registers. */
static inline __attribute__((always_inline)) void
bm_penalties_of_size(const bm_space *s, int64_t lanes, int64_t words, int is_closure,
                     const float *one, const float *array, const int32_t *listed, int64_t count,
                     double *out) {
    enum { LARGEST = 16 };
    float own[3 * LARGEST + 4], weights[LARGEST];
    const bm_space sized = {lanes, words, 2 * lanes + words + 4, weights, 0};
    for (int64_t i = 0; i < sized.stride; i += 4) BM_F4(own + i) = BM_F4(one + i);
    for (int64_t i = 0; i < words; i += 4) BM_F4(weights + i) = BM_F4(s->word_weights + i);
    for (int64_t i = 0; i < count; i++) {
        const float *other = array + listed[i] * sized.stride;
        out[i] = is_closure ? bm_penalty_with(&sized, own, other)
                            : bm_penalty_with(&sized, other, own);
    }
}

/* The same for any sizes, and quicker for tables of up to about a dozen columns. */
static inline __attribute__((always_inline)) void
bm_penalties(const bm_space *s, int is_closure, const float *one, const float *array,
             const int32_t *listed, int64_t count, double *out) {
#define BM_IF_SIZE(l, w)                                                                           \
    if (count > 1 && s->lanes == l && s->words == w) {                                             \
        bm_penalties_of_size(s, l, w, is_closure, one, array, listed, count, out);                 \
        return;                                                                                    \
    }
    BM_IF_SIZE(4, 0) BM_IF_SIZE(4, 4) BM_IF_SIZE(4, 8) BM_IF_SIZE(4, 12)
    BM_IF_SIZE(8, 0) BM_IF_SIZE(8, 4) BM_IF_SIZE(8, 8) BM_IF_SIZE(16, 0)
    for (int64_t i = 0; i < count; i++) {
        const float *other = array + listed[i] * s->stride;
        out[i] = is_closure ? bm_penalty_with(s, one, other) : bm_penalty_with(s, other, one);
    }
}
#define bm_penalties_with(s, closure, points, ...) bm_penalties(s, 1, closure, points, __VA_ARGS__)
#define bm_penalties_in(s, closures, chosen, point, ...)                                           \
    bm_penalties(s, 0, point, closures, chosen, __VA_ARGS__)

/* At most the penalty of `point` together with any one point of the closure. */
static inline float bm_distance(const bm_space *s, const float *closure, const float *point) {
    const int64_t lanes = s->lanes;
    bm_f4 total = bm_new_bits(s, closure, point);
    for (int64_t i = 0; i < lanes; i += 4) {
        bm_f4 x = BM_F4(point + i);
        bm_f4 gap = bm_max4(BM_F4(closure + i), x) - bm_min4(BM_F4(closure + lanes + i), x);
        total += BM_F4(point + lanes + i) * bm_min4(gap, BM_ALL4(1));
    }
    return bm_sum4(total);
}

#endif
