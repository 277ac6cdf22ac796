/* First assignments. The plain solver balances one thing at a time, costs or sizes, with the pinned
 * tasks as initial loads. */
#include "limited.h"

/* An item that must move takes the best of this many ranks that it fits on. */
#define CANDIDATES 16
/* Looks at ranks for each item, on average, before the search is left to place the rest. */
#define LOOKS 256

typedef struct {
    double *amounts, *by_rank;
    int32_t *homes;
    bmatch_options options;
} relaxation;

static relaxation relax(bm_job *job, const bm_level *level) {
    relaxation plain = {.amounts = bm_claim(job, level->n, sizeof(double)),
                        .by_rank = bm_claim(job, job->n_ranks, sizeof(double)),
                        .options = bmatch_default_options()};
    plain.options.max_tasks = BMATCH_UNLIMITED;
    plain.options.rank_caps = job->slots;
    plain.options.should_stop = job->options->should_stop;
    plain.options.context = job->options->context;
    return plain;
}

static relaxation relax_to_costs(bm_job *job, const bm_level *level) {
    relaxation plain = relax(job, level);
    if (job->status) return plain;
    for (int32_t i = 0; i < level->n; i++) plain.amounts[i] = level->items[i].cost;
    for (int32_t r = 0; r < job->n_ranks; r++) plain.by_rank[r] = job->pins.accounts[r].load;
    plain.options.initial_loads = plain.by_rank;
    plain.options.speeds = job->options->speeds;
    return plain;
}

/* Lets `moves` tasks leave their previous rank, or as many as the slots force out. */
static void start_from_home(bm_job *job, relaxation *plain, double moves) {
    int32_t n = job->tasks.n;
    int64_t *held = bm_claim(job, job->n_ranks, sizeof(int64_t)), forced = 0;
    plain->options.previous = plain->homes = bm_claim(job, n, sizeof(int32_t));
    for (int32_t i = 0; i < n && !job->status; i++) {
        int32_t home = plain->homes[i] = job->tasks.items[i].home;
        forced += home >= 0 && ++held[home] > job->slots[home];
    }
    if (moves < n) plain->options.max_moves = (int64_t)bm_max(moves, (double)forced);
    free(held);
}

static void release(relaxation *plain) {
    free(plain->amounts);
    free(plain->by_rank);
    free(plain->homes);
}

/* Every legal assignment keeps the pins and the slots, so dropping the other limits can only lower
 * the best makespan. */
double bm_relaxed_bound(bm_job *job) {
    bmatch_result result = {.bound = 0};
    relaxation plain = relax_to_costs(job, &job->tasks);
    if (job->few_moves && !job->options->move_costs)
        start_from_home(job, &plain, (double)job->pins.budget);
    if (!job->status)
        job->status = bm_bound_plain(job->tasks.n, plain.amounts, job->n_ranks, &plain.options,
                                     NULL, &result);
    release(&plain);
    return result.bound;
}

static void solve(bm_job *job, const bm_level *level, relaxation *plain, int32_t *owner) {
    bmatch_result result;
    if (!job->status)
        job->status = bm_assign_plain(level->n, plain->amounts, job->n_ranks, &plain->options,
                                      owner, NULL, &result);
    /* It may prove more than bm_relaxed_bound, if it was given the same relaxation. */
    bool same = level == &job->tasks && plain->options.initial_loads &&
                !(plain->homes && job->few_moves && job->options->move_costs);
    if (!job->status && same) bm_set_bound(job, result.bound);
    release(plain);
}

void bm_start_by_cost(bm_job *job, const bm_level *level, bool from_home, int32_t *owner) {
    relaxation plain = relax_to_costs(job, level);
    double price = job->options->move_costs ? job->typical_price : 1;
    if (from_home)
        start_from_home(job, &plain, job->few_moves ? (double)job->pins.budget / price : INFINITY);
    plain.options.tolerance = job->tasks.starts ? job->tolerance : job->options->tolerance;
    solve(job, level, &plain, owner);
}

/* With each rank's free memory for its speed, a makespan of at most 1 is a packing. */
void bm_start_by_size(bm_job *job, const bm_level *level, int32_t *owner) {
    relaxation plain = relax(job, level);
    double all = 1;
    for (int32_t i = 0; i < level->n && !job->status; i++) {
        const bm_item *item = &level->items[i];
        bm_units shared = item->block < 0 ? 0 : job->block_sizes[item->block];
        all += plain.amounts[i] = (double)(item->size + shared);
    }
    for (int32_t r = 0; r < job->n_ranks && !job->status; r++) {
        const bm_account *account = &job->pins.accounts[r];
        plain.by_rank[r] = bm_min(bm_max((double)(account->capacity - account->memory), 1), all);
    }
    plain.options.speeds = plain.by_rank;
    solve(job, level, &plain, owner);
}

void bm_settle(bm_job *job, const bm_level *level, int32_t *owner) {
    bm_ledger *ledger = &job->ledger;
    bool *placed = bm_claim(job, level->n, sizeof(bool));
    if (!placed) return;
    bm_ledger_copy(ledger, &job->pins);
    for (int32_t i = 0; i < level->n; i++) {
        placed[i] = owner[i] >= 0 && bm_fits(ledger, &level->items[i], owner[i]);
        if (placed[i]) bm_book(ledger, &level->items[i], owner[i], 1);
    }
    int64_t looks = LOOKS * ((int64_t)level->n + job->n_ranks);
    for (int32_t i = 0, r = 0, last = 0; i < level->n; i++) {
        const bm_item *item = &level->items[i];
        if (placed[i]) continue;
        if (owner[i] < 0) owner[i] = i % job->n_ranks;
        double earliest = INFINITY;
        /* The item before it may have brought its block to a rank. */
        if (item->block >= 0 && bm_block_held(ledger, last, item->block)) r = last;
        for (int32_t seen = 0, fitting = 0; seen < job->n_ranks && fitting < CANDIDATES;
             seen++, r = (r + 1) % job->n_ranks) {
            if (--looks < 0) break;
            if (!bm_fits(ledger, item, r)) continue;
            const bm_account *account = &ledger->accounts[r];
            double finish = account->load + item->cost * account->pace;
            if (item->block >= 0 && bm_block_held(ledger, r, item->block)) finish = -1;
            fitting++;
            if (finish >= earliest) continue;
            earliest = finish;
            owner[i] = r;
        }
        bm_book(ledger, item, last = owner[i], 1);
    }
    free(placed);
}
