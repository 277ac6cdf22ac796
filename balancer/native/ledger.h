/* What the ranks hold of each limited thing. Sizes and prices are whole numbers of small units, so
 * that a ledger is still exact after any number of moves. */
#ifndef BMATCH_LEDGER_H
#define BMATCH_LEDGER_H

#include "problem.h"

typedef int64_t bm_units;
/* Above every sum of sizes or prices, and twice it still fits. */
#define BM_BOUNDLESS ((bm_units)1 << 61)

/* A task, or several of one block and one previous rank that move together. */
typedef struct {
    double cost;
    bm_units size;
    bm_units price; /* of being on another rank than `home`; 0 if that is BMATCH_NEW_TASK */
    int32_t count;  /* of tasks */
    int32_t block, group, home;
} bm_item;

typedef struct {
    double load, speed, pace;
    bm_units memory, capacity;
    int32_t count, cap;
    int32_t clashes; /* tasks that have an earlier one of their group on this rank */
} bm_account;

/* How many tasks of a block, or items of a group, a rank holds. */
typedef struct {
    uint64_t key;
    int32_t held; /* 0 in a free slot */
} bm_holding;

typedef struct {
    int32_t n_ranks;
    bm_account *accounts;
    bm_holding *holdings; /* a hash table with linear probing, never more than half full */
    int bits;             /* it has 2^bits slots */
    const bm_units *block_sizes;
    bm_units spent, budget; /* on moves */
} bm_ledger;

/* For at most `n_holdings` at once. Close the ledger even if this fails. */
bool bm_ledger_open(bm_ledger *ledger, int32_t n_ranks, int64_t n_holdings);
void bm_ledger_close(bm_ledger *ledger);
/* Both must have been opened alike. */
void bm_ledger_copy(bm_ledger *to, const bm_ledger *from);
/* Puts the item on rank r if `sign` is 1, and takes it off if that is -1. */
void bm_book(bm_ledger *ledger, const bm_item *item, int32_t r, int sign);
/* Whether rank r can take the item within its cap, its capacity and the groups. */
bool bm_fits(const bm_ledger *ledger, const bm_item *item, int32_t r);

static inline uint64_t bm_block_key(int32_t r, int32_t block) {
    return (uint64_t)r << 32 | (uint32_t)block;
}

static inline uint64_t bm_group_key(int32_t r, int32_t group) {
    return bm_block_key(r, group) | (uint64_t)1 << 63;
}

/* Knuth's multiplicative hash. */
static inline uint64_t bm_first_slot(const bm_ledger *ledger, uint64_t key) {
    return (key ^ key >> 29) * 0x9e3779b97f4a7c15u >> (64 - ledger->bits);
}

/* The slot that has the key, or else the free one where it belongs. */
static inline bm_holding *bm_slot(const bm_ledger *ledger, uint64_t key) {
    uint64_t at = bm_first_slot(ledger, key), mask = ((uint64_t)1 << ledger->bits) - 1;
    while (ledger->holdings[at].held && ledger->holdings[at].key != key) at = (at + 1) & mask;
    return &ledger->holdings[at];
}

static inline int32_t bm_block_held(const bm_ledger *ledger, int32_t r, int32_t block) {
    return bm_slot(ledger, bm_block_key(r, block))->held;
}

static inline int32_t bm_group_held(const bm_ledger *ledger, int32_t r, int32_t group) {
    return group < 0 ? 0 : bm_slot(ledger, bm_group_key(r, group))->held;
}

/* The memory that the item would add to rank r. */
static inline bm_units bm_need(const bm_ledger *ledger, const bm_item *item, int32_t r) {
    bool brings_block = item->block >= 0 && !bm_block_held(ledger, r, item->block);
    return item->size + (brings_block ? ledger->block_sizes[item->block] : 0);
}

static inline bm_units bm_price_on(const bm_item *item, int32_t r) {
    return r == item->home ? 0 : item->price;
}

static inline int64_t bm_above(int64_t amount, int64_t limit) {
    return amount > limit ? amount - limit : 0;
}

/* By how much a rank exceeds its cap, its capacity or the groups, as `limit` says. */
static inline double bm_overflow(const bm_account *account, int limit) {
    if (limit == BMATCH_LIMIT_APART) return account->clashes;
    if (limit == BMATCH_LIMIT_TASKS) return (double)bm_above(account->count, account->cap);
    return (double)bm_above(account->memory, account->capacity);
}

#endif
