/* Opens a bm_model: validates the arguments, tests feasibility and finds the lower bounds. */
#include "../makespan/problem.h"
#include "model.h"

/* Under limits the last digits of the makespan cost far more than they do without. */
#define FRESH_TOLERANCE 1e-4
#define MANY_PHASED_TOLERANCE 1e-3

static double tolerance_of(const bm_model *model) {
    const bmatch_options *options = model->options;
    if (options->tolerance >= 0) return bm_max(options->tolerance, BM_ROUNDING);
    if (bm_wants_locality(options)) return BMATCH_TRAFFIC_TOLERANCE;
    if (options->previous) return BMATCH_REBALANCING_TOLERANCE;
    return bm_has_many_phased_tasks(model) ? MANY_PHASED_TOLERANCE : FRESH_TOLERANCE;
}

/* The bound of the items' `cost` under the caps, the minimum and a count of moves. This also checks
 * what makespan/ knows of the options, and leaves the ranks' caps in `slots`. */
static void bound_without_limits(bm_model *model) {
    bmatch_options relaxed = *model->options;
    if (relaxed.max_tasks == BMATCH_AUTO_CAP && bm_lifts_auto_cap(&relaxed))
        relaxed.max_tasks = BMATCH_UNLIMITED;
    if (relaxed.move_costs) relaxed.max_moves = BMATCH_UNLIMITED;
    double *merged =
        relaxed.n_phases > 1 ? bm_model_allocate(model, model->n_tasks, sizeof(double)) : NULL;
    for (int32_t t = 0; merged && t < model->n_tasks; t++) merged[t] = bm_task_cost(model, t);
    model->slots = bm_model_allocate(model, model->n_ranks, sizeof(int64_t));
    model->phase_bounds = bm_model_allocate(model, bm_n_phases(&relaxed), sizeof(double));
    if (!model->status)
        model->status = bm_bound_makespan(model->n_tasks, merged ? merged : model->costs,
                                          model->n_ranks, &relaxed, model->slots, model->result);
    if (!model->status) bm_set_bound(model, model->result->bound);
    free(merged);
}

/* Whether pins, memory or the minimum make the relaxation differ from the problem without them. */
static bool slots_have_changed(const bm_model *model) {
    bool changed = model->tasks.n < model->n_tasks;
    for (int32_t r = 0; r < model->n_ranks; r++)
        changed |= model->slots[r] != model->pins.ranks[r].cap;
    return changed;
}

static double mean_load_of_phase(const bm_model *model, int32_t phase) {
    int64_t n_phases = bm_n_phases(model->options);
    bm_sum work = {0, 0}, speed = {0, 0};
    for (int32_t t = 0; t < model->n_tasks; t++) bm_add(&work, model->costs[t * n_phases + phase]);
    for (int32_t r = 0; r < model->n_ranks; r++) {
        bm_add(&work, bm_initial_load(model->options, r, phase) * model->pins.ranks[r].speed);
        bm_add(&speed, model->pins.ranks[r].speed);
    }
    return bm_total(work) / bm_total(speed);
}

/* The longest task, if alone on the fastest rank it takes longer than the mean load; else -1. */
static int64_t find_oversized_task(const bm_model *model) {
    int64_t n_phases = bm_n_phases(model->options), oversized = -1;
    double fastest = 0;
    for (int32_t r = 0; r < model->n_ranks; r++)
        if (model->pins.ranks[r].cap) fastest = bm_max(fastest, model->pins.ranks[r].speed);
    double longest = model->result->mean_load * (1 + BM_ROUNDING) * fastest;
    for (int32_t t = 0; t < model->n_tasks; t++) {
        double alone = 0;
        for (int32_t k = 0; k < n_phases; k++)
            alone = bm_add_phase(model->options->concurrent, alone, model->costs[t * n_phases + k]);
        if (alone > longest) oversized = t;
        longest = bm_max(longest, alone);
    }
    return oversized;
}

/* Each phase alone is a relaxation, so its bound holds for its largest load. */
static void bound_phases(bm_model *model) {
    bool concurrent = model->options->concurrent;
    double bound = 0, mean_load = 0;
    for (int32_t k = 0; k < model->options->n_phases && !model->status; k++) {
        model->phase_bounds[k] = bm_migration_bound(model, k, bm_relaxed_bound(model, k));
        bound = bm_add_phase(concurrent, bound, model->phase_bounds[k]);
        mean_load = bm_add_phase(concurrent, mean_load, mean_load_of_phase(model, k));
    }
    if (model->status) return;
    bm_set_bound(model, bound);
    model->result->mean_load = mean_load;
    model->result->oversized_task = find_oversized_task(model);
}

void bm_model_open(bm_model *model, int64_t n_tasks, const double *costs, int32_t n_ranks,
                   const bmatch_options *options, bmatch_result *result) {
    *model = (bm_model){.options = options, .costs = costs, .n_ranks = n_ranks, .result = result};
    *result = (bmatch_result){.oversized_task = -1, .detail = -1};
    bm_check_arguments(model, n_tasks);
    model->tolerance = tolerance_of(model);
    bound_without_limits(model);
    bm_check_entries(model);
    bm_open_usages(model);
    bm_check_feasibility(model);
    if (!model->status && slots_have_changed(model))
        bm_set_bound(model, bm_relaxed_bound(model, BM_ALL_PHASES));
    if (options->n_phases > 1) bound_phases(model);
    bm_set_bound(model, bm_migration_bound(model, BM_ALL_PHASES, model->bound));
}

int bm_model_close(bm_model *model) {
    bm_usage_close(&model->pins);
    bm_usage_close(&model->usage);
    void *arrays[] = {model->tasks.items, model->ids,         model->phase_bounds, model->slots,
                      model->block_sizes, model->other_sizes, model->size_scales};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
    return model->status;
}
