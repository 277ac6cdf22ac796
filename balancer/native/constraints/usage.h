/* Resource usage under an assignment: each rank's load, memory, tasks and conflicts, and the total
 * cost of the moves. Sizes and move costs are fixed-point numbers, so that they are still exact
 * after any number of updates. */
#ifndef BMATCH_USAGE_H
#define BMATCH_USAGE_H

#include "../common.h"

typedef int64_t bm_units;
/* Stands for no limit: it is above every sum of sizes or move costs, and twice it still fits. */
#define BM_NO_LIMIT ((bm_units)1 << 61)

/* What the search moves as one: a task, or several that coarsening has contracted. */
typedef struct {
    double cost;
    bm_units size;
    bm_units move_cost; /* paid on any rank but `previous`; 0 for a new task */
    int32_t count;      /* how many tasks it stands for */
    int32_t block, group, previous;
} bm_item;

typedef struct {
    double load, speed, inv_speed;
    bm_units memory, capacity;
    int32_t count, cap;
    int32_t conflicts; /* items beyond the first of their group on this rank */
} bm_rank_usage;

/* How many tasks of a block, or items of a group, a rank holds. */
typedef struct {
    uint64_t key;
    int32_t count; /* 0 in a free slot */
} bm_counter;

typedef struct {
    int32_t n_ranks;
    bm_rank_usage *ranks;
    bm_counter *counters; /* a hash table with linear probing, never more than half full */
    int bits;             /* it has 2^bits slots */
    const bm_units *block_sizes;
    bm_units moved, budget; /* the total cost of the moves, and its limit */
} bm_usage;

/* For at most `n_counters` nonzero counters at once. Close the usage even if this fails. */
bool bm_usage_open(bm_usage *usage, int32_t n_ranks, int64_t n_counters);
void bm_usage_close(bm_usage *usage);
/* Both must have been opened alike. */
void bm_usage_copy(bm_usage *to, const bm_usage *from);
/* Adds the item to rank r if `sign` is 1, and removes it if that is -1. */
void bm_usage_update(bm_usage *usage, const bm_item *item, int32_t r, int sign);
/* Whether rank r can take the item within its cap, its capacity and the groups. */
bool bm_fits(const bm_usage *usage, const bm_item *item, int32_t r);

static inline uint64_t bm_block_key(int32_t r, int32_t block) {
    return (uint64_t)r << 32 | (uint32_t)block;
}

static inline uint64_t bm_group_key(int32_t r, int32_t group) {
    return bm_block_key(r, group) | (uint64_t)1 << 63;
}

/* Knuth's multiplicative hash. */
static inline uint64_t bm_first_slot(const bm_usage *usage, uint64_t key) {
    return (key ^ key >> 29) * 0x9e3779b97f4a7c15u >> (64 - usage->bits);
}

/* The slot that has the key, or else the free one where it belongs. */
static inline bm_counter *bm_slot(const bm_usage *usage, uint64_t key) {
    uint64_t at = bm_first_slot(usage, key), mask = ((uint64_t)1 << usage->bits) - 1;
    while (usage->counters[at].count && usage->counters[at].key != key) at = (at + 1) & mask;
    return &usage->counters[at];
}

static inline int32_t bm_block_count(const bm_usage *usage, int32_t r, int32_t block) {
    return bm_slot(usage, bm_block_key(r, block))->count;
}

static inline int32_t bm_group_count(const bm_usage *usage, int32_t r, int32_t group) {
    return group < 0 ? 0 : bm_slot(usage, bm_group_key(r, group))->count;
}

/* The memory that the item would add to rank r. */
static inline bm_units bm_added_memory(const bm_usage *usage, const bm_item *item, int32_t r) {
    bool brings_block = item->block >= 0 && !bm_block_count(usage, r, item->block);
    return item->size + (brings_block ? usage->block_sizes[item->block] : 0);
}

static inline bm_units bm_move_cost_on(const bm_item *item, int32_t r) {
    return r == item->previous ? 0 : item->move_cost;
}

static inline int64_t bm_above(int64_t amount, int64_t limit) {
    return amount > limit ? amount - limit : 0;
}

/* By how much a rank exceeds its cap, its capacity or the groups, as `limit` says. */
static inline double bm_violation(const bm_rank_usage *rank, int limit) {
    if (limit == BMATCH_LIMIT_APART) return rank->conflicts;
    if (limit == BMATCH_LIMIT_TASKS) return (double)bm_above(rank->count, rank->cap);
    return (double)bm_above(rank->memory, rank->capacity);
}

#endif
