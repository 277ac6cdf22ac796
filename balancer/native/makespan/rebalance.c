/* The initial solution for rebalancing: the previous assignment, repaired by transfers between few
 * pairs of ranks. Tasks beyond a cap are evicted, new tasks are placed by LPT, and then the
 * heaviest rank is matched with the lightest, again and again. A transfer goes on until the sender
 * is done or the receiver is full, so there are about as many transfers as ranks, as in the
 * north-west corner rule for the transportation problem. */
#include "../rank_heap.h"
#include "problem.h"

/* Under a limit on moves, the lowest level is found to 2^-LEVEL_BISECTIONS of the gap. */
#define LEVEL_BISECTIONS 12
/* A sender that the transfers leave above the level will need a swap from the local search. */
#define MOVES_TO_FINISH 2
/* With at most so many tasks for each rank, a pair seldom exchanges more than one. Swaps and each
 * sender's last move are then left to the local search, which picks its partners to save moves. */
#define FEW_TASKS_TO_MATCH 32

/* The part of `positions` that a rank may still send. */
typedef struct {
    int32_t first, end;
} task_range;

typedef struct {
    bm_problem *problem;
    int32_t *positions; /* of the tasks on their previous ranks: by rank, then heaviest first */
    task_range *all, *unsent; /* by rank */
    bm_heap senders, receivers; /* the heaviest and the lightest first; INFINITY for the others */
    bm_rank *ranks;             /* a copy of the problem's, so that a pass can be a dry run */
    int64_t moves;
    bool dry_run;
} matching;

static void list_tasks(matching *state) {
    const bm_problem *problem = state->problem;
    for (int32_t r = 0, start = 0; r < problem->n_ranks; start += problem->ranks[r++].count)
        state->all[r] = (task_range){start, start};
    for (int32_t at = 0; at < problem->n_tasks; at++)
        if (problem->tasks[at].rank >= 0)
            state->positions[state->all[problem->tasks[at].rank].end++] = at;
}

static double listed_cost(const matching *state, int32_t index) {
    return state->problem->tasks[state->positions[index]].cost;
}

static void send_task(matching *state, int32_t index, int32_t from, int32_t to) {
    bm_task *task = &state->problem->tasks[state->positions[index]];
    bm_rank *sender = &state->ranks[from], *receiver = &state->ranks[to];
    sender->load -= task->cost * sender->inv_speed;
    sender->count--;
    receiver->load += task->cost * receiver->inv_speed;
    receiver->count++;
    state->moves++;
    if (!state->dry_run) task->rank = to;
}

static void begin_pass(matching *state, bool dry_run) {
    size_t n_ranks = (size_t)state->problem->n_ranks;
    memcpy(state->ranks, state->problem->ranks, n_ranks * sizeof(bm_rank));
    memcpy(state->unsent, state->all, n_ranks * sizeof(task_range));
    state->moves = state->problem->moves;
    state->dry_run = dry_run;
}

static void commit_pass(matching *state) {
    memcpy(state->problem->ranks, state->ranks, (size_t)state->problem->n_ranks * sizeof(bm_rank));
    state->problem->moves = state->moves;
}

/* The tasks that a rank above its cap gives up: the lightest run of its list that brings it down
 * to the bound, or else the heaviest. */
static task_range choose_evicted(const matching *state, int32_t r) {
    const bm_rank *rank = &state->ranks[r];
    task_range run = {state->all[r].first, state->all[r].first + rank->count - rank->cap};
    double spare = (state->problem->bound - rank->load) * rank->speed;
    for (int32_t i = run.first; i < run.end; i++) spare += listed_cost(state, i);
    for (; run.end < state->all[r].end; run.first++, run.end++) {
        spare -= listed_cost(state, run.first) - listed_cost(state, run.end);
        if (spare < 0) break;
    }
    return run;
}

