/* Simulated annealing (Kirkpatrick, Gelatt and Vecchi, "Optimization by simulated annealing", 1983)
 * over moves and swaps, with geometric cooling and adaptive penalties. The energy is
 *
 *     beta * objective + the sum over the limits of penalty * violation + migration penalty,
 *
 * and the Metropolis rule accepts a rise d with probability about exp(-d). The inverse temperature
 * beta applies to the objective alone. A limit's penalty rises while it is violated and falls while
 * it holds, so the search can cross infeasible states and still returns to feasible ones. It uses
 * only the four basic operations and square roots, so every machine takes the same path. */
#include "energy.h"
#include "proposals.h"

/* The temperature and the penalties change between epochs. Their number is a power of two, so that
 * the cooling factor can be found by repeated square roots. */
#define EPOCH_DOUBLINGS 9
#define EPOCHS (1 << EPOCH_DOUBLINGS)
/* A step takes some tens of nanoseconds, and a sweep is one step for each item. A standard run has
 * STEPS_PER_RUN steps, but at most MAX_SWEEPS and at least MIN_SWEEPS sweeps. */
#define STEPS_PER_RUN 4e6
#define MAX_SWEEPS 4000.0
#define MIN_SWEEPS 30.0
/* A penalty's factors for one epoch. They balance when a limit is violated at the end of about a
 * quarter of the epochs. */
#define PENALTY_RISE 1.15
#define PENALTY_FALL 0.95
/* At this penalty, exceeding a limit by one typical task is accepted once in fifty times. */
#define INITIAL_PENALTY 4
/* A smaller penalty deters nothing, and would only take long to rise again. */
#define MIN_PENALTY 0.5
/* Finding the makespan takes O(p) time. So within an epoch it is only done when the loads have
 * closed this share of the gap since the last saved state. */
#define MIN_IMPROVEMENT 0.03
/* The final temperature, as a share of the gap. */
#define FINAL_TEMPERATURE 0.015
/* A penalty rises only if more than a share of the ranks violate its limit. That share starts at
 * EARLY_VIOLATIONS, and falls linearly to 0 at 1 / VIOLATION_DECAY of the run. */
#define EARLY_VIOLATIONS 0.2
#define VIOLATION_DECAY 1.5
/* A tight tolerance may lower the final temperature by up to this factor. */
#define MAX_EXTRA_COOLING 10
/* In one epoch, the weight of a phase goes this share of the way to its present ideal. */
#define WEIGHT_RATE 0.1
/* Checking so many ranks counts as one more step. */
#define RANKS_PER_STEP 8

/* Applies the proposed exchange if the Metropolis rule accepts it, and returns whether it did. */
static inline bool try_exchange(annealer *state) {
    const bm_usage *usage = &state->placement.model->usage;
    const transfer *a = &state->sides[0], *b = &state->sides[1];
    double rise = change_in_objective(state);
    bm_units move_cost = a->all.move_cost + b->all.move_cost, over = usage->moved - usage->budget;
    rise += state->migration_penalty * (double)move_cost +
            change_in_penalty(over, move_cost, state->per_move_cost, state->penalties[OVER_BUDGET]);
    rise -= bm_acceptance_threshold(&state->random);
    /* Penalties can only fall on a rank with a violation, which allows an early rejection. */
    int violations = state->placement.violations[a->rank] | state->placement.violations[b->rank];
    if (rise > 0 && !(violations & ~(1 << BM_OVER_MAX_LOAD))) return false;
    if (rise + change_in_penalties(state, a, b) + change_in_penalties(state, b, a) > 0)
        return false;
    for (int32_t k = 0; k < a->n; k++) bm_move_item(&state->placement, a->items[k], b->rank);
    for (int32_t k = 0; k < b->n; k++) bm_move_item(&state->placement, b->items[k], a->rank);
    return true;
}

/* Lowers each phase's largest load by a share of its distance to the bound, but not to less than
 * the share `slack` above that. Concurrent phases have one load and one bound between them. */
