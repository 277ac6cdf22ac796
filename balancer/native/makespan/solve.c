/* Makespan minimisation for tasks that have only a cost. LPT, Karmarkar-Karp differencing and
 * MULTIFIT give initial solutions, and local search improves them until the makespan is within the
 * tolerance of the lower bound, or stalls. A rebalancing starts from the previous assignment. */
#include "problem.h"

/* Above this many tasks, differencing would take several times as long as all the rest. */
#define DIFFERENCING_LIMIT (1 << 20)
/* A gap above this share of the bound is worth the slower restarts and the bin-packing bound. */
#define WIDE_GAP 1e-3
/* With more than FEW_TASKS plus FEW_PER_RANK for each rank, bin packing finds nothing that local
 * search does not. */
#define FEW_TASKS 1024
#define FEW_PER_RANK 16
/* Small problems are worth solving to the last digits; in large ones those cost the most. */
#define TOLERANCE_PER_TASK 1e-13
#define LOOSEST_TOLERANCE 1e-6

static double tolerance_of(const bm_problem *problem) {
    if (problem->options->tolerance >= 0) return problem->options->tolerance;
    if (problem->previous) return BMATCH_REBALANCING_TOLERANCE;
    return bm_min(TOLERANCE_PER_TASK * problem->n_tasks, LOOSEST_TOLERANCE);
}

static int64_t find_oversized(const bm_problem *problem) {
    if (problem->n_tasks == 0) return -1;
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        const bm_rank *rank = &problem->ranks[r];
        double alone = problem->tasks[0].cost / rank->speed;
        if (rank->cap > 0 && alone <= problem->mean_load * (1 + BM_ROUNDING)) return -1;
    }
    return problem->tasks[0].id;
}

int bm_prepare(bm_problem *problem, int64_t n_tasks, const double *costs, int32_t n_ranks,
               bmatch_result *result) {
    *result = (bmatch_result){.oversized_task = -1, .detail = -1};
    int status = bm_read_problem(problem, n_tasks, costs, n_ranks, &result->detail);
    if (!status) status = bm_combinatorial_bound(problem);
    if (status) return status;
    problem->goal = problem->bound * (1 + bm_max(tolerance_of(problem), BM_ROUNDING));
    result->bound = problem->bound;
    result->mean_load = problem->mean_load;
    result->oversized_task = find_oversized(problem);
    return BMATCH_OK;
}

static bool any_rank_is_full(const bm_problem *problem) {
    for (int32_t r = 0; r < problem->n_ranks; r++)
        if (problem->ranks[r].count == problem->ranks[r].cap) return true;
    return false;
}

static int32_t even_cap(const bm_problem *problem) {
    return (problem->n_tasks - 1) / problem->n_ranks + 1;
}

/* Whether the ranks are identical, their cap is above the even one, and the makespan is more than
 * the share `gap` above the bound. */
static bool has_loose_caps_and_gap(const bm_problem *problem, double gap) {
    return problem->identical && problem->ranks[0].cap > even_cap(problem) &&
           bm_makespan(problem) > problem->bound * (1 + gap);
}

/* With very few tasks per rank, the optimum may have even counts that the search under loose caps
 * misses. So this searches under the even cap first. */
static int solve_with_even_counts(bm_problem *problem) {
    int32_t cap = problem->ranks[0].cap;
    for (int32_t r = 0; r < problem->n_ranks; r++) problem->ranks[r].cap = even_cap(problem);
    int status = bm_lpt(problem);
    if (!status) status = bm_local_search(problem);
    for (int32_t r = 0; r < problem->n_ranks; r++) problem->ranks[r].cap = cap;
    return status ? status : bm_local_search(problem);
}

/* Gives the tasks the ranks in `owner`, which is by id, or none. */
static void set_ranks(bm_problem *problem, const int32_t *owner) {
    for (int32_t at = 0; at < problem->n_tasks; at++)
        problem->tasks[at].rank = owner ? owner[problem->tasks[at].id] : -1;
    bm_recompute_loads(problem);
}

