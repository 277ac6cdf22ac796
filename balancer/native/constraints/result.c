/* Turns the best assignment of the items into the caller's answer. Loads, memory, moves and traffic
 * are summed again from the caller's own numbers. */
#include "search.h"

/* Also where there is no capacity, in which case the model's usage ignores sizes and blocks. */
static void report_memory(bm_model *model, const int32_t *owner) {
    const bmatch_options *options = model->options;
    bm_usage seen;
    bm_sum *sums = bm_model_allocate(model, model->n_ranks, sizeof(bm_sum));
    if (!bm_usage_open(&seen, model->n_ranks, options->block ? model->n_tasks : 0))
        model->status = BMATCH_NO_MEMORY;
    seen.block_sizes = model->block_sizes;
    for (int32_t t = 0; t < model->n_tasks && !model->status; t++) {
        if (options->sizes) bm_add(&sums[owner[t]], options->sizes[t]);
        int32_t block = options->block ? options->block[t] : BMATCH_NONE;
        if (block < 0 || bm_block_count(&seen, owner[t], block)) continue;
        bm_usage_update(&seen, &(bm_item){.count = 1, .block = block, .group = BMATCH_NONE},
                        owner[t], 1);
        bm_add(&sums[owner[t]], options->block_sizes[block]);
    }
    for (int32_t r = 0; r < model->n_ranks && !model->status; r++) {
        double memory = bm_total(sums[r]), capacity = options->capacity ? options->capacity[r] : 0;
        bool rounding = memory > capacity && memory <= capacity * (1 + BM_MARGIN);
        options->memory[r] = rounding ? capacity : memory;
    }
    bm_usage_close(&seen);
    free(sums);
}

static void report_totals(bm_model *model, const int32_t *owner, double *loads) {
    const bmatch_options *options = model->options;
    bmatch_result *result = model->result;
    bm_rank_usage *ranks = model->usage.ranks;
    for (int32_t r = 0; r < model->n_ranks; r++) ranks[r].load = 0;
    for (int32_t t = 0; t < model->n_tasks; t++) {
        ranks[owner[t]].load += model->costs[t];
        if (!options->previous || options->previous[t] < 0 || options->previous[t] == owner[t])
            continue;
        result->moves++;
        result->moved += options->move_costs ? options->move_costs[t] : 1;
    }
    if (result->moved <= model->budget * (1 + BM_MARGIN))
        result->moved = bm_min(result->moved, model->budget);
    for (int64_t m = 0; m < options->n_messages; m++)
        if (owner[options->sources[m]] != owner[options->targets[m]])
            result->off_rank_traffic += options->bytes[m];
    for (int32_t r = 0; r < model->n_ranks; r++) {
        double initial = options->initial_loads ? options->initial_loads[r] : 0;
        double load = initial + ranks[r].load / ranks[r].speed;
        if (loads) loads[r] = load;
        result->makespan = bm_max(result->makespan, load);
    }
    /* The two are summed in different orders, and so may cross in the last digits. */
    if (result->bound <= result->makespan * (1 + BM_MARGIN))
        result->bound = bm_min(result->bound, result->makespan);
}

double bm_feasible_makespan(bm_model *model, const int32_t *answer) {
    int32_t *owner = bm_new_owner(model, &model->tasks);
    if (!owner) return INFINITY;
    for (int32_t i = 0; i < model->tasks.n; i++) owner[i] = answer[model->ids[i]];
    bm_score score = bm_evaluate(model, &model->tasks, owner);
    free(owner);
    return score.violation > 0 ? INFINITY : score.makespan;
}

/* The caller's `owner` may be `previous`, so it is written last, and only on success. */
void bm_write_result(bm_model *model, const int32_t *answer, int32_t *owner, double *loads) {
    if (!model->status && model->options->memory) report_memory(model, answer);
    if (!model->status) report_totals(model, answer, loads);
    if (!model->status && model->n_tasks)
        memcpy(owner, answer, (size_t)model->n_tasks * sizeof(int32_t));
}
