/* Validates the caller's arguments and turns them into a bm_problem. */
#include "problem.h"

static bool options_are_valid(const bmatch_options *options) {
    if (options->method != BMATCH_AUTO && options->method != BMATCH_SUBMODULAR) return false;
    if (options->max_moves < BMATCH_UNLIMITED || !isfinite(options->tolerance)) return false;
    return options->previous ? options->method == BMATCH_AUTO
                             : options->max_moves == BMATCH_UNLIMITED;
}

static int read_ranks(bm_problem *problem, int64_t *detail) {
    const bmatch_options *options = problem->options;
    problem->same_speeds = problem->identical = true;
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        bm_rank *rank = &problem->ranks[r];
        rank->speed = options->speeds ? options->speeds[r] : 1;
        /* Adding zero turns -0.0, whose bits would sort last, into 0.0. */
        rank->initial = options->initial_loads ? options->initial_loads[r] + 0.0 : 0;
        bool good_speed = bm_is_amount(rank->speed) && rank->speed > 0;
        if (!good_speed || !bm_is_amount(rank->initial)) {
            *detail = r;
            return good_speed ? BMATCH_BAD_INITIAL_LOAD : BMATCH_BAD_SPEED;
        }
        rank->inv_speed = 1 / rank->speed;
        rank->load = rank->initial;
        problem->same_speeds &= rank->speed == problem->ranks[0].speed;
        problem->identical &= problem->same_speeds && rank->initial == problem->ranks[0].initial;
    }
    return BMATCH_OK;
}

/* Also makes sure that no load, nor any sum in the bound, can overflow. */
static int read_costs(bm_problem *problem, const double *costs, double total_speed,
                      int64_t *detail) {
    bm_sum work = {0, 0};
    for (int32_t t = 0; t < problem->n_tasks; t++) {
        if (!bm_is_amount(costs[t])) {
            *detail = t;
            return BMATCH_BAD_COST;
        }
        bm_add(&work, costs[t]);
    }
    double costs_alone = bm_total(work);
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        const bm_rank *rank = &problem->ranks[r];
        if (!isfinite(rank->initial + costs_alone * rank->inv_speed)) return BMATCH_OVERFLOW;
        bm_add(&work, rank->initial * rank->speed);
    }
    problem->mean_load = bm_total(work) / total_speed;
    return isfinite(problem->mean_load) && isfinite(total_speed) ? BMATCH_OK : BMATCH_OVERFLOW;
}

static int read_caps(bm_problem *problem, double total_speed, int64_t *detail) {
    const bmatch_options *options = problem->options;
    int64_t n = problem->n_tasks, slots = 0;
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        int64_t cap = options->max_tasks;
        if (options->rank_caps) {
            cap = options->rank_caps[r];
        } else if (cap == BMATCH_UNLIMITED) {
            cap = n;
        } else if (cap == BMATCH_EVEN || cap == BMATCH_AUTO_CAP) {
            /* A share that is whole but for rounding must not gain a slot. */
            double share = n * (problem->ranks[r].speed / total_speed);
            cap = (int64_t)ceil(share * (1 - BM_ROUNDING));
        }
        int64_t least = bm_min_tasks(options, r);
        if (cap < 0 || least < 0) {
            *detail = r;
            return cap < 0 ? BMATCH_BAD_CAP : BMATCH_BAD_MIN_TASKS;
        }
        problem->ranks[r].cap = (int32_t)(cap < n ? cap : n);
        problem->ranks[r].min_count = (int32_t)bm_min((double)least, problem->ranks[r].cap);
        problem->identical &= problem->ranks[r].cap == problem->ranks[0].cap;
        slots += problem->ranks[r].cap;
    }
    if (slots >= n) return BMATCH_OK;
    *detail = slots;
    return BMATCH_CAPS_TOO_SMALL;
}

static int read_previous(bm_problem *problem, int64_t *detail) {
    int64_t forced_moves = 0;
    for (int32_t t = 0; t < problem->n_tasks; t++) {
        int32_t r = problem->previous[t];
        if (r < BMATCH_NEW_TASK || r >= problem->n_ranks) {
            *detail = t;
            return BMATCH_BAD_PREVIOUS;
        }
        if (r >= 0 && ++problem->ranks[r].count > problem->ranks[r].cap) forced_moves++;
    }
    if (forced_moves <= problem->max_moves) return BMATCH_OK;
    *detail = forced_moves;
    return BMATCH_TOO_FEW_MOVES;
}

int bm_read_problem(bm_problem *problem, int64_t n_tasks, const double *costs, int32_t n_ranks,
                    int64_t *detail) {
    const bmatch_options *options = problem->options;
    if (n_tasks < 0 || n_tasks > INT32_MAX || n_ranks < 1 || (n_tasks && !costs) ||
        !options_are_valid(options))
        return BMATCH_BAD_ARGUMENT;
    problem->n_tasks = (int32_t)n_tasks;
    problem->n_ranks = n_ranks;
    problem->previous = options->previous;
    bool limited = options->max_moves != BMATCH_UNLIMITED && options->max_moves < n_tasks;
    problem->max_moves = limited ? options->max_moves : n_tasks;
    problem->ranks = bm_allocate(n_ranks, sizeof(bm_rank));
    problem->tasks = bm_allocate(n_tasks, sizeof(bm_task));
    if (!problem->ranks || !problem->tasks) return BMATCH_NO_MEMORY;

    int status = read_ranks(problem, detail);
    if (status) return status;
    bm_sum speed = {0, 0};
    for (int32_t r = 0; r < n_ranks; r++) bm_add(&speed, problem->ranks[r].speed);
    status = read_costs(problem, costs, bm_total(speed), detail);
    if (!status) status = read_caps(problem, bm_total(speed), detail);
    if (!status && problem->previous) status = read_previous(problem, detail);
    if (!status) status = bm_sort_tasks(problem, costs, problem->n_tasks, problem->tasks);
    return status;
}

void bm_recompute_loads(bm_problem *problem) {
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        problem->ranks[r].load = problem->ranks[r].initial;
        problem->ranks[r].count = 0;
    }
    for (int32_t at = 0; at < problem->n_tasks; at++) {
        const bm_task *task = &problem->tasks[at];
        if (task->rank < 0) continue;
        bm_rank *rank = &problem->ranks[task->rank];
        rank->load += task->cost * rank->inv_speed;
        rank->count++;
    }
}

double bm_makespan(const bm_problem *problem) {
    double makespan = 0;
    for (int32_t r = 0; r < problem->n_ranks; r++)
        makespan = bm_max(makespan, problem->ranks[r].load);
    return makespan;
}
