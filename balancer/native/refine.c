/* Local search: the heaviest rank trades tasks with lighter ones for as long as it can. When it
 * cannot, a swap is forced on another rank, the others are evened out, or a few tasks are rotated;
 * then the search resumes, and keeps the result only if it is no worse. */
#include "layout.h"

/* Work is counted on the layout's clock. So much passes between two calls of should_stop. */
#define POLL_WORK 200000
/* The work that may pass without progress: more finds better answers, and delays every stall. It
 * grows with the problem, but past PATIENT_TASKS only by a step a task, since many tasks make many
 * fine exchanges and leave little to find. */
#define LEAST_PATIENCE 50000
#define PATIENCE_A_TASK 600
#define PATIENT_TASKS 15000
#define PATIENCE_A_RANK 400
/* Progress is to leave this share of the gap. A gap below SMALL_GAP of the bound is worth less, so
 * it must shrink faster, and in a fraction of the work. */
#define GAP_LEFT 0.9
#define SMALL_GAP 1e-4
#define SMALL_GAP_LEFT 0.5
#define SMALL_GAP_HASTE 4
/* When moves are scarce, the best offer of this many partners is taken, not the first. */
#define OFFERS 8
/* The top three levels of the heap of heavy ranks. */
#define RUNNERS_UP 7
/* Random partners for each rank in smoothing: more find better swaps, in fewer passes. */
#define SMOOTHING_PARTNERS 16
/* The lightest ranks have the most room, so they are asked before all the others. Groups cost far
 * more than swaps, so at first fewer are asked for them, and never more than NEAR_PARTNERS. */
#define NEAR_PARTNERS 128
#define GROUP_PARTNERS 4
/* An exchange is free on the clock if the two loads are this many of the giver's largest tasks
 * apart, and it gains more than one part in FREE_GAIN_PARTS of that task. */
#define FAR_APART_TASKS 4
#define FREE_GAIN_PARTS 16
/* A forced swap strays from the ideal task by less than 2^(STRAY_SCALES - 1) positions, so that
 * repeated tries differ but still give about the right relief. */
#define STRAY_SCALES 6
/* The most ranks in a rotation. It draws at least two others, since a ring of two is a swap. */
#define RING 4
/* What a try at a forced swap, mostly a bisection, and the draws of a rotation cost on the clock.
 * They also keep the clock going when nothing can move, so that the search ends. */
#define FORCING_WORK 20
#define ROTATION_WORK 16

typedef void (*search)(bm_layout *, int32_t, int32_t, bm_exchange *);

/* Partners are tried in heap order, which is roughly lightest first; cheap searches go first. */
static const struct {
    search find;
    int32_t first, end;
} STAGES[] = {
    {bm_search_swaps, 0, NEAR_PARTNERS},
    {bm_search_groups, 0, GROUP_PARTNERS},
    {bm_search_swaps, NEAR_PARTNERS, INT32_MAX},
    {bm_search_groups, GROUP_PARTNERS, NEAR_PARTNERS},
};

/* The search has stalled when `patience` steps of work have not cut the gap by a tenth. Once the
 * gap is below SMALL_GAP, a fraction of that work must halve it.
 *
 * Rolling the journal back always gives a legal assignment whose makespan is `best`, up to
 * rounding. So the search may stop at any step. */
typedef struct {
    bm_layout layout;
    double best, milestone;
    int64_t patience, deadline, next_poll;
    int32_t spared; /* a rank that is no partner for now, or -1 */
} refiner;

static double makespan(const refiner *state) { return -state->layout.heaviest.entries[0].key; }

static bool is_over(refiner *state) {
    bm_layout *layout = &state->layout;
    if (layout->work >= state->next_poll && !layout->status) {
        state->next_poll = layout->work + POLL_WORK;
        if (bm_interrupted(layout->problem)) layout->status = BMATCH_INTERRUPTED;
    }
    return layout->status || state->best <= layout->problem->goal ||
           layout->work > state->deadline;
}

static void set_milestone(refiner *state) {
    double bound = state->layout.problem->bound, gap = state->best - bound;
    bool small = gap < SMALL_GAP * bound;
    state->milestone = bound + (small ? SMALL_GAP_LEFT : GAP_LEFT) * gap;
    state->deadline =
        state->layout.work + LEAST_PATIENCE + state->patience / (small ? SMALL_GAP_HASTE : 1);
}

/* A fresh assignment may drift among equal makespans, but a rebalancing must not move a task
 * for nothing. */
static void keep_if_good(refiner *state) {
    bm_layout *layout = &state->layout;
    double now = makespan(state);
    double margin = layout->problem->previous ? -2 * BM_ROUNDING : BM_ROUNDING;
    if (now > state->best * (1 + margin)) return;
    bm_keep(layout);
    state->spared = -1;
    state->best = bm_min(state->best, now);
    if (now <= state->milestone) set_milestone(state);
}

