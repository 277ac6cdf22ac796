/* Lower bounds on the cost of the moves that it takes to meet a limit, or to reach a makespan. In
 * the relaxation, a task that leaves its rank vanishes, and may leave in part. That is a fractional
 * covering knapsack for each rank, which the greedy by cost per unit of relief solves exactly. */
#include "model.h"

/* A task's relief is what its previous rank loses of the resource in question if it leaves. */
typedef struct {
    double relief, move_cost;
    int32_t previous;
} knapsack_item;

static int by_cost_per_relief(const void *left, const void *right) {
    const knapsack_item *a = left, *b = right;
    double first = a->move_cost / a->relief, second = b->move_cost / b->relief;
    if (first != second) return first < second ? -1 : 1;
    return (a->relief < b->relief) - (a->relief > b->relief);
}

typedef struct {
    knapsack_item *items;
    int32_t n;
    double *excess, *partial_cost, *min_cost; /* by rank */
} knapsacks;

/* Also sets the model's usage to that of the previous assignment. */
static knapsacks open_knapsacks(bm_model *model) {
    knapsacks problem = {.items = bm_model_allocate(model, model->tasks.n, sizeof(knapsack_item)),
                         .excess = bm_model_allocate(model, model->n_ranks, sizeof(double)),
                         .partial_cost = bm_model_allocate(model, model->n_ranks, sizeof(double)),
                         .min_cost = bm_model_allocate(model, model->n_ranks, sizeof(double))};
    if (!model->status) bm_usage_copy(&model->usage, &model->pins);
    for (int32_t i = 0; i < model->tasks.n && !model->status; i++) {
        const bm_item *item = &model->tasks.items[i];
        if (item->previous >= 0) bm_usage_update(&model->usage, item, item->previous, 1);
    }
    return problem;
}

static void close_knapsacks(knapsacks *problem) {
    free(problem->items);
    free(problem->excess);
    free(problem->partial_cost);
    free(problem->min_cost);
}

/* Each task is credited with an equal share of its block, though the block is freed only when all
 * have left. That overstates the relief, so the bound stays valid. */
static double relief_of(const bm_model *model, const bm_item *item, int limit) {
    const bm_usage *usage = &model->usage;
    switch (limit) {
    case BMATCH_LIMIT_TASKS: return 1;
    case BMATCH_LIMIT_APART: return bm_group_count(usage, item->previous, item->group) > 1;
    case BMATCH_LIMIT_CAPACITY:
        if (item->block < 0) return (double)item->size;
        return (double)item->size + (double)model->block_sizes[item->block] /
                                        bm_block_count(usage, item->previous, item->block);
    default: return item->cost;
    }
}

static void list_knapsack_items(const bm_model *model, knapsacks *problem, int limit) {
    problem->n = 0;
    for (int32_t i = 0; i < model->tasks.n; i++) {
        const bm_item *item = &model->tasks.items[i];
        double relief = item->previous < 0 ? 0 : relief_of(model, item, limit);
        if (relief > 0)
            problem->items[problem->n++] =
                (knapsack_item){relief, (double)item->move_cost, item->previous};
    }
    qsort(problem->items, (size_t)problem->n, sizeof(knapsack_item), by_cost_per_relief);
}

/* Solves each rank's knapsack for its `excess`, raises its `min_cost` to the result, and returns
 * the sum over the ranks. */
static double min_migration_cost(const bm_model *model, knapsacks *problem) {
    double sum = 0;
    for (int32_t i = 0; i < problem->n; i++) {
        const knapsack_item *taken = &problem->items[i];
        double *left = &problem->excess[taken->previous];
        if (*left <= 0) continue;
        problem->partial_cost[taken->previous] +=
            taken->move_cost * bm_min(1, *left / taken->relief);
        *left -= taken->relief;
    }
    for (int32_t r = 0; r < model->n_ranks; r++) {
        double least = problem->partial_cost[r] * (1 - BM_MARGIN);
        if (!model->options->move_costs) least = ceil(least);
        sum += problem->min_cost[r] = bm_max(problem->min_cost[r], least);
        problem->partial_cost[r] = 0;
    }
    return sum;
}

void bm_check_forced_moves(bm_model *model) {
    knapsacks problem = open_knapsacks(model);
    double forced = 0, budget = (double)model->pins.budget;
    for (int limit = BMATCH_LIMIT_TASKS; limit <= BMATCH_LIMIT_APART && !model->status; limit++) {
        double all = 0;
        for (int32_t r = 0; r < model->n_ranks; r++)
            all += problem.excess[r] = bm_violation(&model->usage.ranks[r], limit);
        if (all == 0) continue;
        list_knapsack_items(model, &problem, limit);
        forced = min_migration_cost(model, &problem);
    }
    if (forced > budget)
        BM_SET_INFEASIBLE(
            model, BMATCH_LIMIT_MOVES, (forced - budget) * model->move_cost_unit,
            "bringing the previous assignment within the limits takes moves worth at least "
            "%.6g, but max_moves is %.6g",
            forced * model->move_cost_unit, budget * model->move_cost_unit);
    close_knapsacks(&problem);
}

/* A makespan is out of reach if the ranks above it cannot lose their excess within the budget.
 * Invariant: `low` is the known bound or such a makespan, so the bisection may stop at any step. */
void bm_migration_bound(bm_model *model) {
    if (model->status || !model->budget_binds || !model->options->move_costs) return;
    knapsacks problem = open_knapsacks(model);
    const bm_rank_usage *ranks = model->usage.ranks;
    if (!model->status) list_knapsack_items(model, &problem, BMATCH_LIMIT_NONE);
    double low = model->bound, high = low;
    for (int32_t r = 0; r < model->n_ranks; r++) high = bm_max(high, ranks[r].load);
    while (high > low * (1 + BM_MARGIN) && !bm_stopped(model)) {
        double middle = low + (high - low) / 2;
        for (int32_t r = 0; r < model->n_ranks; r++) {
            problem.excess[r] = (ranks[r].load - middle) * ranks[r].speed;
            problem.min_cost[r] = 0;
        }
        if (min_migration_cost(model, &problem) > (double)model->pins.budget) low = middle;
        else high = middle;
    }
    bm_set_bound(model, low);
    close_knapsacks(&problem);
}
