/* Moves and their undoing, for the local search. After each move, every rank's list is sorted, and
 * the loads, the counts, the number of moved tasks and both heaps agree with the tasks' ranks. */
#include "solution.h"

/* The steps that a move counts for, mostly for its four heap updates. */
#define MOVE_STEPS 40
/* Shifting this many positions of a list costs one more step. */
#define SHIFTS_PER_STEP 64
/* An array grows by one part in so many. The ranks' counts change little, so doubling would waste
 * memory. */
#define GROWTH_PARTS 8

static void update_heaps(bm_solution *solution, int32_t r) {
    double load = solution->problem->ranks[r].load;
    bm_heap_set(&solution->lightest, r, load);
    bm_heap_set(&solution->heaviest, r, -load);
}

void bm_solution_open(bm_solution *solution, bm_problem *problem) {
    *solution = (bm_solution){.problem = problem, .status = BMATCH_NO_MEMORY};
    solution->lists = bm_allocate(problem->n_ranks, sizeof(bm_list));
    if (!solution->lists || !bm_heap_open(&solution->lightest, problem->n_ranks) ||
        !bm_heap_open(&solution->heaviest, problem->n_ranks))
        return;
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        solution->lists[r].positions = bm_allocate(problem->ranks[r].count, sizeof(int32_t));
        if (!solution->lists[r].positions) return;
        update_heaps(solution, r);
    }
    for (int32_t at = 0; at < problem->n_tasks; at++) {
        bm_list *list = &solution->lists[problem->tasks[at].rank];
        list->positions[list->capacity++] = at;
    }
    solution->status = BMATCH_OK;
}

void bm_solution_close(bm_solution *solution) {
    for (int32_t r = 0; solution->lists && r < solution->problem->n_ranks; r++)
        free(solution->lists[r].positions);
    free(solution->lists);
    free(solution->undo_log);
    bm_heap_close(&solution->lightest);
    bm_heap_close(&solution->heaviest);
}

/* The array with room for one more item; after a failure, the array as it was. */
static void *reserve(bm_solution *solution, void *array, int64_t used, int64_t *capacity,
                     size_t size) {
    if (used < *capacity) return array;
    int64_t wanted = used + used / GROWTH_PARTS + BM_MAX_SUBSET;
    void *grown = realloc(array, (size_t)wanted * size);
    if (!grown) {
        solution->status = BMATCH_NO_MEMORY;
        return array;
    }
    *capacity = wanted;
    return grown;
}

static int32_t lower_bound_in(const bm_list *list, int32_t count, int32_t position) {
    int32_t low = 0, high = count;
    while (low < high) {
        int32_t middle = low + (high - low) / 2;
        if (list->positions[middle] < position) low = middle + 1;
        else high = middle;
    }
    return low;
}

static void relocate(bm_solution *solution, int32_t position, int32_t to) {
    bm_problem *problem = solution->problem;
    bm_task *task = &problem->tasks[position];
    int32_t from = task->rank;
    bm_rank *giver = &problem->ranks[from], *taker = &problem->ranks[to];
    bm_list *source = &solution->lists[from], *target = &solution->lists[to];

    int32_t at = lower_bound_in(source, giver->count--, position);
    memmove(source->positions + at, source->positions + at + 1,
            (size_t)(giver->count - at) * sizeof(int32_t));
    at = lower_bound_in(target, taker->count, position);
    memmove(target->positions + at + 1, target->positions + at,
            (size_t)(taker->count++ - at) * sizeof(int32_t));
    target->positions[at] = position;

    problem->moves += bm_extra_moves(problem, position, to);
    task->rank = to;
    giver->load -= task->cost * giver->inv_speed;
    taker->load += task->cost * taker->inv_speed;
    update_heaps(solution, from);
    update_heaps(solution, to);
    solution->steps += MOVE_STEPS + giver->count / SHIFTS_PER_STEP + taker->count / SHIFTS_PER_STEP;
}

void bm_move_task(bm_solution *solution, int32_t position, int32_t to) {
    bm_list *list = &solution->lists[to];
    list->positions = reserve(solution, list->positions, solution->problem->ranks[to].count,
                              &list->capacity, sizeof(int32_t));
    solution->undo_log = reserve(solution, solution->undo_log, solution->n_undo,
                                 &solution->undo_capacity, sizeof(bm_undo));
    if (solution->status) return;
    solution->undo_log[solution->n_undo++] =
        (bm_undo){position, solution->problem->tasks[position].rank};
    relocate(solution, position, to);
}

void bm_apply_exchange(bm_solution *solution, const bm_exchange *exchange) {
    for (int side = 0; side < 2; side++)
        for (int i = 0; i < exchange->size[side]; i++)
            bm_move_task(solution, exchange->positions[side][i], exchange->rank[!side]);
}

/* Lists never shrink, so there is room for every task that returns. */
void bm_roll_back(bm_solution *solution) {
    while (solution->n_undo > 0) {
        bm_undo undo = solution->undo_log[--solution->n_undo];
        relocate(solution, undo.position, undo.rank);
    }
}
