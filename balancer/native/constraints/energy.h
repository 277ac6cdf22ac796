/* The change in the annealer's energy if the exchange in `sides` is made. */
#ifndef BMATCH_ENERGY_H
#define BMATCH_ENERGY_H

#include "annealer.h"

/* This share of a typical task is added to a violation, so that even the smallest is penalised. */
#define VIOLATION_OFFSET 0.1

static inline double penalty_for(double violation, double weight) {
    return violation > 0 ? weight * (violation + VIOLATION_OFFSET) : 0;
}

/* The energy of a rank's load with `work` added: its excess over the target is the objective. */
static inline double energy_of_load(const annealer *state, const bm_rank_usage *rank,
                                    double above_target, double work) {
    double over = above_target * rank->speed + work;
    if (over <= 0) return 0;
    return state->beta * over * (1 + over * rank->inv_speed * state->curvature);
}

/* The change in one phase's energy if `work` goes from the first side to the second. */
static inline double change_in_phase(const annealer *state, double first_load, double second_load,
                                     double target, double work) {
    const bm_rank_usage *ranks = state->placement.model->usage.ranks;
    const bm_rank_usage *first = &ranks[state->sides[0].rank];
    const bm_rank_usage *second = &ranks[state->sides[1].rank];
    return energy_of_load(state, first, first_load - target, -work) -
           energy_of_load(state, first, first_load - target, 0) +
           energy_of_load(state, second, second_load - target, work) -
           energy_of_load(state, second, second_load - target, 0);
}

static inline double change_in_objective(const annealer *state) {
    const bm_usage *usage = &state->placement.model->usage;
    const transfer *a = &state->sides[0], *b = &state->sides[1];
    const double *first = bm_loads(usage, a->rank), *second = bm_loads(usage, b->rank);
    if (!usage->phase_loads)
        return change_in_phase(state, *first, *second, *state->targets, a->all.cost - b->all.cost);
    double change = 0;
    for (int32_t k = 0; k < usage->columns.n_phases; k++)
        change += state->weights[k] * change_in_phase(state, first[k], second[k], state->targets[k],
                                                      a->costs[k] - b->costs[k]);
    return change;
}

/* The change in the memory of the needed blocks, on the rank that gives `out` and gets `in`. */
static inline bm_units change_in_needs(annealer *state, const transfer *out, const transfer *in) {
    const bm_usage *usage = &state->placement.model->usage;
    const int32_t *lost = NULL, *got = NULL;
    int32_t n_lost = out->n ? bm_item_blocks(usage, &out->all, &lost) : 0;
    int32_t n_got = in->n ? bm_item_blocks(usage, &in->all, &got) : 0;
    bm_units change = 0;
    for (int32_t b = 0; b < n_got; b++) {
        state->is_swapped[got[b]] = true;
        if (!bm_block_count(usage, out->rank, got[b])) change += usage->block_sizes[got[b]];
    }
    for (int32_t b = 0; b < n_lost; b++)
        if (!state->is_swapped[lost[b]] && bm_block_count(usage, out->rank, lost[b]) == 1)
            change -= usage->block_sizes[lost[b]];
    for (int32_t b = 0; b < n_got; b++) state->is_swapped[got[b]] = false;
    state->steps += (n_lost + n_got) / VISITS_PER_STEP;
    return change;
}

/* Memory falls only when the last task that needs a block leaves, which gives no direction. So on
 * a rank above its capacity, a task also pays an equal share of each of its blocks. */
static inline double share_of_blocks(const bm_usage *usage, const transfer *side, int32_t r,
                                     int joining) {
    const int32_t *blocks;
    double share = 0;
    for (int32_t b = side->n ? bm_item_blocks(usage, &side->all, &blocks) : 0; b-- > 0;)
        share += (double)usage->block_sizes[blocks[b]] /
                 (bm_block_count(usage, r, blocks[b]) + joining);
    return share;
}

/* The same for all of the first resource. */
static inline bm_units change_in_memory(annealer *state, const transfer *out, const transfer *in) {
    const bm_usage *usage = &state->placement.model->usage;
    const bm_item *lost = &out->all, *got = &in->all;
    bm_units change = got->size - lost->size;
    if (usage->columns.needs_starts) return change + change_in_needs(state, out, in);
    if (lost->block == got->block) return change;
    if (got->block >= 0 && !bm_block_count(usage, out->rank, got->block))
        change += usage->block_sizes[got->block];
    if (lost->block >= 0 && bm_block_count(usage, out->rank, lost->block) == lost->count)
        change -= usage->block_sizes[lost->block];
    return change;
}

static inline double change_in_penalty(bm_units over, bm_units more, double scale, double weight) {
    return penalty_for((double)(over + more) * scale, weight) -
           penalty_for((double)over * scale, weight);
}

/* The change in the penalties for memory, count and conflicts on the rank that gives `out` and gets
 * `in`. */
static inline double change_in_penalties(annealer *state, const transfer *out, const transfer *in) {
    const bm_usage *usage = &state->placement.model->usage;
    int32_t r = out->rank;
    const bm_rank_usage *rank = &usage->ranks[r];
    const bm_item *lost = &out->all, *got = &in->all;
    double weight = state->penalties[BM_OVER_CAPACITY];
    double change = change_in_penalty(bm_excess(usage, r, 0), change_in_memory(state, out, in),
                                      state->per_size[0], weight);
    if (usage->columns.needs_starts && bm_excess(usage, r, 0) > 0)
        change += weight * state->per_size[0] *
                  (share_of_blocks(usage, in, r, 1) - share_of_blocks(usage, out, r, 0));
    for (int32_t k = 1; k < usage->columns.n_resources; k++)
        change += change_in_penalty(bm_excess(usage, r, k), in->sizes[k] - out->sizes[k],
                                    state->per_size[k], weight);
    int64_t count = (int64_t)rank->count - lost->count + got->count;
    change += state->penalties[BM_OVER_CAP] *
              (double)(bm_above(count, rank->cap) - bm_above(rank->count, rank->cap));
    if (rank->min_count)
        change += state->penalties[BM_UNDER_MIN] * (double)(bm_above(rank->min_count, count) -
                                                            bm_above(rank->min_count, rank->count));
    if (lost->group != got->group)
        change += state->penalties[BM_CONFLICT] * ((bm_group_count(usage, r, got->group) > 0) -
                                                   (bm_group_count(usage, r, lost->group) > 1));
    return change;
}

#endif
