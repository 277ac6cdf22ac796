/* Says why no split keeps the limits, in a problem that passed the model's own checks. */
#include "chain.h"

/* Lets each rank take all that fits, which no split can beat, and fails the model at the first cut
 * that is then too low. */
static void check_longest_runs(bm_chain *chain) {
    bm_model *model = chain->model;
    const int32_t *previous = model->options->previous;
    for (int32_t r = 0, end = 0; r < chain->n_ranks && !bm_chain_stopped(chain); r++) {
        int32_t low = chain->allowed.low[r + 1], high = chain->allowed.high[r + 1];
        end = bm_longest_run(chain, r, end, high, 1);
        if (low > high)
            BM_SET_INFEASIBLE(model, BMATCH_LIMIT_CONTIGUOUS, low - high,
                              "task %d is pinned to rank %d, but the later task %d to rank %d",
                              high, previous[high], low - 1, previous[low - 1]);
        else if (end < low && r + 1 < chain->n_ranks)
            BM_SET_INFEASIBLE(model, BMATCH_LIMIT_CONTIGUOUS, low - end,
                              "task %d is pinned to rank %d, but within the limits the runs up to "
                              "that rank hold only the first %d tasks",
                              low - 1, previous[low - 1], end);
        else if (end < low)
            BM_SET_INFEASIBLE(model, BMATCH_LIMIT_CONTIGUOUS, low - end,
                              "within the limits, runs of consecutive tasks hold only the first %d "
                              "of the %d tasks",
                              end, low);
    }
}

/* Otherwise the shortest runs are to blame, and it bisects for how much shorter they must be. */
void bm_explain_no_split(bm_chain *chain) {
    bm_model *model = chain->model;
    check_longest_runs(chain);
    int32_t low = 0, high = chain->n_tasks;
    while (high - low > 1 && !model->status) {
        int32_t middle = low + (high - low) / 2;
        for (int32_t r = 0; r < chain->n_ranks; r++)
            chain->fewest[r] = bm_clamp_cut(model->pins.ranks[r].min_count - middle, 0, INT32_MAX);
        *(bm_greatest_split(chain, chain->feasible.high) ? &high : &low) = middle;
    }
    if (!model->status)
        BM_SET_INFEASIBLE(model, BMATCH_LIMIT_MIN_TASKS, high,
                          "runs of consecutive tasks keep the other limits only if min_tasks is "
                          "lower by %d",
                          high);
}

/* In the caller's own numbers, since a move cost far above the budget has been clipped. */
static double cost_of_moves(const bm_chain *chain, const int32_t *cuts) {
    const bmatch_options *options = chain->model->options;
    bm_sum moved = {0, 0};
    for (int32_t r = 0; r < chain->n_ranks; r++)
        for (int32_t t = cuts[r]; t < cuts[r + 1]; t++)
            if (options->previous[t] >= 0 && options->previous[t] != r)
                bm_add(&moved, options->move_costs ? options->move_costs[t] : 1);
    return bm_total(moved);
}

void bm_explain_moves(bm_chain *chain, bool proven) {
    bm_model *model = chain->model;
    int32_t *cuts = bm_new_split(chain);
    bm_allow_cuts(chain, BM_NO_LIMIT);
    bm_probe_moves(chain, BM_EXHAUSTIVE, cuts);
    if (!model->status) {
        double moved = cost_of_moves(chain, cuts);
        model->status = proven ? BMATCH_INFEASIBLE : BMATCH_NOT_FOUND;
        bm_set_shortfall(model->result, BMATCH_LIMIT_MOVES, moved - model->budget,
                         "the closest runs of consecutive tasks that were found take %.10g of "
                         "max_moves, which is %.10g",
                         moved, model->budget);
    }
    free(cuts);
}
