/* Incremental updates of the ranks' resource usage, in expected constant time. */
#include "usage.h"

bool bm_usage_open(bm_usage *usage, int32_t n_ranks, int64_t n_counters, bm_columns columns) {
    *usage = (bm_usage){.n_ranks = n_ranks, .bits = 1, .columns = columns, .budget = BM_NO_LIMIT};
    while ((int64_t)1 << usage->bits <= 2 * n_counters) usage->bits++;
    usage->ranks = bm_allocate(n_ranks, sizeof(bm_rank_usage));
    usage->counters = bm_allocate((int64_t)1 << usage->bits, sizeof(bm_counter));
    usage->excess = bm_allocate((int64_t)n_ranks * (columns.n_resources - 1), sizeof(bm_units));
    if (columns.n_phases > 1)
        usage->phase_loads = bm_allocate((int64_t)n_ranks * columns.n_phases, sizeof(double));
    return usage->ranks && usage->counters && usage->excess &&
           (usage->phase_loads || columns.n_phases == 1);
}

void bm_usage_close(bm_usage *usage) {
    free(usage->ranks);
    free(usage->counters);
    free(usage->phase_loads);
    free(usage->excess);
}

void bm_usage_copy(bm_usage *to, const bm_usage *from) {
    size_t p = (size_t)from->n_ranks;
    memcpy(to->ranks, from->ranks, p * sizeof(bm_rank_usage));
    memcpy(to->excess, from->excess, p * (from->columns.n_resources - 1) * sizeof(bm_units));
    if (from->phase_loads)
        memcpy(to->phase_loads, from->phase_loads, p * from->columns.n_phases * sizeof(double));
    memcpy(to->counters, from->counters, sizeof(bm_counter) << from->bits);
    to->block_sizes = from->block_sizes;
    to->columns = from->columns;
    to->moved = from->moved;
    to->budget = from->budget;
}

/* Backward-shift deletion: no free slot may lie between a key's first slot and its own, so later
 * keys move into the gap. */
static void close_gap(bm_usage *usage, uint64_t gap) {
    bm_counter *counters = usage->counters;
    uint64_t mask = ((uint64_t)1 << usage->bits) - 1;
    for (uint64_t at = (gap + 1) & mask; counters[at].count; at = (at + 1) & mask) {
        uint64_t probed = (at - bm_first_slot(usage, counters[at].key)) & mask;
        if (probed < ((at - gap) & mask)) continue;
        counters[gap] = counters[at];
        counters[at].count = 0;
        gap = at;
    }
}

/* Returns whether the counter has just left zero, or reached it. */
static bool update_counter(bm_usage *usage, uint64_t key, int32_t change) {
    bm_counter *slot = bm_slot(usage, key);
    slot->key = key;
    slot->count += change;
    if (slot->count) return slot->count == change;
    close_gap(usage, (uint64_t)(slot - usage->counters));
    return true;
}

void bm_usage_update(bm_usage *usage, const bm_item *item, int32_t r, int sign) {
    bm_rank_usage *rank = &usage->ranks[r];
    rank->load += sign * item->cost * rank->inv_speed;
    rank->memory += sign * item->size;
    rank->count += sign * item->count;
    usage->moved += sign * bm_move_cost_on(item, r);
    for (int32_t k = 0; usage->phase_loads && k < usage->columns.n_phases; k++)
        bm_loads(usage, r)[k] += sign * bm_costs(usage, item)[k] * rank->inv_speed;
    for (int32_t k = 1; k < usage->columns.n_resources; k++)
        usage->excess[bm_cell(usage, r, k)] += sign * bm_size(usage, item, k);
    const int32_t *blocks;
    for (int32_t b = bm_item_blocks(usage, item, &blocks); b-- > 0;)
        if (update_counter(usage, bm_block_key(r, blocks[b]), sign * item->count))
            rank->memory += sign * usage->block_sizes[blocks[b]];
    if (item->group >= 0 && !update_counter(usage, bm_group_key(r, item->group), sign))
        rank->conflicts += sign;
}

bool bm_fits(const bm_usage *usage, const bm_item *item, int32_t r) {
    const bm_rank_usage *rank = &usage->ranks[r];
    for (int32_t k = 1; k < usage->columns.n_resources; k++)
        if (bm_excess(usage, r, k) + bm_size(usage, item, k) > 0) return false;
    return item->count <= rank->cap - rank->count &&
           rank->memory + bm_added_memory(usage, item, r) <= rank->capacity &&
           !bm_group_count(usage, r, item->group);
}

double bm_usage_makespan(const bm_usage *usage, double *peaks) {
    double makespan = 0;
    for (int32_t k = 0; k < usage->columns.n_phases; k++) {
        double peak = 0;
        for (int32_t r = 0; r < usage->n_ranks; r++) peak = bm_max(peak, bm_loads(usage, r)[k]);
        if (peaks) peaks[k] = peak;
        makespan = bm_add_phase(usage->columns.concurrent, makespan, peak);
    }
    return makespan;
}
