/* Checks the caller's limits and turns them into a bm_job. */
#include "limited.h"

/* Under limits the last digits of the makespan cost far more than they do without. */
#define FRESH_TOLERANCE 1e-4
/* Ten sizes of 0.1 must fit in 1, though their doubles add up to a little more. */
#define LIMIT_ROUNDING 0x1p-50
/* An amount so many times above every limit is cut down, lest it take all the others' digits. */
#define CLIP 1024
/* A group with a task for every fourth rank leaves few moves but swaps among its own tasks. */
#define LARGE_GROUP_SHARE 4
/* All amounts together stay below 2^UNIT_BITS units, a quarter of BM_BOUNDLESS. */
#define UNIT_BITS 59

bool bm_has_limits(const bmatch_options *options) {
    return options->sizes || options->capacity || options->block || options->pinned ||
           options->apart || options->bytes || options->n_messages || options->move_costs;
}

static bool go_together(const bmatch_options *options) {
    if (options->method != BMATCH_AUTO || options->n_blocks < 0 || options->n_messages < 0 ||
        options->max_moves < BMATCH_UNLIMITED || isnan(options->max_moved))
        return false;
    if (options->n_messages && !(options->sources && options->targets && options->bytes))
        return false;
    if (options->n_blocks && !(options->block && options->block_sizes)) return false;
    return options->previous || !(options->pinned || options->move_costs);
}

static void refuse(bm_job *job, bool bad, int status, int64_t index) {
    if (!bad || job->status) return;
    job->status = status;
    job->result->detail = index;
}

static void check_amounts(bm_job *job, const double *values, int64_t count, int status) {
    double sum = 0;
    for (int64_t i = 0; values && i < count; i++) {
        refuse(job, !bm_is_amount(values[i]), status, i);
        sum += values[i];
    }
    refuse(job, !isfinite(sum), BMATCH_OVERFLOW, -1);
}

static void check_entries(bm_job *job) {
    const bmatch_options *options = job->options;
    int32_t n = job->n_tasks;
    check_amounts(job, options->sizes, n, BMATCH_BAD_SIZE);
    check_amounts(job, options->block_sizes, options->n_blocks, BMATCH_BAD_BLOCK_SIZE);
    check_amounts(job, options->bytes, options->n_messages, BMATCH_BAD_MESSAGE);
    check_amounts(job, options->move_costs, n, BMATCH_BAD_MOVE_COST);
    for (int32_t r = 0; options->capacity && r < job->n_ranks; r++)
        refuse(job, !(options->capacity[r] >= 0), BMATCH_BAD_CAPACITY, r);
    for (int32_t t = 0; t < n; t++) {
        int32_t block = options->block ? options->block[t] : BMATCH_NONE;
        refuse(job, block < BMATCH_NONE || block >= options->n_blocks, BMATCH_BAD_BLOCK, t);
        refuse(job, options->apart && options->apart[t] < BMATCH_NONE, BMATCH_BAD_GROUP, t);
        refuse(job, options->pinned && options->pinned[t] && options->previous[t] < 0,
               BMATCH_BAD_PIN, t);
    }
    for (int64_t m = 0; m < options->n_messages; m++) {
        int32_t from = options->sources[m], to = options->targets[m];
        refuse(job, from < 0 || from >= n || to < 0 || to >= n, BMATCH_BAD_MESSAGE, m);
    }
}

/* Turns the caller's amounts into units. That is a power of two, so whole amounts stay exact while
 * they add up to less than 2^59. Others are rounded down, by less than 2^-58 of their sum, so that
 * what is proven in units holds for the amounts too. */
typedef struct {
    double unit;
    double clip; /* the largest amount */
} scale;

static double clipped_sum(const double *values, int64_t count, double clip) {
    double sum = 0;
    for (int64_t i = 0; values && i < count; i++) sum += bm_min(values[i], clip);
    return sum;
}

static double unit_for(double sum) {
    int exponent;
    frexp(bm_min(bm_max(sum, BM_LEAST_SUM), 0x1p1023), &exponent);
    return ldexp(1, exponent - UNIT_BITS);
}

static bm_units amount_in(scale units, double amount) {
    return (bm_units)bm_max(floor(bm_min(amount, units.clip) / units.unit), amount > 0);
}

