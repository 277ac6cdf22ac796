/* MULTIFIT (Coffman, Garey and Johnson, "An application of bin-packing to multiprocessor
 * scheduling", 1978): bisect on the makespan, and test each guess by first-fit decreasing (FFD). */
#include "problem.h"

/* These narrow the guess to a millionth of its range; beyond that, local search gains more. */
#define BISECTION_STEPS 20

/* A max-tree over the work that each rank can still take, or -1 if it has no slot. Node 1 is the
 * root, and the first rank that fits is found in O(log p) time. */
typedef struct {
    double *residual;
    size_t n_leaves;
} residual_tree;

static bool first_fit_decreasing(bm_problem *problem, residual_tree *tree, double makespan) {
    double *residual = tree->residual;
    for (size_t r = 0; r < tree->n_leaves; r++) residual[tree->n_leaves + r] = -1;
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        bm_rank *rank = &problem->ranks[r];
        rank->count = 0;
        if (rank->cap) residual[tree->n_leaves + r] = (makespan - rank->initial) * rank->speed;
    }
    for (size_t node = tree->n_leaves - 1; node >= 1; node--)
        residual[node] = bm_max(residual[2 * node], residual[2 * node + 1]);
    for (int32_t at = 0; at < problem->n_tasks; at++) {
        bm_task *task = &problem->tasks[at];
        if (residual[1] < task->cost) return false;
        size_t node = 1;
        while (node < tree->n_leaves) node = 2 * node + (residual[2 * node] < task->cost);
        task->rank = (int32_t)(node - tree->n_leaves);
        bm_rank *rank = &problem->ranks[task->rank];
        residual[node] = ++rank->count < rank->cap ? residual[node] - task->cost : -1;
        while (node /= 2) residual[node] = bm_max(residual[2 * node], residual[2 * node + 1]);
    }
    return true;
}

/* FFD can fail at a guess and succeed at a lower one, so the range is the paper's own, and the best
 * packing of all is kept. If none succeeds, the answer is LPT's. */
int bm_multifit(bm_problem *problem) {
    residual_tree tree = {NULL, 1};
    while (tree.n_leaves < (size_t)problem->n_ranks) tree.n_leaves *= 2;
    tree.residual = bm_allocate(2 * (int64_t)tree.n_leaves, sizeof(double));
    if (!tree.residual) return BMATCH_NO_MEMORY;
    double largest = problem->tasks[0].cost * problem->ranks[0].inv_speed;
    double low = problem->identical ? bm_max(problem->mean_load, largest) : problem->bound;
    double high = problem->identical ? bm_max(2 * problem->mean_load, largest) : 2 * problem->bound;
    double best = INFINITY, best_guess = high;
    int status = BMATCH_OK;
    for (int step = 0; step < BISECTION_STEPS && !status && best > problem->goal; step++) {
        double guess = (low + high) / 2;
        if (bm_interrupted(problem)) status = BMATCH_INTERRUPTED;
        if (!first_fit_decreasing(problem, &tree, guess)) {
            low = guess;
            continue;
        }
        high = guess;
        bm_recompute_loads(problem);
        if (bm_makespan(problem) < best) best_guess = guess;
        best = bm_min(best, bm_makespan(problem));
    }
    bool packed = first_fit_decreasing(problem, &tree, best_guess);
    for (int32_t at = 0; !packed && at < problem->n_tasks; at++) problem->tasks[at].rank = -1;
    bm_recompute_loads(problem);
    free(tree.residual);
    return status || packed ? status : bm_lpt(problem);
}
