/* The order of the contiguous solver: any feasible split, then the least makespan, and then the
 * best split by bm_split_score among those that are as good, or within the tolerance. */
#include "chain.h"

/* Where the prefix sums are inexact, equal loads may differ by this share: their last digit. */
#define LAST_DIGIT 0x1p-51

/* The previous assignment places the cuts, as far as it has the tasks. */
static void aim_cuts(bm_chain *chain, int32_t *cuts) {
    const int32_t *starts = chain->previous.starts;
    if (!starts || starts[chain->n_ranks] < chain->n_tasks) bm_even_split(chain, cuts);
    bm_follow_previous(chain, cuts);
}

static void find_first_split(bm_chain *chain, int32_t *cuts) {
    bm_model *model = chain->model;
    if (!bm_greatest_split(chain, cuts) && !model->status) bm_explain_no_split(chain);
    if (model->status || !model->budget_binds) return;
    aim_cuts(chain, chain->previous.cuts);
    bm_outcome outcome = bm_probe(chain, BM_EXHAUSTIVE, cuts);
    if (outcome != BM_FOUND) bm_explain_moves(chain, outcome == BM_IMPOSSIBLE);
}

/* Returns a bound on the makespan, which it meets unless phases run in turn or the budget of moves
 * takes too many states. */
static double find_least_makespan(bm_chain *chain, int32_t *cuts) {
    bm_model *model = chain->model;
    if (chain->n_phases > 1 && !model->options->concurrent) return bm_minimize_phases(chain, cuts);
    if (!model->budget_binds) return bm_minimize_level(chain, BM_RELAXED, 0, cuts);
    int32_t *relaxed = bm_new_split(chain);
    if (relaxed) bm_copy_split(chain, relaxed, cuts);
    double bound = bm_minimize_level(chain, BM_RELAXED, 0, relaxed);
    bound = bm_minimize_level(chain, BM_QUICK, bound, cuts);
    free(relaxed);
    return bm_minimize_level(chain, BM_EXHAUSTIVE, bound, cuts);
}

static double with_last_digit(const bm_chain *chain, double load) {
    return chain->load_error > 0 ? load * (1 + LAST_DIGIT) : load;
}

/* The share of the makespan that may be given up for fewer moves or bytes. For bytes it must be
 * asked for. */
static double spare_share(const bm_model *model) {
    const bmatch_options *options = model->options;
    if (options->tolerance < 0) return options->previous ? BMATCH_REBALANCING_TOLERANCE : 0;
    return options->previous || options->n_messages ? options->tolerance : 0;
}

/* Whether the previous assignment is a feasible split with at most this makespan. */
static bool can_keep_previous(bm_chain *chain, double makespan) {
    const bm_previous_tasks *old = &chain->previous;
    if (!old->starts || old->starts[chain->n_ranks] < chain->n_tasks) return false;
    for (int32_t k = 0; k < chain->n_phases; k++) chain->ceilings[k] = INFINITY;
    for (int32_t r = 0; r < chain->n_ranks; r++) {
        int32_t start = old->starts[r], end = old->starts[r + 1];
        if (end - start < chain->fewest[r] || !bm_run_fits(chain, r, start, end)) return false;
    }
    return !bm_score_split(chain, old->starts).moves &&
           bm_split_makespan(chain, old->starts, chain->ceilings) <= makespan;
}

/* Sets the ceilings so that the split keeps them, and no split that does is worse than both it and
 * the goal. */
static void set_ceilings(bm_chain *chain, const int32_t *cuts, double goal) {
    double makespan = bm_split_makespan(chain, cuts, chain->ceilings);
    for (int32_t k = 0; k < chain->n_phases; k++) {
        double peak = chain->model->options->concurrent ? makespan : chain->ceilings[k];
        double share_of_goal = peak > 0 ? goal * (peak / makespan) : 0;
        chain->ceilings[k] = with_last_digit(chain, bm_max(peak, share_of_goal));
    }
}

/* Narrows the feasible intervals to the splits whose moves cost no more than those of `cuts`. */
static bool narrow_intervals(bm_chain *chain, const int32_t *cuts) {
    bm_units budget = chain->previous.starts ? bm_score_split(chain, cuts).moved : BM_NO_LIMIT;
    return bm_allow_cuts(chain, budget) && bm_find_intervals(chain);
}

