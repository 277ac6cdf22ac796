/* The order of the search under constraints. It minimises the makespan: from a repaired
 * relaxation or the previous assignment, by branch and bound if the problem is small, and then by
 * restarts of simulated annealing. */
#include "search.h"

/* The search for a smaller makespan ends after PATIENCE runs in a row that did not shrink the gap
 * to GAP_LEFT of its size, which tries every setting once, or after MAX_RUNS. */
#define PATIENCE 3
#define GAP_LEFT 0.9
#define MAX_RUNS 12
/* While no feasible assignment is known, repairs double in effort up to this, and then give up. */
#define MAX_REPAIR_EFFORT 8
/* A fresh assignment moves nearly every task, and two searches differ by some tenths of a percent
 * by chance. So by default it must be better by this share. */
#define FRESH_MARGIN 0.002

static bool is_solved(const bm_incumbent *state) {
    return state->model->status ||
           (state->score.violation == 0 && state->score.makespan <= state->model->goal);
}

/* Anneals from the incumbent again and again, with each of the settings in turn. */
static void anneal_makespan(bm_incumbent *state) {
    static const struct {
        double temperature, migration_penalty;
        double gap_share; /* how far the target load is below the makespan, as a share of the gap */
    } SETTINGS[] = {
        {0.03, BM_HIGH_MIGRATION_PENALTY, 1}, /* intensify: stay near the incumbent */
        {1, BM_LOW_MIGRATION_PENALTY, 1},     /* diversify: forget it */
        {0.2, BM_LOW_MIGRATION_PENALTY, 0.3}, /* a nearer target, in case the bound is weak */
    };
    bm_model *model = state->model;
    for (int run = 0, stalled = 0; run < MAX_RUNS && stalled < PATIENCE; run++) {
        if (is_solved(state) || state->score.violation > 0) return;
        double gap = state->score.makespan - model->bound;
        size_t setting = (size_t)run % (sizeof SETTINGS / sizeof *SETTINGS);
        if (SETTINGS[setting].temperature == 1 && bm_has_many_phased_tasks(model)) {
            stalled++;
            continue;
        }
        bm_annealing next = {.objective = BM_MAKESPAN,
                             .steps = bm_annealing_steps(&model->tasks, 1),
                             .temperature = SETTINGS[setting].temperature,
                             .gap_share = SETTINGS[setting].gap_share,
                             .migration_penalty = model->budget_binds
                                                      ? BM_HIGH_MIGRATION_PENALTY
                                                      : SETTINGS[setting].migration_penalty};
        bm_copy_owner(model, state->trial, state->best);
        bm_anneal(model, &model->tasks, next, state->trial);
        bm_update_incumbent(state);
        stalled = state->score.makespan - model->bound < GAP_LEFT * gap ? 0 : stalled + 1;
    }
}

/* Returns whether the relaxation lost nothing and its answer is feasible as it is, in which case no
 * search follows. */
static bool start_from_relaxation(bm_incumbent *state) {
    bm_model *model = state->model;
    bm_start_by_cost(model, &model->tasks, model->penalize_moves, state->trial);
    bool feasible = bm_update_incumbent(state).violation == 0;
    if (model->pins.phase_loads) return false;
    if (feasible) return !(model->budget_binds && model->options->move_costs);
    bm_greedy_repair(model, &model->tasks, state->trial);
    bm_repair(model, &model->tasks, BM_QUICK_EFFORT, state->trial);
    bm_update_incumbent(state);
    return false;
}

static void start_from_previous(bm_incumbent *state) {
    bm_model *model = state->model;
    for (int32_t i = 0; i < model->tasks.n; i++) state->trial[i] = model->tasks.items[i].previous;
    bm_greedy_repair(model, &model->tasks, state->trial);
    bm_repair(model, &model->tasks, 1, state->trial);
    bm_update_incumbent(state);
}

static void search_from_scratch(bm_incumbent *state) {
    bm_model *model = state->model;
    if (model->has_blocks) bm_place_whole_blocks(model, &model->tasks, state->trial);
    else bm_initial_solution(model, &model->tasks, state->trial);
    bm_update_incumbent(state);
}

