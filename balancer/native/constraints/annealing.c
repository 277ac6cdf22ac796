/* Simulated annealing (Kirkpatrick, Gelatt and Vecchi, "Optimization by simulated annealing", 1983)
 * over moves and swaps, with geometric cooling and adaptive penalties. The energy is
 *
 *     beta * objective + the sum over the limits of penalty * violation + migration penalty,
 *
 * and the Metropolis rule accepts a rise d with probability about exp(-d). The inverse temperature
 * beta applies to the objective alone. A limit's penalty rises while it is violated and falls while
 * it holds, so the search can cross infeasible states and still returns to feasible ones. It uses
 * only the four basic operations and square roots, so every machine takes the same path. */
#include "placement.h"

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
/* This share of a typical task is added to a violation, so that even the smallest is penalised. */
#define VIOLATION_OFFSET 0.1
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
/* Visiting so many items, or checking so many ranks, counts as one more step. */
#define VISITS_PER_STEP 16
#define RANKS_PER_STEP 8

/* The proposal distribution, as thresholds on random numbers from 0 to 15.
 *
 * Below this one, the item comes from a rank that violates a constraint. */
enum { FROM_VIOLATING = 8 };
/* The destination is the first of these, in this order, that applies to the item and is above the
 * number. Otherwise it is a random rank, so that every assignment stays within reach. */
enum { TO_PREVIOUS = 4, TO_SIMILAR = 11 };
/* Below MOVE_ONLY the proposal is a move. Otherwise it is a swap: up to SWAP_SIMILAR with the
 * similar item, if one chose the destination, and else with that rank's next item. */
enum { MOVE_ONLY = 7, SWAP_SIMILAR = 12 };
/* If a random number from 0 to 255 is below WHOLE_BLOCK, the item takes the others of its block
 * along. That scans the rank's items, so the number times their count must also be below
 * WHOLE_BLOCK_SCAN, which bounds the expected time. */
enum { WHOLE_BLOCK = 64, WHOLE_BLOCK_SCAN = 1024 };

/* There is a penalty for each constraint on a rank, and one for the budget of moves. */
enum { OVER_BUDGET = BM_N_CONSTRAINTS, N_PENALTIES };

/* One side of an exchange. A rank gives nothing, an item, or its items of one block. */
typedef struct {
    int32_t rank, n, *items;
    bm_item all; /* their sum; its move_cost is the change in the total cost of the moves */
    /* Their costs by phase, if there are several, and their sizes by resource after the first. */
    double *costs;
    bm_units *sizes;
} transfer;

typedef struct {
    bm_placement placement;
    bm_annealing run;
    transfer sides[2];
    uint64_t random;
    int32_t cursor;           /* the last item of the cyclic sweep */
    int32_t n_bits;           /* of the number of items: the range of nearby()'s exponent */
    int64_t steps;
    double beta;              /* the energy of a unit of work above the target */
    double *targets, *peaks;  /* by phase: for the loads, and scratch space */
    double *weights;          /* of each phase in the objective */
    bool *is_swapped;         /* by block, with needs: scratch space that is left false */
    double curvature;         /* a quadratic term: one high load is worse than two half as high */
    double migration_penalty; /* the energy of a unit of move cost */
    double penalties[N_PENALTIES];
    double *per_size, per_move_cost; /* turn an amount into a number of typical items */
    double best;              /* the saved makespan */
} annealer;

static inline int32_t draw(annealer *state, int32_t limit) {
    return bm_random_below(&state->random, limit);
}

static inline double penalty_for(double violation, double weight) {
    return violation > 0 ? weight * (violation + VIOLATION_OFFSET) : 0;
}

/* The energy of a rank's load with `work` added: its excess over the target is the objective. */
static inline double energy_of_load(const annealer *state, const bm_rank_usage *rank,
                                    double above_target, double work) {
    double over = above_target * rank->speed + work;
    if (over <= 0) return 0;
    return state->beta * over * (1 + over * rank->inv_speed * state->curvature);
}

/* The change in one phase's energy if `work` goes from the first side to the second. */
static inline double change_in_phase(const annealer *state, double first_load, double second_load,
                                     double target, double work) {
    const bm_rank_usage *ranks = state->placement.model->usage.ranks;
    const bm_rank_usage *first = &ranks[state->sides[0].rank];
    const bm_rank_usage *second = &ranks[state->sides[1].rank];
    return energy_of_load(state, first, first_load - target, -work) -
           energy_of_load(state, first, first_load - target, 0) +
           energy_of_load(state, second, second_load - target, work) -
           energy_of_load(state, second, second_load - target, 0);
}