static bool fits_below(const bm_rank *rank, double work, double level) {
    return rank->load + work * rank->inv_speed <= level;
}

/* The lightest rank with a slot takes evicted tasks while they fit. If not even one does, it takes
 * an equal share of all that are left. Evicted tasks leave the lists. */
static void evict_above_caps(matching *state) {
    const bm_problem *problem = state->problem;
    int64_t left = 0, n_open = 0;
    begin_pass(state, false);
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        const bm_rank *rank = &state->ranks[r];
        if (rank->count > rank->cap) left += rank->count - rank->cap;
        if (rank->count < rank->cap) bm_heap_set(&state->receivers, r, rank->load);
        n_open += rank->count < rank->cap;
    }
    for (int32_t from = 0; from < problem->n_ranks; from++) {
        if (state->ranks[from].count <= state->ranks[from].cap) continue;
        task_range run = choose_evicted(state, from), *list = &state->all[from];
        for (int32_t i = run.first; i < run.end;) {
            int32_t to = state->receivers.entries[0].rank;
            const bm_rank *receiver = &state->ranks[to];
            bool fits = fits_below(receiver, listed_cost(state, i), problem->goal);
            int64_t share = fits ? 0 : left / n_open;
            do {
                send_task(state, i++, from, to);
                left--;
            } while (i < run.end && receiver->count < receiver->cap &&
                     (--share > 0 || fits_below(receiver, listed_cost(state, i), problem->goal)));
            bool is_full = receiver->count == receiver->cap;
            bm_heap_set(&state->receivers, to, is_full ? INFINITY : receiver->load);
            n_open -= is_full;
        }
        memmove(state->positions + run.first, state->positions + run.end,
                (size_t)(list->end - run.end) * sizeof(int32_t));
        list->end -= run.end - run.first;
    }
    commit_pass(state);
}

/* The first index of the range whose task costs less than `cost`, or else its end. */
static int32_t first_below(const matching *state, task_range range, double cost) {
    while (range.first < range.end) {
        int32_t middle = range.first + (range.end - range.first) / 2;
        if (listed_cost(state, middle) >= cost) range.first = middle + 1;
        else range.end = middle;
    }
    return range.first;
}

/* The cost of the task that a rank gives back for one that it receives: none while it has a slot,
 * else its lightest; INFINITY if it has none to give. */
static double returned_cost(const matching *state, int32_t r) {
    task_range unsent = state->unsent[r];
    if (state->ranks[r].count < state->ranks[r].cap) return 0;
    return unsent.first < unsent.end ? listed_cost(state, unsent.end - 1) : INFINITY;
}

static bool has_limited_moves(const bm_problem *problem) {
    return problem->max_moves < problem->n_tasks;
}

/* Makes one move or swap that leaves the receiver within the level, and returns whether there was
 * one. It sends the lightest task that finishes the sender, or else the heaviest. Only the first
 * exchange of a transfer may pass over tasks that do not fit: its receiver is the lightest, so they
 * are unlikely to fit elsewhere.
 *
 * With moves limited there is room to spare, which goes to a lower makespan: receivers stay below
 * the level by the tolerance, and the heaviest task that fits finishes the sender. */
static bool exchange_once(matching *state, int32_t from, int32_t to, double level, bool is_first) {
    const bm_problem *problem = state->problem;
    const bm_rank *sender = &state->ranks[from], *receiver = &state->ranks[to];
    task_range *unsent = &state->unsent[from];
    bool swaps = receiver->count == receiver->cap, limited = has_limited_moves(problem);
    double ceiling = limited ? level - (problem->goal - problem->bound) : level;
    double back = returned_cost(state, to), room = (ceiling - receiver->load) * receiver->speed;
    double excess = (sender->load - level) * sender->speed * (1 + BM_MARGIN);
    int32_t fitting = first_below(state, *unsent, nextafter(room + back, INFINITY));
    int32_t finishing = first_below(state, *unsent, excess + back) - 1;
    bool finishes = finishing >= fitting;
    if (fitting == unsent->end || listed_cost(state, fitting) <= back) return false;
    if (!finishes && !is_first && fitting > unsent->first) return false;
    if ((finishes || swaps) && problem->n_tasks <= FEW_TASKS_TO_MATCH * (int64_t)problem->n_ranks)
        return false;
    unsent->first = finishes ? unsent->end : fitting + 1;
    if (swaps) send_task(state, --state->unsent[to].end, to, from);
    send_task(state, finishes && !limited ? finishing : fitting, from, to);
    return true;
}

