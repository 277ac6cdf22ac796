/* The initial solution for rebalancing: the previous assignment, repaired greedily. Tasks beyond a
 * cap are evicted, they and the new tasks are placed by LPT, and overloaded ranks give tasks
 * away. */
#include "../rank_heap.h"
#include "problem.h"

/* A rank above its cap keeps a task only if it could fill all its remaining slots with tasks of
 * that cost and stay within the bound, or if it has no other tasks left to fill them. */
static int evict_above_caps(bm_problem *problem) {
    int32_t *unseen = bm_allocate(problem->n_ranks, sizeof(int32_t));
    if (!unseen) return BMATCH_NO_MEMORY;
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        unseen[r] = problem->ranks[r].count;
        problem->ranks[r].count = 0;
        problem->ranks[r].load = problem->ranks[r].initial;
    }
    for (int32_t at = 0; at < problem->n_tasks; at++) {
        bm_task *task = &problem->tasks[at];
        int32_t r = task->rank;
        if (r < 0) continue;
        bm_rank *rank = &problem->ranks[r];
        int32_t slots = rank->cap - rank->count;
        bool fits =
            slots > 0 && rank->load + slots * task->cost * rank->inv_speed <= problem->bound;
        if (unseen[r]-- <= slots || fits) {
            rank->load += task->cost * rank->inv_speed;
            rank->count++;
        } else {
            task->rank = -1;
            problem->moves++;
        }
    }
    free(unseen);
    return BMATCH_OK;
}

static void update_open_rank(bm_heap *open_ranks, const bm_problem *problem, int32_t r) {
    const bm_rank *rank = &problem->ranks[r];
    bm_heap_set(open_ranks, r, rank->count < rank->cap ? rank->load : INFINITY);
}

/* One pass, heaviest task first, moves tasks from ranks above the goal to the lightest rank, if
 * that stays within the bound. A rank stops at the first task whose move would take it below the
 * goal: going on with lighter tasks would waste moves, and local search does better. */
static int unload_heavy_ranks(bm_problem *problem) {
    bm_heap open_ranks;
    bool opened = bm_heap_open(&open_ranks, problem->n_ranks);
    bool *finished = bm_allocate(problem->n_ranks, sizeof(bool));
    int status = opened && finished ? BMATCH_OK : BMATCH_NO_MEMORY;
    for (int32_t r = 0; r < problem->n_ranks && !status; r++)
        update_open_rank(&open_ranks, problem, r);
    for (int32_t at = 0; at < problem->n_tasks && !status; at++) {
        bm_task *task = &problem->tasks[at];
        int32_t r = task->rank, lightest = open_ranks.entries[0].rank;
        bm_rank *from = &problem->ranks[r], *to = &problem->ranks[lightest];
        if (bm_interrupted_at(problem, at)) status = BMATCH_INTERRUPTED;
        if (problem->moves == problem->max_moves || task->cost == 0) break;
        if (finished[r] || r != problem->previous[task->id] ||
            open_ranks.entries[0].key + task->cost * to->inv_speed > problem->bound)
            continue;
        finished[r] = from->load - task->cost * from->inv_speed < problem->goal;
        if (finished[r]) continue;
        from->load -= task->cost * from->inv_speed;
        from->count--;
        to->load += task->cost * to->inv_speed;
        to->count++;
        task->rank = lightest;
        problem->moves++;
        update_open_rank(&open_ranks, problem, r);
        update_open_rank(&open_ranks, problem, lightest);
    }
    bm_heap_close(&open_ranks);
    free(finished);
    return status;
}

/* The tasks must have their previous ranks, and the ranks their counts. */
int bm_start_from_previous(bm_problem *problem) {
    int status = evict_above_caps(problem);
    if (!status) status = bm_lpt(problem);
    if (!status && bm_makespan(problem) > problem->goal) status = unload_heavy_ranks(problem);
    return status;
}
