/* Proofs of infeasibility: necessary conditions from totals, from the pigeonhole principle and from
 * counting bounds for bin packing. A failed one names the limit, and the least that it lacks. */
#include <stdarg.h>
#include <stdio.h>

#include "model.h"

void bm_set_shortfall(bmatch_result *result, int limit, double shortfall, const char *format, ...) {
    va_list values;
    va_start(values, format);
    vsnprintf(result->explanation, sizeof result->explanation, format, values);
    va_end(values);
    result->limit = limit;
    result->shortfall = shortfall;
}

/* How a message names a resource: by its column, if there are several. */
typedef struct {
    char text[32];
} resource_name;

static resource_name name_resource(const bm_model *model, int32_t resource) {
    resource_name name = {""};
    if (bm_n_resources(model->options) > 1)
        snprintf(name.text, sizeof name.text, " in resource %d", resource);
    return name;
}

static double given_size(const bm_model *model, int32_t t, int32_t resource) {
    const bmatch_options *options = model->options;
    return options->sizes ? options->sizes[(int64_t)t * bm_n_resources(options) + resource] : 0;
}

static double given_capacity(const bm_model *model, int32_t r, int32_t resource) {
    return model->options->capacity[(int64_t)r * bm_n_resources(model->options) + resource];
}

/* In the caller's own numbers, since a size far above every capacity has been clipped. */
static void check_each_task(bm_model *model, int32_t resource) {
    double largest = 0, most = 0;
    for (int32_t r = 0; r < model->n_ranks; r++)
        largest = bm_max(largest, given_capacity(model, r, resource));
    int32_t worst = 0, its_blocks = 0;
    for (int32_t t = 0; t < model->n_tasks; t++) {
        const int32_t *blocks = NULL;
        int32_t n_blocks = resource ? 0 : bm_blocks_of(model->options, t, &blocks);
        double need = given_size(model, t, resource);
        for (int32_t b = 0; b < n_blocks; b++) need += model->options->block_sizes[blocks[b]];
        if (need > most) worst = t, its_blocks = n_blocks;
        most = bm_max(most, need);
    }
    if (most > largest * (1 + BM_MARGIN))
        BM_SET_INFEASIBLE(model, BMATCH_LIMIT_CAPACITY, most - largest,
                          "task %d%s%s needs %.10g of memory%s, but the largest capacity is %.10g",
                          worst, its_blocks ? " with its block" : "", its_blocks > 1 ? "s" : "",
                          most, name_resource(model, resource).text, largest);
}

static void check_pinned_memory(bm_model *model, int32_t r, int32_t resource) {
    bm_units excess = bm_excess(&model->pins, r, resource);
    if (model->status || excess <= 0) return;
    double capacity = given_capacity(model, r, resource);
    double memory = (double)(excess + bm_capacity(model, r, resource)) *
                    model->size_scales[resource].unit;
    BM_SET_INFEASIBLE(model, BMATCH_LIMIT_CAPACITY, memory - capacity,
                      "the tasks that are pinned to rank %d need at least %.10g of memory%s, but "
                      "its capacity is %.10g",
                      r, memory, name_resource(model, resource).text, capacity);
}

static void check_pins(bm_model *model) {
    for (int32_t r = 0; r < model->n_ranks && !model->status; r++) {
        const bm_rank_usage *rank = &model->pins.ranks[r];
        if (rank->count > rank->cap)
            BM_SET_INFEASIBLE(model, BMATCH_LIMIT_TASKS, rank->count - rank->cap,
                              "%d tasks are pinned to rank %d, but max_tasks allows it %d",
                              rank->count, r, rank->cap);
        else if (rank->conflicts)
            BM_SET_INFEASIBLE(model, BMATCH_LIMIT_APART, rank->conflicts,
                              "tasks of one group in apart are pinned together on rank %d", r);
        for (int32_t k = 0; k < model->pins.columns.n_resources; k++)
            check_pinned_memory(model, r, k);
    }
}

