/* Partitioning from a previous assignment. A V-cycle balances it by shifting the borders, while
 * each task that is away from its previous rank has a migration penalty. Unless the budget of moves
 * binds, that competes with a fresh partition, which moves most tasks and so must be clearly
 * better. */
#include "geometry.h"
#include "search.h"

/* A typical move must save this share of a typical edge. Where tasks must move and the budget
 * binds, the caller has said how many may move to save bytes, so the penalty only breaks ties. */
#define MIGRATION_PENALTY 0.5
#define TIE_BREAKING_PENALTY 1e-4
/* A fresh partition must lower the objective by this share: several times what two searches differ
 * by through chance. */
#define FRESH_GAIN 0.15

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

static void set_migration_penalty(bm_locality_search *search, double share) {
    const bm_hypergraph *graph = &search->graph;
    double total = 0;
    for (int32_t v = 0; v < graph->n; v++) total += graph->move_costs[v];
    /* A few heavy edges raise the mean, but not what most moves can save. */
    double edge = search->state.typical_edge * bm_evenness(graph);
    search->state.migration_penalty = total > BM_MIN_SUM ? share * edge * graph->n / total : 0;
}

/* Returns the objective of the best partition, without the penalty. */
static double adapt_previous(bm_locality_search *search) {
    bm_model *model = search->model;
    bool has_new_tasks = false;
    for (int32_t t = 0; t < model->n_tasks; t++) has_new_tasks |= search->graph.previous[t] < 0;
    bm_set_trial(search, search->graph.previous);
    place_new_tasks(search);
    bool is_balanced = bm_keep_if_better(search).makespan <= search->max_makespan;
    if (model->status) return INFINITY;
    bool must_move = !is_balanced || has_new_tasks;
    bool spends_budget = model->budget_binds && bm_has_bytes(model->options);
    bool may_move = must_move || spends_budget;
    set_migration_penalty(search,
                          must_move && spends_budget ? TIE_BREAKING_PENALTY : MIGRATION_PENALTY);
    if (may_move) {
        bm_multilevel(&search->state, &search->graph, &search->ranks, (bm_cycle){0}, search->trial);
        bm_keep_if_better(search);
    }
    bm_meet_limits(search, false);
    if (may_move) bm_run_cycles(search, false, false);
    bm_set_trial(search, search->best);
    bm_keep_if_better(search);
    return model->status ? INFINITY : bm_objective_of(&search->state);
}

void bm_repartition(bm_locality_search *search) {
    bm_model *model = search->model;
    double objective = adapt_previous(search), makespan = search->quality.makespan;
    if (model->budget_binds || model->status) return;
    if (objective == 0 && makespan <= bm_good_makespan(model)) return;
    int32_t *adapted = search->best;
    search->best = bm_model_allocate(model, search->graph.n, sizeof(int32_t));
    search->state.migration_penalty = 0;
    search->state.steps = search->state.next_poll = 0;
    bm_aim_at_goal(search);
    bm_partition_afresh(search);
    if (search->quality.makespan < INFINITY) bm_meet_limits(search, true);
    if (search->quality.makespan < INFINITY) bm_run_cycles(search, true, true);
    bm_quality fresh = search->quality;
    double good = bm_good_makespan(model), margin = 1 + BMATCH_REBALANCING_TOLERANCE;
    bool faster = makespan > good && (fresh.makespan <= good || fresh.makespan * margin < makespan);
    bool closer = fresh.makespan <= bm_max(good, makespan * margin) &&
                  fresh.objective < (1 - FRESH_GAIN) * objective;
    free(faster || closer ? adapted : search->best);
    if (!faster && !closer) search->best = adapted;
    else if (model->n_tasks <= BM_FEW_TASKS) bm_run_cycles(search, true, false);
}
