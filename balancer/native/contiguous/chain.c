/* Reads a model into prefix sums, from which a run's loads and memory follow in constant time.
 * Sizes are in the model's own units, so that both round alike. */
#include "chain.h"

#include "../makespan/problem.h"

static void *by_position(bm_chain *chain, int32_t width, size_t size) {
    return bm_model_allocate(chain->model, ((int64_t)chain->n_tasks + 1) * width, size);
}

/* The power of two just above the value, as far as its inverse is a normal double too. */
static double power_above(double value) {
    int exponent;
    frexp(bm_min(bm_max(value, BM_MIN_SUM), 0x1p1020), &exponent);
    return ldexp(1, exponent);
}

static void sum_work(bm_chain *chain) {
    const bm_model *model = chain->model;
    int64_t width = chain->n_phases, n_cells = chain->n_tasks * width;
    if (!(chain->work = by_position(chain, chain->n_phases, sizeof(bm_sum)))) return;
    double errors = 0, slowest = INFINITY;
    for (int64_t i = 0; i < n_cells; i++) {
        bm_sum sum = chain->work[i];
        bm_add(&sum, model->costs[i]);
        chain->work[i + width] = sum;
        errors += fabs(sum.error);
    }
    for (int32_t r = 0; r < chain->n_ranks; r++)
        slowest = bm_min(slowest, model->pins.ranks[r].speed);
    /* Only the additions to the error terms are inexact, each by half a digit at most. */
    chain->load_error = errors * 0x1p-52 / slowest;
    chain->load_scale = 1 / power_above(model->bound);
}

static void sum_sizes(bm_chain *chain) {
    bm_model *model = chain->model;
    int64_t width = chain->n_resources;
    chain->sizes = by_position(chain, chain->n_resources, sizeof(bm_units));
    chain->capacity = bm_model_allocate(model, chain->n_ranks * width, sizeof(bm_units));
    if (model->options->n_blocks)
        chain->blocks.uses = bm_model_allocate(model, model->options->n_blocks, sizeof(int32_t));
    if (model->status) return;
    for (int32_t t = 0; t < chain->n_tasks; t++) {
        bm_item item = bm_task_item(model, t);
        bm_units *before = chain->sizes + t * width;
        before[width] = before[0] + item.size;
        for (int32_t k = 1; k < width; k++)
            before[width + k] = before[k] + bm_size(&model->pins, &item, k);
    }
    for (int32_t r = 0; r < chain->n_ranks; r++)
        for (int32_t k = 0; k < width; k++)
            chain->capacity[r * width + k] = bm_capacity(model, r, k);
}

/* A stable sort by group puts each task next to the one before it in its group. */
static void read_groups(bm_chain *chain) {
    bm_model *model = chain->model;
    int32_t n = chain->n_tasks;
    int32_t *first = chain->first_apart = by_position(chain, 1, sizeof(int32_t));
    double *keys = bm_model_allocate(model, n, sizeof(double));
    bm_task *sorted = bm_model_allocate(model, n, sizeof(bm_task));
    for (int32_t t = 0; t < n && !model->status; t++) keys[t] = model->options->apart[t] + 1.0;
    if (!model->status)
        model->status = bm_sort_tasks(&(bm_problem){.options = model->options}, keys, n, sorted);
    for (int32_t i = 1; i < n && !model->status; i++)
        if (sorted[i].cost > 0 && sorted[i].cost == sorted[i - 1].cost)
            first[sorted[i].id + 1] = sorted[i - 1].id + 1;
    for (int32_t t = 0; t < n && !model->status; t++)
        if (first[t + 1] < first[t]) first[t + 1] = first[t];
    free(keys);
    free(sorted);
}

/* In fixed point, so that equal sums tie, and with a unit in which those of all cuts fit. */
static void sum_crossing_bytes(bm_chain *chain) {
    const bmatch_options *options = chain->model->options;
    bm_units *crossing = chain->crossing = by_position(chain, 1, sizeof(bm_units));
    if (!crossing) return;
    double total = 0;
    for (int64_t m = 0; m < options->n_messages; m++) total += options->bytes[m];
    double unit = power_above(total / (double)BM_NO_LIMIT * chain->n_ranks);
    for (int64_t m = 0; m < options->n_messages; m++) {
        int32_t from = options->sources[m], to = options->targets[m];
        bm_units bytes = (bm_units)(options->bytes[m] / unit) * (from < to ? 1 : -1);
        crossing[from + 1] += bytes;
        crossing[to + 1] -= bytes;
    }
    for (int32_t t = 0; t < chain->n_tasks; t++) crossing[t + 1] += crossing[t];
}

