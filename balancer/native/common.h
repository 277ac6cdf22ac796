/* What all parts of the library share: numerical tolerances, allocation, random numbers and
 * compensated sums. */
#ifndef BMATCH_COMMON_H
#define BMATCH_COMMON_H

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "bmatch.h"

/* Loads that differ by less than this share are equal as far as rounding lets us know. */
#define BM_ROUNDING 1e-14
/* The same after a long run of updates, or a few operations on sums that each carry that error. */
#define BM_DRIFT (100 * BM_ROUNDING)
/* Uncompensated sums of many doubles in two orders may differ by this share. So a sum must exceed a
 * limit by as much to count as proof. */
#define BM_MARGIN 1e-9
/* A loop whose steps take nanoseconds calls should_stop once in so many; a power of two. */
#define BM_POLL_STEPS 65536
/* Sums are kept above this, so that their small fractions are still normal doubles. */
#define BM_MIN_SUM 0x1p-900

/* Zeroed memory for at least one element, so that null always means failure. */
static inline void *bm_allocate(int64_t count, size_t size) {
    return calloc(count > 0 ? (size_t)count : 1, size);
}

static inline double bm_min(double a, double b) { return a < b ? a : b; }
static inline double bm_max(double a, double b) { return a > b ? a : b; }

/* Doubles that are not negative have the order of their bits. */
static inline uint64_t bm_bits(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

/* A pseudo-random number below `limit`, from a linear congruential generator with Knuth's MMIX
 * constants. The sequence is the same on every machine. */
static inline int32_t bm_random_below(uint64_t *state, int32_t limit) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (int32_t)((*state >> 32) * (uint64_t)limit >> 32);
}

/* The Metropolis threshold -ln(u) for a uniform u. The bits of a double are a piecewise linear
 * approximation of its logarithm, which unlike log() is the same on every machine. */
static inline double bm_acceptance_threshold(uint64_t *random) {
    const double ln_2 = 0.693;
    double share = (bm_random_below(random, 1 << 30) + 1.0) * 0x1p-30;
    return (double)(int64_t)(bm_bits(1) - bm_bits(share)) * 0x1p-52 * ln_2;
}

static inline bool bm_is_amount(double value) { return value >= 0 && value < INFINITY; }

static inline int64_t bm_min_tasks(const bmatch_options *options, int32_t r) {
    return options->rank_min_tasks ? options->rank_min_tasks[r] : options->min_tasks;
}

/* A compensated (Kahan-Babuska) sum of terms that are not negative: its error does not grow with
 * their number. */
typedef struct {
    double rounded, error;
} bm_sum;

static inline void bm_add(bm_sum *sum, double term) {
    double rounded = sum->rounded + term;
    sum->error += bm_min(sum->rounded, term) - (rounded - bm_max(sum->rounded, term));
    sum->rounded = rounded;
}

static inline double bm_total(bm_sum sum) { return sum.rounded + sum.error; }

#endif
