/* The moves and swaps that the annealer proposes. */
#ifndef BMATCH_PROPOSALS_H
#define BMATCH_PROPOSALS_H

#include "annealer.h"

/* The proposal distribution, as thresholds on random numbers from 0 to 15.
 *
 * Below this one, the item comes from a rank that violates a constraint. */
enum { FROM_VIOLATING = 8 };
/* The destination is the first of these, in this order, that applies to the item and is above the
 * number. Otherwise it is a random rank, so that every assignment stays within reach. */
enum { TO_PREVIOUS = 4, TO_SIMILAR = 11 };
/* Below MOVE_ONLY the proposal is a move. Otherwise it is a swap: up to SWAP_SIMILAR with the
 * similar item, if one chose the destination, and else with that rank's next item. */
enum { MOVE_ONLY = 7, SWAP_SIMILAR = 12 };
/* If a random number from 0 to 255 is below WHOLE_BLOCK, the item takes the others of its block
 * along. That scans the rank's items, so the number times their count must also be below
 * WHOLE_BLOCK_SCAN, which bounds the expected time. */
enum { WHOLE_BLOCK = 64, WHOLE_BLOCK_SCAN = 1024 };

static inline int32_t draw(annealer *state, int32_t limit) {
    return bm_random_below(&state->random, limit);
}

static inline void sum_columns(const annealer *state, transfer *out) {
    const bm_usage *usage = &state->placement.model->usage;
    const bm_item *items = state->placement.set->items;
    for (int32_t k = 0; k < usage->columns.n_phases; k++) {
        double cost = 0;
        for (int32_t j = 0; j < out->n; j++) cost += bm_costs(usage, &items[out->items[j]])[k];
        out->costs[k] = cost;
    }
    for (int32_t k = 1; k < usage->columns.n_resources; k++) {
        bm_units size = 0;
        for (int32_t j = 0; j < out->n; j++) size += bm_size(usage, &items[out->items[j]], k);
        out->sizes[k] = size;
    }
}

static inline void fill_transfer(annealer *state, int side, int32_t i, bool whole_block) {
    const bm_placement *placement = &state->placement;
    const bm_item *items = placement->set->items;
    transfer *out = &state->sides[side];
    int32_t from = out->rank, to = state->sides[!side].rank;
    out->n = i >= 0;
    if (i < 0) {
        out->all = (bm_item){.block = BMATCH_NONE, .group = BMATCH_NONE};
        return;
    }
    out->items[0] = i;
    out->all = items[i];
    out->all.move_cost = bm_move_cost_on(&items[i], to) - bm_move_cost_on(&items[i], from);
    if (!whole_block || items[i].block < 0) return;
    state->steps += placement->n_items[from] / VISITS_PER_STEP;
    for (int32_t j = placement->next[i]; j != i; j = placement->next[j]) {
        /* A transfer can record only one group. */
        if (items[j].block != items[i].block || (items[j].group >= 0 && out->all.group >= 0))
            continue;
        out->items[out->n++] = j;
        out->all.cost += items[j].cost;
        out->all.size += items[j].size;
        out->all.count += items[j].count;
        out->all.move_cost += bm_move_cost_on(&items[j], to) - bm_move_cost_on(&items[j], from);
        if (items[j].group >= 0) out->all.group = items[j].group;
    }
}

/* A similar item: one at a log-uniform distance in the order of the items. */
static inline int32_t nearby(annealer *state, int32_t i) {
    int64_t distance = 1 + draw(state, 1 << draw(state, state->n_bits));
    int64_t j = draw(state, 2) ? i + distance : i - distance;
    return j < 0 || j >= state->placement.set->n ? i : (int32_t)j;
}

/* A rank below its minimum needs an item from any other. */
static inline int32_t rank_to_fill(annealer *state) {
    const bm_placement *placement = &state->placement;
    if (!placement->n_violating[BM_UNDER_MIN] || draw(state, 2)) return -1;
    int32_t r = placement->violators[draw(state, placement->n_violators)];
    return placement->violations[r] >> BM_UNDER_MIN & 1 ? r : -1;
}

/* Draws a move or a swap into `sides`, and returns false if it is void. The item comes from a rank
 * with a violation, or from a cyclic sweep. It goes to a rank that lacks tasks, to its previous
 * rank, to that of a similar item, or to a random one. */
static inline bool propose(annealer *state) {
    bm_placement *placement = &state->placement;
    const bm_items *set = placement->set;
    const int32_t *owner = placement->owner;
    int32_t bits = draw(state, 1 << 20), i, j = -1, to = rank_to_fill(state);
    int source = bits & 15, destination = bits >> 4 & 15, reply = bits >> 8 & 15, bulk = bits >> 12;
    if (placement->n_violators && source < FROM_VIOLATING)
        i = bm_next_item_on(placement, placement->violators[draw(state, placement->n_violators)]);
    else
        i = state->cursor = state->cursor + 1 < set->n ? state->cursor + 1 : 0;
    if (i < 0) return false;
    int32_t from = owner[i], previous = set->items[i].previous;
    if (to >= 0) reply = 0;
    else if (destination < TO_PREVIOUS && state->migration_penalty > 0 && previous >= 0 &&
             previous != from)
        to = previous;
    else if (destination < TO_SIMILAR) to = owner[j = nearby(state, i)];
    else to = draw(state, placement->model->n_ranks);
    if (to == from) return false;
    if (reply < MOVE_ONLY) j = -1;
    else if (j < 0 || reply > SWAP_SIMILAR) j = bm_next_item_on(placement, to);
    bool whole = placement->model->has_blocks && bulk < WHOLE_BLOCK &&
                 (int64_t)bulk * placement->n_items[from] < WHOLE_BLOCK_SCAN;
    state->sides[0].rank = from;
    state->sides[1].rank = to;
    fill_transfer(state, 0, i, whole);
    fill_transfer(state, 1, j, whole && source & 1);
    const bm_columns *columns = &placement->model->usage.columns;
    for (int side = 0; side < 2 && (columns->n_phases > 1 || columns->n_resources > 1); side++)
        sum_columns(state, &state->sides[side]);
    return true;
}

#endif
