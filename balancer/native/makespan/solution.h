/* The current solution of the local search: each rank's tasks, the ranks by load, and an undo
 * log. */
#ifndef BMATCH_SOLUTION_H
#define BMATCH_SOLUTION_H

#include "../rank_heap.h"
#include "problem.h"

/* The most tasks that one exchange takes from one rank. All their 256 subsets are enumerated. */
#define BM_MAX_SUBSET 8

typedef struct {
    int32_t *positions; /* ascending, so heaviest first; as many as the rank's count */
    int64_t capacity;
} bm_list;

typedef struct {
    int32_t position, rank;
} bm_undo;

typedef struct {
    bm_problem *problem;
    bm_list *lists;
    bm_heap lightest, heaviest;
    bm_undo *undo_log; /* the moves since the last bm_commit */
    int64_t n_undo, undo_capacity;
    int64_t steps; /* effort so far; it stands in for time, so that results are reproducible */
    uint64_t random;
    int status;
} bm_solution;

/* A subset of tasks from each of two ranks, which change sides. Side 0 is the heavier rank. */
typedef struct {
    int32_t rank[2], size[2], positions[2][BM_MAX_SUBSET];
    double score; /* 0 while there is no exchange */
} bm_exchange;

/* Close the solution even if this fails, which sets its status. */
void bm_solution_open(bm_solution *solution, bm_problem *problem);
void bm_solution_close(bm_solution *solution);
void bm_move_task(bm_solution *solution, int32_t position, int32_t to);
void bm_apply_exchange(bm_solution *solution, const bm_exchange *exchange);
void bm_roll_back(bm_solution *solution);

static inline void bm_commit(bm_solution *solution) { solution->n_undo = 0; }

/* Each replaces `best` if it finds a better exchange that makes `heavy` lighter: among single moves
 * and swaps, or among exchanges of subsets as well. */
void bm_search_swaps(bm_solution *solution, int32_t heavy, int32_t light, bm_exchange *best);
void bm_search_subsets(bm_solution *solution, int32_t heavy, int32_t light, bm_exchange *best);

/* By how much the number of moved tasks would change if this one went to rank `to`. */
static inline int bm_extra_moves(const bm_problem *problem, int32_t position, int32_t to) {
    if (!problem->previous) return 0;
    const bm_task *task = &problem->tasks[position];
    int32_t previous = problem->previous[task->id];
    return (task->rank == previous) - (to == previous);
}

#endif
