/* The checked problem that every stage works on, and the stages. Those that return int return a
 * bmatch_status. */
#ifndef BMATCH_PROBLEM_H
#define BMATCH_PROBLEM_H

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "bmatch.h"

/* Loads that differ by less than this share are equal as far as rounding lets us know. */
#define BM_ROUNDING 1e-14
/* The same after a long run of updates, or a few operations on sums that each carry that error. */
#define BM_DRIFT (100 * BM_ROUNDING)
/* Plain sums of many doubles in two orders may differ by this share. So a sum must exceed a limit
 * by as much to count as proof. */
#define BM_MARGIN 1e-9
/* Steps of some nanoseconds between two calls of should_stop; a power of two. */
#define BM_POLL_STEPS 65536
/* Sums are kept above this, so that their small fractions are still normal doubles. */
#define BM_LEAST_SUM 0x1p-900

typedef struct {
    double cost;
    int32_t id;
    int32_t rank; /* negative while the task has none */
} bm_task;

typedef struct {
    double speed, pace; /* pace is 1 / speed */
    double initial, load;
    int32_t cap, count;
} bm_rank;

typedef struct {
    int32_t n_tasks, n_ranks;
    bm_task *tasks; /* heaviest first, then by id; a task's index here is its "position" */
    bm_rank *ranks;
    bool same_speeds;
    bool alike; /* the ranks have the same speed, initial load and cap */
    const int32_t *previous; /* by id; null when there is none */
    int64_t moves, max_moves;
    double mean_load, bound;
    double unit; /* with equal speeds, a whole number that divides every cost; or 0 */
    double goal; /* a makespan that is close enough to the bound */
    const bmatch_options *options;
} bm_problem;

/* bmatch_assign and bmatch_lower_bound for tasks that have a cost and nothing else. Neither options
 * nor result may be null. */
int bm_assign_plain(int64_t n_tasks, const double *costs, int32_t n_ranks,
                    const bmatch_options *options, int32_t *owner, double *loads,
                    bmatch_result *result);
int bm_bound_plain(int64_t n_tasks, const double *costs, int32_t n_ranks,
                   const bmatch_options *options, int64_t *caps, bmatch_result *result);

/* Checks the arguments, sorts the tasks and finds the bound. Free tasks and ranks in any case. */
int bm_prepare(bm_problem *problem, int64_t n_tasks, const double *costs, int32_t n_ranks,
               bmatch_result *result);
int bm_set_up(bm_problem *problem, int64_t n_tasks, const double *costs, int32_t n_ranks,
              int64_t *detail);
int bm_sort_tasks(const bm_problem *problem, const double *costs, int32_t n, bm_task *sorted);
int bm_find_bound(bm_problem *problem);
int bm_raise_for_packing(bm_problem *problem, double makespan);
int bm_multifit(bm_problem *problem);
int bm_greedy(bm_problem *problem);
int bm_greedy_by_room(bm_problem *problem);
int bm_try_differencing(bm_problem *problem);
int bm_start_from_previous(bm_problem *problem);
int bm_refine(bm_problem *problem);

/* Sets the ranks' loads and counts from the ranks that the tasks have. */
void bm_tally(bm_problem *problem);
double bm_makespan(const bm_problem *problem);

static inline bool bm_interrupted(const bm_problem *problem) {
    const bmatch_options *options = problem->options;
    return options->should_stop && options->should_stop(options->context);
}

/* For loops whose steps take nanoseconds. */
static inline bool bm_interrupted_at(const bm_problem *problem, int64_t step) {
    return (step & (BM_POLL_STEPS - 1)) == 0 && bm_interrupted(problem);
}

/* Never asks for nothing, so that null always means failure. */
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

/* A fixed sequence of numbers below `limit` (a linear congruential generator). */
static inline int32_t bm_draw(uint64_t *state, int32_t limit) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (int32_t)((*state >> 32) * (uint64_t)limit >> 32);
}

static inline bool bm_is_amount(double value) { return value >= 0 && value < INFINITY; }

/* A sum of terms that are not negative, whose error does not grow with their number. */
typedef struct {
    double rounded, lost;
} bm_sum;

static inline void bm_add(bm_sum *sum, double term) {
    double rounded = sum->rounded + term;
    sum->lost += bm_min(sum->rounded, term) - (rounded - bm_max(sum->rounded, term));
    sum->rounded = rounded;
}

static inline double bm_total(bm_sum sum) { return sum.rounded + sum.lost; }

#endif
