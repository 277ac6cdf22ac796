/* Makespan minimisation on identical or uniform machines (P||Cmax and Q||Cmax), with initial loads,
 * a cap on the tasks of each rank, and a limit on moves from a previous assignment. A rank's slots
 * are the tasks that its cap allows. Functions that return int return a bmatch_status. */
#ifndef BMATCH_PROBLEM_H
#define BMATCH_PROBLEM_H

#include "../common.h"

typedef struct {
    double cost;
    int32_t id;
    int32_t rank; /* negative while the task has none */
} bm_task;

typedef struct {
    double speed, inv_speed; /* inv_speed is 1 / speed */
    double initial, load;
    int32_t cap, count;
    int32_t min_count;
} bm_rank;

typedef struct {
    int32_t n_tasks, n_ranks;
    bm_task *tasks; /* heaviest first, then by id; a task's index here is its "position" */
    bm_rank *ranks;
    bool same_speeds;
    bool identical;          /* the ranks have the same speed, initial load and cap */
    bool keeps_minimum;      /* whether the search keeps `min_count`; the bounds always do */
    const int32_t *previous; /* by id; null when there is none */
    int64_t moves, max_moves;
    double mean_load, bound;
    double unit; /* with equal speeds, a whole number that divides every cost; or 0 */
    double goal; /* a makespan that is close enough to the bound */
    const bmatch_options *options;
} bm_problem;

/* solve.c: bmatch_assign and bmatch_lower_bound for tasks that have only a cost. Neither options
 * nor result may be null. The minimum of tasks can be missed, above all under a limit on moves.
 * A `final` answer has its counts evened out, and fails with BMATCH_NOT_FOUND if it misses it. */
int bm_solve_makespan(int64_t n_tasks, const double *costs, int32_t n_ranks,
                      const bmatch_options *options, bool final, int32_t *owner, double *loads,
                      bmatch_result *result);
int bm_bound_makespan(int64_t n_tasks, const double *costs, int32_t n_ranks,
                      const bmatch_options *options, int64_t *caps, bmatch_result *result);

/* Checks the arguments, sorts the tasks and finds the bound. Free tasks and ranks in any case. */
int bm_prepare(bm_problem *problem, int64_t n_tasks, const double *costs, int32_t n_ranks,
               bmatch_result *result);

/* problem.c */
int bm_read_problem(bm_problem *problem, int64_t n_tasks, const double *costs, int32_t n_ranks,
                    int64_t *detail);
/* Sets the ranks' loads and counts from the ranks that the tasks have. */
void bm_recompute_loads(bm_problem *problem);
double bm_makespan(const bm_problem *problem);

/* radix_sort.c */
int bm_sort_tasks(const bm_problem *problem, const double *costs, int32_t n, bm_task *sorted);

/* Lower bounds: the first sets the problem's bound, and the second may raise it. */
int bm_combinatorial_bound(bm_problem *problem);
int bm_bin_packing_bound(bm_problem *problem, double makespan);

/* Initial solutions. Each leaves every task on a rank, within the caps. */
int bm_lpt(bm_problem *problem);
int bm_lpt_by_slack(bm_problem *problem);
int bm_multifit(bm_problem *problem);
int bm_start_from_previous(bm_problem *problem);

/* These need a complete assignment, and replace it only by one that is no worse. */
int bm_karmarkar_karp(bm_problem *problem);
int bm_local_search(bm_problem *problem);

/* even_counts.c. The first fills empty ranks and evens out the counts, where that keeps the caps,
 * the minimum and the makespan, and takes no task from its previous rank. Unless `try_move` is
 * null, it is asked to make each move, and may refuse. The second moves the lightest tasks to the
 * ranks below their minimum, whatever that costs. */
typedef bool bm_try_move(void *context, int32_t id, int32_t to);
int bm_even_counts(bm_problem *problem, double makespan, bm_try_move *try_move, void *context);
int bm_fill_to_minimum(bm_problem *problem);

static inline bool bm_interrupted(const bm_problem *problem) {
    const bmatch_options *options = problem->options;
    return options->should_stop && options->should_stop(options->context);
}

/* For loops whose steps take nanoseconds. */
static inline bool bm_interrupted_at(const bm_problem *problem, int64_t step) {
    return (step & (BM_POLL_STEPS - 1)) == 0 && bm_interrupted(problem);
}

#endif
