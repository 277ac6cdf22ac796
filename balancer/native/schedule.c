/* Hybrid static and dynamic scheduling, for costs that are only estimates. The largest tasks are
 * assigned in advance ("fixed"). The others form bundles that idle ranks draw at run time. As in
 * guided self-scheduling (Polychronopoulos and Kuck, "Guided self-scheduling: a practical
 * scheduling scheme for parallel supercomputers", 1987), each bundle is a constant share of the
 * remaining work: the first are large, so draws are few, and the last even out the errors. */
#include <float.h>

#include "constraints/model.h"
#include "makespan/problem.h"
#include "rank_heap.h"

/* A bundle takes this share of a rank's part of the remaining work, so it can run over its
 * estimate by 40% and still end in time. */
#define BUNDLE_SHARE 0.7
/* Counting its last draw, which finds nothing, a rank draws at most nine times on average. */
#define MAX_BUNDLES_PER_RANK 8
/* The errors of many small tasks cancel, but not that of one large task, so large tasks are
 * inflated, and their ranks get less fixed work. With a larger factor, the other ranks' fixed work
 * alone could exceed the mean load. */
#define RISK_AVERSION 3
/* The minimum work of a bundle is found by geometric bisection over this range and to within this
 * factor, which takes seven passes over the drawn tasks. */
#define MIN_BUNDLE_RANGE 1024
#define MIN_BUNDLE_PRECISION 1.1

typedef struct {
    const bm_task *sorted;
    int32_t n, n_fixed;
    double drawn_work;
    double risk; /* a fixed task of cost c is placed as if it cost c (1 + risk c) */
} task_split;

/* The smallest tasks, up to the share `dynamic` of the work, are left to be drawn. */
static task_split split_tasks(const bm_task *sorted, int32_t n, int32_t n_ranks, double dynamic) {
    task_split tasks = {.sorted = sorted, .n = n, .n_fixed = n};
    double work = 0;
    for (int32_t at = n - 1; at >= 0; at--) work += sorted[at].cost;
    while (tasks.n_fixed > 0 && dynamic > 0 &&
           tasks.drawn_work + sorted[tasks.n_fixed - 1].cost <= dynamic * work)
        tasks.drawn_work += sorted[--tasks.n_fixed].cost;
    if (work > DBL_MIN * n_ranks * RISK_AVERSION && work < DBL_MAX / RISK_AVERSION / n_ranks)
        tasks.risk = RISK_AVERSION * dynamic * n_ranks / work;
    return tasks;
}

/* Returns the number of bundles, and writes their ends unless `ends` is null. Only the last bundle
 * may have less than `min_work`. */
static int64_t cut_bundles(const task_split *tasks, int32_t n_ranks, double min_work,
                           int64_t *ends) {
    double left = tasks->drawn_work;
    int64_t n_bundles = 0;
    for (int32_t at = tasks->n_fixed; at < tasks->n; n_bundles++) {
        double wanted = left * BUNDLE_SHARE / n_ranks, work = 0;
        do work += tasks->sorted[at++].cost;
        while (at < tasks->n && (work < min_work || work + tasks->sorted[at].cost <= wanted ||
                                 tasks->sorted[at].cost == 0));
        left -= work;
        if (ends) ends[n_bundles] = at;
    }
    return n_bundles;
}

/* The smallest minimum work that keeps to MAX_BUNDLES_PER_RANK. Invariant: `high` keeps to it; its
 * first value leaves work for only half as many bundles. */
static double min_bundle_work(const task_split *tasks, int32_t n_ranks) {
    int64_t most = (int64_t)MAX_BUNDLES_PER_RANK * n_ranks;
    if (tasks->n - tasks->n_fixed <= most) return 0;
    double high = 2 * tasks->drawn_work / (double)most, low = high / MIN_BUNDLE_RANGE;
    while (high > MIN_BUNDLE_PRECISION * low) {
        double middle = sqrt(low) * sqrt(high);
        if (cut_bundles(tasks, n_ranks, middle, NULL) <= most) high = middle;
        else low = middle;
    }
    return high;
}

/* Balances the fixed tasks, and fills the ranks' parts of the schedule from the back, so that each
 * is heaviest first. The drawn tasks keep their positions, and the bundles are runs of those. */
