/* Branch and bound over all assignments, for problems that are small enough. */
#include "limited.h"

/* The search gives up after this many looks at a rank, which take some tens of milliseconds. */
#define LOOKS 2000000
/* With more items the looks would hardly ever suffice. This also bounds the recursion. */
#define MOST_ITEMS 64

typedef struct {
    bm_job *job;
    int32_t order[MOST_ITEMS], ranks[MOST_ITEMS]; /* by depth */
    double work_left[MOST_ITEMS + 1];
    double makespan; /* of the best so far */
    int32_t *owner;
    int64_t looks;
} search;

/* Whether an earlier rank is as empty as this one, and like it in every way. */
static bool has_earlier_twin(const bm_job *job, int32_t r) {
    if (r == 0 || job->few_moves) return false;
    const bm_account *a = &job->ledger.accounts[r - 1], *b = a + 1;
    const bm_account *start = &job->pins.accounts[r - 1];
    return a->count == 0 && b->count == 0 && start[0].load == start[1].load &&
           a->speed == b->speed && a->capacity == b->capacity && a->cap == b->cap;
}

/* The ledger holds the pins and the items before `depth`, within every limit, and `makespan` is
 * theirs. Only what cannot beat the best so far is skipped, or what a twin has tried, so a search
 * that ends is a proof. Returns false when it runs out of looks. */
static bool place_from(search *state, int32_t depth, double makespan) {
    bm_job *job = state->job;
    bm_ledger *ledger = &job->ledger;
    if (depth == job->tasks.n) {
        state->makespan = makespan;
        for (int32_t d = 0; d < depth; d++) state->owner[state->order[d]] = state->ranks[d];
        return true;
    }
    double room = 0;
    for (int32_t r = 0; r < job->n_ranks; r++)
        room += (state->makespan - ledger->accounts[r].load) * ledger->accounts[r].speed;
    if (room < state->work_left[depth] * (1 - BM_MARGIN)) return true;
    const bm_item *item = &job->tasks.items[state->order[depth]];
    for (int32_t r = 0; r < job->n_ranks && state->makespan > job->bound; r++) {
        if (++state->looks > LOOKS || (state->looks % BM_POLL_STEPS == 0 && bm_stopped(job)))
            return false;
        double load = ledger->accounts[r].load;
        double reached = bm_max(makespan, load + item->cost * ledger->accounts[r].pace);
        if (reached >= state->makespan * (1 - BM_ROUNDING) || has_earlier_twin(job, r) ||
            ledger->spent + bm_price_on(item, r) > ledger->budget || !bm_fits(ledger, item, r))
            continue;
        state->ranks[depth] = r;
        bm_book(ledger, item, r, 1);
        bool complete = place_from(state, depth + 1, reached);
        bm_book(ledger, item, r, -1);
        ledger->accounts[r].load = load;
        if (!complete) return false;
    }
    return true;
}

/* Large items go first: by cost if there is a makespan to beat, and otherwise by size. */
static double weight_of(const search *state, int32_t i) {
    const bm_item *item = &state->job->tasks.items[i];
    if (isfinite(state->makespan)) return item->cost;
    return (double)bm_need(&state->job->pins, item, 0) + (item->group >= 0);
}

bool bm_exhaust(bm_job *job, double *makespan, int32_t *owner) {
    int32_t n = job->tasks.n;
    if (job->status || n > MOST_ITEMS) return false;
    search state = {.job = job, .makespan = *makespan, .owner = owner};
    for (int32_t i = 0, at; i < n; i++) {
        for (at = i; at > 0 && weight_of(&state, state.order[at - 1]) < weight_of(&state, i); at--)
            state.order[at] = state.order[at - 1];
        state.order[at] = i;
    }
    for (int32_t d = n - 1; d >= 0; d--)
        state.work_left[d] = state.work_left[d + 1] + job->tasks.items[state.order[d]].cost;
    bm_ledger_copy(&job->ledger, &job->pins);
    double pinned = 0;
    for (int32_t r = 0; r < job->n_ranks; r++) pinned = bm_max(pinned, job->pins.accounts[r].load);
    bool complete = place_from(&state, 0, pinned);
    *makespan = state.makespan;
    return complete;
}
