/* Evaluates assignments from scratch, and keeps the best one so far. */
#include "search.h"

int32_t *bm_new_owner(bm_model *model, const bm_items *set) {
    return bm_model_allocate(model, set->n, sizeof(int32_t));
}

bm_score bm_score_usage(const bm_model *model) {
    const bm_usage *usage = &model->usage;
    bm_score score = {.makespan = bm_usage_makespan(usage, NULL), .moved = usage->moved};
    for (int32_t r = 0; r < model->n_ranks; r++) {
        const bm_rank_usage *rank = &usage->ranks[r];
        double violation = bm_violation(rank, BMATCH_LIMIT_TASKS) +
                           bm_violation(rank, BMATCH_LIMIT_MIN_TASKS) + rank->conflicts;
        for (int32_t k = 0; k < usage->columns.n_resources; k++)
            violation += bm_max((double)bm_excess(usage, r, k), 0) / model->size_scales[k].typical;
        score.violation = bm_max(score.violation, violation);
    }
    score.violation += (double)bm_above(usage->moved, usage->budget) / model->move_scale.typical;
    return score;
}

bm_score bm_evaluate(bm_model *model, const bm_items *set, const int32_t *owner) {
    bm_usage *usage = &model->usage;
    bm_usage_copy(usage, &model->pins);
    for (int32_t i = 0; i < set->n; i++) bm_usage_update(usage, &set->items[i], owner[i], 1);
    return bm_score_usage(model);
}

void bm_copy_owner(const bm_model *model, int32_t *to, const int32_t *from) {
    if (!model->status) memcpy(to, from, (size_t)model->tasks.n * sizeof(int32_t));
}

/* The order is lexicographic: violation, makespan above the goal, cost of the moves, makespan. */
static bool is_better(const bm_model *model, bm_score trial, bm_score best) {
    if (trial.violation != best.violation) return trial.violation < best.violation;
    double makespan = bm_max(trial.makespan, model->goal),
           known = bm_max(best.makespan, model->goal);
    /* A trial that moves more must reach the goal, or gain more than the tolerance. */
    if (makespan == model->goal && known > model->goal) return true;
    double margin = trial.moved > best.moved ? model->tolerance : BM_MARGIN;
    if (makespan * (1 + margin) < known) return true;
    if (makespan > known * (1 + BM_ROUNDING)) return false;
    return trial.moved != best.moved ? trial.moved < best.moved : trial.makespan < best.makespan;
}

bm_score bm_update_incumbent(bm_incumbent *state) {
    bm_model *model = state->model;
    if (model->status) return state->score;
    bm_score score = bm_evaluate(model, &model->tasks, state->trial);
    if (is_better(model, score, state->score)) {
        bm_copy_owner(model, state->best, state->trial);
        state->score = score;
    }
    return score;
}