static void approach_bounds(const bm_model *model, double *loads, double makespan, double share,
                            double slack) {
    bool concurrent = model->usage.columns.concurrent;
    for (int32_t k = 0; k < model->usage.columns.n_phases; k++) {
        double load = concurrent ? makespan : loads[k];
        double bound = concurrent ? model->bound : model->phase_bounds[k];
        loads[k] = bm_max(load - share * (load - bound), bound * (1 + slack));
    }
}

/* Saves the state, which must be feasible, if it is the best so far. Returns whether the run has
 * reached its goal. */
static bool save_if_best(annealer *state) {
    bm_placement *placement = &state->placement;
    const bm_model *model = placement->model;
    bool any_will_do = state->run.objective == BM_FEASIBILITY;
    double value = any_will_do ? 0 : bm_usage_makespan(&model->usage, state->peaks);
    if (value >= state->best) return false;
    state->best = value;
    bm_save_placement(placement);
    if (any_will_do) return true;
    int32_t n_phases = model->usage.columns.n_phases;
    memcpy(placement->max_loads, state->peaks, (size_t)n_phases * sizeof(double));
    approach_bounds(model, placement->max_loads, value, MIN_IMPROVEMENT, model->tolerance);
    bm_update_violations(placement);
    state->steps += model->n_ranks / RANKS_PER_STEP;
    return value <= model->goal;
}

static void adapt_penalties(annealer *state, int epoch) {
    const bm_model *model = state->placement.model;
    double allowed =
        EARLY_VIOLATIONS * model->n_ranks * bm_max(0, 1 - VIOLATION_DECAY * epoch / EPOCHS);
    for (int limit = 0; limit < N_PENALTIES; limit++) {
        bool broken = limit == OVER_BUDGET ? model->usage.moved > model->usage.budget
                                           : state->placement.n_violating[limit] > allowed;
        state->penalties[limit] =
            bm_max(state->penalties[limit] * (broken ? PENALTY_RISE : PENALTY_FALL), MIN_PENALTY);
    }
}

/* Phases in turn count equally in the makespan, but the excess counts a phase once for each rank
 * above its target. So a phase's weight follows the inverse of that number. This matters where a
 * large task sets one phase's load, and its rank must not be filled for the sake of the others. */
static void adapt_weights(annealer *state) {
    const bm_usage *usage = &state->placement.model->usage;
    if (!usage->phase_loads || usage->columns.concurrent) return;
    double *above = state->peaks, most = 1;
    for (int32_t k = 0; k < usage->columns.n_phases; k++) {
        above[k] = 0;
        for (int32_t r = 0; r < usage->n_ranks; r++)
            above[k] += bm_loads(usage, r)[k] > state->targets[k];
        most = bm_max(most, above[k]);
    }
    for (int32_t k = 0; k < usage->columns.n_phases; k++)
        state->weights[k] += WEIGHT_RATE * (most / bm_max(above[k], 1) - state->weights[k]);
}

/* Sets the initial temperature and penalties, and returns the ratio of the initial temperature to
 * the final one. */
static double init_schedule(annealer *state, bm_score start) {
    const bm_model *model = state->placement.model;
    const bm_items *set = state->placement.set;
    double cost = 0, largest = 0, speed = 0;
    for (int32_t i = 0; i < set->n; i++) {
        cost += set->items[i].cost / set->n;
        largest = bm_max(largest, set->items[i].cost);
    }
    for (int32_t r = 0; r < model->n_ranks; r++)
        speed += model->pins.ranks[r].speed / model->n_ranks;
    const bm_columns *columns = &model->usage.columns;
    for (int32_t k = 0; k < columns->n_resources; k++)
        state->per_size[k] = 1 / model->size_scales[k].typical;
    state->per_move_cost = 1 / model->move_scale.typical;
    if (model->penalize_moves)
        state->migration_penalty = state->run.migration_penalty * state->per_move_cost;
    for (int limit = 0; limit < N_PENALTIES; limit++) state->penalties[limit] = INITIAL_PENALTY;
    for (int32_t k = 0; k < columns->n_phases; k++) state->weights[k] = 1;
    bm_usage_makespan(&model->usage, state->targets);
    approach_bounds(model, state->targets, start.makespan, state->run.gap_share, 0);
    if (state->run.objective == BM_FEASIBILITY || cost == 0) return 1;
    double gap =
        bm_max(state->run.gap_share * (start.makespan - model->bound), model->bound * BM_MARGIN);
    /* The temperatures are those of one phase. */
    double share = columns->concurrent ? 1 : 1.0 / columns->n_phases;
    cost *= share;
    gap *= share;
    double hot = state->run.temperature * cost, cold = FINAL_TEMPERATURE * bm_min(gap * speed, hot);
    cold = bm_min(cold, bm_max(share * model->bound * model->tolerance * speed,
                               cold / MAX_EXTRA_COOLING));
    /* Start so hot that only the largest items gain more than their migration penalty, and so few
     * tasks move. */
    if (model->penalize_moves) hot = bm_max(hot, largest / state->run.migration_penalty);
    state->curvature = 1 / bm_max(gap, cost / speed);
    state->beta = 1 / hot;
    return hot / cold;
}

