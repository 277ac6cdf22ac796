/* Validates the caller's limits and turns them into a bm_model: amounts become fixed-point numbers,
 * pinned tasks become the ranks' initial usage, and the other tasks become items. */
#include "../makespan/problem.h"
#include "model.h"

/* Under limits the last digits of the makespan cost far more than they do without. */
#define FRESH_TOLERANCE 1e-4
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

bool bm_has_limits(const bmatch_options *options) {
    return options->sizes || options->capacity || options->block || options->pinned ||
           options->apart || options->bytes || options->n_messages || options->move_costs ||
           bm_wants_locality(options) || options->contiguous || options->topology;
}

bool bm_wants_locality(const bmatch_options *options) {
    return options->bytes || options->coordinates || options->needs_starts || options->block_owner;
}

static bool options_are_compatible(const bmatch_options *options) {
    if (options->method != BMATCH_AUTO || options->n_blocks < 0 || options->n_messages < 0 ||
        options->max_moves < BMATCH_UNLIMITED || isnan(options->max_moved))
        return false;
    if (options->n_messages && !(options->sources && options->targets && options->bytes))
        return false;
    if (options->n_blocks && !((options->block || options->needs_starts) && options->block_sizes))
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

static void check_entries(bm_model *model) {
    const bmatch_options *options = model->options;
    int32_t n = model->n_tasks;
    check_amounts(model, options->sizes, n, BMATCH_BAD_SIZE);
    check_amounts(model, options->block_sizes, options->n_blocks, BMATCH_BAD_BLOCK_SIZE);
    check_amounts(model, options->bytes, options->n_messages, BMATCH_BAD_MESSAGE);
    check_amounts(model, options->move_costs, n, BMATCH_BAD_MOVE_COST);
    for (int32_t r = 0; options->capacity && r < model->n_ranks; r++)
        fail_if(model, !(options->capacity[r] >= 0), BMATCH_BAD_CAPACITY, r);
    for (int32_t t = 0; t < n; t++) {
        int32_t block = options->block ? options->block[t] : BMATCH_NONE;
        fail_if(model, block < BMATCH_NONE || block >= options->n_blocks, BMATCH_BAD_BLOCK, t);
        fail_if(model, options->apart && options->apart[t] < BMATCH_NONE, BMATCH_BAD_GROUP, t);
        fail_if(model, options->pinned && options->pinned[t] && options->previous[t] < 0,
                BMATCH_BAD_PIN, t);
    }
    for (int64_t m = 0; m < options->n_messages; m++) {
        int32_t from = options->sources[m], to = options->targets[m];
        fail_if(model, from < 0 || from >= n || to < 0 || to >= n, BMATCH_BAD_MESSAGE, m);
    }
}

/* A fixed-point scale. The unit is a power of two, so whole amounts stay exact while they add up to
 * less than 2^59. Others are rounded down, by less than 2^-58 of their sum, so that what is proven
 * in units holds for the caller's amounts too. */
typedef struct {
    double unit;
    double clip; /* the largest amount */
} fixed_point;

static double clipped_sum(const double *values, int64_t count, double clip) {
    double sum = 0;
    for (int64_t i = 0; values && i < count; i++) sum += bm_min(values[i], clip);
    return sum;
}

static double unit_for(double sum) {
    int exponent;
    frexp(bm_min(bm_max(sum, BM_MIN_SUM), 0x1p1023), &exponent);
    return ldexp(1, exponent - UNIT_BITS);
}

static bm_units amount_to_units(fixed_point units, double amount) {
    return (bm_units)bm_max(floor(bm_min(amount, units.clip) / units.unit), amount > 0);
}

static bm_units limit_to_units(fixed_point units, double limit) {
    bool whole = limit == floor(limit) && limit * LIMIT_ROUNDING >= 1;
    double allowed = limit / units.unit * (whole ? 1 : 1 + LIMIT_ROUNDING);
    return allowed < (double)BM_NO_LIMIT ? (bm_units)allowed : BM_NO_LIMIT;
}

static fixed_point scale_of_sizes(const bm_model *model) {
    const bmatch_options *options = model->options;
    double largest = 0;
    for (int32_t r = 0; options->capacity && r < model->n_ranks; r++)
        if (isfinite(options->capacity[r])) largest = bm_max(largest, options->capacity[r]);
    double clip = largest > 0 ? CLIP_FACTOR * largest : INFINITY;
    return (fixed_point){unit_for(clipped_sum(options->sizes, model->n_tasks, clip) +
                                  clipped_sum(options->block_sizes, options->n_blocks, clip)),
                         clip};
}

static double budget_of(const bmatch_options *options) {
    if (options->move_costs && options->max_moved > 0) return options->max_moved;
    return options->max_moves == BMATCH_UNLIMITED ? INFINITY : (double)options->max_moves;
}

static fixed_point scale_of_move_costs(const bm_model *model) {
    const double *move_costs = model->options->move_costs;
    double budget = budget_of(model->options), clip = budget > 0 ? CLIP_FACTOR * budget : INFINITY;
    if (!move_costs) return (fixed_point){1, INFINITY};
    return (fixed_point){unit_for(clipped_sum(move_costs, model->n_tasks, clip)), clip};
}

static bm_item item_of(const bm_model *model, int32_t t, fixed_point sizes,
                       fixed_point move_costs) {
    const bmatch_options *options = model->options;
    bm_item item = {.cost = model->costs[t],
                    .count = 1,
                    .block = BMATCH_NONE,
                    .group = BMATCH_NONE,
                    .previous = BMATCH_NEW_TASK};
    if (options->capacity && options->sizes) item.size = amount_to_units(sizes, options->sizes[t]);
    if (options->capacity && options->block) item.block = options->block[t];
    if (item.block >= 0 && model->block_sizes[item.block] == 0) item.block = BMATCH_NONE;
    if (options->apart) item.group = options->apart[t];
    if (options->previous) item.previous = options->previous[t];
    if (item.previous >= 0)
        item.move_cost =
            amount_to_units(move_costs, options->move_costs ? options->move_costs[t] : 1);
    return item;
}

typedef struct {
    double cost;
    int32_t family, id;
} sort_key;

static int by_family_and_cost(const void *left, const void *right) {
    const sort_key *a = left, *b = right;
    if (a->family != b->family) return a->family < b->family ? -1 : 1;
    if (a->cost != b->cost) return a->cost > b->cost ? -1 : 1;
    return a->id < b->id ? -1 : 1;
}

/* Sorts the ids as a bm_items requires: by family, which is the block or else the large group, and
 * then by decreasing cost. */
static void order_tasks(bm_model *model) {
    const bmatch_options *options = model->options;
    int32_t n = model->tasks.n;
    sort_key *keys = bm_model_allocate(model, n, sizeof(sort_key));
    if (!keys) return;
    const int32_t *families = options->capacity && options->block ? options->block : options->apart;
    for (int32_t i = 0; i < n; i++) {
        int32_t t = model->ids[i];
        keys[i] = (sort_key){.cost = model->costs[t],
                             .family = families ? families[t] : BMATCH_NONE,
                             .id = t};
    }
    qsort(keys, (size_t)n, sizeof(sort_key), by_family_and_cost);
    if (families && families == options->apart) {
        for (int32_t first = 0, end = 0; first < n; first = end) {
            while (end < n && keys[end].family == keys[first].family) end++;
            bool large = (int64_t)(end - first) * LARGE_GROUP_SHARE >= model->n_ranks;
            for (int32_t i = first; i < end && !large; i++) keys[i].family = BMATCH_NONE;
        }
        qsort(keys, (size_t)n, sizeof(sort_key), by_family_and_cost);
    }
    for (int32_t i = 0; i < n; i++) model->ids[i] = keys[i].id;
    free(keys);
}

/* On entry, the model's `slots` must hold the ranks' caps. */
static void open_usage(bm_model *model, fixed_point sizes, fixed_point move_costs) {
    const bmatch_options *options = model->options;
    int64_t counters_per_task = (options->capacity && options->block) + (options->apart != NULL);
    model->block_sizes = bm_model_allocate(model, options->n_blocks, sizeof(bm_units));
    if (model->status) return;
    if (!bm_usage_open(&model->pins, model->n_ranks, counters_per_task * model->n_tasks) ||
        !bm_usage_open(&model->usage, model->n_ranks, counters_per_task * model->n_tasks)) {
        model->status = BMATCH_NO_MEMORY;
        return;
    }
    for (int64_t b = 0; b < options->n_blocks; b++)
        model->block_sizes[b] = amount_to_units(sizes, options->block_sizes[b]);
    model->pins.block_sizes = model->block_sizes;
    model->pins.budget = limit_to_units(move_costs, model->budget = budget_of(options));
    for (int32_t r = 0; r < model->n_ranks; r++) {
        double speed = options->speeds ? options->speeds[r] : 1;
        model->pins.ranks[r] = (bm_rank_usage){
            .load = options->initial_loads ? options->initial_loads[r] : 0,
            .speed = speed,
            .inv_speed = 1 / speed,
            .capacity = limit_to_units(sizes, options->capacity ? options->capacity[r] : INFINITY),
            .cap = (int32_t)model->slots[r],
        };
    }
}

static void read_tasks(bm_model *model) {
    const uint8_t *pinned = model->options->pinned;
    fixed_point sizes = scale_of_sizes(model), move_costs = scale_of_move_costs(model);
    model->size_unit = sizes.unit;
    model->move_cost_unit = move_costs.unit;
    open_usage(model, sizes, move_costs);
    model->ids = bm_model_allocate(model, model->n_tasks, sizeof(int32_t));
    for (int32_t t = 0; t < model->n_tasks && !model->status; t++) {
        bm_item item = item_of(model, t, sizes, move_costs);
        if (pinned && pinned[t]) bm_usage_update(&model->pins, &item, item.previous, 1);
        else model->ids[model->tasks.n++] = t;
    }
    order_tasks(model);
    model->tasks.items = bm_model_allocate(model, model->tasks.n, sizeof(bm_item));
    if (model->status) return;
    double all_sizes = 0;
    bm_units all_move_costs = 0;
    for (int32_t i = 0; i < model->tasks.n; i++) {
        bm_item item = model->tasks.items[i] = item_of(model, model->ids[i], sizes, move_costs);
        all_sizes += (double)(item.size + (item.block < 0 ? 0 : model->block_sizes[item.block]));
        all_move_costs += item.move_cost;
        model->has_blocks |= item.block >= 0;
    }
    model->budget_binds = all_move_costs > model->pins.budget;
    model->typical_size = bm_max(all_sizes / bm_max(model->tasks.n, 1), 1);
    model->typical_move_cost = bm_max((double)all_move_costs / bm_max(model->tasks.n, 1), 1);
}

static double tolerance_of(const bmatch_options *options) {
    if (options->tolerance >= 0) return bm_max(options->tolerance, BM_ROUNDING);
    if (bm_wants_locality(options)) return BMATCH_TRAFFIC_TOLERANCE;
    return options->previous ? BMATCH_REBALANCING_TOLERANCE : FRESH_TOLERANCE;
}

void bm_model_open(bm_model *model, int64_t n_tasks, const double *costs, int32_t n_ranks,
                   const bmatch_options *options, bmatch_result *result) {
    *model = (bm_model){.options = options, .costs = costs, .n_ranks = n_ranks, .result = result};
    *result = (bmatch_result){.oversized_task = -1, .detail = -1};
    fail_if(model, !options_are_compatible(options), BMATCH_BAD_ARGUMENT, -1);
    model->slots = bm_model_allocate(model, n_ranks, sizeof(int64_t));
    bmatch_options relaxed = *options;
    if (relaxed.max_tasks == BMATCH_AUTO_CAP) relaxed.max_tasks = BMATCH_UNLIMITED;
    if (relaxed.move_costs) relaxed.max_moves = BMATCH_UNLIMITED;
    if (!model->status)
        model->status = bm_bound_makespan(n_tasks, costs, n_ranks, &relaxed, model->slots, result);
    if (model->status) return;
    model->n_tasks = (int32_t)n_tasks;
    model->tolerance = tolerance_of(options);
    bm_set_bound(model, result->bound);
    check_entries(model);
    read_tasks(model);
    bm_check_feasibility(model);
    bm_set_bound(model, bm_relaxed_bound(model));
    bm_migration_bound(model);
    model->phase_bounds = bm_model_allocate(model, 1, sizeof(double));
    if (model->phase_bounds) model->phase_bounds[0] = model->bound;
}

int bm_model_close(bm_model *model) {
    free(model->tasks.items);
    free(model->phase_bounds);
    bm_usage_close(&model->pins);
    bm_usage_close(&model->usage);
    free(model->ids);
    free(model->block_sizes);
    free(model->slots);
    return model->status;
}