static inline double change_in_objective(const annealer *state) {
    const bm_usage *usage = &state->placement.model->usage;
    const transfer *a = &state->sides[0], *b = &state->sides[1];
    const double *first = bm_loads(usage, a->rank), *second = bm_loads(usage, b->rank);
    if (!usage->phase_loads)
        return change_in_phase(state, *first, *second, *state->targets, a->all.cost - b->all.cost);
    double change = 0;
    for (int32_t k = 0; k < usage->columns.n_phases; k++)
        change += state->weights[k] * change_in_phase(state, first[k], second[k], state->targets[k],
                                                      a->costs[k] - b->costs[k]);
    return change;
}

/* The change in the memory of the needed blocks, on the rank that gives `out` and gets `in`. */
static bm_units change_in_needs(annealer *state, const transfer *out, const transfer *in) {
    const bm_usage *usage = &state->placement.model->usage;
    const int32_t *lost = NULL, *got = NULL;
    int32_t n_lost = out->n ? bm_item_blocks(usage, &out->all, &lost) : 0;
    int32_t n_got = in->n ? bm_item_blocks(usage, &in->all, &got) : 0;
    bm_units change = 0;
    for (int32_t b = 0; b < n_got; b++) {
        state->is_swapped[got[b]] = true;
        if (!bm_block_count(usage, out->rank, got[b])) change += usage->block_sizes[got[b]];
    }
    for (int32_t b = 0; b < n_lost; b++)
        if (!state->is_swapped[lost[b]] && bm_block_count(usage, out->rank, lost[b]) == 1)
            change -= usage->block_sizes[lost[b]];
    for (int32_t b = 0; b < n_got; b++) state->is_swapped[got[b]] = false;
    state->steps += (n_lost + n_got) / VISITS_PER_STEP;
    return change;
}

/* Memory falls only when the last task that needs a block leaves, which gives no direction. So on
 * a rank above its capacity, a task also pays an equal share of each of its blocks. */
static double share_of_blocks(const bm_usage *usage, const transfer *side, int32_t r, int joining) {
    const int32_t *blocks;
    double share = 0;
    for (int32_t b = side->n ? bm_item_blocks(usage, &side->all, &blocks) : 0; b-- > 0;)
        share += (double)usage->block_sizes[blocks[b]] /
                 (bm_block_count(usage, r, blocks[b]) + joining);
    return share;
}

/* The same for all of the first resource. */
static inline bm_units change_in_memory(annealer *state, const transfer *out, const transfer *in) {
    const bm_usage *usage = &state->placement.model->usage;
    const bm_item *lost = &out->all, *got = &in->all;
    bm_units change = got->size - lost->size;
    if (usage->columns.needs_starts) return change + change_in_needs(state, out, in);
    if (lost->block == got->block) return change;
    if (got->block >= 0 && !bm_block_count(usage, out->rank, got->block))
        change += usage->block_sizes[got->block];
    if (lost->block >= 0 && bm_block_count(usage, out->rank, lost->block) == lost->count)
        change -= usage->block_sizes[lost->block];
    return change;
}

static inline double change_in_penalty(bm_units over, bm_units more, double scale, double weight) {
    return penalty_for((double)(over + more) * scale, weight) -
           penalty_for((double)over * scale, weight);
}

/* The change in the penalties for memory, count and conflicts on the rank that gives `out` and gets
 * `in`. */
static inline double change_in_penalties(annealer *state, const transfer *out, const transfer *in) {
    const bm_usage *usage = &state->placement.model->usage;
    int32_t r = out->rank;
    const bm_rank_usage *rank = &usage->ranks[r];
    const bm_item *lost = &out->all, *got = &in->all;
    double weight = state->penalties[BM_OVER_CAPACITY];
    double change = change_in_penalty(bm_excess(usage, r, 0), change_in_memory(state, out, in),
                                      state->per_size[0], weight);
    if (usage->columns.needs_starts && bm_excess(usage, r, 0) > 0)
        change += weight * state->per_size[0] *
                  (share_of_blocks(usage, in, r, 1) - share_of_blocks(usage, out, r, 0));
    for (int32_t k = 1; k < usage->columns.n_resources; k++)
        change += change_in_penalty(bm_excess(usage, r, k), in->sizes[k] - out->sizes[k],
                                    state->per_size[k], weight);
    int64_t count = (int64_t)rank->count - lost->count + got->count;
    change += state->penalties[BM_OVER_CAP] *
              (double)(bm_above(count, rank->cap) - bm_above(rank->count, rank->cap));
    if (rank->min_count)
        change += state->penalties[BM_UNDER_MIN] * (double)(bm_above(rank->min_count, count) -
                                                            bm_above(rank->min_count, rank->count));
    if (lost->group != got->group)
        change += state->penalties[BM_CONFLICT] * ((bm_group_count(usage, r, got->group) > 0) -
                                                   (bm_group_count(usage, r, lost->group) > 1));
    return change;
}

