/* Lower bounds on the cost of the moves that it takes to meet a limit, or to reach a makespan. In
 * the relaxation, a task that leaves its rank vanishes, and may leave in part. That is a fractional
 * covering knapsack for each rank, which the greedy by cost per unit of relief solves exactly. */
#include <float.h>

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
    bm_read_items(model);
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

/* Each task is credited with an equal share of each of its blocks, though a block is freed only
 * when all have left. That overstates the relief, so the bound stays valid. */
static double memory_relief(const bm_usage *usage, const bm_item *item, int32_t resource) {
    const int32_t *blocks;
    double relief = (double)bm_size(usage, item, resource);
    for (int32_t b = resource ? 0 : bm_item_blocks(usage, item, &blocks); b-- > 0;)
        relief += (double)usage->block_sizes[blocks[b]] /
                  bm_block_count(usage, item->previous, blocks[b]);
    return relief;
}

/* The column is a resource for the capacity. Without a limit it is a phase, or BM_ALL_PHASES. */
static double relief_of(const bm_usage *usage, const bm_item *item, int limit, int32_t column) {
    const bm_rank_usage *rank = &usage->ranks[item->previous];
    switch (limit) {
    case BMATCH_LIMIT_TASKS: return 1;
    case BMATCH_LIMIT_MIN_TASKS: return rank->count > rank->min_count;
    case BMATCH_LIMIT_APART: return bm_group_count(usage, item->previous, item->group) > 1;
    case BMATCH_LIMIT_CAPACITY: return memory_relief(usage, item, column);
    default: return column == BM_ALL_PHASES ? item->cost : bm_costs(usage, item)[column];
    }
}

static void list_knapsack_items(const bm_model *model, knapsacks *problem, int limit,
                                int32_t column) {
    problem->n = 0;
    for (int32_t i = 0; i < model->tasks.n; i++) {
        const bm_item *item = &model->tasks.items[i];
        double relief = item->previous < 0 ? 0 : relief_of(&model->usage, item, limit, column);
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

/* The ranks below their minimum take the new tasks, and the rest from ranks above theirs. The
 * relaxation puts all of those in one knapsack. It must come first, as it clears `min_cost`. */
static double cost_of_minimum(const bm_model *model, knapsacks *problem) {
    double lacking = 0;
    for (int32_t r = 0; r < model->n_ranks; r++)
        lacking += bm_violation(&model->usage.ranks[r], BMATCH_LIMIT_MIN_TASKS);
    for (int32_t i = 0; i < model->tasks.n; i++) lacking -= model->tasks.items[i].previous < 0;
    if (lacking <= 0) return 0;
    list_knapsack_items(model, problem, BMATCH_LIMIT_MIN_TASKS, 0);
    for (int32_t i = 0; i < problem->n; i++) problem->items[i].previous = 0;
    problem->excess[0] = lacking;
    double cost = min_migration_cost(model, problem);
    problem->min_cost[0] = 0;
    return cost;
}

/* The least cost of meeting this limit and those before it; 0 if no rank exceeds this one. */
static double cost_of_limit(const bm_model *model, knapsacks *problem, int limit,
                            int32_t resource) {
    const bm_usage *usage = &model->usage;
    double all = 0;
    for (int32_t r = 0; r < model->n_ranks; r++)
        all += problem->excess[r] = resource ? bm_max((double)bm_excess(usage, r, resource), 0)
                                             : bm_violation(&usage->ranks[r], limit);
    if (all == 0) return 0;
    list_knapsack_items(model, problem, limit, resource);
    return min_migration_cost(model, problem);
}

void bm_check_forced_moves(bm_model *model) {
    knapsacks problem = open_knapsacks(model);
    double forced = model->status ? 0 : cost_of_minimum(model, &problem);
    for (int limit = BMATCH_LIMIT_TASKS; limit <= BMATCH_LIMIT_APART; limit++) {
        int32_t columns = limit == BMATCH_LIMIT_CAPACITY ? model->pins.columns.n_resources : 1;
        for (int32_t k = 0; k < columns && !model->status; k++)
            forced = bm_max(forced, cost_of_limit(model, &problem, limit, k));
    }
    double budget = (double)model->pins.budget, unit = model->move_scale.unit;
    if (forced > budget)
        BM_SET_INFEASIBLE(
            model, BMATCH_LIMIT_MOVES, (forced - budget) * unit,
            "bringing the previous assignment within the limits takes moves worth at least "
            "%.6g, but max_moves is %.6g",
            forced * unit, budget * unit);
    close_knapsacks(&problem);
}

static double previous_load(const bm_model *model, int32_t r, int32_t phase) {
    return phase == BM_ALL_PHASES ? model->usage.ranks[r].load : bm_loads(&model->usage, r)[phase];
}

/* A load is out of reach if the ranks above it cannot lose their excess within the budget.
 * Invariant: `low` is the known bound or such a load, so the bisection may stop at any step. */
double bm_migration_bound(bm_model *model, int32_t phase, double low) {
    if (model->status || !model->budget_binds || !model->options->move_costs) return low;
    knapsacks problem = open_knapsacks(model);
    if (!model->status) list_knapsack_items(model, &problem, BMATCH_LIMIT_NONE, phase);
    double high = low;
    for (int32_t r = 0; r < model->n_ranks; r++)
        high = bm_max(high, previous_load(model, r, phase));
    while (high > bm_max(low * (1 + BM_MARGIN), DBL_MIN) && !bm_stopped(model)) {
        double middle = low + (high - low) / 2;
        for (int32_t r = 0; r < model->n_ranks; r++) {
            double excess = previous_load(model, r, phase) - middle;
            problem.excess[r] = excess * model->pins.ranks[r].speed;
            problem.min_cost[r] = 0;
        }
        if (min_migration_cost(model, &problem) > (double)model->pins.budget) low = middle;
        else high = middle;
    }
    close_knapsacks(&problem);
    return low;
}