static void get_ranks(const bm_problem *problem, int32_t *owner) {
    for (int32_t at = 0; at < problem->n_tasks; at++)
        owner[problem->tasks[at].id] = problem->tasks[at].rank;
}

/* Goes back to the assignment in `owner`, unless the present one reaches the goal or beats
 * it by the tolerance. */
static void revert_unless_better(bm_problem *problem, const int32_t *owner, double makespan) {
    double margin = bm_max(tolerance_of(problem), BM_ROUNDING);
    double present = bm_makespan(problem);
    if (present > problem->goal && present * (1 + margin) >= makespan) set_ranks(problem, owner);
}

/* Lets `solve` start from nothing, and keeps its answer only if that is better. */
static int try_restart(bm_problem *problem, int (*solve)(bm_problem *)) {
    if (bm_makespan(problem) <= problem->goal) return BMATCH_OK;
    int32_t *present = bm_allocate(problem->n_tasks, sizeof(int32_t));
    if (!present) return BMATCH_NO_MEMORY;
    double makespan = bm_makespan(problem);
    get_ranks(problem, present);
    set_ranks(problem, NULL);
    bm_problem fresh = *problem;
    fresh.previous = NULL;
    int status = solve(&fresh);
    if (!status) revert_unless_better(problem, present, makespan);
    free(present);
    return status;
}

static bool has_few_tasks_per_rank(const bm_problem *problem) {
    return problem->n_tasks <= FEW_TASKS + FEW_PER_RANK * (int64_t)problem->n_ranks;
}

static int solve_by_multifit(bm_problem *problem) {
    int status = bm_multifit(problem);
    return status ? status : bm_local_search(problem);
}

static int solve_from_scratch(bm_problem *problem) {
    int status = bm_lpt(problem);
    if (status || problem->options->method == BMATCH_SUBMODULAR) return status;
    if (!problem->identical && any_rank_is_full(problem))
        status = try_restart(problem, bm_lpt_by_slack);
    /* Differencing ignores the caps, so its answer is only likely to fit under loose ones. */
    if (!status && problem->n_tasks <= DIFFERENCING_LIMIT &&
        has_loose_caps_and_gap(problem, BM_ROUNDING))
        status = bm_karmarkar_karp(problem);
    if (!status) status = bm_local_search(problem);
    if (!status && has_loose_caps_and_gap(problem, WIDE_GAP))
        status = try_restart(problem, solve_with_even_counts);
    if (!status && has_few_tasks_per_rank(problem)) {
        bool wide = bm_makespan(problem) > problem->bound * (1 + WIDE_GAP);
        status = try_restart(problem, wide ? solve_by_multifit : bm_multifit);
    }
    return status;
}

/* Infinite if the previous assignment leaves a task out or breaks a cap. */
static double previous_makespan(const bm_problem *problem) {
    int64_t placed = 0;
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        if (problem->ranks[r].count > problem->ranks[r].cap) return INFINITY;
        placed += problem->ranks[r].count;
    }
    return placed < problem->n_tasks ? INFINITY : bm_makespan(problem);
}

static int rebalance(bm_problem *problem) {
    set_ranks(problem, problem->previous);
    double before = previous_makespan(problem);
    if (before <= problem->goal) return BMATCH_OK;
    int status = bm_start_from_previous(problem);
    if (!status) status = bm_local_search(problem);
    /* With no limit on moves, a rebalancing must not end worse than a fresh assignment. */
    if (!status && problem->max_moves == problem->n_tasks)
        status = try_restart(problem, solve_from_scratch);
    if (!status) revert_unless_better(problem, problem->previous, before);
    return status;
}

