/* The inner loops of the mask search: what a row would gain or lose by each change of its mask.
 *
 * A tally is one integer, so that one vector addition serves both its parts: a count of
 * neighbours in the low bits, and above it the sum of the prices that they are spared. */
#ifndef BMATCH_SURVEY_H
#define BMATCH_SURVEY_H

#include "_columns.h"

#define BM_COUNT_BITS 20 /* a block has fewer rows than this counts */

typedef struct {
    int64_t width, stride;
    const uint64_t *words, *low;
    const int32_t *surplus; /* each row's neighbours beyond those it needs */
    const int64_t *prices;
    int64_t size;    /* of the list of hosts within reach */
    int32_t *hosts;  /* the list */
    uint64_t *diffs; /* word w of the columns where entry i differs is at w * stride + i */
    int64_t *values; /* each entry's tally */
    int64_t *inside; /* scratch */
    int32_t *outsiders; /* the entries that the row does not admit */
    int64_t n_outsiders;
    int64_t neediest; /* the highest-priced entry that is over one column away, or -1 */
    int64_t *by_column; /* a tally for each top bit, and four spare ones */
    int avx2;
} bm_survey;

BM_INLINE void bm_gather_body(bm_survey *survey, int64_t row, int64_t count,
                              const uint64_t *restrict mask, int64_t reach, int64_t width) {
    const uint64_t *restrict words = survey->words, *restrict low = survey->low;
    uint64_t *restrict diffs = survey->diffs;
    int64_t *restrict values = survey->values, *restrict by_column = survey->by_column;
    int32_t *restrict hosts = survey->hosts, *restrict outsiders = survey->outsiders;
    int64_t size = 0, n_outsiders = 0, highest = 0, stride = survey->stride;
    for (int64_t i = 0; i < count; i++) {
        int64_t host = hosts[i], outside = 0;
        for (int64_t w = 0; w < width; w++) {
            uint64_t diff = bm_differing(words[row * width + w], words[host * width + w], low[w]);
            diffs[w * stride + size] = diff;
            outside += __builtin_popcountll(diff & ~mask[w]);
        }
        hosts[size] = (int32_t)host;
        values[size] = outside;
        size += outside <= reach;
    }
    for (int64_t i = 0; i < size; i++) {
        int64_t outside = values[i], bit = 0;
        int64_t wanted = survey->surplus[hosts[i]] < (outside == 0);
        values[i] = 1 + ((survey->prices[hosts[i]] << BM_COUNT_BITS) & -wanted);
        for (int64_t w = 0; w < width; w++) {
            uint64_t word = diffs[w * stride + i] & ~mask[w];
            bit += (64 * w + bm_lowest_bit(word | (uint64_t)1 << 63)) & -(int64_t)(word != 0);
        }
        by_column[outside == 1 ? bit : 64 * width + (i & 3)] += values[i] & -(outside == 1);
        outsiders[n_outsiders] = (int32_t)i;
        n_outsiders += outside != 0;
        int64_t key = (values[i] - 1 + i) & -(outside > 1);
        highest = key > highest ? key : highest;
    }
    survey->size = size;
    survey->n_outsiders = n_outsiders;
    survey->neediest = highest >> BM_COUNT_BITS ? highest & ((1 << BM_COUNT_BITS) - 1) : -1;
}

BM_INLINE int64_t bm_tally_body(bm_survey *survey, const uint64_t *restrict mask,
                                const uint64_t *restrict columns, int64_t width) {
    const uint64_t *restrict diffs = survey->diffs;
    int64_t *restrict values = survey->values, *restrict inside = survey->inside;
    int64_t total = 0, stride = survey->stride, size = (survey->size + 3) & ~(int64_t)3;
    memset(values + survey->size, 0, 3 * sizeof *values);
    for (int64_t i = 0; i < size; i++) {
        uint64_t outside = 0;
        for (int64_t w = 0; w < width; w++) outside |= diffs[w * stride + i] & ~mask[w];
        inside[i] = values[i] & -(int64_t)(outside == 0);
        total += inside[i];
    }
    for (int64_t w = 0; w < width; w++)
        for (uint64_t word = columns[w]; word; word &= word - 1) {
            int64_t left = 0;
            for (int64_t i = 0; i < size; i++)
                left += inside[i] & -(int64_t)((diffs[w * stride + i] & word & -word) == 0);
            survey->by_column[64 * w + bm_lowest_bit(word)] = left;
        }
    return total;
}

BM_TARGET_AVX2 static void bm_gather_avx2(bm_survey *survey, int64_t row, int64_t count,
                                          const uint64_t *mask, int64_t reach) {
    if (survey->width == 1) bm_gather_body(survey, row, count, mask, reach, 1);
    else if (survey->width == 2) bm_gather_body(survey, row, count, mask, reach, 2);
    else if (survey->width == 3) bm_gather_body(survey, row, count, mask, reach, 3);
    else bm_gather_body(survey, row, count, mask, reach, survey->width);
}

BM_TARGET_AVX2 static int64_t bm_tally_avx2(bm_survey *survey, const uint64_t *mask,
                                            const uint64_t *columns) {
    if (survey->width == 1) return bm_tally_body(survey, mask, columns, 1);
    if (survey->width == 2) return bm_tally_body(survey, mask, columns, 2);
    if (survey->width == 3) return bm_tally_body(survey, mask, columns, 3);
    return bm_tally_body(survey, mask, columns, survey->width);
}

/* Of the `count` listed hosts, keep those that differ from `row` in at most `reach` columns outside
 * `mask`. Add to `by_column` what each column would bring if it alone were added. */
static inline void bm_gather(bm_survey *survey, int64_t row, int64_t count, const uint64_t *mask,
                             int64_t reach) {
    if (survey->avx2) bm_gather_avx2(survey, row, count, mask, reach);
    else bm_gather_body(survey, row, count, mask, reach, survey->width);
}

/* The tally of the entries that `mask` admits. For each of `columns`, set `by_column` to the tally
 * of the mask without it. */
static inline int64_t bm_tally(bm_survey *survey, const uint64_t *mask, const uint64_t *columns) {
    if (survey->avx2) return bm_tally_avx2(survey, mask, columns);
    return bm_tally_body(survey, mask, columns, survey->width);
}

#endif
