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
    double cost;        /* the sum over phases in turn, or the mean of concurrent ones */
    bm_units size;      /* of the first resource */
    bm_units move_cost; /* paid on any rank but `previous`; 0 for a new task */
    int32_t count;      /* how many tasks it stands for */
    int32_t block, group, previous;
    int32_t row; /* in the bm_columns; a single task's own number */
} bm_item;

/* What does not fit in an item, by its row. An array is null where the item has it all. */
typedef struct {
    int32_t n_phases, n_resources;
    bool concurrent;
    const double *costs;   /* rows x phases */
    const bm_units *sizes; /* rows x the resources after the first */
    const int64_t *needs_starts;
    const int32_t *needs;
} bm_columns;

typedef struct {
    double load; /* from the items' `cost`; with phases too, the makespan is at least this */
    double speed, inv_speed;
    bm_units memory, capacity; /* of the first resource */
    int32_t count, cap, min_count;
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
    bm_columns columns;
    double *phase_loads; /* ranks x phases, if there are several */
    bm_units *excess;    /* ranks x the resources after the first: memory less capacity */
    bm_units moved, budget; /* the total cost of the moves, and its limit */
} bm_usage;

/* For at most `n_counters` nonzero counters at once. Close the usage even if this fails. */
bool bm_usage_open(bm_usage *usage, int32_t n_ranks, int64_t n_counters, bm_columns columns);
void bm_usage_close(bm_usage *usage);
/* Both must have been opened alike. */
void bm_usage_copy(bm_usage *to, const bm_usage *from);
/* Adds the item to rank r if `sign` is 1, and removes it if that is -1. */
void bm_usage_update(bm_usage *usage, const bm_item *item, int32_t r, int sign);
/* Whether rank r can take the item within its cap, its capacity and the groups. */
bool bm_fits(const bm_usage *usage, const bm_item *item, int32_t r);
/* The makespan. `peaks`, unless null, receives each phase's largest load. */
double bm_usage_makespan(const bm_usage *usage, double *peaks);

/* The makespan of some phases and one more, whose largest load is `peak`. */
static inline double bm_add_phase(bool concurrent, double makespan, double peak) {
    return concurrent ? bm_max(makespan, peak) : makespan + peak;
}

/* Rank r's load in each phase. */
static inline double *bm_loads(const bm_usage *usage, int32_t r) {
    if (!usage->phase_loads) return &usage->ranks[r].load;
    return usage->phase_loads + (int64_t)r * usage->columns.n_phases;
}

/* The item's cost in each phase. */
static inline const double *bm_costs(const bm_usage *usage, const bm_item *item) {
    if (!usage->phase_loads) return &item->cost;
    return usage->columns.costs + (int64_t)item->row * usage->columns.n_phases;
}

/* The index of a resource after the first, in a row of `sizes` or of `excess`. */
static inline int64_t bm_cell(const bm_usage *usage, int32_t row, int32_t resource) {
    return (int64_t)row * (usage->columns.n_resources - 1) + resource - 1;
}

static inline bm_units bm_size(const bm_usage *usage, const bm_item *item, int32_t resource) {
    return resource ? usage->columns.sizes[bm_cell(usage, item->row, resource)] : item->size;
}

/* Rank r's memory less its capacity: negative while it has room. */
static inline bm_units bm_excess(const bm_usage *usage, int32_t r, int32_t resource) {
    if (resource) return usage->excess[bm_cell(usage, r, resource)];
    return usage->ranks[r].memory - usage->ranks[r].capacity;
}

/* Points `blocks` at those that take memory for the item, and returns their number. */
static inline int32_t bm_item_blocks(const bm_usage *usage, const bm_item *item,
                                     const int32_t **blocks) {
    const int64_t *starts = usage->columns.needs_starts;
    *blocks = starts ? usage->columns.needs + starts[item->row] : &item->block;
    return starts ? (int32_t)(starts[item->row + 1] - starts[item->row]) : item->block >= 0;
}

/* The memory of the item alone on a rank, in the first resource. */
static inline bm_units bm_size_with_blocks(const bm_usage *usage, const bm_item *item) {
    const int32_t *blocks;
    bm_units size = item->size;
    for (int32_t b = bm_item_blocks(usage, item, &blocks); b-- > 0;)
        size += usage->block_sizes[blocks[b]];
    return size;
}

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

/* The memory that the item would add to rank r, in the first resource. */
static inline bm_units bm_added_memory(const bm_usage *usage, const bm_item *item, int32_t r) {
    const int32_t *blocks;
    bm_units added = item->size;
    for (int32_t b = bm_item_blocks(usage, item, &blocks); b-- > 0;)
        if (!bm_block_count(usage, r, blocks[b])) added += usage->block_sizes[blocks[b]];
    return added;
}

static inline bm_units bm_move_cost_on(const bm_item *item, int32_t r) {
    return r == item->previous ? 0 : item->move_cost;
}

static inline int64_t bm_above(int64_t amount, int64_t limit) {
    return amount > limit ? amount - limit : 0;
}

/* By how much a rank misses its cap, its minimum, the groups or its first capacity. */
static inline double bm_violation(const bm_rank_usage *rank, int limit) {
    if (limit == BMATCH_LIMIT_APART) return rank->conflicts;
    if (limit == BMATCH_LIMIT_TASKS) return (double)bm_above(rank->count, rank->cap);
    if (limit == BMATCH_LIMIT_MIN_TASKS) return (double)bm_above(rank->min_count, rank->count);
    return (double)bm_above(rank->memory, rank->capacity);
}

#endif
