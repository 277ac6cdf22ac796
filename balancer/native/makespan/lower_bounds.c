/* Combinatorial lower bounds on the makespan. Nearly all are averaging arguments: some set of ranks
 * must hold at least a certain amount of work, so one of them finishes no earlier than they all
 * would if that work were spread over them in proportion to their speeds. */
#include "../rank_heap.h"
#include "problem.h"

/* One suffix sum is stored for so many tasks: more save memory and lengthen each look-up. */
#define SUM_STRIDE 32
/* Trying every j costs p look-ups, so the pigeonhole bound does that only up to this k. */
#define PIGEONHOLE_FULL_K 3
/* Each pass of the cardinality bound sorts the ranks, and the bound is valid after any pass. */
#define CARDINALITY_PASSES 8

/* Sums of the lightest tasks, stored for every multiple of SUM_STRIDE. */
typedef struct {
    const bm_problem *problem;
    double *stored;
} suffix_sums;

static bool store_suffix_sums(suffix_sums *sums) {
    int32_t n = sums->problem->n_tasks;
    sums->stored = bm_allocate(n / SUM_STRIDE + 1, sizeof(double));
    bm_sum sum = {0, 0};
    for (int32_t block = 1; sums->stored && block <= n / SUM_STRIDE; block++) {
        const bm_task *tasks = &sums->problem->tasks[n - block * SUM_STRIDE];
        double part = 0;
        for (int i = 0; i < SUM_STRIDE; i++) part += tasks[i].cost;
        bm_add(&sum, part);
        sums->stored[block] = bm_total(sum);
    }
    return sums->stored != NULL;
}

/* The work in the `count` lightest tasks. */
static double sum_of_lightest(const suffix_sums *sums, int64_t count) {
    if (count <= 0) return 0;
    const bm_task *tasks = &sums->problem->tasks[sums->problem->n_tasks - count];
    double part = 0;
    for (int i = 0; i < count % SUM_STRIDE; i++) part += tasks[i].cost;
    return sums->stored[count / SUM_STRIDE] + part;
}

/* The work in the `count` tasks before position `end`. */
static double sum_before(const suffix_sums *sums, int64_t end, int64_t count) {
    int64_t lighter = sums->problem->n_tasks - end;
    double with_lighter = sum_of_lightest(sums, lighter + count);
    if (lighter == 0) return with_lighter;
    /* A difference carries the rounding error of its larger term. */
    return with_lighter * (1 - BM_ROUNDING) - sum_of_lightest(sums, lighter);
}

/* The best case for any j ranks: the total speed of the j fastest, the j smallest amounts of
 * initial work, and the number of tasks that are left when the other ranks fill the largest
 * caps, or that the smallest minima ask for. */
typedef struct {
    double speed, initial_work;
    int64_t tasks;
} best_case;

typedef struct {
    double *values;
    bm_task *sorted;
} rank_order;

static int sort_ranks(const bm_problem *problem, rank_order *order) {
    return bm_sort_tasks(problem, order->values, problem->n_ranks, order->sorted);
}

static int find_best_cases(const bm_problem *problem, rank_order *order, best_case *best) {
    const bm_rank *ranks = problem->ranks;
    int32_t p = problem->n_ranks;
    bm_sum speed = {0, 0}, work = {0, 0};
    int status;
    for (int32_t r = 0; r < p; r++) order->values[r] = ranks[r].speed;
    if ((status = sort_ranks(problem, order))) return status;
    for (int32_t i = 0; i < p; i++) {
        bm_add(&speed, order->sorted[i].cost);
        best[i + 1].speed = bm_total(speed);
    }
    for (int32_t r = 0; r < p; r++) order->values[r] = ranks[r].initial * ranks[r].speed;
    if ((status = sort_ranks(problem, order))) return status;
    for (int32_t i = 0; i < p; i++) {
        bm_add(&work, order->sorted[p - 1 - i].cost);
        best[i + 1].initial_work = bm_total(work);
    }
    for (int32_t r = 0; r < p; r++) order->values[r] = ranks[r].cap;
    if ((status = sort_ranks(problem, order))) return status;
    best[p].tasks = problem->n_tasks;
    for (int32_t j = p; j > 0; j--)
        best[j - 1].tasks = best[j].tasks - (int64_t)order->sorted[p - j].cost;
    for (int32_t r = 0; r < p; r++) order->values[r] = ranks[r].min_count;
    if ((status = sort_ranks(problem, order))) return status;
    for (int64_t j = 1, least = 0; j <= p; j++) {
        least += (int64_t)order->sorted[p - j].cost;
        if (least > best[j].tasks && least <= problem->n_tasks) best[j].tasks = least;
    }
    return BMATCH_OK;
}

