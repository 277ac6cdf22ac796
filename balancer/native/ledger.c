#include "ledger.h"

bool bm_ledger_open(bm_ledger *ledger, int32_t n_ranks, int64_t n_holdings) {
    *ledger = (bm_ledger){.n_ranks = n_ranks, .bits = 1, .budget = BM_BOUNDLESS};
    while ((int64_t)1 << ledger->bits <= 2 * n_holdings) ledger->bits++;
    ledger->accounts = bm_allocate(n_ranks, sizeof(bm_account));
    ledger->holdings = bm_allocate((int64_t)1 << ledger->bits, sizeof(bm_holding));
    return ledger->accounts && ledger->holdings;
}

void bm_ledger_close(bm_ledger *ledger) {
    free(ledger->accounts);
    free(ledger->holdings);
}

void bm_ledger_copy(bm_ledger *to, const bm_ledger *from) {
    memcpy(to->accounts, from->accounts, (size_t)from->n_ranks * sizeof(bm_account));
    memcpy(to->holdings, from->holdings, sizeof(bm_holding) << from->bits);
    to->block_sizes = from->block_sizes;
    to->spent = from->spent;
    to->budget = from->budget;
}

/* No free slot may lie between a key's first slot and its own, so later keys move into the gap. */
static void close_gap(bm_ledger *ledger, uint64_t gap) {
    bm_holding *holdings = ledger->holdings;
    uint64_t mask = ((uint64_t)1 << ledger->bits) - 1;
    for (uint64_t at = (gap + 1) & mask; holdings[at].held; at = (at + 1) & mask) {
        uint64_t probed = (at - bm_first_slot(ledger, holdings[at].key)) & mask;
        if (probed < ((at - gap) & mask)) continue;
        holdings[gap] = holdings[at];
        holdings[at].held = 0;
        gap = at;
    }
}

/* Returns whether the rank has just got its first of the kind, or lost its last. */
static bool change_holding(bm_ledger *ledger, uint64_t key, int32_t change) {
    bm_holding *slot = bm_slot(ledger, key);
    slot->key = key;
    slot->held += change;
    if (slot->held) return slot->held == change;
    close_gap(ledger, (uint64_t)(slot - ledger->holdings));
    return true;
}

void bm_book(bm_ledger *ledger, const bm_item *item, int32_t r, int sign) {
    bm_account *account = &ledger->accounts[r];
    account->load += sign * item->cost * account->pace;
    account->memory += sign * item->size;
    account->count += sign * item->count;
    ledger->spent += sign * bm_price_on(item, r);
    if (item->block >= 0 &&
        change_holding(ledger, bm_block_key(r, item->block), sign * item->count))
        account->memory += sign * ledger->block_sizes[item->block];
    if (item->group >= 0 && !change_holding(ledger, bm_group_key(r, item->group), sign))
        account->clashes += sign;
}

bool bm_fits(const bm_ledger *ledger, const bm_item *item, int32_t r) {
    const bm_account *account = &ledger->accounts[r];
    return item->count <= account->cap - account->count &&
           account->memory + bm_need(ledger, item, r) <= account->capacity &&
           !bm_group_held(ledger, r, item->group);
}
