/* What must at least be paid in moves to meet a limit or to reach a makespan: a fractional knapsack
 * on each rank, which lets the tasks that leave vanish. */
#include "limited.h"

/* What a task takes off its previous rank by leaving, and at which price. */
typedef struct {
    double relief, price;
    int32_t home;
} offer;

static int best_buy_first(const void *left, const void *right) {
    const offer *a = left, *b = right;
    double first = a->price / a->relief, second = b->price / b->relief;
    if (first != second) return first < second ? -1 : 1;
    return (a->relief < b->relief) - (a->relief > b->relief);
}

typedef struct {
    offer *offers;
    int32_t n;
    double *needs, *bills, *paid; /* by rank */
} market;

/* Also books in the job's ledger the tasks that have a previous rank. */
static market open_market(bm_job *job) {
    market sale = {.offers = bm_claim(job, job->tasks.n, sizeof(offer)),
                   .needs = bm_claim(job, job->n_ranks, sizeof(double)),
                   .bills = bm_claim(job, job->n_ranks, sizeof(double)),
                   .paid = bm_claim(job, job->n_ranks, sizeof(double))};
    if (!job->status) bm_ledger_copy(&job->ledger, &job->pins);
    for (int32_t i = 0; i < job->tasks.n && !job->status; i++) {
        const bm_item *item = &job->tasks.items[i];
        if (item->home >= 0) bm_book(&job->ledger, item, item->home, 1);
    }
    return sale;
}

static void close_market(market *sale) {
    free(sale->offers);
    free(sale->needs);
    free(sale->bills);
    free(sale->paid);
}

/* Shares of a block add up to its size only when all its tasks have left, which is generous. */
static double relief_of(const bm_job *job, const bm_item *item, int limit) {
    const bm_ledger *ledger = &job->ledger;
    switch (limit) {
    case BMATCH_LIMIT_TASKS: return 1;
    case BMATCH_LIMIT_APART: return bm_group_held(ledger, item->home, item->group) > 1;
    case BMATCH_LIMIT_CAPACITY:
        if (item->block < 0) return (double)item->size;
        return (double)item->size + (double)job->block_sizes[item->block] /
                                        bm_block_held(ledger, item->home, item->block);
    default: return item->cost;
    }
}

static void list_offers(const bm_job *job, market *sale, int limit) {
    sale->n = 0;
    for (int32_t i = 0; i < job->tasks.n; i++) {
        const bm_item *item = &job->tasks.items[i];
        double relief = item->home < 0 ? 0 : relief_of(job, item, limit);
        if (relief > 0) sale->offers[sale->n++] = (offer){relief, (double)item->price, item->home};
    }
    qsort(sale->offers, (size_t)sale->n, sizeof(offer), best_buy_first);
}

/* Raises what each rank has paid to the least price of its need, if part of a task could leave
 * for part of its price, and returns the sum. */
static double least_price(const bm_job *job, market *sale) {
    double sum = 0;
    for (int32_t i = 0; i < sale->n; i++) {
        const offer *sold = &sale->offers[i];
        double *need = &sale->needs[sold->home];
        if (*need <= 0) continue;
        sale->bills[sold->home] += sold->price * bm_min(1, *need / sold->relief);
        *need -= sold->relief;
    }
    for (int32_t r = 0; r < job->n_ranks; r++) {
        double least = sale->bills[r] * (1 - BM_MARGIN);
        if (!job->options->move_costs) least = ceil(least);
        sum += sale->paid[r] = bm_max(sale->paid[r], least);
        sale->bills[r] = 0;
    }
    return sum;
}

void bm_check_forced_moves(bm_job *job) {
    market sale = open_market(job);
    double forced = 0, budget = (double)job->pins.budget;
    for (int limit = BMATCH_LIMIT_TASKS; limit <= BMATCH_LIMIT_APART && !job->status; limit++) {
        double all = 0;
        for (int32_t r = 0; r < job->n_ranks; r++)
            all += sale.needs[r] = bm_overflow(&job->ledger.accounts[r], limit);
        if (all == 0) continue;
        list_offers(job, &sale, limit);
        forced = least_price(job, &sale);
    }
    if (forced > budget)
        BM_DISPROVE(job, BMATCH_LIMIT_MOVES, (forced - budget) * job->price_unit,
                    "bringing the previous assignment within the limits takes moves worth at least "
                    "%.6g, but max_moves is %.6g", forced * job->price_unit,
                    budget * job->price_unit);
    close_market(&sale);
}

/* A makespan is out of reach if the ranks above it cannot even be rid of their excess for the
 * budget. `low` is always the known bound or such a makespan, so the bisection may stop at any
 * step. */
void bm_raise_for_prices(bm_job *job) {
    if (job->status || !job->few_moves || !job->options->move_costs) return;
    market sale = open_market(job);
    const bm_account *accounts = job->ledger.accounts;
    if (!job->status) list_offers(job, &sale, BMATCH_LIMIT_NONE);
    double low = job->bound, high = low;
    for (int32_t r = 0; r < job->n_ranks; r++) high = bm_max(high, accounts[r].load);
    while (high > low * (1 + BM_MARGIN) && !bm_stopped(job)) {
        double middle = low + (high - low) / 2;
        for (int32_t r = 0; r < job->n_ranks; r++) {
            sale.needs[r] = (accounts[r].load - middle) * accounts[r].speed;
            sale.paid[r] = 0;
        }
        if (least_price(job, &sale) > (double)job->pins.budget) low = middle;
        else high = middle;
    }
    bm_set_bound(job, low);
    close_market(&sale);
}