/* Also lowers each rank's slots to the tasks that the minimum of the others leaves for it. */
static void check_minimum(bm_model *model) {
    double wanted = 0, lacking = 0;
    for (int32_t r = 0; r < model->n_ranks; r++) {
        double least = (double)bm_min_tasks(model->options, r);
        wanted += least;
        lacking += bm_max(least - model->pins.ranks[r].count, 0);
    }
    if (wanted > model->n_tasks)
        BM_SET_INFEASIBLE(model, BMATCH_LIMIT_MIN_TASKS, wanted - model->n_tasks,
                          "min_tasks asks for %.0f tasks in all, but there are %d", wanted,
                          model->n_tasks);
    else if (lacking > model->tasks.n)
        BM_SET_INFEASIBLE(model, BMATCH_LIMIT_MIN_TASKS, lacking - model->tasks.n,
                          "min_tasks asks for %.0f tasks beside the pinned ones, but there are %d",
                          lacking, model->tasks.n);
    for (int32_t r = 0; r < model->n_ranks && !model->status && lacking > 0; r++) {
        const bm_rank_usage *rank = &model->pins.ranks[r];
        int32_t most = rank->count + (int32_t)model->slots[r];
        if (rank->min_count > most)
            BM_SET_INFEASIBLE(model, BMATCH_LIMIT_MIN_TASKS, rank->min_count - most,
                              "min_tasks asks for %d tasks on rank %d, but %s allows it at most %d",
                              rank->min_count, r, most < rank->cap ? "its capacity" : "max_tasks",
                              most);
        int64_t left = model->tasks.n - (int64_t)lacking + bm_above(rank->min_count, rank->count);
        if (left < model->slots[r]) model->slots[r] = left;
    }
}

static int compare_units(const void *left, const void *right) {
    bm_units a = *(const bm_units *)left, b = *(const bm_units *)right;
    return (a > b) - (a < b);
}

static void check_groups(bm_model *model) {
    bm_units *groups = bm_model_allocate(model, model->n_tasks, sizeof(bm_units));
    if (!groups) return;
    int32_t open_ranks = 0;
    for (int32_t r = 0; r < model->n_ranks; r++) open_ranks += model->pins.ranks[r].cap > 0;
    for (int32_t t = 0; t < model->n_tasks; t++) groups[t] = model->options->apart[t];
    qsort(groups, (size_t)model->n_tasks, sizeof(bm_units), compare_units);
    for (int32_t first = 0, end = 0; first < model->n_tasks && !model->status; first = end) {
        while (end < model->n_tasks && groups[end] == groups[first]) end++;
        if (groups[first] >= 0 && end - first > open_ranks)
            BM_SET_INFEASIBLE(model, BMATCH_LIMIT_APART, end - first - open_ranks,
                              "group %d in apart has %d tasks, but only %d ranks can take one",
                              (int)groups[first], end - first, open_ranks);
    }
    free(groups);
}

/* The sizes of tasks or of blocks, as prefix sums in rising order: sums[i] is the i smallest. */
typedef struct {
    bm_units *sums;
    int32_t n, resource;
    bool beside_pins; /* or else the pinned tasks' memory counts as free */
} size_sums;

static void sort_and_accumulate(size_sums *all) {
    qsort(all->sums + 1, (size_t)all->n, sizeof(bm_units), compare_units);
    for (int32_t i = 0; i < all->n; i++) all->sums[i + 1] += all->sums[i];
}

/* How many of the sizes, leaving out the `first` smallest, fit on rank r with `extra` capacity. */
static int32_t max_fitting(const bm_model *model, const size_sums *all, int32_t first, int32_t r,
                           bm_units extra) {
    bm_units room = extra + (all->beside_pins ? -bm_excess(&model->pins, r, all->resource)
                                              : model->pins.ranks[r].capacity);
    int32_t low = 0, high = all->n - first;
    while (low < high) {
        int32_t middle = high - (high - low) / 2;
        if (all->sums[first + middle] - all->sums[first] <= room) low = middle;
        else high = middle - 1;
    }
    return low;
}

/* A necessary condition for packing the `largest` largest sizes: the numbers of them that fit on
 * each rank alone add up to at least as many. */
