/* Which rows of a block agree with one row on the bits that it keeps.
 *
 * The rows are sorted and stored word by word: word w of row i is `words[w * stride + i]`. Each
 * run of 64 has a summary, its first row and the bits in which all agree, so that most runs
 * are skipped. */
#ifndef BMATCH_MATCHES_H
#define BMATCH_MATCHES_H

#include "_columns.h"

#if BM_X86
#include <immintrin.h>
#endif

typedef struct {
    int64_t n, width, stride, runs_stride; /* both strides are multiples of 64 */
    const uint64_t *words, *run_words, *run_steady;
    int avx2;
} bm_runs;

/* Bit i says whether entry i equals `query` in the bits of `kept` (and of `steady`, if given). */
static inline uint64_t bm_agree_plain(const uint64_t *words, const uint64_t *steady, int64_t stride,
                                      int64_t width, const uint64_t *query, const uint64_t *kept) {
    uint64_t result = 0;
    for (int i = 0; i < 64; i++) {
        uint64_t diff = 0;
        for (int64_t w = 0; w < width; w++)
            diff |= (words[w * stride + i] ^ query[w]) & kept[w] &
                    (steady ? steady[w * stride + i] : ~(uint64_t)0);
        result |= (uint64_t)(diff == 0) << i;
    }
    return result;
}

#if BM_X86
BM_TARGET_AVX2 static uint64_t bm_agree_avx2(const uint64_t *words, const uint64_t *steady,
                                             int64_t stride, int64_t width, const uint64_t *query,
                                             const uint64_t *kept) {
    uint64_t result = ~(uint64_t)0;
    for (int64_t w = 0; w < width && result; w++) {
        __m256i own = _mm256_set1_epi64x(query[w]), keep = _mm256_set1_epi64x(kept[w]);
        uint64_t equal = 0;
        for (int i = 0; i < 64; i += 4) {
            __m256i diff = (_mm256_loadu_si256((const void *)(words + w * stride + i)) ^ own) & keep;
            if (steady) diff &= _mm256_loadu_si256((const void *)(steady + w * stride + i));
            diff = _mm256_cmpeq_epi64(diff, _mm256_setzero_si256());
            equal |= (uint64_t)_mm256_movemask_pd(_mm256_castsi256_pd(diff)) << i;
        }
        result &= equal;
    }
    return result;
}
#else
#define bm_agree_avx2 bm_agree_plain
#endif

/* List the rows that agree with `query` on the bits of `kept` or of `other`, but not on both.
 * `both` is their intersection. If `other` is NULL, list all that agree on `kept`. */
static inline int64_t bm_changed_matches(const bm_runs *runs, const uint64_t *query,
                                         const uint64_t *kept, const uint64_t *other,
                                         const uint64_t *both, int32_t *out) {
    __typeof__(&bm_agree_plain) agree = runs->avx2 ? bm_agree_avx2 : bm_agree_plain;
    int64_t found = 0, width = runs->width;
    for (int64_t base = 0; base < runs->runs_stride; base += 64) {
        uint64_t live = agree(runs->run_words + base, runs->run_steady + base, runs->runs_stride,
                              width, query, both);
        for (; live; live &= live - 1) {
            int64_t first = 64 * (base + bm_lowest_bit(live));
            if (first >= runs->n) break;
            const uint64_t *words = runs->words + first;
            uint64_t changed = agree(words, NULL, runs->stride, width, query, kept);
            if (other) changed ^= agree(words, NULL, runs->stride, width, query, other);
            if (runs->n - first < 64) changed &= ((uint64_t)1 << (runs->n - first)) - 1;
            for (; changed; changed &= changed - 1) out[found++] = first + bm_lowest_bit(changed);
        }
    }
    return found;
}

/* Whether at least `wanted` rows agree with `query` on the bits of `kept`. */
static inline int bm_enough_matches(const bm_runs *runs, const uint64_t *query,
                                    const uint64_t *kept, int64_t wanted) {
    __typeof__(&bm_agree_plain) agree = runs->avx2 ? bm_agree_avx2 : bm_agree_plain;
    for (int64_t base = 0; base < runs->runs_stride; base += 64) {
        uint64_t live = agree(runs->run_words + base, runs->run_steady + base, runs->runs_stride,
                              runs->width, query, kept);
        for (; live; live &= live - 1) {
            int64_t first = 64 * (base + bm_lowest_bit(live));
            if (first >= runs->n) break;
            uint64_t found =
                agree(runs->words + first, NULL, runs->stride, runs->width, query, kept);
            if (runs->n - first < 64) found &= ((uint64_t)1 << (runs->n - first)) - 1;
            if (found && (wanted -= __builtin_popcountll(found)) <= 0) return 1;
        }
    }
    return 0;
}

BM_INLINE int64_t bm_list_bits_body(const uint64_t *bits, const uint64_t *occupied, int64_t parts,
                                    int32_t *out) {
    int64_t count = 0;
    for (int64_t part = 0; part < parts; part++)
        for (uint64_t live = occupied[part]; live; live &= live - 1) {
            int64_t at = 64 * part + bm_lowest_bit(live);
            uint64_t word = bits[at];
            int32_t *next = out + count;
            count += __builtin_popcountll(word);
            /* Writing past the last bit is cheaper than a branch that is hard to predict. */
            do {
                for (int i = 0; i < 4; i++, word &= word - 1)
                    *next++ = (int32_t)(64 * at + bm_lowest_bit(word | (uint64_t)1 << 63));
            } while (word);
        }
    return count;
}

BM_TARGET_AVX2 static int64_t bm_list_bits_avx2(const uint64_t *bits, const uint64_t *occupied,
                                                int64_t parts, int32_t *out) {
    return bm_list_bits_body(bits, occupied, parts, out);
}

/* List the set bits. `occupied` has a bit for each word that has any; `out` has 3 spare places. */
static inline int64_t bm_list_bits(int avx2, const uint64_t *bits, const uint64_t *occupied,
                                   int64_t parts, int32_t *out) {
    if (avx2) return bm_list_bits_avx2(bits, occupied, parts, out);
    return bm_list_bits_body(bits, occupied, parts, out);
}

#endif