/* With no limit on moves, a rebalancing must not end much worse than a fresh assignment. */
static void try_fresh_assignment(bm_incumbent *state) {
    bm_model *model = state->model;
    double margin = model->options->tolerance < 0 ? FRESH_MARGIN : model->tolerance;
    double wanted = state->score.violation > 0 ? INFINITY : state->score.makespan / (1 + margin);
    if (wanted <= model->bound) return;
    bm_incumbent fresh = {.model = model,
                          .best = bm_new_owner(model, &model->tasks),
                          .trial = state->trial,
                          .score = {.violation = INFINITY}};
    model->penalize_moves = false;
    search_from_scratch(&fresh);
    anneal_makespan(&fresh);
    model->penalize_moves = true;
    bm_copy_owner(model, state->trial, fresh.best);
    if (fresh.score.makespan < wanted) bm_update_incumbent(state);
    free(fresh.best);
}

/* Returns whether the search was complete. */
static bool search_exactly(bm_incumbent *state) {
    bm_model *model = state->model;
    double makespan = state->score.violation > 0 ? INFINITY : state->score.makespan;
    bm_copy_owner(model, state->trial, state->best);
    bool complete = bm_branch_and_bound(model, &makespan, state->trial);
    if (complete && isfinite(makespan)) bm_set_bound(model, makespan);
    bm_update_incumbent(state);
    return complete;
}

static void minimize_makespan(bm_incumbent *state) {
    bm_model *model = state->model;
    if (model->penalize_moves) start_from_previous(state);
    bool has_phases = model->pins.phase_loads;
    bool relax = model->penalize_moves ? !has_phases : !model->has_blocks;
    if (is_solved(state) || (relax && start_from_relaxation(state)) || is_solved(state)) return;
    if (!model->penalize_moves && (model->has_blocks || has_phases || state->score.violation > 0))
        search_from_scratch(state);
    bool complete = !is_solved(state) && search_exactly(state);
    if (!complete) anneal_makespan(state);
    bool may_restart = !model->budget_binds && !model->keeps_start;
    if (!complete && model->penalize_moves && may_restart && !is_solved(state))
        try_fresh_assignment(state);
    for (int effort = 1; effort <= MAX_REPAIR_EFFORT && !complete; effort *= 2) {
        if (state->score.violation == 0) break;
        bm_copy_owner(model, state->trial, state->best);
        bm_repair(model, &model->tasks, effort, state->trial);
        if (bm_update_incumbent(state).violation == 0) anneal_makespan(state);
    }
    if (model->status || state->score.violation == 0) return;
    bm_evaluate(model, &model->tasks, state->best);
    bm_report_violation(model, complete);
}

/* Makes `start` the items' previous assignment, from which every move costs the same. */
static void replace_previous(bm_model *model, const int32_t *start) {
    for (int32_t i = 0; i < model->tasks.n; i++) {
        model->tasks.items[i].previous = start[model->ids[i]];
        model->tasks.items[i].move_cost = start[model->ids[i]] >= 0;
    }
    model->move_scale.typical = 1;
    model->pins.budget = BM_NO_LIMIT;
}

static void restore_previous(bm_model *model, const bm_model *before) {
    model->move_scale = before->move_scale;
    model->pins.budget = before->pins.budget;
    for (int32_t i = 0; i < model->tasks.n; i++)
        model->tasks.items[i] = bm_task_item(model, model->ids[i]);
}

void bm_minimize_makespan(bm_model *model, const int32_t *start, int32_t *answer) {
    const bmatch_options *options = model->options;
    bm_order_items(model);
    const bm_model before = *model;
    bm_incumbent state = {.model = model,
                          .best = bm_new_owner(model, &model->tasks),
                          .trial = bm_new_owner(model, &model->tasks),
                          .score = {.violation = INFINITY}};
    bool replaced = !model->status && start && !model->budget_binds;
    if (replaced) replace_previous(model, start);
    model->penalize_moves = start || options->previous;
    if (!model->status) minimize_makespan(&state);
    if (!model->status && model->penalize_moves) bm_undo_needless_moves(model, state.best);
    if (!model->status && !start && !bm_wants_locality(options) && !options->contiguous)
        bm_even_item_counts(model, state.best);
    if (replaced) restore_previous(model, &before);
    for (int32_t t = 0; !model->status && options->pinned && t < model->n_tasks; t++)
        answer[t] = options->previous[t];
    for (int32_t i = 0; !model->status && i < model->tasks.n; i++)
        answer[model->ids[i]] = state.best[i];
    free(state.best);
    free(state.trial);
}
