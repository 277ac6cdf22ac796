/* Minimises the edge cut by repeated multilevel cycles, and keeps the best. Early cycles start from
 * scratch, unless the budget of moves binds, and later ones are V-cycles from the incumbent. On a
 * small graph, every other cycle is a single run of annealing without coarsening. */
#include "locality.h"

/* Up to this many items, annealing can do without coarsening, and cycles are cheap. */
#define FEW_ITEMS 2000
/* Cycles differ by chance, so several are run. Few items get up to CYCLES_IF_FEW, until
 * AGREEING_CYCLES in a row end within the share SAME_CUT of the best cut before them. Cycles that
 * merely fail to gain, as on meshes, still differ enough for more to pay. */
#define CYCLES 4
#define CYCLES_IF_FEW 8
#define AGREEING_CYCLES 2
#define SAME_CUT 0.002
/* Hot enough to forget the initial solution, which ignores the edges. */
#define CUT_TEMPERATURE 0.6
/* The effort of a run without coarsening. It is long, since the cut has no bound to stop at. */
#define CUT_EFFORT 2
/* Every other cycle has this penalty, which lets more items move. */
#define LOWEST_MIGRATION_PENALTY (BM_LOW_MIGRATION_PENALTY / 4.0)

void bm_minimize_cut(bm_incumbent *state) {
    bm_model *model = state->model;
    model->penalize_moves = model->budget_binds;
    bool movable = false;
    for (int32_t i = 0; i < model->tasks.n; i++)
        movable |= model->tasks.items[i].move_cost <= model->pins.budget;
    if (!movable) return;
    int cycles = model->tasks.n <= FEW_ITEMS ? CYCLES_IF_FEW : CYCLES;
    for (int cycle = 0, same = 0; cycle < cycles && state->score.cut > 0 && !model->status;
         cycle++) {
        if (cycle >= CYCLES && same >= AGREEING_CYCLES) return;
        double cut = state->score.cut;
        /* Just below the goal, since loads drift by rounding while items move. */
        double max_load =
            bm_max(model->goal * (1 - BM_DRIFT), state->score.makespan * (1 + BM_ROUNDING));
        bm_annealing run = {.objective = BM_EDGE_CUT,
                            .steps = bm_annealing_steps(&model->tasks, CUT_EFFORT),
                            .temperature = CUT_TEMPERATURE,
                            .max_load = max_load,
                            .migration_penalty =
                                cycle % 2 ? LOWEST_MIGRATION_PENALTY : BM_LOW_MIGRATION_PENALTY};
        bool from_scratch = cycle < cycles / 2 - 1 && !model->budget_binds;
        bm_copy_owner(model, state->trial, state->best);
        bool single_level = model->tasks.n <= FEW_ITEMS && cycle % 2;
        if (single_level) bm_anneal(model, &model->tasks, run, state->trial);
        else bm_multilevel(model, &model->tasks, run, from_scratch, state->trial);
        same = fabs(bm_update_incumbent(state).cut - cut) < SAME_CUT * cut ? same + 1 : 0;
    }
}
