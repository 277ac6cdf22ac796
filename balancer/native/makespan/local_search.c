/* Iterated local search on the makespan.
 *
 * The descent is a variable neighbourhood descent: the heaviest rank moves, swaps or exchanges
 * subsets of tasks with a lighter one for as long as that gains. A local optimum is perturbed by a
 * forced swap, by balancing random pairs of ranks, or by a random cyclic exchange. The descent then
 * resumes, and its result is accepted only if it is no worse. */
#include "solution.h"

/* Effort is counted in the solution's steps. So many pass between two calls of should_stop. */
#define POLL_INTERVAL 200000
/* The patience is the number of steps that may pass without progress: more finds better answers,
 * but ends later. It grows with the problem, but past PATIENT_TASKS only by one step per task,
 * since many tasks offer many fine exchanges and leave little to find. */
#define MIN_PATIENCE 50000
#define PATIENCE_PER_TASK 600
#define PATIENT_TASKS 15000
#define PATIENCE_PER_RANK 400
/* Progress means that the gap to the bound shrinks to GAP_LEFT of its size. A gap below SMALL_GAP
 * of the bound matters less, so it must shrink to SMALL_GAP_LEFT, on a fraction of the patience. */
#define GAP_LEFT 0.9
#define SMALL_GAP 1e-4
#define SMALL_GAP_LEFT 0.5
#define SMALL_GAP_DIVISOR 4
/* Rebalancing must save moves, so it takes the best exchange of this many partners. A fresh
 * assignment takes the first improvement. */
#define BEST_OF_PARTNERS 8
/* The heavy ranks that are tried as a last resort: the top three levels of their heap. */
#define HEAVY_PARTNERS 7
/* Partners for each rank in balance_random_pairs: more find better swaps, in fewer passes. */
#define RANDOM_PARTNERS 16
/* The lightest ranks have the most room, so NEAR_PARTNERS of them are tried before the others.
 * Subsets cost far more than swaps, so they are tried on SUBSET_PARTNERS first, and never on more
 * than NEAR_PARTNERS. */
#define NEAR_PARTNERS 128
#define SUBSET_PARTNERS 4
/* An exchange does not count against the patience if the two loads differ by more than
 * FAR_APART_TASKS times the heavy rank's largest task, and it gains more than one part in
 * FREE_GAIN_PARTS of that task. */
#define FAR_APART_TASKS 4
#define FREE_GAIN_PARTS 16
/* A forced swap takes a task at a random offset of less than 2^(OFFSET_SCALES - 1) positions from
 * the ideal one, so that repeated tries differ but still transfer about the right amount. */
#define OFFSET_SCALES 6
/* The most ranks in a cyclic exchange. It draws at least two others: a cycle of two is a swap. */
#define MAX_CYCLE 4
/* The steps that one try at a forced swap and one cyclic exchange count for. They also use up the
 * patience when nothing can move, so that the search ends. */
#define FORCED_SWAP_STEPS 20
#define CYCLE_STEPS 16

typedef void (*neighbourhood)(bm_solution *, int32_t, int32_t, bm_exchange *);

/* Cheap neighbourhoods go first. Each is tried on the partners from `first` to before `end` in heap
 * order, which is roughly lightest first. */
static const struct {
    neighbourhood find;
    int32_t first, end;
} NEIGHBOURHOODS[] = {
    {bm_search_swaps, 0, NEAR_PARTNERS},
    {bm_search_subsets, 0, SUBSET_PARTNERS},
    {bm_search_swaps, NEAR_PARTNERS, INT32_MAX},
    {bm_search_subsets, SUBSET_PARTNERS, NEAR_PARTNERS},
};

/* The search has stalled if the makespan has not reached `next_target` by step `deadline`.
 *
 * Invariant: rolling back the undo log gives a feasible assignment whose makespan is `best`, up to
 * rounding. So the search may stop at any step. */
typedef struct {
    bm_solution solution;
    double best, next_target;
    int64_t patience, deadline, next_poll;
    int32_t tabu; /* a rank that may not be a partner for now, or -1 */
} local_search;

static double current_makespan(const local_search *state) {
    return -state->solution.heaviest.entries[0].key;
}

