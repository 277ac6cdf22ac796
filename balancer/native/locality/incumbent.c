/* The best partition so far, and the limits on the loads that it is held to. */
#include "search.h"

static const bm_quality NO_PARTITION = {INFINITY, INFINITY, INFINITY};

void bm_locality_open(bm_locality_search *search, bm_model *model, const int32_t *bisected) {
    *search = (bm_locality_search){
        .model = model, .graph = bm_hypergraph_of_tasks(model), .bisected = bisected};
    search->ranks = bm_parts_of_ranks(model, &search->graph);
    search->max_loads = bm_model_allocate(model, bm_n_phases(model->options), sizeof(double));
    search->best = bm_model_allocate(model, search->graph.n, sizeof(int32_t));
    search->trial = bm_model_allocate(model, search->graph.n, sizeof(int32_t));
    bm_partition_open(&search->state, model, &search->graph);
}

void bm_locality_close(bm_locality_search *search) {
    bm_hypergraph_free(&search->graph);
    bm_parts_free(&search->ranks);
    bm_partition_close(&search->state);
    free(search->max_loads);
    free(search->best);
    free(search->trial);
}

/* Phases in turn share the makespan in proportion to the loads that `max_loads` holds on entry. The
 * limits are a little below it, since loads drift by rounding while vertices move. */
static void limit_makespan(bm_locality_search *search, double makespan) {
    const bmatch_options *options = search->model->options;
    double total = 0;
    for (int32_t phase = 0; phase < bm_n_phases(options); phase++)
        total += search->max_loads[phase];
    for (int32_t phase = 0; phase < bm_n_phases(options); phase++) {
        double share = options->concurrent || !total ? 1 : search->max_loads[phase] / total;
        search->max_loads[phase] = share * makespan * (1 - BM_DRIFT);
    }
    search->max_makespan = makespan;
    bm_limit_loads(search->model, &search->graph, search->max_loads, &search->ranks);
}

void bm_aim_at_goal(bm_locality_search *search) {
    const bm_model *model = search->model;
    if (model->status) return;
    memcpy(search->max_loads, model->phase_bounds,
           (size_t)bm_n_phases(model->options) * sizeof(double));
    limit_makespan(search, bm_good_makespan(model));
    search->quality = NO_PARTITION;
}

void bm_set_trial(bm_locality_search *search, const int32_t *ranks) {
    const bm_hypergraph *graph = &search->graph;
    for (int32_t v = 0; v < graph->n && !search->model->status; v++)
        search->trial[v] = bm_is_fixed(graph, v) ? graph->fixed[v] : ranks[v];
}

static bool is_better_partition(bm_quality trial, bm_quality best) {
    if (trial.makespan != best.makespan) return trial.makespan < best.makespan;
    if (trial.violation != best.violation) return trial.violation < best.violation;
    return trial.objective < best.objective;
}

bm_quality bm_keep_if_better(bm_locality_search *search) {
    bm_partition *state = &search->state;
    if (search->model->status) return NO_PARTITION;
    bm_partition_load(state, &search->graph, &search->ranks, search->trial);
    bm_quality trial = {
        bm_max(bm_feasible_makespan(search->model, search->trial), search->max_makespan),
        state->violation, bm_objective_of(state) + state->migration_penalty * state->moved};
    if (is_better_partition(trial, search->quality)) {
        search->quality = trial;
        memcpy(search->best, search->trial, (size_t)search->graph.n * sizeof(int32_t));
    }
    return trial;
}

void bm_keep_trial(bm_locality_search *search) {
    search->quality = NO_PARTITION;
    bm_keep_if_better(search);
}

/* Makes the trial, which must be feasible, the best, and fits the limits on the loads to it. */
static void adopt_loads(bm_locality_search *search) {
    bm_model *model = search->model;
    const bmatch_options *options = model->options;
    bm_partition_load(&search->state, &search->graph, &search->ranks, search->trial);
    for (int32_t phase = 0; phase < bm_n_phases(options); phase++) {
        search->max_loads[phase] = 0;
        for (int32_t r = 0; r < model->n_ranks; r++) {
            double load = bm_initial_load(options, r, phase) +
                          bm_used(&search->state, r)[BM_FIRST_COST + phase] /
                              (options->speeds ? options->speeds[r] : 1);
            search->max_loads[phase] = bm_max(search->max_loads[phase], load);
        }
    }
    double reached = bm_feasible_makespan(model, search->trial);
    limit_makespan(search, bm_max(bm_good_makespan(model), reached * (1 + 2 * BM_DRIFT)));
    bm_keep_trial(search);
}

/* Filling a rank may not cost a move. */
static void fill_empty_ranks(bm_locality_search *search) {
    bm_partition *state = &search->state;
    double budget = state->budget;
    if (search->graph.previous) state->budget = state->moved;
    bm_balance_greedily(state);
    state->budget = budget;
    bm_keep_if_better(search);
    bm_set_trial(search, search->best);
    if (search->model->status) return;
    bm_partition_load(state, &search->graph, &search->ranks, search->trial);
    for (int32_t r = 0; r < search->ranks.k; r++)
        search->ranks.min_counts[r] =
            bm_min(search->ranks.min_counts[r], bm_used(state, r)[BM_COUNT]);
    bm_keep_trial(search);
}

static void repair_within(bm_locality_search *search, const int32_t *start, double tolerance) {
    bm_model *model = search->model;
    double given = model->tolerance;
    model->tolerance = tolerance;
    model->keeps_start = tolerance < BMATCH_REBALANCING_TOLERANCE;
    bm_set_bound(model, model->bound);
    bm_minimize_makespan(model, start, search->trial);
    model->tolerance = given;
    model->keeps_start = false;
    bm_set_bound(model, model->bound);
}

/* The tolerance is also the gain that is not worth a move. So if the goal is out of reach, a second
 * search with a tighter one finds the least makespan. A fresh assignment has no locality, and is
 * never taken for less than the rebalancing tolerance. */
static void repair_trial(bm_locality_search *search) {
    bm_model *model = search->model;
    bmatch_result before = *model->result;
    double loose = bm_max(model->tolerance, BMATCH_REBALANCING_TOLERANCE);
    repair_within(search, search->trial, loose);
    if (model->status == BMATCH_NOT_FOUND && !model->budget_binds) {
        /* Where the limits are a hard packing problem, a partition may be too poor a start. */
        model->status = BMATCH_OK;
        *model->result = before;
        repair_within(search, NULL, loose);
    }
    if (bm_feasible_makespan(model, search->trial) > bm_good_makespan(model) && !model->status &&
        model->tolerance != BMATCH_REBALANCING_TOLERANCE)
        repair_within(search, search->trial,
                      bm_min(model->tolerance, BMATCH_REBALANCING_TOLERANCE));
}

bool bm_settle_limits(bm_locality_search *search) {
    bm_model *model = search->model;
    bool on_target = search->quality.makespan <= search->max_makespan;
    if (on_target && !search->quality.violation) return false;
    bm_set_trial(search, search->best);
    if (!on_target && !model->status) {
        repair_trial(search);
        if (bm_feasible_makespan(model, search->trial) >= search->quality.makespan &&
            !model->status)
            bm_set_trial(search, search->best);
    }
    if (!model->status) adopt_loads(search);
    if (!model->status && search->quality.violation) fill_empty_ranks(search);
    return !on_target && !model->status;
}
