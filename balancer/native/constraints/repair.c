/* Makes an assignment feasible: first by greedy reinsertion of the items that do not fit, each on
 * the rank where it finds its blocks or adds least load, and then by annealing on the
 * violations. */
#include "search.h"

/* An item takes the best of this many ranks that it fits on; trying all would take O(p) time. */
#define CANDIDATE_RANKS 16
/* Ranks that may be probed per item, on average, before the rest is left to the annealing. */
#define PROBES_PER_ITEM 256
/* An item takes up to microseconds, so should_stop is called after so many. */
#define POLL_ITEMS 4096

/* The greedy takes the rank with the lowest of these. With one phase that is when the item would
 * finish. With several it is the rise in the sum of the squared loads, which is mostly the inner
 * product of the item's costs and the rank's loads. */
static double cost_of_placing(const bm_usage *usage, const bm_item *item, int32_t r) {
    const bm_rank_usage *rank = &usage->ranks[r];
    if (!usage->phase_loads) return rank->load + item->cost * rank->inv_speed;
    const double *costs = bm_costs(usage, item), *loads = bm_loads(usage, r);
    double rise = 0, scale = item->cost > 0 ? 1 / item->cost : 0;
    for (int32_t k = 0; k < usage->columns.n_phases; k++)
        rise += costs[k] * scale * (loads[k] + costs[k] * rank->inv_speed / 2);
    return rise;
}

/* Tries the ranks in turn from `*next`, and returns the best that the item fits on, or -1. Ranks
 * that hold the most of its blocks come first. */
static int32_t choose_rank(const bm_usage *usage, const bm_item *item, int32_t *next,
                           int64_t *probes) {
    int32_t best = -1, r = *next;
    bm_units least_added = 0;
    double lowest = 0;
    for (int32_t seen = 0, fitting = 0; seen < usage->n_ranks && fitting < CANDIDATE_RANKS;
         seen++, r = r + 1 < usage->n_ranks ? r + 1 : 0) {
        if (--*probes < 0) break;
        if (!bm_fits(usage, item, r)) continue;
        fitting++;
        bm_units added = bm_added_memory(usage, item, r);
        double cost = cost_of_placing(usage, item, r);
        if (best >= 0 && (added != least_added ? added > least_added : cost >= lowest)) continue;
        best = r;
        least_added = added;
        lowest = cost;
    }
    *next = r;
    return best;
}

void bm_greedy_repair(bm_model *model, const bm_items *set, int32_t *owner) {
    bm_usage *usage = &model->usage;
    bool *placed = bm_model_allocate(model, set->n, sizeof(bool));
    if (!placed) return;
    bm_usage_copy(usage, &model->pins);
    for (int32_t i = 0; i < set->n; i++) {
        placed[i] = owner[i] >= 0 && bm_fits(usage, &set->items[i], owner[i]);
        if (placed[i]) bm_usage_update(usage, &set->items[i], owner[i], 1);
    }
    int64_t probes = PROBES_PER_ITEM * ((int64_t)set->n + model->n_ranks);
    for (int32_t i = 0, next = 0, last = 0; i < set->n; i++) {
        const bm_item *item = &set->items[i];
        if (i % POLL_ITEMS == POLL_ITEMS - 1 && bm_stopped(model)) break;
        if (placed[i]) continue;
        /* Fixed sets of candidates would never even out among each other. */
        if (usage->phase_loads) next = bm_random_below(&model->random, model->n_ranks);
        /* Items of one block are adjacent, so the last item's rank may hold this one's block. */
        if (bm_added_memory(usage, item, last) < bm_size_with_blocks(usage, item)) next = last;
        int32_t chosen = choose_rank(usage, item, &next, &probes);
        if (chosen >= 0 || owner[i] < 0) owner[i] = chosen >= 0 ? chosen : i % model->n_ranks;
        bm_usage_update(usage, item, last = owner[i], 1);
    }
    free(placed);
}

static void start_greedily(bm_model *model, const bm_items *set, int32_t *owner) {
    for (int32_t i = 0; i < set->n && !model->status; i++) owner[i] = -1;
    bm_greedy_repair(model, set, owner);
}

bool bm_repair(bm_model *model, const bm_items *set, double effort, int32_t *owner) {
    if (model->status) return false;
    if (bm_evaluate(model, set, owner).violation == 0) return true;
    bm_annealing run = {.objective = BM_FEASIBILITY,
                        .steps = bm_annealing_steps(set, effort),
                        .temperature = 1,
                        .migration_penalty = BM_HIGH_MIGRATION_PENALTY};
    bm_anneal(model, set, run, owner);
    return !model->status && bm_evaluate(model, set, owner).violation == 0;
}

/* Balanced costs are the better start. If they cannot be repaired, packed sizes are tried. The
 * relaxations see neither several phases nor several blocks to an item; the greedy does. */
void bm_initial_solution(bm_model *model, const bm_items *set, int32_t *owner) {
    const bm_columns *columns = &model->pins.columns;
    if (columns->n_phases > 1) {
        start_greedily(model, set, owner);
    } else {
        bm_start_by_cost(model, set, false, owner);
        bm_greedy_repair(model, set, owner);
    }
    if (bm_repair(model, set, BM_QUICK_EFFORT, owner) || !model->options->capacity) return;
    if (columns->needs_starts) start_greedily(model, set, owner);
    else bm_start_by_size(model, set, owner);
    if (!model->has_blocks && !columns->needs_starts && !model->options->apart &&
        columns->n_resources == 1)
        return;
    bm_greedy_repair(model, set, owner);
    bm_repair(model, set, 1, owner);
}
