/* Partitioning from a previous assignment. A V-cycle balances it by shifting the borders, while
 * each task that is away from its previous rank has a migration penalty. Unless the budget of moves
 * binds, that competes with a fresh partition, whose ranks are renumbered to save moves. The
 * previous assignment stays unless the winner is clearly better. */
#include "search.h"

/* A typical move must save this share of a typical edge. Where tasks must move and there is a
 * budget, the caller has said how many may move to save bytes, so the penalty only breaks ties. */
#define MIGRATION_PENALTY 0.5
#define TIE_BREAKING_PENALTY 1e-4
/* In a large region few tasks are on the border, and straightening it saves far less than an edge
 * for each move. So the penalty is at most this: moving 1% of the tasks must save so many percent
 * of the objective. At 2 the cut of a drifting grid reached 1.22 times a fresh one, and at 0.5 half
 * as many tasks again moved. */
#define BORDER_PRICE 1
/* The same for a fresh partition. It is lower, since the gain lasts for many steps. */
#define FRESH_PRICE 0.25
/* A smaller share of the objective is no reason to move anything. */
#define CLEAR_GAIN 0.01
/* With at most so many tasks for each rank, most are on a border, and gains find little slope. */
#define SMALL_REGION 32
/* A bisection with so many times the bytes shows that the coordinates do not follow them. */
#define MISLEADING_BISECTION 2

typedef struct {
    int32_t *part, *placed, n_placed; /* the vertices that have a part, in the order they got it */
} placement;

static void place_beside(placement *state, int32_t v, int32_t neighbour) {
    if (state->part[v] >= 0) return;
    state->part[v] = state->part[neighbour];
    state->placed[state->n_placed++] = v;
}

/* A new task joins the nearest old one, by breadth-first search. Those that none reaches are dealt
 * out in turn. */
static void place_new_tasks(bm_locality_search *search) {
    const bm_hypergraph *graph = &search->graph;
    placement state = {search->trial, bm_model_allocate(search->model, graph->n, sizeof(int32_t)),
                       0};
    bool *searched = bm_model_allocate(search->model, graph->n_nets, sizeof(bool));
    for (int32_t v = 0; searched && v < graph->n; v++)
        if (state.part[v] >= 0) state.placed[state.n_placed++] = v;
    for (int32_t i = 0; i < state.n_placed && state.n_placed < graph->n; i++) {
        int32_t v = state.placed[i];
        for (int64_t at = graph->edge_starts[v]; at < graph->edge_starts[v + 1]; at++)
            place_beside(&state, graph->edges[at].to, v);
        for (int64_t at = graph->net_starts[v]; at < graph->net_starts[v + 1]; at++) {
            int32_t e = graph->nets_of[at];
            if (searched[e] || graph->nets[e].kind == BM_APART) continue;
            searched[e] = true;
            for (int64_t pin = graph->pin_starts[e]; pin < graph->pin_starts[e + 1]; pin++)
                place_beside(&state, graph->pins[pin], v);
        }
    }
    for (int32_t v = 0, dealt = 0; searched && v < graph->n; v++)
        if (state.part[v] < 0) state.part[v] = dealt++ % search->ranks.k;
    free(state.placed);
    free(searched);
}

double bm_previous_makespan(bm_model *model) {
    for (int32_t t = 0; t < model->n_tasks; t++)
        if (model->options->previous[t] < 0) return INFINITY;
    return bm_feasible_makespan(model, model->options->previous);
}

bool bm_spends_moves(const bm_model *model) {
    return model->budget < INFINITY && bm_has_bytes(model->options);
}

/* A partition, without regard to the search's present limits and penalty. */
typedef struct {
    double makespan; /* at least bm_good_makespan; INFINITY if a hard limit is violated */
    double objective;
    double moved; /* as a share of the cost of moving every task */
} outcome;

static double total_move_cost(const bm_hypergraph *graph) {
    double total = BM_MIN_SUM;
    for (int32_t v = 0; v < graph->n; v++) total += graph->move_costs[v];
    return total;
}

static outcome outcome_of(bm_locality_search *search, int32_t *part) {
    bm_model *model = search->model;
    if (model->status) return (outcome){INFINITY, INFINITY, 0};
    bm_partition_load(&search->state, &search->graph, &search->ranks, part);
    return (outcome){bm_max(bm_feasible_makespan(model, part), bm_good_makespan(model)),
                     bm_objective_of(&search->state),
                     search->state.moved / total_move_cost(&search->graph)};
}