/* Brings the ranks down to `level`, as far as single moves and swaps do. Returns whether the limit
 * on moves allows that; a pass that is no dry run must be known to. */
static bool transfer_above(matching *state, double level, bool dry_run) {
    const bm_problem *problem = state->problem;
    int64_t reserved = 0;
    begin_pass(state, dry_run);
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        double load = state->ranks[r].load;
        bool receives = load < level && returned_cost(state, r) < INFINITY;
        bm_heap_set(&state->senders, r, load > level ? -load : INFINITY);
        bm_heap_set(&state->receivers, r, receives ? load : INFINITY);
    }
    while (state->senders.entries[0].key < INFINITY) {
        int32_t from = state->senders.entries[0].rank, to = state->receivers.entries[0].rank;
        const bm_rank *sender = &state->ranks[from];
        bool is_first = true, has_receiver = state->receivers.entries[0].key < INFINITY;
        while (has_receiver && sender->load > level &&
               exchange_once(state, from, to, level, is_first))
            is_first = false;
        reserved += is_first * MOVES_TO_FINISH;
        if (has_limited_moves(problem) && state->moves + reserved > problem->max_moves)
            return false;
        bool goes_on = !is_first && sender->load > level;
        bm_heap_set(&state->senders, from, goes_on ? -sender->load : INFINITY);
        if (!is_first)
            bm_heap_set(&state->receivers, to,
                        returned_cost(state, to) < INFINITY ? state->ranks[to].load : INFINITY);
    }
    return true;
}

/* The goal, or the lowest level above it that the limit on moves allows. */
static double choose_level(matching *state) {
    const bm_problem *problem = state->problem;
    double low = problem->goal, high = bm_makespan(problem);
    if (!has_limited_moves(problem) || transfer_above(state, low, true)) return low;
    for (int i = 0; i < LEVEL_BISECTIONS; i++) {
        double middle = low + (high - low) / 2;
        if (transfer_above(state, middle, true)) high = middle;
        else low = middle;
    }
    return high;
}

/* The tasks must have their previous ranks, and the ranks their counts. */
int bm_start_from_previous(bm_problem *problem) {
    int32_t n_ranks = problem->n_ranks;
    matching state = {.problem = problem,
                      .positions = bm_allocate(problem->n_tasks, sizeof(int32_t)),
                      .all = bm_allocate(n_ranks, sizeof(task_range)),
                      .unsent = bm_allocate(n_ranks, sizeof(task_range)),
                      .ranks = bm_allocate(n_ranks, sizeof(bm_rank))};
    bool opened = bm_heap_open(&state.senders, n_ranks) && bm_heap_open(&state.receivers, n_ranks);
    int status = BMATCH_NO_MEMORY;
    if (opened && state.positions && state.all && state.unsent && state.ranks) {
        list_tasks(&state);
        evict_above_caps(&state);
        status = bm_interrupted(problem) ? BMATCH_INTERRUPTED : bm_lpt(problem);
    }
    if (!status && bm_makespan(problem) > problem->goal) {
        transfer_above(&state, choose_level(&state), false);
        commit_pass(&state);
    }
    bm_heap_close(&state.senders);
    bm_heap_close(&state.receivers);
    void *arrays[] = {state.positions, state.all, state.unsent, state.ranks};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
    return status;
}