void bm_chain_open(bm_chain *chain, bm_model *model) {
    const bmatch_options *options = model->options;
    *chain = (bm_chain){.model = model,
                        .n_tasks = model->n_tasks,
                        .n_ranks = model->n_ranks,
                        .n_phases = bm_n_phases(options),
                        .n_resources = options->capacity ? bm_n_resources(options) : 0,
                        .level = INFINITY};
    sum_work(chain);
    if (options->capacity && !bm_stopped(model)) sum_sizes(chain);
    if (options->apart && !bm_stopped(model)) read_groups(chain);
    if (options->n_messages && !bm_stopped(model)) sum_crossing_bytes(chain);
    if (options->previous && !bm_stopped(model)) bm_list_previous_tasks(chain);
    chain->allowed = (bm_intervals){bm_new_split(chain), bm_new_split(chain)};
    chain->feasible = (bm_intervals){bm_new_split(chain), bm_new_split(chain)};
    chain->fewest = bm_model_allocate(model, chain->n_ranks, sizeof(int32_t));
    chain->ceilings = bm_model_allocate(model, chain->n_phases, sizeof(double));
    chain->offsets = bm_model_allocate(model, chain->n_phases, sizeof(double));
    if (model->status) return;
    for (int32_t r = 0; r < chain->n_ranks; r++) chain->fewest[r] = model->pins.ranks[r].min_count;
    for (int32_t k = 0; k < chain->n_phases; k++) chain->ceilings[k] = INFINITY;
    bm_allow_cuts(chain, BM_NO_LIMIT);
}

void bm_chain_close(bm_chain *chain) {
    bm_previous_tasks old = chain->previous;
    bm_intervals allowed = chain->allowed, feasible = chain->feasible;
    void *arrays[] = {chain->work,     chain->sizes,   chain->crossing,    chain->first_apart,
                      chain->capacity, chain->fewest,  chain->ceilings,    chain->offsets,
                      old.starts,      old.tasks,      old.move_costs,     old.cuts,
                      allowed.low,     allowed.high,   feasible.low,       feasible.high,
                      chain->blocks.uses};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}

static void count_blocks(bm_chain *chain, int32_t t, int sign) {
    const int32_t *blocks;
    for (int32_t b = bm_blocks_of(chain->model->options, t, &blocks); b-- > 0;) {
        int32_t before = chain->blocks.uses[blocks[b]];
        int32_t after = chain->blocks.uses[blocks[b]] += sign;
        if (!before || !after) chain->blocks.memory += sign * chain->model->block_sizes[blocks[b]];
    }
    chain->steps++;
}

bm_units bm_run_block_memory(bm_chain *chain, int32_t start, int32_t end) {
    bm_block_window *window = &chain->blocks;
    if (start >= window->end || end <= window->start) {
        while (window->start < window->end) count_blocks(chain, window->start++, -1);
        window->start = window->end = start;
    }
    while (window->start > start) count_blocks(chain, --window->start, 1);
    while (window->end < end) count_blocks(chain, window->end++, 1);
    while (window->start < start) count_blocks(chain, window->start++, -1);
    while (window->end > end) count_blocks(chain, --window->end, -1);
    return window->memory;
}

double bm_split_makespan(const bm_chain *chain, const int32_t *cuts, double *peaks) {
    double makespan = 0;
    for (int32_t k = 0; k < chain->n_phases; k++) {
        peaks[k] = 0;
        for (int32_t r = 0; r < chain->n_ranks; r++)
            peaks[k] = bm_max(peaks[k], bm_run_load(chain, r, cuts[r], cuts[r + 1], k));
        makespan = bm_add_phase(chain->model->options->concurrent, makespan, peaks[k]);
    }
    return makespan;
}
