/* Turns the caller's tasks into items: amounts become fixed-point numbers, pinned tasks become the
 * ranks' initial usage, and the other tasks are listed and ordered once something needs that. */
#include "../makespan/problem.h"
#include "model.h"

/* Ten sizes of 0.1 must fit in 1, though their doubles add up to a little more. */
#define LIMIT_ROUNDING 0x1p-50
/* An amount is clipped to this multiple of the largest limit. It still fits nowhere, and the
 * fixed-point unit stays fine enough for the others. */
#define CLIP_FACTOR 1024
/* A group is large if it has a task for every so many ranks. Its tasks can then hardly move but by
 * swaps with each other, so they are kept adjacent in the order of the items. */
#define LARGE_GROUP_SHARE 4
/* All amounts together stay below 2^UNIT_BITS units, a quarter of BM_NO_LIMIT. */
#define UNIT_BITS 59

static double clipped_sum(const double *values, int64_t count, int64_t stride, double clip) {
    double sum = 0;
    for (int64_t i = 0; values && i < count; i++) sum += bm_min(values[i * stride], clip);
    return sum;
}

static double unit_for(double sum) {
    int exponent;
    frexp(bm_min(bm_max(sum, BM_MIN_SUM), 0x1p1023), &exponent);
    return ldexp(1, exponent - UNIT_BITS);
}

static bm_units amount_to_units(bm_scale units, double amount) {
    return (bm_units)bm_max(floor(bm_min(amount, units.clip) / units.unit), amount > 0);
}

static bm_units limit_to_units(bm_scale units, double limit) {
    bool whole = limit == floor(limit) && limit * LIMIT_ROUNDING >= 1;
    double allowed = limit / units.unit * (whole ? 1 : 1 + LIMIT_ROUNDING);
    return allowed < (double)BM_NO_LIMIT ? (bm_units)allowed : BM_NO_LIMIT;
}

static bm_scale scale_of_sizes(const bm_model *model, int32_t resource) {
    const bmatch_options *options = model->options;
    int64_t n_resources = bm_n_resources(options);
    double largest = 0;
    for (int32_t r = 0; options->capacity && r < model->n_ranks; r++) {
        double capacity = options->capacity[r * n_resources + resource];
        if (isfinite(capacity)) largest = bm_max(largest, capacity);
    }
    double clip = largest > 0 ? CLIP_FACTOR * largest : INFINITY;
    const double *sizes = options->sizes ? options->sizes + resource : NULL;
    double sum = clipped_sum(sizes, model->n_tasks, n_resources, clip) +
                 clipped_sum(options->block_sizes, resource ? 0 : options->n_blocks, 1, clip);
    return (bm_scale){.unit = unit_for(sum), .clip = clip};
}

static double budget_of(const bmatch_options *options) {
    if (options->move_costs && options->max_moved > 0) return options->max_moved;
    return options->max_moves == BMATCH_UNLIMITED ? INFINITY : (double)options->max_moves;
}

static bm_scale scale_of_move_costs(const bm_model *model) {
    const double *move_costs = model->options->move_costs;
    double clip = model->budget > 0 ? CLIP_FACTOR * model->budget : INFINITY;
    if (!move_costs) return (bm_scale){.unit = 1, .clip = INFINITY};
    return (bm_scale){.unit = unit_for(clipped_sum(move_costs, model->n_tasks, 1, clip)),
                      .clip = clip};
}

static bm_units size_in_units(const bm_model *model, int32_t t, int32_t resource) {
    const bmatch_options *options = model->options;
    if (!options->capacity || !options->sizes) return 0;
    return amount_to_units(model->size_scales[resource],
                           options->sizes[(int64_t)t * bm_n_resources(options) + resource]);
}

bm_item bm_task_item(const bm_model *model, int32_t t) {
    const bmatch_options *options = model->options;
    bm_item item = {.cost = bm_task_cost(model, t),
                    .size = size_in_units(model, t, 0),
                    .count = 1,
                    .block = BMATCH_NONE,
                    .group = options->apart ? options->apart[t] : BMATCH_NONE,
                    .previous = options->previous ? options->previous[t] : BMATCH_NEW_TASK,
                    .row = t};
    if (options->capacity && options->block) item.block = options->block[t];
    if (item.block >= 0 && model->block_sizes[item.block] == 0) item.block = BMATCH_NONE;
    if (item.previous >= 0)
        item.move_cost =
            options->move_costs ? amount_to_units(model->move_scale, options->move_costs[t]) : 1;
    return item;
}