/* If j ranks hold `work` between them, one of them finishes no earlier than this. */
static double average_load(const best_case *best, double work) {
    return (work + best->initial_work) / best->speed;
}

/* The rank with the heaviest task must also take as many tasks as the others have no slot for, and
 * its own minimum. At best those are the lightest. */
static double heaviest_task_bound(const bm_problem *problem, const suffix_sums *sums) {
    int64_t slots = 0;
    for (int32_t r = 0; r < problem->n_ranks; r++) slots += problem->ranks[r].cap;
    double bound = INFINITY;
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        const bm_rank *rank = &problem->ranks[r];
        if (rank->cap == 0) continue;
        int64_t companions = problem->n_tasks - (slots - rank->cap) - 1;
        if (companions < rank->min_count - 1) companions = rank->min_count - 1;
        double work = problem->tasks[0].cost + sum_of_lightest(sums, companions);
        bound = bm_min(bound, rank->initial + work / rank->speed);
    }
    return bound;
}

/* Each rank holds its minimum of tasks, which at best are the lightest. */
static double minimum_bound(const bm_problem *problem, const suffix_sums *sums) {
    double bound = 0;
    for (const bm_rank *rank = problem->ranks; rank < problem->ranks + problem->n_ranks; rank++)
        bound = bm_max(bound, rank->initial + sum_of_lightest(sums, rank->min_count) / rank->speed);
    return bound;
}

/* As for the heaviest task, but for the j heaviest, which lie within some j ranks. */
static double heavy_tasks_bound(const bm_problem *problem, const suffix_sums *sums,
                                const best_case *best) {
    bm_sum heavy = {0, 0};
    double bound = 0;
    for (int32_t j = 1; j < problem->n_ranks && j <= problem->n_tasks; j++) {
        bm_add(&heavy, problem->tasks[j - 1].cost);
        bound = bm_max(bound, average_load(&best[j], bm_total(heavy) +
                                                         sum_of_lightest(sums, best[j].tasks - j)));
    }
    return bound;
}

/* Of the k p + j heaviest tasks, some j ranks hold at least j (k + 1). Every j is tried for the
 * first few k and for the last, where the bound is most often the best one. */
static double pigeonhole_bound(const bm_problem *problem, const suffix_sums *sums,
                               const best_case *best) {
    int64_t n = problem->n_tasks, p = problem->n_ranks;
    double bound = 0;
    for (int64_t k = 1; k * p < n && p > 1; k++) {
        int64_t widest = k <= PIGEONHOLE_FULL_K || (k + 1) * p >= n ? p - 1 : 1;
        for (int64_t j = 1; j <= widest && k * p + j <= n; j++)
            bound = bm_max(bound, average_load(&best[j], sum_before(sums, k * p + j, j * (k + 1))));
    }
    return bound;
}

/* A set of ranks must take the tasks that the others have no slot for. The sets that are tried are
 * the ranks with the least slack per slot. Slack is measured from the bound, so a better bound is
 * worth another pass. */
static int apply_cardinality_bound(bm_problem *problem, const suffix_sums *sums,
                                   rank_order *order) {
    const bm_rank *ranks = problem->ranks;
    double known = -1;
    for (int pass = 0; pass < CARDINALITY_PASSES && problem->bound > known; pass++) {
        known = problem->bound;
        int64_t tasks = problem->n_tasks;
        for (int32_t r = 0; r < problem->n_ranks; r++) {
            double room = (known - ranks[r].initial) * ranks[r].speed;
            order->values[r] = ranks[r].cap ? room / ranks[r].cap : INFINITY;
            tasks -= ranks[r].cap;
        }
        int status = sort_ranks(problem, order);
        if (status) return status;
        bm_sum speed = {0, 0}, work = {0, 0};
        for (int32_t i = problem->n_ranks - 1; i >= 0; i--) {
            const bm_rank *rank = &ranks[order->sorted[i].id];
            bm_add(&speed, rank->speed);
            bm_add(&work, rank->initial * rank->speed);
            tasks += rank->cap;
            double reached = (bm_total(work) + sum_of_lightest(sums, tasks)) / bm_total(speed);
            problem->bound = bm_max(problem->bound, reached);
        }
    }
    return BMATCH_OK;
}

/* The bound from max_moves, in the relaxation in which a moved task vanishes. There it is optimal
 * to spend each move on the heaviest task of the heaviest rank. */
