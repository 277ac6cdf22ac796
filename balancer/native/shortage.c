/* Proofs, from sums and counts, that a limit cannot be met. */
#include <stdarg.h>
#include <stdio.h>

#include "limited.h"

void bm_fall_short(bmatch_result *result, int limit, double shortfall, const char *format, ...) {
    va_list values;
    va_start(values, format);
    vsnprintf(result->explanation, sizeof result->explanation, format, values);
    va_end(values);
    result->limit = limit;
    result->shortfall = shortfall;
}

static double in_size(const bm_job *job, double units) { return units * job->size_unit; }

/* In the caller's own numbers, since a size far above every capacity has been clipped. */
static void check_each_task(bm_job *job) {
    const bmatch_options *options = job->options;
    double largest = 0;
    for (int32_t r = 0; r < job->n_ranks; r++) largest = bm_max(largest, options->capacity[r]);
    double most = 0;
    int32_t worst = 0;
    for (int32_t t = 0; t < job->n_tasks; t++) {
        int32_t block = options->block ? options->block[t] : BMATCH_NONE;
        double need = (options->sizes ? options->sizes[t] : 0) +
                      (block < 0 ? 0 : options->block_sizes[block]);
        if (need > most) worst = t;
        most = bm_max(most, need);
    }
    if (most > largest * (1 + BM_MARGIN))
        BM_DISPROVE(job, BMATCH_LIMIT_CAPACITY, most - largest,
                    "task %d%s needs %.10g of memory, but the largest capacity is %.10g", worst,
                    options->block && options->block[worst] >= 0 ? " with its block" : "", most,
                    largest);
}

static void check_pins(bm_job *job) {
    for (int32_t r = 0; r < job->n_ranks && !job->status; r++) {
        const bm_account *account = &job->pins.accounts[r];
        double memory = in_size(job, (double)account->memory);
        if (account->count > account->cap)
            BM_DISPROVE(job, BMATCH_LIMIT_TASKS, account->count - account->cap,
                        "%d tasks are pinned to rank %d, but max_tasks allows it %d",
                        account->count, r, account->cap);
        else if (account->clashes)
            BM_DISPROVE(job, BMATCH_LIMIT_APART, account->clashes,
                        "tasks of one group in apart are pinned together on rank %d", r);
        else if (account->memory > account->capacity)
            BM_DISPROVE(job, BMATCH_LIMIT_CAPACITY, memory - job->options->capacity[r],
                        "the tasks that are pinned to rank %d need at least %.10g of memory, but "
                        "its capacity is %.10g", r, memory, job->options->capacity[r]);
    }
}

static int rising(const void *left, const void *right) {
    bm_units a = *(const bm_units *)left, b = *(const bm_units *)right;
    return (a > b) - (a < b);
}

static void check_groups(bm_job *job) {
    bm_units *groups = bm_claim(job, job->n_tasks, sizeof(bm_units));
    if (!groups) return;
    int32_t open_ranks = 0;
    for (int32_t r = 0; r < job->n_ranks; r++) open_ranks += job->pins.accounts[r].cap > 0;
    for (int32_t t = 0; t < job->n_tasks; t++) groups[t] = job->options->apart[t];
    qsort(groups, (size_t)job->n_tasks, sizeof(bm_units), rising);
    for (int32_t first = 0, end = 0; first < job->n_tasks && !job->status; first = end) {
        while (end < job->n_tasks && groups[end] == groups[first]) end++;
        if (groups[first] >= 0 && end - first > open_ranks)
            BM_DISPROVE(job, BMATCH_LIMIT_APART, end - first - open_ranks,
                        "group %d in apart has %d tasks, but only %d ranks can take one",
                        (int)groups[first], end - first, open_ranks);
    }
    free(groups);
}

/* Things that each need memory on some rank, as running sums from the smallest on. */
typedef struct {
    bm_units *sums;
    int32_t n;
    bool beside_pins; /* or else the pinned tasks' memory counts as free */
} things;

static void accumulate(things *all) {
    qsort(all->sums + 1, (size_t)all->n, sizeof(bm_units), rising);
    for (int32_t i = 0; i < all->n; i++) all->sums[i + 1] += all->sums[i];
}

/* The most of the things from the `first` smallest on that rank r holds with `extra` capacity. */
static int32_t most_on(const bm_job *job, const things *all, int32_t first, int32_t r,
                       bm_units extra) {
    const bm_account *account = &job->pins.accounts[r];
    bm_units room = account->capacity + extra - (all->beside_pins ? account->memory : 0);
    int32_t low = 0, high = all->n - first;
    while (low < high) {
        int32_t middle = high - (high - low) / 2;
        if (all->sums[first + middle] - all->sums[first] <= room) low = middle;
        else high = middle - 1;
    }
    return low;
}

static bool have_places_for(const bm_job *job, const things *all, int64_t largest, bm_units extra) {
    int64_t places = 0;
    for (int32_t r = 0; r < job->n_ranks && largest <= all->n; r++)
        places += most_on(job, all, all->n - (int32_t)largest, r, extra);
    return places >= largest || largest > all->n;
}

/* Whether the ranks have places for all the things, for the larger half, and so on; and for one
 * more of the largest than go once or twice round the ranks. */