/* Without a capacity, the usages ignore sizes and blocks. */
static bm_columns read_columns(bm_model *model) {
    const bmatch_options *options = model->options;
    int32_t n_resources = options->capacity ? bm_n_resources(options) : 1;
    model->size_scales = bm_model_allocate(model, n_resources, sizeof(bm_scale));
    model->block_sizes = bm_model_allocate(model, options->n_blocks, sizeof(bm_units));
    bm_units *next = model->other_sizes =
        bm_model_allocate(model, (int64_t)model->n_tasks * (n_resources - 1), sizeof(bm_units));
    if (model->status) return (bm_columns){0};
    for (int32_t k = 0; k < n_resources; k++) model->size_scales[k] = scale_of_sizes(model, k);
    for (int64_t b = 0; b < options->n_blocks; b++)
        model->block_sizes[b] = amount_to_units(model->size_scales[0], options->block_sizes[b]);
    for (int32_t t = 0; n_resources > 1 && t < model->n_tasks; t++)
        for (int32_t k = 1; k < n_resources; k++) *next++ = size_in_units(model, t, k);
    return (bm_columns){.n_phases = bm_n_phases(options),
                        .n_resources = n_resources,
                        .concurrent = options->concurrent,
                        .costs = model->costs,
                        .sizes = model->other_sizes,
                        .needs_starts = options->capacity && options->needs ? options->needs_starts
                                                                            : NULL,
                        .needs = options->needs};
}

/* The most pairs of a rank and a block or group that an assignment can have. */
static int64_t count_counters(const bm_model *model, bm_columns columns) {
    const bmatch_options *options = model->options;
    int64_t n = model->n_tasks, uses = options->capacity && options->block ? n : 0;
    if (columns.needs_starts) uses = columns.needs_starts[n] - columns.needs_starts[0];
    return uses + (options->apart ? n : 0);
}

bm_units bm_capacity(const bm_model *model, int32_t r, int32_t resource) {
    const bmatch_options *options = model->options;
    if (!options->capacity) return BM_NO_LIMIT;
    return limit_to_units(model->size_scales[resource],
                          options->capacity[(int64_t)r * bm_n_resources(options) + resource]);
}

static void read_rank(bm_model *model, int32_t r) {
    const bmatch_options *options = model->options;
    bm_usage *pins = &model->pins;
    double speed = options->speeds ? options->speeds[r] : 1;
    pins->ranks[r] = (bm_rank_usage){
        .load = bm_initial_load(options, r, 0),
        .speed = speed,
        .inv_speed = 1 / speed,
        .capacity = bm_capacity(model, r, 0),
        .cap = (int32_t)model->slots[r],
        .min_count = (int32_t)bm_min((double)bm_min_tasks(options, r), model->n_tasks),
    };
    for (int32_t k = 0; k < pins->columns.n_phases; k++)
        bm_loads(pins, r)[k] = bm_initial_load(options, r, k);
    for (int32_t k = 1; k < pins->columns.n_resources; k++)
        pins->excess[bm_cell(pins, r, k)] = -bm_capacity(model, r, k);
}

static bool is_pinned(const bm_model *model, int32_t t) {
    return model->options->pinned && model->options->pinned[t];
}

/* Adds the pinned tasks to their ranks, and finds the totals of the others. */
static void read_tasks(bm_model *model) {
    bm_usage *pins = &model->pins;
    bm_scale *scales = model->size_scales;
    bm_units all_move_costs = 0;
    for (int32_t t = 0; t < model->n_tasks; t++) {
        bm_item item = bm_task_item(model, t);
        if (is_pinned(model, t)) {
            bm_usage_update(pins, &item, item.previous, 1);
            continue;
        }
        model->tasks.n++;
        scales[0].typical += (double)bm_size_with_blocks(pins, &item);
        for (int32_t k = 1; k < pins->columns.n_resources; k++)
            scales[k].typical += (double)bm_size(pins, &item, k);
        all_move_costs += item.move_cost;
        model->has_blocks |= item.block >= 0;
    }
    double n = bm_max(model->tasks.n, 1);
    for (int32_t k = 0; k < pins->columns.n_resources; k++)
        scales[k].typical = bm_max(scales[k].typical / n, 1);
    model->move_scale.typical = bm_max((double)all_move_costs / n, 1);
    model->budget_binds = all_move_costs > pins->budget;
}