static int apply_migration_bound(bm_problem *problem) {
    const bm_rank *ranks = problem->ranks;
    bm_heap heap;
    bool opened = bm_heap_open(&heap, problem->n_ranks);
    /* Each rank's tasks as a list from heavy to light, by position + 1 so that 0 ends it. */
    int32_t *first = bm_allocate(problem->n_ranks, sizeof(int32_t));
    int32_t *next = bm_allocate(problem->n_tasks, sizeof(int32_t));
    double *work_from = bm_allocate((int64_t)problem->n_tasks + 1, sizeof(double));
    int status = opened && first && next && work_from ? BMATCH_OK : BMATCH_NO_MEMORY;
    for (int32_t at = problem->n_tasks - 1; at >= 0 && !status; at--) {
        int32_t r = problem->previous[problem->tasks[at].id];
        if (bm_interrupted_at(problem, at)) status = BMATCH_INTERRUPTED;
        if (r < 0) continue;
        work_from[at + 1] = work_from[first[r]] + problem->tasks[at].cost;
        next[at] = first[r];
        first[r] = at + 1;
    }
    for (int32_t r = 0; r < problem->n_ranks && !status; r++)
        bm_heap_set(&heap, r, -(ranks[r].initial + work_from[first[r]] / ranks[r].speed));
    for (int64_t move = 0; move < problem->max_moves && !status; move++) {
        int32_t r = heap.entries[0].rank;
        if (first[r] == 0 || -heap.entries[0].key <= problem->bound) break;
        first[r] = next[first[r] - 1];
        bm_heap_set(&heap, r, -(ranks[r].initial + work_from[first[r]] / ranks[r].speed));
        if (bm_interrupted_at(problem, move)) status = BMATCH_INTERRUPTED;
    }
    if (!status) problem->bound = bm_max(problem->bound, -heap.entries[0].key);
    bm_heap_close(&heap);
    free(first);
    free(next);
    free(work_from);
    return status;
}

/* Makes `unit` its greatest common divisor with `value`; false if that is no exact whole number. */
static bool update_gcd(uint64_t *unit, double value) {
    if (value >= 0x1p53 || value != (double)(int64_t)value) return false;
    for (uint64_t rest = *unit == 1 ? 0 : (uint64_t)value; rest;) {
        uint64_t remainder = *unit % rest;
        *unit = rest;
        rest = remainder;
    }
    return true;
}

/* With equal speeds, every load is a multiple of whatever divides all the work. */
static void round_up_to_gcd(bm_problem *problem) {
    const bm_task *tasks = problem->tasks;
    double speed = problem->ranks[0].speed;
    uint64_t unit = 0;
    for (int32_t r = 0; r < problem->n_ranks; r++)
        if (!update_gcd(&unit, problem->ranks[r].initial * speed)) return;
    for (int32_t at = 0; at < problem->n_tasks; at++)
        if ((at == 0 || tasks[at].cost != tasks[at - 1].cost) && !update_gcd(&unit, tasks[at].cost))
            return;
    if (unit == 0) return;
    double units = ceil(problem->bound * speed / (double)unit * (1 - BM_DRIFT));
    problem->bound = bm_max(problem->bound, units * (double)unit / speed);
    problem->unit = (double)unit;
}

int bm_combinatorial_bound(bm_problem *problem) {
    int32_t p = problem->n_ranks;
    problem->bound = problem->mean_load;
    for (int32_t r = 0; r < p; r++)
        problem->bound = bm_max(problem->bound, problem->ranks[r].initial);
    if (problem->n_tasks == 0) return BMATCH_OK;

    suffix_sums sums = {problem, NULL};
    rank_order order = {bm_allocate(p, sizeof(double)), bm_allocate(p, sizeof(bm_task))};
    best_case *best = bm_allocate((int64_t)p + 1, sizeof(best_case));
    int status = BMATCH_NO_MEMORY;
    if (store_suffix_sums(&sums) && order.values && order.sorted && best)
        status = find_best_cases(problem, &order, best);
    if (!status) {
        problem->bound = bm_max(problem->bound, heaviest_task_bound(problem, &sums));
        problem->bound = bm_max(problem->bound, minimum_bound(problem, &sums));
        problem->bound = bm_max(problem->bound, heavy_tasks_bound(problem, &sums, best));
        problem->bound = bm_max(problem->bound, pigeonhole_bound(problem, &sums, best));
        if (!problem->identical) status = apply_cardinality_bound(problem, &sums, &order);
    }
    free(sums.stored);
    free(order.values);
    free(order.sorted);
    free(best);
    if (!status && problem->max_moves < problem->n_tasks) status = apply_migration_bound(problem);
    if (!status && problem->same_speeds) round_up_to_gcd(problem);
    return status;
}
