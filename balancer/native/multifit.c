/* MULTIFIT (Coffman, Garey and Johnson, "An application of bin-packing to multiprocessor
 * scheduling", 1978): bisect on the makespan, and pack each guess by first fit, heaviest first. */
#include "problem.h"

/* They narrow the guess to a millionth; beyond that, local search does more for less. */
#define HALVINGS 20

/* A tournament of the work that each rank has room for: node 1 is the root. */
typedef struct {
    double *room;
    size_t n_leaves;
} tree;

static bool first_fit(bm_problem *problem, tree *fits, double makespan) {
    double *room = fits->room;
    for (size_t r = 0; r < fits->n_leaves; r++) room[fits->n_leaves + r] = -1;
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        bm_rank *rank = &problem->ranks[r];
        rank->count = 0;
        if (rank->cap) room[fits->n_leaves + r] = (makespan - rank->initial) * rank->speed;
    }
    for (size_t node = fits->n_leaves - 1; node >= 1; node--)
        room[node] = bm_max(room[2 * node], room[2 * node + 1]);
    for (int32_t at = 0; at < problem->n_tasks; at++) {
        bm_task *task = &problem->tasks[at];
        if (room[1] < task->cost) return false;
        size_t node = 1;
        while (node < fits->n_leaves) node = 2 * node + (room[2 * node] < task->cost);
        task->rank = (int32_t)(node - fits->n_leaves);
        bm_rank *rank = &problem->ranks[task->rank];
        room[node] = ++rank->count < rank->cap ? room[node] - task->cost : -1;
        while (node /= 2) room[node] = bm_max(room[2 * node], room[2 * node + 1]);
    }
    return true;
}

/* First fit can fail at a guess and succeed at a lower one, so the range is the paper's own, and
 * the best packing of all is kept. If none succeeds, the tasks get the greedy's ranks. */
int bm_multifit(bm_problem *problem) {
    tree fits = {NULL, 1};
    while (fits.n_leaves < (size_t)problem->n_ranks) fits.n_leaves *= 2;
    fits.room = bm_allocate(2 * (int64_t)fits.n_leaves, sizeof(double));
    if (!fits.room) return BMATCH_NO_MEMORY;
    double largest = problem->tasks[0].cost * problem->ranks[0].pace;
    double low = problem->alike ? bm_max(problem->mean_load, largest) : problem->bound;
    double high = problem->alike ? bm_max(2 * problem->mean_load, largest) : 2 * problem->bound;
    double best = INFINITY, best_guess = high;
    int status = BMATCH_OK;
    for (int step = 0; step < HALVINGS && !status && best > problem->goal; step++) {
        double guess = (low + high) / 2;
        if (bm_interrupted(problem)) status = BMATCH_INTERRUPTED;
        if (!first_fit(problem, &fits, guess)) {
            low = guess;
            continue;
        }
        high = guess;
        bm_tally(problem);
        if (bm_makespan(problem) < best) best_guess = guess;
        best = bm_min(best, bm_makespan(problem));
    }
    bool packed = first_fit(problem, &fits, best_guess);
    for (int32_t at = 0; !packed && at < problem->n_tasks; at++) problem->tasks[at].rank = -1;
    bm_tally(problem);
    free(fits.room);
    return status || packed ? status : bm_greedy(problem);
}