/* Replaces `cuts` by a better split, if it finds one. Returns whether none is better than that. */
static bool choose_split(bm_chain *chain, int32_t *cuts) {
    int32_t *trial = bm_new_split(chain);
    bool proven = !narrow_intervals(chain, cuts);
    if (!proven) {
        aim_cuts(chain, trial);
        bm_project_split(chain, trial);
        proven = bm_improve_split(chain, BM_QUICK, false, trial);
        /* More states are worth their time for moves and bytes, but not for evenness. */
        bool is_worth_more = !proven && (chain->previous.starts || chain->crossing);
        if (is_worth_more && narrow_intervals(chain, trial))
            proven = bm_improve_split(chain, BM_EXHAUSTIVE, false, trial);
        bm_split_score score = bm_score_split(chain, trial), before = bm_score_split(chain, cuts);
        if (bm_split_is_better(&score, &before)) bm_copy_split(chain, cuts, trial);
    }
    free(trial);
    return proven;
}

/* Whether an empty rank could take a task from a run beside it, or the task beyond that. */
static bool fits_a_near_task(bm_chain *chain, const int32_t *cuts, int32_t r) {
    int32_t start = bm_clamp_cut(cuts[r ? r - 1 : 0] - 1, 0, chain->n_tasks);
    int32_t end = bm_clamp_cut(cuts[r + 1 < chain->n_ranks ? r + 2 : r] + 1LL, 0, chain->n_tasks);
    for (int32_t t = start; t < end; t++)
        if (bm_run_fits(chain, r, t, t + 1)) return true;
    return false;
}

/* A search that was not complete may have left ranks empty without need. So this tries again with
 * that forbidden, on as many ranks as seem able to get a task. */
static void fill_empty_ranks(bm_chain *chain, int32_t *cuts) {
    int32_t n_spare = chain->n_tasks, n_filled = 0;
    for (int32_t r = 0; r < chain->n_ranks; r++) {
        if (cuts[r] < cuts[r + 1] && !chain->fewest[r]) chain->fewest[r] = 1;
        n_spare -= chain->fewest[r];
    }
    for (int32_t r = 0; r < chain->n_ranks && n_filled < n_spare; r++)
        if (!chain->fewest[r]) n_filled += chain->fewest[r] = fits_a_near_task(chain, cuts, r);
    if (n_filled) choose_split(chain, cuts);
}

/* The result adds the loads up again, less exactly, and lowers a bound that is just above its
 * makespan. So that is how a proven optimum gets a gap of exactly 0. */
static void report_bound(bm_chain *chain, const int32_t *cuts, double bound) {
    double makespan = bm_split_makespan(chain, cuts, chain->ceilings);
    double error = chain->load_error * chain->n_phases;
    bool optimal = makespan <= with_last_digit(chain, bound) && error <= bound * BM_DRIFT;
    bm_set_bound(chain->model, optimal ? makespan * (1 + BM_MARGIN / 2) : bound - error);
}

static void solve_chain(bm_chain *chain, int32_t *cuts) {
    bm_model *model = chain->model;
    find_first_split(chain, cuts);
    if (model->status) return;
    double bound = find_least_makespan(chain, cuts), spare = 1 + spare_share(model);
    double least = bm_split_makespan(chain, cuts, chain->ceilings);
    if (can_keep_previous(chain, with_last_digit(chain, least * spare))) {
        bm_copy_split(chain, cuts, chain->previous.starts);
    } else {
        set_ceilings(chain, cuts, bound * spare);
        if (!choose_split(chain, cuts) && !model->status) fill_empty_ranks(chain, cuts);
    }
    report_bound(chain, cuts, bound);
}

void bm_solve_contiguous(bm_model *model, int32_t *answer) {
    bm_chain chain;
    bm_chain_open(&chain, model);
    int32_t *cuts = bm_new_split(&chain);
    if (cuts) solve_chain(&chain, cuts);
    for (int32_t r = 0; r < model->n_ranks && !model->status; r++)
        for (int32_t t = cuts[r]; t < cuts[r + 1]; t++) answer[t] = r;
    free(cuts);
    bm_chain_close(&chain);
}