/* Whether `other` is to be preferred, if moving every task must save the share `price`. */
static bool is_worth_taking(const bm_model *model, outcome other, outcome known, double price) {
    double good = bm_good_makespan(model), margin = 1 + BMATCH_REBALANCING_TOLERANCE;
    if (other.makespan == INFINITY) return false;
    if (known.makespan > good && other.makespan == good) return true;
    if (other.makespan * margin < known.makespan) return true;
    if (other.makespan > (known.makespan == good ? good : known.makespan * margin)) return false;
    double needed = CLEAR_GAIN + price * (other.moved - known.moved);
    return other.objective < (1 - needed) * known.objective;
}

static bool has_small_regions(const bm_model *model) {
    return model->n_tasks <= SMALL_REGION * (int64_t)model->n_ranks;
}

/* Makes the trial the only partition that the search knows, under a new penalty. */
static void restart_from_trial(bm_locality_search *search, double share) {
    const bm_hypergraph *graph = &search->graph;
    double objective = outcome_of(search, search->trial).objective, total = total_move_cost(graph);
    if (search->model->status) return;
    /* A few heavy edges raise the mean, but not what most moves can save. */
    double for_all = share * search->state.typical_edge * bm_evenness(graph) * graph->n;
    if (!has_small_regions(search->model)) for_all = bm_min(for_all, BORDER_PRICE * objective);
    search->state.migration_penalty = total > BM_MIN_SUM ? for_all / total : 0;
    bm_keep_trial(search);
}

static void refine_with_penalty(bm_locality_search *search, double share) {
    restart_from_trial(search, share);
    bm_multilevel(&search->state, &search->graph, &search->ranks, (bm_cycle){0}, search->trial);
    bm_keep_if_better(search);
    bm_meet_limits(search, false);
}

static outcome renumber_best(bm_locality_search *search) {
    bm_renumber(search->model, &search->graph, search->best);
    return outcome_of(search, search->best);
}

/* Whether the further cycles, which take many times as long as the first, are worth their time. */
static bool is_thorough(const bm_model *model) {
    const bmatch_options *options = model->options;
    return bm_spends_moves(model) || bm_fetches_blocks(options) ||
           (bm_has_bytes(options) && has_small_regions(model));
}

/* The bisection of the coordinates shows at little cost what a fresh partition can gain. */
static bool fresh_may_gain(bm_locality_search *search, outcome adapted) {
    if (adapted.makespan > bm_good_makespan(search->model)) return true;
    if (!search->bisected || is_thorough(search->model)) return adapted.objective > 0;
    bm_set_trial(search, search->bisected);
    double bisected = outcome_of(search, search->trial).objective;
    return bisected < adapted.objective || (bm_has_bytes(search->model->options) &&
                                            bisected > MISLEADING_BISECTION * adapted.objective);
}

/* Replaces the best partition by a fresh one, if that is worth its moves. */
static void try_fresh_partition(bm_locality_search *search) {
    bm_model *model = search->model;
    outcome adapted = outcome_of(search, search->best);
    if (model->status || !fresh_may_gain(search, adapted)) return;
    int32_t *kept = search->best;
    search->best = bm_model_allocate(model, search->graph.n, sizeof(int32_t));
    search->state.migration_penalty = 0;
    search->state.steps = search->state.next_poll = 0;
    bm_aim_at_goal(search);
    bm_partition_afresh(search);
    if (search->quality.makespan < INFINITY) bm_meet_limits(search, true);
    bool taken = search->quality.makespan < INFINITY;
    if (taken && is_thorough(model)) bm_run_cycles(search, true, true);
    taken = taken && is_worth_taking(model, renumber_best(search), adapted, FRESH_PRICE);
    if (taken && model->n_tasks <= BM_FEW_TASKS && is_thorough(model)) {
        bm_run_cycles(search, true, false);
    } else if (taken) {
        bm_set_trial(search, search->best);
        refine_with_penalty(search, MIGRATION_PENALTY);
    }
    if (taken) renumber_best(search);
    free(taken ? kept : search->best);
    if (!taken) search->best = kept;
}

void bm_repartition(bm_locality_search *search) {
    bm_model *model = search->model;
    bm_set_trial(search, search->graph.previous);
    place_new_tasks(search);
    outcome before = outcome_of(search, search->trial);
    before.makespan = bm_max(before.makespan, bm_previous_makespan(model));
    bool must_move = before.makespan > bm_good_makespan(model);
    refine_with_penalty(search, must_move && bm_spends_moves(model) ? TIE_BREAKING_PENALTY
                                                                    : MIGRATION_PENALTY);
    if (is_thorough(model)) bm_run_cycles(search, false, false);
    if (!model->budget_binds && !model->status) try_fresh_partition(search);
    outcome after = outcome_of(search, search->best);
    if (model->status || after.makespan * (1 + model->tolerance) < before.makespan ||
        is_worth_taking(model, after, before, 0))
        return;
    memcpy(search->best, search->graph.previous, (size_t)model->n_tasks * sizeof(int32_t));
}
