/* The start of a rebalancing: the previous assignment, made legal and rid of gross overloads. */
#include "rank_heap.h"

/* A rank above its cap keeps tasks of about the size that fills its slots up to the bound. */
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
        bool fits = slots > 0 && rank->load + slots * task->cost * rank->pace <= problem->bound;
        if (unseen[r]-- <= slots || fits) {
            rank->load += task->cost * rank->pace;
            rank->count++;
        } else {
            task->rank = -1;
            problem->moves++;
        }
    }
    free(unseen);
    return BMATCH_OK;
}

static void offer(bm_heap *open_ranks, const bm_problem *problem, int32_t r) {
    const bm_rank *rank = &problem->ranks[r];
    bm_heap_set(open_ranks, r, rank->count < rank->cap ? rank->load : INFINITY);
}

/* One pass hands heavy tasks from ranks above the bound to ranks that stay below it. A rank stops
 * at the first task that it can nearly spare, since polishing with light ones wastes moves. */
static int shed_overloads(bm_problem *problem) {
    bm_heap open_ranks;
    bool opened = bm_heap_open(&open_ranks, problem->n_ranks);
    bool *finished = bm_allocate(problem->n_ranks, sizeof(bool));
    int status = opened && finished ? BMATCH_OK : BMATCH_NO_MEMORY;
    for (int32_t r = 0; r < problem->n_ranks && !status; r++) offer(&open_ranks, problem, r);
    for (int32_t at = 0; at < problem->n_tasks && !status; at++) {
        bm_task *task = &problem->tasks[at];
        int32_t r = task->rank, lightest = open_ranks.entries[0].rank;
        bm_rank *from = &problem->ranks[r], *to = &problem->ranks[lightest];
        if (bm_interrupted_at(problem, at)) status = BMATCH_INTERRUPTED;
        if (problem->moves == problem->max_moves || task->cost == 0) break;
        if (finished[r] || r != problem->previous[task->id] ||
            open_ranks.entries[0].key + task->cost * to->pace > problem->bound)
            continue;
        finished[r] = from->load - task->cost * from->pace < problem->goal;
        if (finished[r]) continue;
        from->load -= task->cost * from->pace;
        from->count--;
        to->load += task->cost * to->pace;
        to->count++;
        task->rank = lightest;
        problem->moves++;
        offer(&open_ranks, problem, r);
        offer(&open_ranks, problem, lightest);
    }
    bm_heap_close(&open_ranks);
    free(finished);
    return status;
}

/* The tasks must have their previous ranks, and the ranks their counts. */
int bm_start_from_previous(bm_problem *problem) {
    int status = evict_above_caps(problem);
    if (!status) status = bm_greedy(problem);
    if (!status && bm_makespan(problem) > problem->goal) status = shed_overloads(problem);
    return status;
}