static bool meets_minimum(const bm_problem *problem) {
    for (int32_t r = 0; r < problem->n_ranks; r++)
        if (problem->ranks[r].count < bm_min_tasks(problem->options, r)) return false;
    return true;
}

/* The search ignores the minimum of tasks at first, so one that does not bind changes nothing. */
static int settle_counts(bm_problem *problem, bool final) {
    if (problem->options->method == BMATCH_SUBMODULAR) return BMATCH_OK;
    if (!final && meets_minimum(problem)) return BMATCH_OK;
    int status = bm_even_counts(problem, bm_makespan(problem), NULL, NULL);
    if (status || meets_minimum(problem) || problem->max_moves < problem->n_tasks) return status;
    status = bm_fill_to_minimum(problem);
    if (status || !meets_minimum(problem)) return status;
    problem->keeps_minimum = true;
    status = bm_local_search(problem);
    return status ? status : bm_even_counts(problem, bm_makespan(problem), NULL, NULL);
}

static bool wants_better_bound(const bm_problem *problem) {
    double makespan = bm_makespan(problem);
    return problem->identical && problem->options->method == BMATCH_AUTO &&
           has_few_tasks_per_rank(problem) && problem->max_moves == problem->n_tasks &&
           makespan > bm_max(problem->goal, problem->bound * (1 + WIDE_GAP));
}

/* Loads are summed again in the caller's order, free of the drift of many small updates. */
static void write_result(bm_problem *problem, const double *costs, int32_t *owner, double *loads,
                         bmatch_result *result) {
    bm_rank *ranks = problem->ranks;
    for (int32_t at = 0; problem->previous && at < problem->n_tasks; at++) {
        int32_t previous = problem->previous[problem->tasks[at].id];
        result->moves += previous >= 0 && previous != problem->tasks[at].rank;
    }
    get_ranks(problem, owner);
    for (int32_t r = 0; r < problem->n_ranks; r++) ranks[r].load = 0;
    for (int32_t t = 0; t < problem->n_tasks; t++) ranks[owner[t]].load += costs[t];
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        ranks[r].load = ranks[r].initial + ranks[r].load / ranks[r].speed;
        if (loads) loads[r] = ranks[r].load;
    }
    result->moved = (double)result->moves;
    result->makespan = bm_makespan(problem);
    result->bound = problem->bound;
    /* The two are summed in different orders, and so may cross in the last digits. */
    if (result->bound <= result->makespan * (1 + BM_MARGIN))
        result->bound = bm_min(result->bound, result->makespan);
}

int bm_solve_makespan(int64_t n_tasks, const double *costs, int32_t n_ranks,
                      const bmatch_options *options, bool final, int32_t *owner, double *loads,
                      bmatch_result *result) {
    bm_problem problem = {.options = options};
    int status = bm_prepare(&problem, n_tasks, costs, n_ranks, result);
    if (!status && n_tasks > 0 && !owner) status = BMATCH_BAD_ARGUMENT;
    if (!status) status = problem.previous ? rebalance(&problem) : solve_from_scratch(&problem);
    if (!status) status = settle_counts(&problem, final);
    if (!status && final && !meets_minimum(&problem)) status = BMATCH_NOT_FOUND;
    if (!status && wants_better_bound(&problem))
        status = bm_bin_packing_bound(&problem, bm_makespan(&problem));
    if (!status) write_result(&problem, costs, owner, loads, result);
    free(problem.tasks);
    free(problem.ranks);
    return status;
}

int bm_bound_makespan(int64_t n_tasks, const double *costs, int32_t n_ranks,
                      const bmatch_options *options, int64_t *caps, bmatch_result *result) {
    bm_problem problem = {.options = options};
    int status = bm_prepare(&problem, n_tasks, costs, n_ranks, result);
    for (int32_t r = 0; !status && caps && r < n_ranks; r++) caps[r] = problem.ranks[r].cap;
    free(problem.tasks);
    free(problem.ranks);
    return status;
}