static bool must_stop(local_search *state) {
    bm_solution *solution = &state->solution;
    if (solution->steps >= state->next_poll && !solution->status) {
        state->next_poll = solution->steps + POLL_INTERVAL;
        if (bm_interrupted(solution->problem)) solution->status = BMATCH_INTERRUPTED;
    }
    return solution->status || state->best <= solution->problem->goal ||
           solution->steps > state->deadline;
}

static void set_next_target(local_search *state) {
    double bound = state->solution.problem->bound, gap = state->best - bound;
    bool small = gap < SMALL_GAP * bound;
    state->next_target = bound + (small ? SMALL_GAP_LEFT : GAP_LEFT) * gap;
    state->deadline =
        state->solution.steps + MIN_PATIENCE + state->patience / (small ? SMALL_GAP_DIVISOR : 1);
}

/* The acceptance criterion. A fresh assignment accepts an equal makespan, to cross plateaus, but a
 * rebalancing must not move a task for nothing. */
static void commit_if_accepted(local_search *state) {
    bm_solution *solution = &state->solution;
    double now = current_makespan(state);
    double margin = solution->problem->previous ? -2 * BM_ROUNDING : BM_ROUNDING;
    if (now > state->best * (1 + margin)) return;
    bm_commit(solution);
    state->tabu = -1;
    state->best = bm_min(state->best, now);
    if (now <= state->next_target) set_next_target(state);
}

static bool improve_heaviest(local_search *state) {
    bm_solution *solution = &state->solution;
    const bm_problem *problem = solution->problem;
    int32_t heavy = solution->heaviest.entries[0].rank;
    int64_t started = solution->steps;
    int candidates = problem->previous ? BEST_OF_PARTNERS : 1;
    bm_exchange best = {.score = 0};
    for (size_t s = 0; s < sizeof NEIGHBOURHOODS / sizeof *NEIGHBOURHOODS && best.score == 0; s++) {
        int32_t end =
            NEIGHBOURHOODS[s].end < problem->n_ranks ? NEIGHBOURHOODS[s].end : problem->n_ranks;
        for (int32_t i = NEIGHBOURHOODS[s].first; i < end && candidates > 0; i++) {
            int32_t light = solution->lightest.entries[i].rank;
            if (light == state->tabu) continue;
            NEIGHBOURHOODS[s].find(solution, heavy, light, &best);
            candidates -= best.score > 0;
        }
    }
    /* The next heaviest ranks come last in heap order, yet often hold the tasks that are needed. */
    for (int32_t i = 1; i < HEAVY_PARTNERS && i < problem->n_ranks && best.score == 0; i++) {
        int32_t partner = solution->heaviest.entries[i].rank;
        if (partner != state->tabu) bm_search_subsets(solution, heavy, partner, &best);
    }
    if (best.score == 0) return false;
    /* Loads that differ by many tasks need many exchanges, which is no sign of a stall. */
    const bm_rank *giver = &problem->ranks[heavy];
    double largest = problem->tasks[solution->lists[heavy].positions[0]].cost * giver->inv_speed;
    bool far_apart = giver->load - problem->ranks[best.rank[1]].load > FAR_APART_TASKS * largest;
    bm_apply_exchange(solution, &best);
    if (far_apart && best.score > largest / FREE_GAIN_PARTS)
        state->deadline += solution->steps - started;
    return true;
}

static void descend(local_search *state) {
    while (!must_stop(state) && improve_heaviest(state)) commit_if_accepted(state);
}

/* Gives each rank its best swap with a few random partners, and returns whether there was any. */
static bool balance_random_pairs(local_search *state) {
    bm_solution *solution = &state->solution;
    const bm_problem *problem = solution->problem;
    bool exchanged = false;
    for (int32_t r = 0; r < problem->n_ranks && !must_stop(state); r++) {
        bm_exchange best = {.score = 0};
        for (int i = 0; i < RANDOM_PARTNERS && i < problem->n_ranks; i++)
            bm_search_swaps(solution, r, bm_random_below(&solution->random, problem->n_ranks),
                            &best);
        if (best.score == 0) continue;
        bm_apply_exchange(solution, &best);
        commit_if_accepted(state);
        exchanged = true;
    }
    return exchanged;
}

/* The tasks that the heaviest rank needs may all be on ranks that have no room. This swaps for one
 * of them anyway, and returns whether a descent from there lowered the makespan. */
