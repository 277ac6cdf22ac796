/* Balancing from the loads alone. Every rank makes the same matching of overloaded ranks with ranks
 * that have room, first within each node and then across. Each sender then chooses its own tasks.
 * A match uses up its sender or its receiver, so there are fewer pairs than ranks in a round. */
#include "rebalancer.h"

/* Later rounds place what was too large for its receiver. After so many, little is gained. */
#define TRANSFER_ROUNDS 4
/* A sender gives up on a receiver after so many tasks in a row that do not fit. */
#define MAX_MISFITS 4096
/* Tasks are sorted by the high bits of a float: the exponent, and four more. */
enum { DROPPED_BITS = 19, CLASSES = 1 << (31 - DROPPED_BITS) };

typedef struct {
    bm_step *step;
    double *surplus; /* by rank: the work that it has yet to give away, or if negative, to take */
    double *from_me; /* by rank: the work that this rank is to give it */
    bm_keyed_rank *ranks;
    int32_t *next; /* a list of the own tasks that stay so far, best to send first; n is its head */
} matching;

static double work_at(const bm_step *step, int32_t r, double load) {
    return load * step->balancer->members[r].speed;
}

/* In a group, the largest surplus comes first and the most room last. */
static void match_ranks(matching *state, bool within_nodes) {
    const bm_step *step = state->step;
    bm_keyed_rank *ranks = state->ranks;
    double *surplus = state->surplus;
    for (int32_t r = 0; r < step->size; r++)
        ranks[r] = (bm_keyed_rank){within_nodes ? (double)step->balancer->members[r].node : 0,
                                   -surplus[r], r};
    qsort(ranks, (size_t)step->size, sizeof *ranks, bm_compare_ranks);
    for (int32_t first = 0, end = 0; first < step->size; first = end) {
        while (end < step->size && ranks[end].group == ranks[first].group) end++;
        for (int32_t i = first, j = end - 1; i < j;) {
            int32_t from = ranks[i].rank, to = ranks[j].rank;
            double amount = bm_min(surplus[from], -surplus[to]);
            if (amount <= 0) break;
            if (from == step->rank) state->from_me[to] += amount;
            i += (surplus[from] -= amount) == 0;
            j -= (surplus[to] += amount) == 0;
        }
    }
}

/* The most work for each byte goes first, so that few bytes move. */
static int32_t class_of(const bm_step *step, int32_t t) {
    double worth = step->tasks.costs[t] / step->all.largest_cost;
    if (step->all.memory > 0)
        worth /= bm_max(step->tasks.sizes[t] / step->all.largest_size, BM_MARGIN);
    float rounded = (float)worth;
    uint32_t bits;
    memcpy(&bits, &rounded, sizeof bits);
    return (int32_t)(bits >> DROPPED_BITS);
}

static void list_own_tasks(matching *state) {
    const bm_step *step = state->step;
    int32_t n = (int32_t)step->tasks.n, *next = state->next, heads[CLASSES], tails[CLASSES];
    for (int32_t c = 0; c < CLASSES; c++) heads[c] = -1;
    for (int32_t t = n - 1; t >= 0; t--) {
        if (step->destination[t] != step->rank || step->tasks.costs[t] == 0) continue;
        int32_t c = class_of(step, t);
        if (heads[c] < 0) tails[c] = t;
        next[t] = heads[c];
        heads[c] = t;
    }
    next[n] = -1;
    for (int32_t c = 0; c < CLASSES; c++) {
        if (heads[c] < 0) continue;
        next[tails[c]] = next[n];
        next[n] = heads[c];
    }
}

/* The senders share the receiver's room below the goal and its free memory in proportion to their
 * work, so together they exceed neither. */
static void send_tasks(matching *state, int32_t to) {
    bm_step *step = state->step;
    double wanted = state->from_me[to];
    double matched = work_at(step, to, bm_aim(step)) - step->work[to] + state->surplus[to];
    double share = wanted / bm_max(matched, wanted);
    double room = share * (work_at(step, to, bm_goal(step)) - step->work[to]);
    double free_memory = share * (step->balancer->members[to].capacity - step->memory[to]);
    int32_t *link = &state->next[step->tasks.n];
    for (int misfits = 0; *link >= 0 && wanted > 0 && misfits < MAX_MISFITS;) {
        int32_t t = *link;
        double cost = step->tasks.costs[t], size = bm_size_of(step, t);
        /* A task far above what is wanted would move more than is needed. */
        if (cost > room || size > free_memory || (cost > 2 * wanted && state->next[t] >= 0)) {
            link = &state->next[t];
            misfits++;
            continue;
        }
        step->destination[t] = to;
        *link = state->next[t];
        wanted -= cost, room -= cost, free_memory -= size;
        misfits = 0;
    }
}

static void transfer_once(matching *state) {
    const bm_step *step = state->step;
    for (int32_t r = 0; r < step->size; r++) {
        double surplus = step->work[r] - work_at(step, r, bm_aim(step));
        bool sends = step->work[r] > work_at(step, r, bm_goal(step));
        bool is_full = step->memory[r] >= step->balancer->members[r].capacity;
        state->surplus[r] = sends || (surplus < 0 && !is_full) ? surplus : 0;
        state->from_me[r] = 0;
    }
    if (state->surplus[step->rank] <= 0) return;
    match_ranks(state, true);
    match_ranks(state, false);
    list_own_tasks(state);
    for (int32_t r = 0; r < step->size; r++)
        if (state->from_me[r] > 0) send_tasks(state, r);
}

bool bm_transfer_load(bm_step *step) {
    const bm_allocation *mark = step->allocations;
    matching state = {.step = step};
    state.surplus = bm_take(step, step->size, sizeof(double));
    state.from_me = bm_take(step, step->size, sizeof(double));
    state.ranks = bm_take(step, step->size, sizeof(bm_keyed_rank));
    state.next = bm_take(step, step->tasks.n + 1, sizeof(int32_t));
    for (int round = 0; round < TRANSFER_ROUNDS; round++) {
        int64_t moves = step->plan.moves;
        if (!step->status) transfer_once(&state);
        if (!bm_tally(step) || step->plan.moves == moves || step->plan.makespan <= bm_goal(step))
            break;
    }
    bm_free_since(step, mark);
    return !step->status;
}
