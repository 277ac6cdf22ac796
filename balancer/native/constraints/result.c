/* Checks an assignment of the tasks, and turns it into the caller's answer. Loads, memory, moves
 * and traffic are summed again from the caller's own numbers. */
#include "search.h"

/* Adds each block once to the memory of each rank that needs it, and to what that rank fetches. */
static void sum_blocks(bm_model *model, const int32_t *owner, bm_sum *memory, bm_sum *fetched) {
    const bmatch_options *options = model->options;
    /* Each rank's tasks as a list, and the last rank to need each block. All count from 1. */
    int32_t *first = bm_model_allocate(model, model->n_ranks, sizeof(int32_t));
    int32_t *next = bm_model_allocate(model, model->n_tasks, sizeof(int32_t));
    int32_t *needed_by = bm_model_allocate(model, options->n_blocks, sizeof(int32_t));
    for (int32_t t = model->n_tasks - 1; t >= 0 && !model->status; t--) {
        next[t] = first[owner[t]];
        first[owner[t]] = t + 1;
    }
    for (int32_t r = 0; r < model->n_ranks && !model->status; r++) {
        for (int32_t t = first[r] - 1; t >= 0; t = next[t] - 1) {
            const int32_t *blocks;
            for (int32_t b = bm_blocks_of(options, t, &blocks); b-- > 0;) {
                if (needed_by[blocks[b]] == r + 1) continue;
                needed_by[blocks[b]] = r + 1;
                double size = options->block_sizes[blocks[b]];
                bm_add(&memory[(int64_t)r * bm_n_resources(options)], size);
                if (!options->block_owner || options->block_owner[blocks[b]] != r)
                    bm_add(&fetched[r], size);
            }
        }
    }
    free(first);
    free(next);
    free(needed_by);
}

/* Also where there is no capacity, in which case the model's usage ignores sizes and blocks. */
static void report_memory(bm_model *model, const int32_t *owner) {
    const bmatch_options *options = model->options;
    int64_t n_resources = bm_n_resources(options), n_cells = model->n_ranks * n_resources;
    bm_sum *sums = bm_model_allocate(model, n_cells, sizeof(bm_sum));
    bm_sum *fetched = bm_model_allocate(model, model->n_ranks, sizeof(bm_sum));
    for (int32_t t = 0; options->sizes && t < model->n_tasks && !model->status; t++)
        for (int32_t k = 0; k < n_resources; k++)
            bm_add(&sums[owner[t] * n_resources + k], options->sizes[t * n_resources + k]);
    if (options->n_blocks) sum_blocks(model, owner, sums, fetched);
    for (int64_t i = 0; options->memory && i < n_cells && !model->status; i++) {
        double memory = bm_total(sums[i]), capacity = options->capacity ? options->capacity[i] : 0;
        bool rounding = memory > capacity && memory <= capacity * (1 + BM_MARGIN);
        options->memory[i] = rounding ? capacity : memory;
    }
    for (int32_t r = 0; options->fetched && r < model->n_ranks && !model->status; r++)
        options->fetched[r] = bm_total(fetched[r]);
    free(sums);
    free(fetched);
}

/* The outermost level at which two different ranks part. */
static int32_t level_between(const bmatch_options *options, int32_t a, int32_t b) {
    int32_t level = options->n_levels - 1;
    while (level > 0 && (a /= options->topology[level]) != (b /= options->topology[level])) level--;
    return level > 0 ? level : 0;
}

static void report_traffic(bm_model *model, const int32_t *owner) {
    const bmatch_options *options = model->options;
    double *by_level = options->traffic_by_level;
    for (int32_t level = 0; by_level && (!level || level < options->n_levels); level++)
        by_level[level] = 0;
    for (int64_t m = 0; m < options->n_messages; m++) {
        int32_t from = owner[options->sources[m]], to = owner[options->targets[m]];
        if (from == to) continue;
        model->result->off_rank_traffic += options->bytes[m];
        if (by_level) by_level[level_between(options, from, to)] += options->bytes[m];
    }
}

static void report_moves(bm_model *model, const int32_t *owner) {
    const bmatch_options *options = model->options;
    bmatch_result *result = model->result;
    for (int32_t t = 0; options->previous && t < model->n_tasks; t++) {
        if (options->previous[t] < 0 || options->previous[t] == owner[t]) continue;
        result->moves++;
        result->moved += options->move_costs ? options->move_costs[t] : 1;
    }
    if (result->moved <= model->budget * (1 + BM_MARGIN))
        result->moved = bm_min(result->moved, model->budget);
}

static void report_loads(bm_model *model, const int32_t *owner, double *loads) {
    bmatch_result *result = model->result;
    bm_usage *usage = &model->usage;
    int64_t n_phases = usage->columns.n_phases;
    for (int32_t r = 0; r < model->n_ranks; r++)
        for (int32_t k = 0; k < n_phases; k++) bm_loads(usage, r)[k] = 0;
    for (int32_t t = 0; t < model->n_tasks; t++)
        for (int32_t k = 0; k < n_phases; k++)
            bm_loads(usage, owner[t])[k] += model->costs[t * n_phases + k];
    for (int32_t r = 0; r < model->n_ranks; r++) {
        for (int32_t k = 0; k < n_phases; k++) {
            double *load = &bm_loads(usage, r)[k];
            *load = bm_initial_load(model->options, r, k) + *load / model->pins.ranks[r].speed;
            if (loads) loads[r * n_phases + k] = *load;
        }
    }
    result->makespan = bm_usage_makespan(usage, NULL);
    /* The two are summed in different orders, and so may cross in the last digits. */
    if (result->bound <= result->makespan * (1 + BM_MARGIN))
        result->bound = bm_min(result->bound, result->makespan);
}

/* It reads the tasks themselves, so the model needs no items for it. */
double bm_feasible_makespan(bm_model *model, const int32_t *answer) {
    if (model->status) return INFINITY;
    const uint8_t *pinned = model->options->pinned;
    bm_usage_copy(&model->usage, &model->pins);
    for (int32_t t = 0; t < model->n_tasks; t++) {
        bm_item item = bm_task_item(model, t);
        if (!pinned || !pinned[t]) bm_usage_update(&model->usage, &item, answer[t], 1);
        else if (answer[t] != item.previous) return INFINITY;
    }
    bm_score score = bm_score_usage(model);
    return score.violation > 0 ? INFINITY : score.makespan;
}

/* The caller's `owner` may be `previous`, so it is written last, and only on success. */
void bm_write_result(bm_model *model, const int32_t *answer, int32_t *owner, double *loads) {
    if (model->status) return;
    if (model->options->memory || model->options->fetched) report_memory(model, answer);
    if (model->status) return;
    report_traffic(model, answer);
    report_moves(model, answer);
    report_loads(model, answer, loads);
    if (model->n_tasks) memcpy(owner, answer, (size_t)model->n_tasks * sizeof(int32_t));
}