static int assign_fixed_tasks(const task_split *tasks, const bmatch_options *options,
                              bmatch_schedule *schedule, double *loads) {
    int32_t n = tasks->n_fixed, p = schedule->n_ranks;
    double *costs = bm_allocate(n, sizeof(double));
    int32_t *owner = bm_allocate(n, sizeof(int32_t));
    bmatch_result result;
    int status = costs && owner ? BMATCH_OK : BMATCH_NO_MEMORY;
    for (int32_t at = 0; at < n && !status; at++)
        costs[at] = tasks->sorted[at].cost * (1 + tasks->risk * tasks->sorted[at].cost);
    if (!status) status = bm_solve_makespan(n, costs, p, options, false, owner, NULL, &result);
    for (int32_t at = 0; at < n && !status; at++) loads[owner[at]] += tasks->sorted[at].cost;
    for (int32_t r = 0; r < p; r++) {
        if (options->speeds) loads[r] /= options->speeds[r];
        if (options->initial_loads) loads[r] += options->initial_loads[r];
    }
    int64_t *starts = schedule->starts;
    for (int32_t at = 0; at < n && !status; at++) starts[owner[at]]++;
    for (int32_t r = 0; r < p; r++) starts[r + 1] += starts[r];
    for (int32_t at = tasks->n - 1; at >= 0 && !status; at--) {
        int32_t id = tasks->sorted[at].id;
        schedule->owner[id] = at < n ? owner[at] : BMATCH_DRAWN;
        schedule->tasks[at < n ? --starts[owner[at]] : at] = id;
    }
    free(costs);
    free(owner);
    return status;
}

/* The makespan under list scheduling: each bundle goes to the rank that is free first. */
static int simulate(const double *costs, const double *speeds, const double *loads,
                    bmatch_schedule *schedule) {
    bm_heap free_at;
    int32_t p = schedule->n_ranks;
    bool opened = bm_heap_open(&free_at, p);
    for (int32_t r = 0; r < p && opened; r++) bm_heap_set(&free_at, r, loads[r]);
    for (int64_t part = p; part < p + schedule->n_bundles && opened; part++) {
        bm_entry first = free_at.entries[0];
        double work = 0;
        for (int64_t at = schedule->starts[part]; at < schedule->starts[part + 1]; at++)
            work += costs[schedule->tasks[at]];
        bm_heap_set(&free_at, first.rank, first.key + work / (speeds ? speeds[first.rank] : 1));
    }
    for (int32_t r = 0; r < p && opened; r++)
        schedule->makespan = bm_max(schedule->makespan, free_at.entries[r].key);
    bm_heap_close(&free_at);
    return opened ? BMATCH_OK : BMATCH_NO_MEMORY;
}

static int build_schedule(const bm_problem *problem, const double *costs, double dynamic,
                          bmatch_schedule *schedule) {
    int32_t n = problem->n_tasks, p = problem->n_ranks;
    task_split tasks = split_tasks(problem->tasks, n, p, dynamic);
    double min_work = min_bundle_work(&tasks, p), *loads = bm_allocate(p, sizeof(double));
    *schedule = (bmatch_schedule){.n_tasks = n,
                                  .n_ranks = p,
                                  .n_bundles = cut_bundles(&tasks, p, min_work, NULL),
                                  .owner = bm_allocate(n, sizeof(int32_t)),
                                  .tasks = bm_allocate(n, sizeof(int32_t))};
    schedule->starts = bm_allocate(p + schedule->n_bundles + 1, sizeof(int64_t));
    bool allocated = loads && schedule->owner && schedule->tasks && schedule->starts;
    int status = allocated ? assign_fixed_tasks(&tasks, problem->options, schedule, loads)
                           : BMATCH_NO_MEMORY;
    if (!status) cut_bundles(&tasks, p, min_work, schedule->starts + p + 1);
    if (!status) status = simulate(costs, problem->options->speeds, loads, schedule);
    free(loads);
    return status;
}

static bool options_are_supported(const bmatch_options *options) {
    bool capped = options->max_tasks != BMATCH_AUTO_CAP && options->max_tasks != BMATCH_UNLIMITED;
    return !capped && !options->rank_caps && !options->previous && !bm_has_limits(options);
}

int bmatch_plan_schedule(int64_t n_tasks, const double *costs, int32_t n_ranks, double dynamic,
                         const bmatch_options *options, bmatch_schedule *schedule,
                         bmatch_result *result) {
    bmatch_options uncapped = options ? *options : bmatch_default_options();
    bmatch_result ignored;
    if (!result) result = &ignored;
    *result = (bmatch_result){.oversized_task = -1, .detail = -1};
    if (schedule) *schedule = (bmatch_schedule){0};
    if (!schedule || !(dynamic >= 0 && dynamic <= 1) || !options_are_supported(&uncapped))
        return BMATCH_BAD_ARGUMENT;
    uncapped.max_tasks = BMATCH_UNLIMITED;
    bm_problem problem = {.options = &uncapped};
    int status = bm_prepare(&problem, n_tasks, costs, n_ranks, result);
    if (!status) status = build_schedule(&problem, costs, dynamic, schedule);
    result->makespan = schedule->makespan;
    result->bound = schedule->bound = bm_min(result->bound, schedule->makespan);
    if (status) bmatch_free_schedule(schedule);
    free(problem.tasks);
    free(problem.ranks);
    return status;
}

void bmatch_free_schedule(bmatch_schedule *schedule) {
    if (!schedule) return;
    free(schedule->owner);
    free(schedule->tasks);
    free(schedule->starts);
    *schedule = (bmatch_schedule){0};
}
