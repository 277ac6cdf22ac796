/* Relaxations that the solver in makespan/ can handle: they keep the pins and the caps, and balance
 * either the costs or the sizes. They give a lower bound, and initial solutions that may violate
 * the other limits. */
#include "../makespan/problem.h"
#include "search.h"

typedef struct {
    double *amounts, *by_rank;
    int32_t *previous;
    int64_t *min_tasks;
    bmatch_options options;
} relaxation;

static relaxation relax(bm_model *model, const bm_items *set) {
    relaxation relaxed = {.amounts = bm_model_allocate(model, set->n, sizeof(double)),
                          .by_rank = bm_model_allocate(model, model->n_ranks, sizeof(double)),
                          .min_tasks = bm_model_allocate(model, model->n_ranks, sizeof(int64_t)),
                          .options = bmatch_default_options()};
    for (int32_t r = 0; r < model->n_ranks && !model->status; r++)
        relaxed.min_tasks[r] = bm_above(model->pins.ranks[r].min_count, model->pins.ranks[r].count);
    if (set == &model->tasks) relaxed.options.rank_min_tasks = relaxed.min_tasks;
    relaxed.options.max_tasks = BMATCH_UNLIMITED;
    relaxed.options.rank_caps = model->slots;
    relaxed.options.should_stop = model->options->should_stop;
    relaxed.options.context = model->options->context;
    return relaxed;
}

static relaxation relax_to_costs(bm_model *model, const bm_items *set, int32_t phase) {
    relaxation relaxed = relax(model, set);
    if (model->status) return relaxed;
    const bm_usage *pins = &model->pins;
    bool all = phase == BM_ALL_PHASES;
    for (int32_t i = 0; i < set->n; i++)
        relaxed.amounts[i] = all ? set->items[i].cost : bm_costs(pins, &set->items[i])[phase];
    for (int32_t r = 0; r < model->n_ranks; r++)
        relaxed.by_rank[r] = all ? pins->ranks[r].load : bm_loads(pins, r)[phase];
    relaxed.options.initial_loads = relaxed.by_rank;
    relaxed.options.speeds = model->options->speeds;
    return relaxed;
}

/* Makes the relaxation a rebalancing in which `moves` tasks may leave their previous rank, or as
 * many as the slots force out. */
static void add_previous(bm_model *model, relaxation *relaxed, double moves) {
    int32_t n = model->tasks.n;
    int64_t *held = bm_model_allocate(model, model->n_ranks, sizeof(int64_t)), forced = 0;
    relaxed->options.previous = relaxed->previous = bm_model_allocate(model, n, sizeof(int32_t));
    for (int32_t i = 0; i < n && !model->status; i++) {
        int32_t previous = relaxed->previous[i] = model->tasks.items[i].previous;
        forced += previous >= 0 && ++held[previous] > model->slots[previous];
    }
    if (moves < n) relaxed->options.max_moves = (int64_t)bm_max(moves, (double)forced);
    free(held);
}

static void free_relaxation(relaxation *relaxed) {
    free(relaxed->amounts);
    free(relaxed->by_rank);
    free(relaxed->previous);
    free(relaxed->min_tasks);
}

/* Every feasible assignment keeps the pins and the slots, so dropping the other limits can only
 * lower the optimal makespan. */
double bm_relaxed_bound(bm_model *model, int32_t phase) {
    bmatch_result result = {.bound = 0};
    bm_read_items(model);
    relaxation relaxed = relax_to_costs(model, &model->tasks, phase);
    if (model->budget_binds && !model->options->move_costs)
        add_previous(model, &relaxed, (double)model->pins.budget);
    if (!model->status)
        model->status = bm_bound_makespan(model->tasks.n, relaxed.amounts, model->n_ranks,
                                          &relaxed.options, NULL, &result);
    free_relaxation(&relaxed);
    return result.bound;
}

static void solve_relaxation(bm_model *model, const bm_items *set, relaxation *relaxed,
                             int32_t *owner) {
    bmatch_result result;
    if (!model->status)
        model->status = bm_solve_makespan(set->n, relaxed->amounts, model->n_ranks,
                                          &relaxed->options, false, owner, NULL, &result);
    /* The solver's bound may be above bm_relaxed_bound's. It holds if the relaxation is the
     * same. */
    bool same = set == &model->tasks && relaxed->options.initial_loads && !model->keeps_start &&
                !(relaxed->previous && model->budget_binds && model->options->move_costs);
    if (!model->status && same) bm_set_bound(model, result.bound);
    free_relaxation(relaxed);
}

void bm_start_by_cost(bm_model *model, const bm_items *set, bool from_previous, int32_t *owner) {
    relaxation relaxed = relax_to_costs(model, set, BM_ALL_PHASES);
    double move_cost = model->options->move_costs ? model->move_scale.typical : 1;
    /* makespan/ never starts afresh under a limit on moves. */
    double moves = model->keeps_start ? set->n - 1.0 : INFINITY;
    if (model->budget_binds) moves = (double)model->pins.budget / move_cost;
    if (from_previous) add_previous(model, &relaxed, moves);
    relaxed.options.tolerance =
        bm_wants_locality(model->options) ? model->tolerance : model->options->tolerance;
    solve_relaxation(model, set, &relaxed, owner);
}

static double size_to_pack(const bm_usage *pins, const bm_item *item, int32_t resource) {
    return (double)(resource ? bm_size(pins, item, resource) : bm_size_with_blocks(pins, item));
}

/* The resource of which the items take the largest share of the free memory. */
static int32_t tightest_resource(const bm_model *model, const bm_items *set) {
    int32_t tightest = 0;
    double largest = 0;
    for (int32_t k = 0; k < model->pins.columns.n_resources; k++) {
        double need = 0, room = 1;
        for (int32_t i = 0; i < set->n; i++) need += size_to_pack(&model->pins, &set->items[i], k);
        for (int32_t r = 0; r < model->n_ranks; r++) room -= (double)bm_excess(&model->pins, r, k);
        if (need / room > largest) tightest = k;
        largest = bm_max(largest, need / room);
    }
    return tightest;
}

/* Bin packing as scheduling: with sizes for costs, and each rank's free memory for its speed, a
 * makespan of at most 1 is a packing. */
void bm_start_by_size(bm_model *model, const bm_items *set, int32_t *owner) {
    relaxation relaxed = relax(model, set);
    int32_t resource = model->status ? 0 : tightest_resource(model, set);
    double all = 1;
    for (int32_t i = 0; i < set->n && !model->status; i++)
        all += relaxed.amounts[i] = size_to_pack(&model->pins, &set->items[i], resource);
    for (int32_t r = 0; r < model->n_ranks && !model->status; r++)
        relaxed.by_rank[r] = bm_min(bm_max(-(double)bm_excess(&model->pins, r, resource), 1), all);
    relaxed.options.speeds = relaxed.by_rank;
    solve_relaxation(model, set, &relaxed, owner);
}