static bool force_swap(local_search *state) {
    bm_solution *solution = &state->solution;
    const bm_problem *problem = solution->problem;
    const bm_task *tasks = problem->tasks;
    int32_t heavy = solution->heaviest.entries[0].rank;
    const bm_rank *rank = &problem->ranks[heavy];
    double excess = (rank->load - problem->bound) * rank->speed, before = state->best;
    /* The wanted task is lighter by about the excess, or among the lightest there are. */
    int32_t given = -1, taken = -1;
    double relief = 0;
    for (int tries = 0; tries < BM_MAX_SUBSET && rank->count > 0 && relief < excess; tries++) {
        int32_t own =
            solution->lists[heavy].positions[bm_random_below(&solution->random, rank->count)];
        int32_t low = own, high = problem->n_tasks - 1;
        while (low < high) {
            int32_t middle = low + (high - low) / 2;
            if (tasks[own].cost - tasks[middle].cost < excess) low = middle + 1;
            else high = middle;
        }
        low -= bm_random_below(&solution->random,
                               1 << bm_random_below(&solution->random, OFFSET_SCALES));
        while (low > own && tasks[low].rank == heavy) low--;
        if (low <= own) continue;
        if (tasks[own].cost - tasks[low].cost <= relief) continue;
        relief = tasks[own].cost - tasks[low].cost;
        given = own;
        taken = low;
    }
    solution->steps += FORCED_SWAP_STEPS * BM_MAX_SUBSET;
    if (given < 0) return false;
    bm_move_task(solution, given, tasks[taken].rank);
    bm_move_task(solution, taken, heavy);
    if (problem->moves <= problem->max_moves) {
        /* Without the tabu, the first exchange would be to swap back. */
        state->tabu = heavy;
        descend(state);
        state->tabu = -1;
    }
    bm_roll_back(solution);
    return state->best < before;
}

/* Passes one task each around a cycle of ranks that starts at the heaviest, which no single
 * exchange undoes. A rank that has no task only receives one, so no cap is exceeded. */
static void cyclic_exchange(bm_solution *solution) {
    const bm_problem *problem = solution->problem;
    int32_t cycle[MAX_CYCLE] = {solution->heaviest.entries[0].rank}, passed[MAX_CYCLE], size = 1;
    for (int tries = 2 + bm_random_below(&solution->random, MAX_CYCLE - 2); tries > 0; tries--) {
        int32_t r = bm_random_below(&solution->random, problem->n_ranks);
        bool known = false;
        for (int i = 0; i < size; i++) known |= cycle[i] == r;
        if (!known && problem->ranks[r].cap > 0) cycle[size++] = r;
    }
    solution->steps += CYCLE_STEPS;
    for (int i = 0; i < size; i++) {
        int32_t count = problem->ranks[cycle[i]].count;
        passed[i] =
            count ? solution->lists[cycle[i]].positions[bm_random_below(&solution->random, count)]
                  : -1;
        /* The next rank would lose a task. */
        if (!count && problem->keeps_minimum) return;
    }
    for (int i = 0; i < size && size > 1; i++)
        if (passed[i] >= 0) bm_move_task(solution, passed[i], cycle[(i + 1) % size]);
    if (problem->moves > problem->max_moves) bm_roll_back(solution);
}

int bm_local_search(bm_problem *problem) {
    if (bm_makespan(problem) <= problem->goal) return BMATCH_OK;
    int64_t n = problem->n_tasks, p = problem->n_ranks;
    int64_t patient = n < PATIENT_TASKS ? n : PATIENT_TASKS;
    local_search state = {.patience = PATIENCE_PER_TASK * patient + n + PATIENCE_PER_RANK * p,
                          .tabu = -1};
    bm_solution *solution = &state.solution;
    bm_solution_open(solution, problem);
    if (!solution->status) state.best = current_makespan(&state);
    set_next_target(&state);
    while (!must_stop(&state)) {
        descend(&state);
        bm_roll_back(solution);
        while (!must_stop(&state) && force_swap(&state)) {}
        if (problem->previous || !balance_random_pairs(&state)) cyclic_exchange(solution);
    }
    bm_roll_back(solution);
    bm_solution_close(solution);
    return solution->status;
}