static bool relieve_heaviest(refiner *state) {
    bm_layout *layout = &state->layout;
    const bm_problem *problem = layout->problem;
    int32_t heavy = layout->heaviest.entries[0].rank;
    int64_t started = layout->work;
    int offers = problem->previous ? OFFERS : 1;
    bm_exchange best = {.score = 0};
    for (size_t s = 0; s < sizeof STAGES / sizeof *STAGES && best.score == 0; s++) {
        int32_t end = STAGES[s].end < problem->n_ranks ? STAGES[s].end : problem->n_ranks;
        for (int32_t i = STAGES[s].first; i < end && offers > 0; i++) {
            int32_t light = layout->lightest.entries[i].rank;
            if (light == state->spared) continue;
            STAGES[s].find(layout, heavy, light, &best);
            offers -= best.score > 0;
        }
    }
    /* The runners-up come last in heap order, yet often hold what the heaviest rank needs. */
    for (int32_t i = 1; i < RUNNERS_UP && i < problem->n_ranks && best.score == 0; i++) {
        int32_t rival = layout->heaviest.entries[i].rank;
        if (rival != state->spared) bm_search_groups(layout, heavy, rival, &best);
    }
    if (best.score == 0) return false;
    /* Where the loads differ by many tasks, the way is long but the search is not stalling. */
    const bm_rank *giver = &problem->ranks[heavy];
    double largest = problem->tasks[layout->lists[heavy].positions[0]].cost * giver->pace;
    bool far_apart = giver->load - problem->ranks[best.rank[1]].load > FAR_APART_TASKS * largest;
    bm_apply(layout, &best);
    if (far_apart && best.score > largest / FREE_GAIN_PARTS)
        state->deadline += layout->work - started;
    return true;
}

static void descend(refiner *state) {
    while (!is_over(state) && relieve_heaviest(state)) keep_if_good(state);
}

/* Evens out random pairs of ranks, and returns whether any of them traded. */
static bool smooth(refiner *state) {
    bm_layout *layout = &state->layout;
    const bm_problem *problem = layout->problem;
    bool traded = false;
    for (int32_t r = 0; r < problem->n_ranks && !is_over(state); r++) {
        bm_exchange best = {.score = 0};
        for (int i = 0; i < SMOOTHING_PARTNERS && i < problem->n_ranks; i++)
            bm_search_swaps(layout, r, bm_draw(&layout->random, problem->n_ranks), &best);
        if (best.score == 0) continue;
        bm_apply(layout, &best);
        keep_if_good(state);
        traded = true;
    }
    return traded;
}

/* The tasks that the heaviest rank needs may all be on ranks that have no room. This swaps for
 * one of them anyway, and returns whether the search could pass the excess on to other ranks. */
static bool force_swap(refiner *state) {
    bm_layout *layout = &state->layout;
    const bm_problem *problem = layout->problem;
    const bm_task *tasks = problem->tasks;
    int32_t heavy = layout->heaviest.entries[0].rank;
    const bm_rank *rank = &problem->ranks[heavy];
    double excess = (rank->load - problem->bound) * rank->speed, before = state->best;
    /* The wanted task is lighter by about the excess, or among the lightest there are. */
    int32_t given = -1, taken = -1;
    double relief = 0;
    for (int tries = 0; tries < BM_GROUP && rank->count > 0 && relief < excess; tries++) {
        int32_t own = layout->lists[heavy].positions[bm_draw(&layout->random, rank->count)];
        int32_t low = own, high = problem->n_tasks - 1;
        while (low < high) {
            int32_t middle = low + (high - low) / 2;
            if (tasks[own].cost - tasks[middle].cost < excess) low = middle + 1;
            else high = middle;
        }
        low -= bm_draw(&layout->random, 1 << bm_draw(&layout->random, STRAY_SCALES));
        while (low > own && tasks[low].rank == heavy) low--;
        if (low <= own) continue;
        if (tasks[own].cost - tasks[low].cost <= relief) continue;
        relief = tasks[own].cost - tasks[low].cost;
        given = own;
        taken = low;
    }
    layout->work += FORCING_WORK * BM_GROUP;
    if (given < 0) return false;
    bm_move(layout, given, tasks[taken].rank);
    bm_move(layout, taken, heavy);
    if (problem->moves <= problem->max_moves) {
        /* Or the first exchange would be to swap back. */
        state->spared = heavy;
        descend(state);
        state->spared = -1;
    }
    bm_roll_back(layout);
    return state->best < before;
}

/* Passes one task each around a ring of ranks that starts at the heaviest; no single exchange
 * undoes that. A rank in the ring that has no task only receives one, so no cap is passed. */
static void rotate(bm_layout *layout) {
    const bm_problem *problem = layout->problem;
    int32_t ring[RING] = {layout->heaviest.entries[0].rank}, passed[RING], size = 1;
    for (int tries = 2 + bm_draw(&layout->random, RING - 2); tries > 0; tries--) {
        int32_t r = bm_draw(&layout->random, problem->n_ranks);
        bool known = false;
        for (int i = 0; i < size; i++) known |= ring[i] == r;
        if (!known && problem->ranks[r].cap > 0) ring[size++] = r;
    }
    layout->work += ROTATION_WORK;
    for (int i = 0; i < size; i++) {
        int32_t count = problem->ranks[ring[i]].count;
        passed[i] = count ? layout->lists[ring[i]].positions[bm_draw(&layout->random, count)] : -1;
    }
    for (int i = 0; i < size && size > 1; i++)
        if (passed[i] >= 0) bm_move(layout, passed[i], ring[(i + 1) % size]);
    if (problem->moves > problem->max_moves) bm_roll_back(layout);
}

int bm_refine(bm_problem *problem) {
    if (bm_makespan(problem) <= problem->goal) return BMATCH_OK;
    int64_t n = problem->n_tasks, p = problem->n_ranks;
    int64_t patient = n < PATIENT_TASKS ? n : PATIENT_TASKS;
    refiner state = {.patience = PATIENCE_A_TASK * patient + n + PATIENCE_A_RANK * p, .spared = -1};
    bm_layout *layout = &state.layout;
    bm_layout_open(layout, problem);
    if (!layout->status) state.best = makespan(&state);
    set_milestone(&state);
    while (!is_over(&state)) {
        descend(&state);
        bm_roll_back(layout);
        while (!is_over(&state) && force_swap(&state)) {}
        if (problem->previous || !smooth(&state)) rotate(layout);
    }
    bm_roll_back(layout);
    bm_layout_close(layout);
    return layout->status;
}
