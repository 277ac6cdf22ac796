/* The last changes to a feasible assignment: single moves that keep the limits and the makespan,
 * and either save a move or even out the ranks' counts. */
#include "../makespan/problem.h"
#include "search.h"

typedef struct {
    bm_model *model;
    int32_t *owner;
    double makespan;
    double *max_loads; /* by phase: loads up to these do not raise the makespan */
} polishing;

static polishing start_polishing(bm_model *model, int32_t *owner) {
    int32_t n_phases = model->pins.columns.n_phases;
    polishing state = {model, owner, bm_evaluate(model, &model->tasks, owner).makespan,
                       bm_model_allocate(model, n_phases, sizeof(double))};
    bm_usage_makespan(&model->usage, state.max_loads);
    for (int32_t k = 0; state.max_loads && model->options->concurrent && k < n_phases; k++)
        state.max_loads[k] = state.makespan;
    return state;
}

/* Moves item i to rank `to` if that costs nothing. It must not be on its previous rank. */
static bool move_if_free(void *context, int32_t i, int32_t to) {
    polishing *state = context;
    bm_usage *usage = &state->model->usage;
    const bm_item *item = &state->model->tasks.items[i];
    const bm_rank_usage *from = &usage->ranks[state->owner[i]];
    for (int32_t k = 0; k < usage->columns.n_phases; k++)
        if (bm_loads(usage, to)[k] + bm_costs(usage, item)[k] * usage->ranks[to].inv_speed >
            state->max_loads[k])
            return false;
    if (from->count <= from->min_count || !bm_fits(usage, item, to)) return false;
    bm_usage_update(usage, item, state->owner[i], -1);
    bm_usage_update(usage, item, state->owner[i] = to, 1);
    return true;
}

/* Returns items to their previous ranks until no more can go. */
void bm_undo_needless_moves(bm_model *model, int32_t *owner) {
    polishing state = start_polishing(model, owner);
    for (bool any = true; any && !bm_stopped(model);) {
        any = false;
        for (int32_t i = 0; i < model->tasks.n; i++) {
            int32_t previous = model->tasks.items[i].previous;
            any |= previous >= 0 && previous != owner[i] && move_if_free(&state, i, previous);
        }
    }
    free(state.max_loads);
}

/* States the assignment as makespan/ has it, with the items' numbers for ids. */
static void fill_problem(bm_model *model, const int32_t *owner, bm_problem *problem,
                         int32_t *previous) {
    double *costs = bm_model_allocate(model, model->tasks.n, sizeof(double));
    for (int32_t i = 0; i < model->tasks.n && costs; i++) {
        costs[i] = model->tasks.items[i].cost;
        previous[i] = model->tasks.items[i].previous;
    }
    if (costs) model->status = bm_sort_tasks(problem, costs, model->tasks.n, problem->tasks);
    for (int32_t at = 0; at < model->tasks.n && !model->status; at++)
        problem->tasks[at].rank = owner[problem->tasks[at].id];
    for (int32_t r = 0; r < model->n_ranks && !model->status; r++) {
        const bm_rank_usage *rank = &model->usage.ranks[r];
        problem->ranks[r] = (bm_rank){.speed = rank->speed,
                                      .inv_speed = rank->inv_speed,
                                      .load = rank->load,
                                      .cap = rank->cap,
                                      .count = rank->count,
                                      .min_count = rank->min_count};
    }
    free(costs);
}

void bm_even_item_counts(bm_model *model, int32_t *owner) {
    polishing state = start_polishing(model, owner);
    int32_t n = model->tasks.n, *previous = bm_model_allocate(model, n, sizeof(int32_t));
    bm_problem problem = {.n_tasks = n,
                          .n_ranks = model->n_ranks,
                          .tasks = bm_model_allocate(model, n, sizeof(bm_task)),
                          .ranks = bm_model_allocate(model, model->n_ranks, sizeof(bm_rank)),
                          .previous = previous,
                          .options = model->options};
    fill_problem(model, owner, &problem, previous);
    /* Summed over the phases, a load may round above the makespan. move_if_free is exact. */
    if (!model->status)
        model->status =
            bm_even_counts(&problem, state.makespan * (1 + BM_DRIFT), move_if_free, &state);
    free(problem.tasks);
    free(problem.ranks);
    free(previous);
    free(state.max_loads);
}