static bm_units limit_in(scale units, double limit) {
    bool whole = limit == floor(limit) && limit * LIMIT_ROUNDING >= 1;
    double allowed = limit / units.unit * (whole ? 1 : 1 + LIMIT_ROUNDING);
    return allowed < (double)BM_BOUNDLESS ? (bm_units)allowed : BM_BOUNDLESS;
}

static scale scale_of_sizes(const bm_job *job) {
    const bmatch_options *options = job->options;
    double largest = 0;
    for (int32_t r = 0; options->capacity && r < job->n_ranks; r++)
        if (isfinite(options->capacity[r])) largest = bm_max(largest, options->capacity[r]);
    double clip = largest > 0 ? CLIP * largest : INFINITY;
    return (scale){unit_for(clipped_sum(options->sizes, job->n_tasks, clip) +
                            clipped_sum(options->block_sizes, options->n_blocks, clip)),
                   clip};
}

static double budget_of(const bmatch_options *options) {
    if (options->move_costs && options->max_moved > 0) return options->max_moved;
    return options->max_moves == BMATCH_UNLIMITED ? INFINITY : (double)options->max_moves;
}

static scale scale_of_prices(const bm_job *job) {
    const double *prices = job->options->move_costs;
    double budget = budget_of(job->options), clip = budget > 0 ? CLIP * budget : INFINITY;
    if (!prices) return (scale){1, INFINITY};
    return (scale){unit_for(clipped_sum(prices, job->n_tasks, clip)), clip};
}

static bm_item item_of(const bm_job *job, int32_t t, scale sizes, scale prices) {
    const bmatch_options *options = job->options;
    bm_item item = {.cost = job->costs[t], .count = 1, .block = BMATCH_NONE, .group = BMATCH_NONE,
                    .home = BMATCH_NEW_TASK};
    if (options->capacity && options->sizes) item.size = amount_in(sizes, options->sizes[t]);
    if (options->capacity && options->block) item.block = options->block[t];
    if (item.block >= 0 && job->block_sizes[item.block] == 0) item.block = BMATCH_NONE;
    if (options->apart) item.group = options->apart[t];
    if (options->previous) item.home = options->previous[t];
    if (item.home >= 0)
        item.price = amount_in(prices, options->move_costs ? options->move_costs[t] : 1);
    return item;
}

typedef struct {
    double cost;
    int32_t kind, id;
} place;

static int by_kind_and_cost(const void *left, const void *right) {
    const place *a = left, *b = right;
    if (a->kind != b->kind) return a->kind < b->kind ? -1 : 1;
    if (a->cost != b->cost) return a->cost > b->cost ? -1 : 1;
    return a->id < b->id ? -1 : 1;
}

/* Puts the ids in the order that a bm_level has. */
static void order_tasks(bm_job *job) {
    const bmatch_options *options = job->options;
    int32_t n = job->tasks.n;
    place *places = bm_claim(job, n, sizeof(place));
    if (!places) return;
    const int32_t *kinds = options->capacity && options->block ? options->block : options->apart;
    for (int32_t i = 0; i < n; i++) {
        int32_t t = job->ids[i];
        places[i] = (place){.cost = job->costs[t], .kind = kinds ? kinds[t] : BMATCH_NONE, .id = t};
    }
    qsort(places, (size_t)n, sizeof(place), by_kind_and_cost);
    if (kinds && kinds == options->apart) {
        for (int32_t first = 0, end = 0; first < n; first = end) {
            while (end < n && places[end].kind == places[first].kind) end++;
            bool large = (int64_t)(end - first) * LARGE_GROUP_SHARE >= job->n_ranks;
            for (int32_t i = first; i < end && !large; i++) places[i].kind = BMATCH_NONE;
        }
        qsort(places, (size_t)n, sizeof(place), by_kind_and_cost);
    }
    for (int32_t i = 0; i < n; i++) job->ids[i] = places[i].id;
    free(places);
}

