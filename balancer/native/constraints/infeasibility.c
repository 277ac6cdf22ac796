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

static double from_size_units(const bm_model *model, double units) {
    return units * model->size_unit;
}

/* In the caller's own numbers, since a size far above every capacity has been clipped. */
static void check_each_task(bm_model *model) {
    const bmatch_options *options = model->options;
    double largest = 0;
    for (int32_t r = 0; r < model->n_ranks; r++) largest = bm_max(largest, options->capacity[r]);
    double most = 0;
    int32_t worst = 0;
    for (int32_t t = 0; t < model->n_tasks; t++) {
        int32_t block = options->block ? options->block[t] : BMATCH_NONE;
        double need = (options->sizes ? options->sizes[t] : 0) +
                      (block < 0 ? 0 : options->block_sizes[block]);
        if (need > most) worst = t;
        most = bm_max(most, need);
    }
    if (most > largest * (1 + BM_MARGIN))
        BM_SET_INFEASIBLE(
            model, BMATCH_LIMIT_CAPACITY, most - largest,
            "task %d%s needs %.10g of memory, but the largest capacity is %.10g", worst,
            options->block && options->block[worst] >= 0 ? " with its block" : "", most, largest);
}

static void check_pins(bm_model *model) {
    for (int32_t r = 0; r < model->n_ranks && !model->status; r++) {
        const bm_rank_usage *rank = &model->pins.ranks[r];
        double memory = from_size_units(model, (double)rank->memory);
        if (rank->count > rank->cap)
            BM_SET_INFEASIBLE(model, BMATCH_LIMIT_TASKS, rank->count - rank->cap,
                              "%d tasks are pinned to rank %d, but max_tasks allows it %d",
                              rank->count, r, rank->cap);
        else if (rank->conflicts)
            BM_SET_INFEASIBLE(model, BMATCH_LIMIT_APART, rank->conflicts,
                              "tasks of one group in apart are pinned together on rank %d", r);
        else if (rank->memory > rank->capacity)
            BM_SET_INFEASIBLE(
                model, BMATCH_LIMIT_CAPACITY, memory - model->options->capacity[r],
                "the tasks that are pinned to rank %d need at least %.10g of memory, but "
                "its capacity is %.10g",
                r, memory, model->options->capacity[r]);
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
    int32_t n;
    bool beside_pins; /* or else the pinned tasks' memory counts as free */
} size_sums;

static void sort_and_accumulate(size_sums *all) {
    qsort(all->sums + 1, (size_t)all->n, sizeof(bm_units), compare_units);
    for (int32_t i = 0; i < all->n; i++) all->sums[i + 1] += all->sums[i];
}

/* How many of the sizes, leaving out the `first` smallest, fit on rank r with `extra` capacity. */
static int32_t max_fitting(const bm_model *model, const size_sums *all, int32_t first, int32_t r,
                           bm_units extra) {
    const bm_rank_usage *rank = &model->pins.ranks[r];
    bm_units room = rank->capacity + extra - (all->beside_pins ? rank->memory : 0);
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
    double shortfall = from_size_units(model, (double)high);
    BM_SET_INFEASIBLE(
        model, BMATCH_LIMIT_CAPACITY, shortfall,
        "the %s cannot be packed unless the capacity of a rank grows by at least %.10g", name,
        shortfall);
}

/* Also lowers the model's slots to the number of tasks that each capacity can hold. */
static void check_memory(bm_model *model) {
    const bmatch_options *options = model->options;
    size_sums tasks = {bm_model_allocate(model, (int64_t)model->tasks.n + 1, sizeof(bm_units)), 0,
                       true};
    size_sums blocks = {bm_model_allocate(model, options->n_blocks + 1, sizeof(bm_units)), 0,
                        false};
    bool *used = bm_model_allocate(model, options->n_blocks, sizeof(bool));
    bm_sum need = {0, 0}, capacity = {0, 0};
    for (int32_t t = 0; t < model->n_tasks && !model->status; t++) {
        int32_t block = options->block ? options->block[t] : BMATCH_NONE;
        if (options->sizes) bm_add(&need, options->sizes[t]);
        if (block < 0 || used[block]) continue;
        used[block] = true;
        bm_add(&need, options->block_sizes[block]);
        blocks.sums[++blocks.n] = model->block_sizes[block];
    }
    for (int32_t r = 0; r < model->n_ranks; r++) bm_add(&capacity, options->capacity[r]);
    if (!model->status && bm_total(need) > bm_total(capacity) * (1 + BM_MARGIN))
        BM_SET_INFEASIBLE(
            model, BMATCH_LIMIT_CAPACITY, bm_total(need) - bm_total(capacity),
            "the tasks%s need %.10g of memory in all, but the ranks' capacity is %.10g",
            blocks.n ? " and their blocks" : "", bm_total(need), bm_total(capacity));
    if (!model->status) {
        for (; tasks.n < model->tasks.n; tasks.n++)
            tasks.sums[tasks.n + 1] = model->tasks.items[tasks.n].size;
        sort_and_accumulate(&tasks);
        sort_and_accumulate(&blocks);
        check_bin_packing(model, &tasks, "tasks");
        check_bin_packing(model, &blocks, "blocks");
    }
    int64_t slots = 0;
    for (int32_t r = 0; r < model->n_ranks && !model->status; r++) {
        int32_t most = max_fitting(model, &tasks, 0, r, 0);
        slots += model->slots[r] = most < model->slots[r] ? most : model->slots[r];
    }
    if (!model->status && slots < tasks.n)
        BM_SET_INFEASIBLE(model, BMATCH_LIMIT_TASKS, (double)(tasks.n - slots),
                          "max_tasks and capacity together leave no room for %d of the tasks",
                          (int)(tasks.n - slots));
    free(tasks.sums);
    free(blocks.sums);
    free(used);
}

void bm_check_feasibility(bm_model *model) {
    if (!model->status && model->options->capacity) check_each_task(model);
    check_pins(model);
    if (model->options->apart) check_groups(model);
    for (int32_t r = 0; r < model->n_ranks && !model->status; r++)
        model->slots[r] -= model->pins.ranks[r].count;
    if (model->options->capacity) check_memory(model);
    if (model->budget_binds) bm_check_forced_moves(model);
}

void bm_report_violation(bm_model *model, bool proven) {
    static const char *const NAMES[] = {"", "max_tasks", "capacity", "apart", "max_moves"};
    const bm_usage *usage = &model->usage;
    const double typical[] = {1, 1, model->typical_size, 1, model->typical_move_cost};
    const double unit[] = {1, 1, model->size_unit, 1, model->move_cost_unit};
    double over[] = {0, 0, 0, 0, (double)bm_above(usage->moved, usage->budget)};
    for (int32_t r = 0; r < model->n_ranks; r++)
        for (int limit = BMATCH_LIMIT_TASKS; limit <= BMATCH_LIMIT_APART; limit++)
            over[limit] = bm_max(over[limit], bm_violation(&usage->ranks[r], limit));
    int worst = BMATCH_LIMIT_TASKS;
    for (int limit = worst; limit <= BMATCH_LIMIT_MOVES; limit++)
        if (over[limit] / typical[limit] > over[worst] / typical[worst]) worst = limit;
    model->status = proven ? BMATCH_INFEASIBLE : BMATCH_NOT_FOUND;
    bm_set_shortfall(
        model->result, worst, over[worst] * unit[worst],
        "%s; the closest assignment that was found exceeds %s by %.10g%s",
        proven ? "a complete search rules out every assignment" : "the search was not complete",
        NAMES[worst], over[worst] * unit[worst], worst == BMATCH_LIMIT_MOVES ? "" : " on a rank");
}