static bool largest_can_fit(const bm_model *model, const size_sums *all, int64_t largest,
                            bm_units extra) {
    int64_t fitting = 0;
    for (int32_t r = 0; r < model->n_ranks && largest <= all->n; r++)
        fitting += max_fitting(model, all, all->n - (int32_t)largest, r, extra);
    return fitting >= largest || largest > all->n;
}

/* Tests that condition for all the sizes, for the larger half, and so on; and for the p + 1 and the
 * 2 p + 1 largest, of which some rank must hold two or three. */
static bool passes_counting_bounds(const bm_model *model, const size_sums *all, bm_units extra) {
    for (int32_t largest = all->n; largest > 0; largest /= 2)
        if (!largest_can_fit(model, all, largest, extra)) return false;
    return largest_can_fit(model, all, (int64_t)model->n_ranks + 1, extra) &&
           largest_can_fit(model, all, 2 * (int64_t)model->n_ranks + 1, extra);
}

/* If the condition fails, bisects for the least extra capacity with which it holds. */
static void check_bin_packing(bm_model *model, const size_sums *all, const char *name) {
    if (model->status || passes_counting_bounds(model, all, 0)) return;
    bm_units low = 0, high = all->sums[all->n];
    while (high - low > 1) {
        bm_units middle = low + (high - low) / 2;
        if (passes_counting_bounds(model, all, middle)) high = middle;
        else low = middle;
    }
    double shortfall = (double)high * model->size_scales[all->resource].unit;
    BM_SET_INFEASIBLE(
        model, BMATCH_LIMIT_CAPACITY, shortfall,
        "the %s cannot be packed unless the capacity of a rank%s grows by at least %.10g", name,
        name_resource(model, all->resource).text, shortfall);
}

/* Lists the blocks that some task needs, and adds their sizes to `need`. */
static size_sums list_used_blocks(bm_model *model, int32_t resource, bm_sum *need) {
    const bmatch_options *options = model->options;
    int64_t n_blocks = resource ? 0 : options->n_blocks;
    size_sums all = {.sums = bm_model_allocate(model, n_blocks + 1, sizeof(bm_units))};
    bool *used = bm_model_allocate(model, n_blocks, sizeof(bool));
    for (int32_t t = 0; n_blocks && t < model->n_tasks && !model->status; t++) {
        const int32_t *blocks;
        for (int32_t b = bm_blocks_of(options, t, &blocks); b-- > 0;) {
            if (used[blocks[b]]) continue;
            used[blocks[b]] = true;
            bm_add(need, options->block_sizes[blocks[b]]);
            all.sums[++all.n] = model->block_sizes[blocks[b]];
        }
    }
    free(used);
    return all;
}

/* Lowers the model's slots to the number of tasks that each capacity can hold. */
static void check_slots(bm_model *model, const size_sums *tasks) {
    int64_t slots = 0;
    for (int32_t r = 0; r < model->n_ranks && !model->status; r++) {
        int32_t most = max_fitting(model, tasks, 0, r, 0);
        slots += model->slots[r] = most < model->slots[r] ? most : model->slots[r];
    }
    if (model->status || slots >= tasks->n) return;
    bool capped = false;
    for (int32_t r = 0; r < model->n_ranks; r++)
        capped |= model->pins.ranks[r].cap < model->n_tasks;
    BM_SET_INFEASIBLE(model, capped ? BMATCH_LIMIT_TASKS : BMATCH_LIMIT_CAPACITY,
                      (double)(tasks->n - slots), "%s together leave no room for %d of the tasks",
                      capped ? "max_tasks and capacity" : "the resources' capacities",
                      (int)(tasks->n - slots));
}