static void sum_columns(const annealer *state, transfer *out) {
    const bm_usage *usage = &state->placement.model->usage;
    const bm_item *items = state->placement.set->items;
    for (int32_t k = 0; k < usage->columns.n_phases; k++) {
        double cost = 0;
        for (int32_t j = 0; j < out->n; j++) cost += bm_costs(usage, &items[out->items[j]])[k];
        out->costs[k] = cost;
    }
    for (int32_t k = 1; k < usage->columns.n_resources; k++) {
        bm_units size = 0;
        for (int32_t j = 0; j < out->n; j++) size += bm_size(usage, &items[out->items[j]], k);
        out->sizes[k] = size;
    }
}

static inline void fill_transfer(annealer *state, int side, int32_t i, bool whole_block) {
    const bm_placement *placement = &state->placement;
    const bm_item *items = placement->set->items;
    transfer *out = &state->sides[side];
    int32_t from = out->rank, to = state->sides[!side].rank;
    out->n = i >= 0;
    if (i < 0) {
        out->all = (bm_item){.block = BMATCH_NONE, .group = BMATCH_NONE};
        return;
    }
    out->items[0] = i;
    out->all = items[i];
    out->all.move_cost = bm_move_cost_on(&items[i], to) - bm_move_cost_on(&items[i], from);
    if (!whole_block || items[i].block < 0) return;
    state->steps += placement->n_items[from] / VISITS_PER_STEP;
    for (int32_t j = placement->next[i]; j != i; j = placement->next[j]) {
        /* A transfer can record only one group. */
        if (items[j].block != items[i].block || (items[j].group >= 0 && out->all.group >= 0))
            continue;
        out->items[out->n++] = j;
        out->all.cost += items[j].cost;
        out->all.size += items[j].size;
        out->all.count += items[j].count;
        out->all.move_cost += bm_move_cost_on(&items[j], to) - bm_move_cost_on(&items[j], from);
        if (items[j].group >= 0) out->all.group = items[j].group;
    }
}

/* A similar item: one at a log-uniform distance in the order of the items. */
static inline int32_t nearby(annealer *state, int32_t i) {
    int64_t distance = 1 + draw(state, 1 << draw(state, state->n_bits));
    int64_t j = draw(state, 2) ? i + distance : i - distance;
    return j < 0 || j >= state->placement.set->n ? i : (int32_t)j;
}

/* A rank below its minimum needs an item from any other. */
static inline int32_t rank_to_fill(annealer *state) {
    const bm_placement *placement = &state->placement;
    if (!placement->n_violating[BM_UNDER_MIN] || draw(state, 2)) return -1;
    int32_t r = placement->violators[draw(state, placement->n_violators)];
    return placement->violations[r] >> BM_UNDER_MIN & 1 ? r : -1;
}

/* Draws a move or a swap into `sides`, and returns false if it is void. The item comes from a rank
 * with a violation, or from a cyclic sweep. It goes to a rank that lacks tasks, to its previous
 * rank, to that of a similar item, or to a random one. */
static inline bool propose(annealer *state) {
    bm_placement *placement = &state->placement;
    const bm_items *set = placement->set;
    const int32_t *owner = placement->owner;
    int32_t bits = draw(state, 1 << 20), i, j = -1, to = rank_to_fill(state);
    int source = bits & 15, destination = bits >> 4 & 15, reply = bits >> 8 & 15, bulk = bits >> 12;
    if (placement->n_violators && source < FROM_VIOLATING)
        i = bm_next_item_on(placement, placement->violators[draw(state, placement->n_violators)]);
    else
        i = state->cursor = state->cursor + 1 < set->n ? state->cursor + 1 : 0;
    if (i < 0) return false;
    int32_t from = owner[i], previous = set->items[i].previous;
    if (to >= 0) reply = 0;
    else if (destination < TO_PREVIOUS && state->migration_penalty > 0 && previous >= 0 &&
             previous != from)
        to = previous;
    else if (destination < TO_SIMILAR) to = owner[j = nearby(state, i)];
    else to = draw(state, placement->model->n_ranks);
    if (to == from) return false;
    if (reply < MOVE_ONLY) j = -1;
    else if (j < 0 || reply > SWAP_SIMILAR) j = bm_next_item_on(placement, to);
    bool whole = placement->model->has_blocks && bulk < WHOLE_BLOCK &&
                 (int64_t)bulk * placement->n_items[from] < WHOLE_BLOCK_SCAN;
    state->sides[0].rank = from;
    state->sides[1].rank = to;
    fill_transfer(state, 0, i, whole);
    fill_transfer(state, 1, j, whole && source & 1);
    const bm_columns *columns = &placement->model->usage.columns;
    for (int side = 0; side < 2 && (columns->n_phases > 1 || columns->n_resources > 1); side++)
        sum_columns(state, &state->sides[side]);
    return true;
}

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
