/* Evens out the ranks' numbers of tasks, in proportion to their speeds, by single moves. Each pass
 * takes the tasks from the lightest up, and offers each to the ranks with the fewest. */
#include "../rank_heap.h"
#include "problem.h"

/* A move makes room for others, so there are further passes. Few moves are left after this many. */
#define MAX_PASSES 8
/* In one pass, other limits may refuse a rank so many tasks, plus the mean number on a rank. That
 * keeps the time linear. */
#define MIN_REFUSALS 64

typedef struct {
    bm_problem *problem;
    double makespan;
    bool forced; /* only ranks below their minimum receive, and any task may move */
    bm_try_move *try_move;
    void *context;
    bm_heap receivers;
    int64_t *refusals_left;
    int32_t *refusing;
} evening;

/* A rank takes tasks while it has fewer than this, and gives none away unless it has more. */
static int32_t least_count(const evening *state, const bm_rank *rank) {
    return rank->min_count || state->forced ? rank->min_count : 1;
}

/* A task moves if the key of the receiver is below that of the giver. Ranks that lack tasks come
 * first, and the heaviest of those gets the lightest task. */
static double receiver_key(const evening *state, int32_t r) {
    const bm_rank *rank = &state->problem->ranks[r];
    if (rank->count >= rank->cap || state->refusals_left[r] == 0) return INFINITY;
    if (rank->count < least_count(state, rank)) return -rank->load;
    return state->forced ? INFINITY : (rank->count + 1.0) / rank->speed;
}

static double giver_key(const evening *state, int32_t r) {
    const bm_rank *rank = &state->problem->ranks[r];
    return rank->count > least_count(state, rank) ? rank->count / rank->speed : -INFINITY;
}

static void update_receiver(evening *state, int32_t r) {
    bm_heap_set(&state->receivers, r, receiver_key(state, r));
}

static void hand_over(evening *state, bm_task *task, int32_t to) {
    int32_t from = task->rank;
    bm_rank *ranks = state->problem->ranks;
    ranks[from].load -= task->cost * ranks[from].inv_speed;
    ranks[from].count--;
    ranks[to].load += task->cost * ranks[to].inv_speed;
    ranks[to].count++;
    task->rank = to;
    update_receiver(state, from);
    update_receiver(state, to);
}

/* Returns whether the task has moved. A rank that has no time for it leaves the heap, since later
 * tasks are no lighter. A task with a previous rank goes only to a rank that lacks tasks, whose key
 * is at most 0: evening out would scatter the tasks that travel together. */
static bool offer_task(evening *state, bm_task *task) {
    const bm_entry *top = &state->receivers.entries[0];
    const int32_t *previous = state->problem->previous;
    double key = giver_key(state, task->rank);
    if (previous && previous[task->id] >= 0) key = bm_min(key, nextafter(0, 1));
    int32_t n_refusing = 0;
    bool moved = false;
    while (!moved && top->key < key) {
        int32_t to = top->rank;
        const bm_rank *rank = &state->problem->ranks[to];
        bool has_time = rank->load + task->cost * rank->inv_speed <= state->makespan;
        moved = has_time && (!state->try_move || state->try_move(state->context, task->id, to));
        if (moved) hand_over(state, task, to);
        else bm_heap_set(&state->receivers, to, INFINITY);
        if (has_time && !moved) state->refusing[n_refusing++] = to;
    }
    while (n_refusing-- > 0) {
        state->refusals_left[state->refusing[n_refusing]]--;
        update_receiver(state, state->refusing[n_refusing]);
    }
    return moved;
}

static int offer_tasks(evening *state, bool *any_moved) {
    bm_problem *problem = state->problem;
    double highest = -INFINITY;
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        state->refusals_left[r] = MIN_REFUSALS + (int64_t)problem->n_tasks / problem->n_ranks;
        update_receiver(state, r);
        highest = bm_max(highest, giver_key(state, r));
    }
    *any_moved = false;
    for (int32_t at = problem->n_tasks - 1; at >= 0; at--) {
        if (state->receivers.entries[0].key >= highest) break;
        if (bm_interrupted_at(problem, at)) return BMATCH_INTERRUPTED;
        bm_task *task = &problem->tasks[at];
        bool stays = problem->previous && problem->previous[task->id] == task->rank;
        if (state->forced || !stays) *any_moved |= offer_task(state, task);
    }
    return BMATCH_OK;
}

static int run_passes(evening state) {
    int32_t p = state.problem->n_ranks;
    bool opened = bm_heap_open(&state.receivers, p), any_moved = true;
    state.refusals_left = bm_allocate(p, sizeof(int64_t));
    state.refusing = bm_allocate(p, sizeof(int32_t));
    int status = opened && state.refusals_left && state.refusing ? BMATCH_OK : BMATCH_NO_MEMORY;
    for (int pass = 0; pass < MAX_PASSES && any_moved && !status; pass++)
        status = offer_tasks(&state, &any_moved);
    bm_heap_close(&state.receivers);
    free(state.refusals_left);
    free(state.refusing);
    return status;
}

int bm_even_counts(bm_problem *problem, double makespan, bm_try_move *try_move, void *context) {
    return run_passes((evening){
        .problem = problem, .makespan = makespan, .try_move = try_move, .context = context});
}

int bm_fill_to_minimum(bm_problem *problem) {
    return run_passes((evening){.problem = problem, .makespan = INFINITY, .forced = true});
}
