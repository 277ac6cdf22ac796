/* Tells which options need a model, and validates them. */
#include "model.h"

#define MAX_DIMENSIONS 3

bool bm_wants_locality(const bmatch_options *options) {
    return bm_has_bytes(options) || options->coordinates;
}

bool bm_lifts_auto_cap(const bmatch_options *options) {
    return options->sizes || options->capacity || options->block || options->pinned ||
           options->apart || options->n_messages || options->move_costs ||
           bm_wants_locality(options) || options->n_dimensions || options->contiguous ||
           options->topology || options->n_levels || options->n_phases || options->n_resources ||
           options->needs;
}

bool bm_has_limits(const bmatch_options *options) {
    return bm_lifts_auto_cap(options) || options->min_tasks || options->rank_min_tasks;
}

static bool counts_are_valid(const bmatch_options *options, int64_t n_tasks) {
    if (options->n_blocks < 0 || options->n_messages < 0 || options->n_phases < 0 ||
        options->n_resources < 0)
        return false;
    if (options->topology ? options->n_levels < 1 : options->n_levels != 0) return false;
    if (!options->coordinates) return !options->n_dimensions || !n_tasks;
    return options->n_dimensions >= 1 && options->n_dimensions <= MAX_DIMENSIONS;
}

static bool options_are_compatible(const bmatch_options *options) {
    if (options->method != BMATCH_AUTO || options->max_moves < BMATCH_UNLIMITED ||
        isnan(options->max_moved))
        return false;
    if (options->n_messages && !(options->sources && options->targets && options->bytes))
        return false;
    bool has_blocks = options->block || options->needs_starts;
    if (options->n_blocks && !(has_blocks && options->block_sizes)) return false;
    if ((options->block_owner && !has_blocks) || (options->needs && !options->needs_starts))
        return false;
    if ((options->block && options->needs_starts) || (options->contiguous && options->coordinates))
        return false;
    return options->previous || !(options->pinned || options->move_costs);
}

static void fail_if(bm_model *model, bool bad, int status, int64_t index) {
    if (!bad || model->status) return;
    model->status = status;
    model->result->detail = index;
}

static void check_amounts(bm_model *model, const double *values, int64_t count, int status) {
    double sum = 0;
    for (int64_t i = 0; values && i < count; i++) {
        fail_if(model, !bm_is_amount(values[i]), status, i);
        sum += values[i];
    }
    fail_if(model, !isfinite(sum), BMATCH_OVERFLOW, -1);
}

void bm_check_arguments(bm_model *model, int64_t n_tasks) {
    const bmatch_options *options = model->options;
    bool valid = n_tasks >= 0 && n_tasks <= INT32_MAX && model->n_ranks >= 1 &&
                 (model->costs || !n_tasks) && counts_are_valid(options, n_tasks) &&
                 options_are_compatible(options);
    fail_if(model, !valid, BMATCH_BAD_ARGUMENT, -1);
    if (!valid) return;
    model->n_tasks = (int32_t)n_tasks;
    if (options->n_phases > 1)
        check_amounts(model, model->costs, n_tasks * options->n_phases, BMATCH_BAD_COST);
}

/* The detail is the level that is below 1, or else the last one. */
static void check_topology(bm_model *model) {
    const bmatch_options *options = model->options;
    double product = 1;
    for (int32_t level = 0; level < options->n_levels; level++) {
        fail_if(model, options->topology[level] < 1, BMATCH_BAD_TOPOLOGY, level);
        product *= options->topology[level];
    }
    fail_if(model, product != model->n_ranks, BMATCH_BAD_TOPOLOGY, options->n_levels - 1);
}

/* The offsets come first, since only the last of them tells how long `needs` is. */
static void check_needs(bm_model *model) {
    const bmatch_options *options = model->options;
    const int64_t *starts = options->needs_starts;
    for (int32_t t = 0; t < model->n_tasks; t++)
        fail_if(model, starts[t] < 0 || starts[t + 1] < starts[t], BMATCH_BAD_NEED, t);
    fail_if(model, !options->needs && starts[model->n_tasks] > 0, BMATCH_BAD_ARGUMENT, -1);
    /* The last task that lists each block, counting from 1. */
    int32_t *listed_by = bm_model_allocate(model, options->n_blocks, sizeof(int32_t));
    for (int32_t t = 0; t < model->n_tasks && !model->status; t++) {
        for (int64_t at = starts[t]; at < starts[t + 1] && !model->status; at++) {
            int32_t block = options->needs[at];
            bool bad = block < 0 || block >= options->n_blocks || listed_by[block] == t + 1;
            fail_if(model, bad, BMATCH_BAD_NEED, t);
            if (!bad) listed_by[block] = t + 1;
        }
    }
    free(listed_by);
}

static void check_locality(bm_model *model) {
    const bmatch_options *options = model->options;
    int32_t n = model->n_tasks;
    for (int64_t m = 0; m < options->n_messages; m++) {
        int32_t from = options->sources[m], to = options->targets[m];
        fail_if(model, from < 0 || from >= n || to < 0 || to >= n, BMATCH_BAD_MESSAGE, m);
    }
    for (int64_t i = 0; i < (int64_t)n * options->n_dimensions; i++)
        if (!isfinite(options->coordinates[i]))
            fail_if(model, true, BMATCH_BAD_COORDINATE, i / options->n_dimensions);
    if (options->topology) check_topology(model);
    if (options->needs_starts) check_needs(model);
    for (int64_t b = 0; options->block_owner && b < options->n_blocks; b++) {
        int32_t owner = options->block_owner[b];
        fail_if(model, owner < BMATCH_NONE || owner >= model->n_ranks, BMATCH_BAD_BLOCK_OWNER, b);
    }
}

void bm_check_entries(bm_model *model) {
    if (model->status) return;
    const bmatch_options *options = model->options;
    int64_t n = model->n_tasks, n_resources = bm_n_resources(options);
    check_amounts(model, options->sizes, n * n_resources, BMATCH_BAD_SIZE);
    check_amounts(model, options->block_sizes, options->n_blocks, BMATCH_BAD_BLOCK_SIZE);
    check_amounts(model, options->bytes, options->n_messages, BMATCH_BAD_MESSAGE);
    check_amounts(model, options->move_costs, n, BMATCH_BAD_MOVE_COST);
    for (int64_t i = 0; options->capacity && i < model->n_ranks * n_resources; i++)
        fail_if(model, !(options->capacity[i] >= 0), BMATCH_BAD_CAPACITY, i);
    for (int32_t t = 0; t < n; t++) {
        int32_t block = options->block ? options->block[t] : BMATCH_NONE;
        fail_if(model, block < BMATCH_NONE || block >= options->n_blocks, BMATCH_BAD_BLOCK, t);
        fail_if(model, options->apart && options->apart[t] < BMATCH_NONE, BMATCH_BAD_GROUP, t);
        fail_if(model, options->pinned && options->pinned[t] && options->previous[t] < 0,
                BMATCH_BAD_PIN, t);
    }
    check_locality(model);
}