static void check_memory(bm_model *model, int32_t resource) {
    bm_sum need = {0, 0}, capacity = {0, 0};
    size_sums blocks = list_used_blocks(model, resource, &need);
    size_sums tasks = {bm_model_allocate(model, (int64_t)model->tasks.n + 1, sizeof(bm_units)),
                       model->tasks.n, resource, true};
    for (int32_t t = 0; t < model->n_tasks; t++) bm_add(&need, given_size(model, t, resource));
    for (int32_t r = 0; r < model->n_ranks; r++)
        bm_add(&capacity, given_capacity(model, r, resource));
    if (!model->status && bm_total(need) > bm_total(capacity) * (1 + BM_MARGIN))
        BM_SET_INFEASIBLE(
            model, BMATCH_LIMIT_CAPACITY, bm_total(need) - bm_total(capacity),
            "the tasks%s need %.10g of memory in all%s, but the ranks' capacity is %.10g",
            blocks.n ? " and their blocks" : "", bm_total(need),
            name_resource(model, resource).text, bm_total(capacity));
    bm_read_items(model);
    if (!model->status) {
        for (int32_t i = 0; i < tasks.n; i++)
            tasks.sums[i + 1] = bm_size(&model->pins, &model->tasks.items[i], resource);
        sort_and_accumulate(&tasks);
        sort_and_accumulate(&blocks);
        check_bin_packing(model, &tasks, "tasks");
        check_bin_packing(model, &blocks, "blocks");
    }
    check_slots(model, &tasks);
    free(tasks.sums);
    free(blocks.sums);
}

void bm_check_feasibility(bm_model *model) {
    int32_t n_resources = model->options->capacity ? bm_n_resources(model->options) : 0;
    for (int32_t k = 0; k < n_resources && !model->status; k++) check_each_task(model, k);
    check_pins(model);
    if (model->options->apart) check_groups(model);
    for (int32_t r = 0; r < model->n_ranks && !model->status; r++)
        model->slots[r] -= model->pins.ranks[r].count;
    for (int32_t k = 0; k < n_resources && !bm_stopped(model); k++) check_memory(model, k);
    if (!model->status) check_minimum(model);
    if (!model->status && model->budget_binds) bm_check_forced_moves(model);
}

typedef struct {
    int limit;
    int32_t resource;
    double amount, in_typical_tasks;
} violated_limit;

static void keep_worse(violated_limit *worst, int limit, int32_t resource, double units,
                       bm_scale scale) {
    if (units / scale.typical > worst->in_typical_tasks)
        *worst = (violated_limit){limit, resource, units * scale.unit, units / scale.typical};
}

void bm_report_violation(bm_model *model, bool proven) {
    static const char *const NAMES[] = {"",      "max_tasks", "capacity",
                                        "apart", "max_moves", "min_tasks"};
    static const int COUNTED[] = {BMATCH_LIMIT_TASKS, BMATCH_LIMIT_APART, BMATCH_LIMIT_MIN_TASKS};
    const bm_usage *usage = &model->usage;
    violated_limit worst = {.limit = BMATCH_LIMIT_TASKS};
    for (int32_t r = 0; r < model->n_ranks; r++) {
        for (size_t i = 0; i < sizeof COUNTED / sizeof *COUNTED; i++)
            keep_worse(&worst, COUNTED[i], 0, bm_violation(&usage->ranks[r], COUNTED[i]),
                       (bm_scale){.unit = 1, .typical = 1});
        for (int32_t k = 0; k < usage->columns.n_resources; k++)
            keep_worse(&worst, BMATCH_LIMIT_CAPACITY, k, (double)bm_excess(usage, r, k),
                       model->size_scales[k]);
    }
    keep_worse(&worst, BMATCH_LIMIT_MOVES, 0, (double)(usage->moved - usage->budget),
               model->move_scale);
    resource_name resource = {""};
    if (worst.limit == BMATCH_LIMIT_CAPACITY) resource = name_resource(model, worst.resource);
    model->status = proven ? BMATCH_INFEASIBLE : BMATCH_NOT_FOUND;
    bm_set_shortfall(
        model->result, worst.limit, worst.amount,
        "%s; the closest assignment that was found %s %s%s by %.10g%s",
        proven ? "a complete search rules out every assignment" : "the search was not complete",
        worst.limit == BMATCH_LIMIT_MIN_TASKS ? "misses" : "exceeds", NAMES[worst.limit],
        resource.text, worst.amount, worst.limit == BMATCH_LIMIT_MOVES ? "" : " on a rank");
}