/* The job's slots hold the caps. */
static void open_ledgers(bm_job *job, scale sizes, scale prices) {
    const bmatch_options *options = job->options;
    int64_t kinds = (options->capacity && options->block) + (options->apart != NULL);
    job->block_sizes = bm_claim(job, options->n_blocks, sizeof(bm_units));
    if (job->status) return;
    if (!bm_ledger_open(&job->pins, job->n_ranks, kinds * job->n_tasks) ||
        !bm_ledger_open(&job->ledger, job->n_ranks, kinds * job->n_tasks)) {
        job->status = BMATCH_NO_MEMORY;
        return;
    }
    for (int64_t b = 0; b < options->n_blocks; b++)
        job->block_sizes[b] = amount_in(sizes, options->block_sizes[b]);
    job->pins.block_sizes = job->block_sizes;
    job->pins.budget = limit_in(prices, job->budget = budget_of(options));
    for (int32_t r = 0; r < job->n_ranks; r++) {
        double speed = options->speeds ? options->speeds[r] : 1;
        job->pins.accounts[r] = (bm_account){
            .load = options->initial_loads ? options->initial_loads[r] : 0,
            .speed = speed,
            .pace = 1 / speed,
            .capacity = limit_in(sizes, options->capacity ? options->capacity[r] : INFINITY),
            .cap = (int32_t)job->slots[r],
        };
    }
}

static void read_tasks(bm_job *job) {
    const uint8_t *pinned = job->options->pinned;
    scale sizes = scale_of_sizes(job), prices = scale_of_prices(job);
    job->size_unit = sizes.unit;
    job->price_unit = prices.unit;
    open_ledgers(job, sizes, prices);
    job->ids = bm_claim(job, job->n_tasks, sizeof(int32_t));
    for (int32_t t = 0; t < job->n_tasks && !job->status; t++) {
        bm_item item = item_of(job, t, sizes, prices);
        if (pinned && pinned[t]) bm_book(&job->pins, &item, item.home, 1);
        else job->ids[job->tasks.n++] = t;
    }
    order_tasks(job);
    job->tasks.items = bm_claim(job, job->tasks.n, sizeof(bm_item));
    if (job->status) return;
    double all_sizes = 0;
    bm_units all_prices = 0;
    for (int32_t i = 0; i < job->tasks.n; i++) {
        bm_item item = job->tasks.items[i] = item_of(job, job->ids[i], sizes, prices);
        all_sizes += (double)(item.size + (item.block < 0 ? 0 : job->block_sizes[item.block]));
        all_prices += item.price;
        job->has_blocks |= item.block >= 0;
    }
    job->few_moves = all_prices > job->pins.budget;
    job->typical_size = bm_max(all_sizes / bm_max(job->tasks.n, 1), 1);
    job->typical_price = bm_max((double)all_prices / bm_max(job->tasks.n, 1), 1);
}

static double tolerance_of(const bmatch_options *options) {
    if (options->tolerance >= 0) return bm_max(options->tolerance, BM_ROUNDING);
    if (options->bytes) return BMATCH_TRAFFIC_TOLERANCE;
    return options->previous ? BMATCH_REBALANCING_TOLERANCE : FRESH_TOLERANCE;
}

void bm_open_job(bm_job *job, int64_t n_tasks, const double *costs, int32_t n_ranks,
                 const bmatch_options *options, bmatch_result *result) {
    *job = (bm_job){.options = options, .costs = costs, .n_ranks = n_ranks, .result = result};
    *result = (bmatch_result){.oversized_task = -1, .detail = -1};
    refuse(job, !go_together(options), BMATCH_BAD_ARGUMENT, -1);
    job->slots = bm_claim(job, n_ranks, sizeof(int64_t));
    bmatch_options plain = *options;
    if (plain.max_tasks == BMATCH_AUTO_CAP) plain.max_tasks = BMATCH_UNLIMITED;
    if (plain.move_costs) plain.max_moves = BMATCH_UNLIMITED;
    if (!job->status)
        job->status = bm_bound_plain(n_tasks, costs, n_ranks, &plain, job->slots, result);
    if (job->status) return;
    job->n_tasks = (int32_t)n_tasks;
    job->tolerance = tolerance_of(options);
    bm_set_bound(job, result->bound);
    check_entries(job);
    read_tasks(job);
    bm_find_shortage(job);
    bm_set_bound(job, bm_relaxed_bound(job));
    bm_raise_for_prices(job);
}

int bm_close_job(bm_job *job) {
    bm_free_level(&job->tasks);
    bm_ledger_close(&job->pins);
    bm_ledger_close(&job->ledger);
    free(job->ids);
    free(job->block_sizes);
    free(job->slots);
    return job->status;
}