static bool have_places(const bm_job *job, const things *all, bm_units extra) {
    for (int32_t largest = all->n; largest > 0; largest /= 2)
        if (!have_places_for(job, all, largest, extra)) return false;
    return have_places_for(job, all, (int64_t)job->n_ranks + 1, extra) &&
           have_places_for(job, all, 2 * (int64_t)job->n_ranks + 1, extra);
}

static void check_places(bm_job *job, const things *all, const char *name) {
    if (job->status || have_places(job, all, 0)) return;
    bm_units low = 0, high = all->sums[all->n];
    while (high - low > 1) {
        bm_units middle = low + (high - low) / 2;
        if (have_places(job, all, middle)) high = middle;
        else low = middle;
    }
    double shortfall = in_size(job, (double)high);
    BM_DISPROVE(job, BMATCH_LIMIT_CAPACITY, shortfall,
                "the %s cannot be packed unless the capacity of a rank grows by at least %.10g",
                name, shortfall);
}

/* Also lowers the job's slots to what the capacities leave. */
static void check_memory(bm_job *job) {
    const bmatch_options *options = job->options;
    things tasks = {bm_claim(job, (int64_t)job->tasks.n + 1, sizeof(bm_units)), 0, true};
    things blocks = {bm_claim(job, options->n_blocks + 1, sizeof(bm_units)), 0, false};
    bool *used = bm_claim(job, options->n_blocks, sizeof(bool));
    bm_sum need = {0, 0}, capacity = {0, 0};
    for (int32_t t = 0; t < job->n_tasks && !job->status; t++) {
        int32_t block = options->block ? options->block[t] : BMATCH_NONE;
        if (options->sizes) bm_add(&need, options->sizes[t]);
        if (block < 0 || used[block]) continue;
        used[block] = true;
        bm_add(&need, options->block_sizes[block]);
        blocks.sums[++blocks.n] = job->block_sizes[block];
    }
    for (int32_t r = 0; r < job->n_ranks; r++) bm_add(&capacity, options->capacity[r]);
    if (!job->status && bm_total(need) > bm_total(capacity) * (1 + BM_MARGIN))
        BM_DISPROVE(job, BMATCH_LIMIT_CAPACITY, bm_total(need) - bm_total(capacity),
                    "the tasks%s need %.10g of memory in all, but the ranks' capacity is %.10g",
                    blocks.n ? " and their blocks" : "", bm_total(need), bm_total(capacity));
    if (!job->status) {
        for (; tasks.n < job->tasks.n; tasks.n++)
            tasks.sums[tasks.n + 1] = job->tasks.items[tasks.n].size;
        accumulate(&tasks);
        accumulate(&blocks);
        check_places(job, &tasks, "tasks");
        check_places(job, &blocks, "blocks");
    }
    int64_t slots = 0;
    for (int32_t r = 0; r < job->n_ranks && !job->status; r++) {
        int32_t most = most_on(job, &tasks, 0, r, 0);
        slots += job->slots[r] = most < job->slots[r] ? most : job->slots[r];
    }
    if (!job->status && slots < tasks.n)
        BM_DISPROVE(job, BMATCH_LIMIT_TASKS, (double)(tasks.n - slots),
                    "max_tasks and capacity together leave no room for %d of the tasks",
                    (int)(tasks.n - slots));
    free(tasks.sums);
    free(blocks.sums);
    free(used);
}

void bm_find_shortage(bm_job *job) {
    if (!job->status && job->options->capacity) check_each_task(job);
    check_pins(job);
    if (job->options->apart) check_groups(job);
    for (int32_t r = 0; r < job->n_ranks && !job->status; r++)
        job->slots[r] -= job->pins.accounts[r].count;
    if (job->options->capacity) check_memory(job);
    if (job->few_moves) bm_check_forced_moves(job);
}

void bm_give_up(bm_job *job, bool proven) {
    static const char *const NAMES[] = {"", "max_tasks", "capacity", "apart", "max_moves"};
    const bm_ledger *ledger = &job->ledger;
    const double typical[] = {1, 1, job->typical_size, 1, job->typical_price};
    const double unit[] = {1, 1, job->size_unit, 1, job->price_unit};
    double over[] = {0, 0, 0, 0, (double)bm_above(ledger->spent, ledger->budget)};
    for (int32_t r = 0; r < job->n_ranks; r++)
        for (int limit = BMATCH_LIMIT_TASKS; limit <= BMATCH_LIMIT_APART; limit++)
            over[limit] = bm_max(over[limit], bm_overflow(&ledger->accounts[r], limit));
    int worst = BMATCH_LIMIT_TASKS;
    for (int limit = worst; limit <= BMATCH_LIMIT_MOVES; limit++)
        if (over[limit] / typical[limit] > over[worst] / typical[worst]) worst = limit;
    job->status = proven ? BMATCH_INFEASIBLE : BMATCH_NOT_FOUND;
    bm_fall_short(job->result, worst, over[worst] * unit[worst],
                  "%s; the closest assignment that was found exceeds %s by %.10g%s",
                  proven ? "a complete search rules out every assignment"
                         : "the search was not complete",
                  NAMES[worst], over[worst] * unit[worst],
                  worst == BMATCH_LIMIT_MOVES ? "" : " on a rank");
}