static void anneal(annealer *state, bm_score start) {
    bm_placement *placement = &state->placement;
    double cooling = init_schedule(state, start);
    for (int halving = 0; halving < EPOCH_DOUBLINGS; halving++) cooling = sqrt(cooling);
    int64_t next_poll = 0;
    for (int epoch = 0; epoch < EPOCHS; epoch++) {
        if (bm_is_feasible(placement) && save_if_best(state)) return;
        for (int64_t end = state->steps + state->run.steps / EPOCHS + 1; state->steps < end;) {
            if (++state->steps >= next_poll) {
                if (bm_stopped(placement->model)) return;
                next_poll = state->steps + BM_POLL_STEPS;
            }
            if (propose(state) && try_exchange(state) && !placement->n_violators &&
                bm_is_feasible(placement) && save_if_best(state))
                return;
        }
        state->beta *= cooling;
        adapt_penalties(state, epoch);
        adapt_weights(state);
    }
}

int64_t bm_annealing_steps(const bm_items *set, double effort) {
    double n = set->n;
    return (int64_t)(effort * bm_max(bm_min(MAX_SWEEPS * n, STEPS_PER_RUN), MIN_SWEEPS * n));
}

static void allocate_annealer(annealer *state, bm_model *model, const bm_items *set) {
    int32_t n_phases = model->pins.columns.n_phases, n_resources = model->pins.columns.n_resources;
    for (transfer *side = state->sides; side < state->sides + 2; side++) {
        side->items = bm_model_allocate(model, model->has_blocks ? set->n : 1, sizeof(int32_t));
        side->costs = bm_model_allocate(model, n_phases, sizeof(double));
        side->sizes = bm_model_allocate(model, n_resources, sizeof(bm_units));
    }
    state->targets = bm_model_allocate(model, n_phases, sizeof(double));
    state->weights = bm_model_allocate(model, n_phases, sizeof(double));
    state->peaks = bm_model_allocate(model, n_phases, sizeof(double));
    state->per_size = bm_model_allocate(model, n_resources, sizeof(double));
    if (model->pins.columns.needs_starts)
        state->is_swapped = bm_model_allocate(model, model->options->n_blocks, sizeof(bool));
}

static void free_annealer(annealer *state) {
    transfer *a = &state->sides[0], *b = &state->sides[1];
    void *arrays[] = {a->items,       a->costs,        a->sizes,         b->items,
                      b->costs,       b->sizes,        state->targets,   state->peaks,
                      state->weights, state->per_size, state->is_swapped};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}

void bm_anneal(bm_model *model, const bm_items *set, bm_annealing run, int32_t *owner) {
    if (set->n == 0 || model->n_ranks == 1) return;
    annealer state = {.run = run, .random = model->random, .best = INFINITY};
    bm_score start = bm_placement_open(&state.placement, model, set, owner);
    allocate_annealer(&state, model, set);
    while (state.n_bits < 30 && 1 << state.n_bits <= set->n) state.n_bits++;
    if (!model->status) anneal(&state, start);
    if (!model->status && state.best == INFINITY) bm_save_placement(&state.placement);
    model->random = state.random;
    free_annealer(&state);
    bm_placement_close(&state.placement);
}