void bm_open_usages(bm_model *model) {
    bm_columns columns = read_columns(model);
    if (model->status) return;
    int64_t n_counters = count_counters(model, columns);
    if (!bm_usage_open(&model->pins, model->n_ranks, n_counters, columns) ||
        !bm_usage_open(&model->usage, model->n_ranks, n_counters, columns)) {
        model->status = BMATCH_NO_MEMORY;
        return;
    }
    model->budget = budget_of(model->options);
    model->move_scale = scale_of_move_costs(model);
    model->pins.block_sizes = model->block_sizes;
    model->pins.budget = limit_to_units(model->move_scale, model->budget);
    for (int32_t r = 0; r < model->n_ranks; r++) read_rank(model, r);
    read_tasks(model);
}

static void list_ids(bm_model *model) {
    if (!model->ids) model->ids = bm_model_allocate(model, model->tasks.n, sizeof(int32_t));
    for (int32_t t = 0, i = 0; t < model->n_tasks && !model->status; t++)
        if (!is_pinned(model, t)) model->ids[i++] = t;
}

static void fill_items(bm_model *model) {
    model->tasks.items = bm_model_allocate(model, model->tasks.n, sizeof(bm_item));
    for (int32_t i = 0; i < model->tasks.n && !model->status; i++) {
        model->tasks.items[i] = bm_task_item(model, model->ids[i]);
        if (i % BM_POLL_STEPS == BM_POLL_STEPS - 1) bm_stopped(model);
    }
}

void bm_read_items(bm_model *model) {
    if (model->tasks.items) return;
    list_ids(model);
    fill_items(model);
}

/* Sorts the ids by decreasing key, keeping the order of ties, and leaves the keys in `sorted`. */
static void sort_ids(bm_model *model, const double *keys, bm_task *sorted) {
    bm_problem polled = {.options = model->options};
    if (!model->status) model->status = bm_sort_tasks(&polled, keys, model->tasks.n, sorted);
    for (int32_t i = 0; i < model->tasks.n && !model->status; i++)
        sorted[i].id = model->ids[sorted[i].id];
    for (int32_t i = 0; i < model->tasks.n && !model->status; i++) model->ids[i] = sorted[i].id;
}

static void sort_ids_by_cost(bm_model *model, double *keys, bm_task *sorted) {
    for (int32_t i = 0; i < model->tasks.n && !model->status; i++)
        keys[i] = bm_task_cost(model, model->ids[i]);
    sort_ids(model, keys, sorted);
}

static bool blocks_take_memory(const bmatch_options *options) {
    return options->capacity && (options->block || options->needs);
}

/* A task's family is its largest block, or else its group. Lower families have higher keys. */
static double family_key(const bm_model *model, int32_t t) {
    const bmatch_options *options = model->options;
    if (!blocks_take_memory(options)) return (double)INT32_MAX - options->apart[t];
    const int32_t *blocks;
    int32_t family = BMATCH_NONE;
    for (int32_t b = bm_blocks_of(options, t, &blocks); b-- > 0;)
        if (family < 0 || model->block_sizes[blocks[b]] >= model->block_sizes[family])
            family = blocks[b];
    return (double)INT32_MAX - family;
}

/* The ids must be in the order of the costs, which is kept within each family. The tasks of small
 * groups join those that have none. */
static void sort_ids_by_family(bm_model *model, double *keys, bm_task *sorted) {
    int32_t n = model->tasks.n;
    for (int32_t i = 0; i < n && !model->status; i++) keys[i] = family_key(model, model->ids[i]);
    if (!model->status && !blocks_take_memory(model->options)) {
        model->status = bm_sort_tasks(&(bm_problem){.options = model->options}, keys, n, sorted);
        for (int32_t first = 0, end = 0; first < n && !model->status; first = end) {
            while (end < n && sorted[end].cost == sorted[first].cost) end++;
            if ((int64_t)(end - first) * LARGE_GROUP_SHARE >= model->n_ranks) continue;
            for (int32_t i = first; i < end; i++)
                keys[sorted[i].id] = (double)INT32_MAX - BMATCH_NONE;
        }
    }
    sort_ids(model, keys, sorted);
}

void bm_order_items(bm_model *model) {
    if (model->ordered) return;
    model->ordered = true;
    free(model->tasks.items);
    list_ids(model);
    double *keys = bm_model_allocate(model, model->tasks.n, sizeof(double));
    bm_task *sorted = bm_model_allocate(model, model->tasks.n, sizeof(bm_task));
    sort_ids_by_cost(model, keys, sorted);
    if (blocks_take_memory(model->options) || model->options->apart)
        sort_ids_by_family(model, keys, sorted);
    free(keys);
    free(sorted);
    fill_items(model);
}
