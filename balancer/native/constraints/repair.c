/* Makes an assignment feasible: first by greedy reinsertion of the items that do not fit, each on
 * the rank where it finishes earliest or finds its block, and then by annealing on the
 * violations. */
#include "search.h"

/* An item takes the best of this many ranks that it fits on; trying all would take O(p) time. */
#define CANDIDATE_RANKS 16
/* Ranks that may be probed per item, on average, before the rest is left to the annealing. */
#define PROBES_PER_ITEM 256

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
    for (int32_t i = 0, r = 0, last = 0; i < set->n; i++) {
        const bm_item *item = &set->items[i];
        if (placed[i]) continue;
        if (owner[i] < 0) owner[i] = i % model->n_ranks;
        double earliest = INFINITY;
        /* Items of one block are adjacent, so the last item's rank may hold this one's block. */
        if (item->block >= 0 && bm_block_count(usage, last, item->block)) r = last;
        for (int32_t seen = 0, fitting = 0; seen < model->n_ranks && fitting < CANDIDATE_RANKS;
             seen++, r = (r + 1) % model->n_ranks) {
            if (--probes < 0) break;
            if (!bm_fits(usage, item, r)) continue;
            const bm_rank_usage *rank = &usage->ranks[r];
            double completion = rank->load + item->cost * rank->inv_speed;
            if (item->block >= 0 && bm_block_count(usage, r, item->block)) completion = -1;
            fitting++;
            if (completion >= earliest) continue;
            earliest = completion;
            owner[i] = r;
        }
        bm_usage_update(usage, item, last = owner[i], 1);
    }
    free(placed);
}

bool bm_repair(bm_model *model, const bm_items *set, double effort, int32_t *owner) {
    if (model->status) return false;
    if (bm_evaluate(model, set, owner).violation == 0) return true;
    bm_annealing run = {.objective = BM_FEASIBILITY,
                        .steps = bm_annealing_steps(set, effort),
                        .temperature = 1,
                        .max_load = INFINITY,
                        .migration_penalty = BM_HIGH_MIGRATION_PENALTY};
    bm_anneal(model, set, run, owner);
    return !model->status && bm_evaluate(model, set, owner).violation == 0;
}

/* Balanced costs are the better start. If they cannot be repaired, packed sizes are tried. */
void bm_initial_solution(bm_model *model, const bm_items *set, int32_t *owner) {
    bm_start_by_cost(model, set, false, owner);
    bm_greedy_repair(model, set, owner);
    if (bm_repair(model, set, BM_QUICK_EFFORT, owner) || !model->options->capacity) return;
    bm_start_by_size(model, set, owner);
    if (!model->has_blocks && !model->options->apart) return;
    bm_greedy_repair(model, set, owner);
    bm_repair(model, set, 1, owner);
}
