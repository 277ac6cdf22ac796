/* A lower bound for identical ranks with few tasks each, from the configuration LP of bin packing.
 * It is solved by column generation (Gilmore and Gomory, "A linear programming approach to the
 * cutting-stock problem", 1961), within a bisection on the makespan. A column is a pattern: a set
 * of tasks that fits on one rank. The pricing problem is a bounded knapsack.
 *
 * Give each task a price. If no pattern has a total price above v, and all tasks together have more
 * than v times the number of ranks, the makespan cannot be reached. The revised simplex method only
 * looks for good prices: this test is in whole numbers, on costs that are rounded down, so no error
 * in the simplex method can make the bound wrong. */
#include "problem.h"

/* Tasks are rounded down to this many size classes, which are the rows of the LP. */
#define CLASSES 64
/* A rank's capacity is cut into at most this many cells: the width of the knapsack's table. */
#define CELLS 4096
/* Only the heaviest tasks count, this many per rank; lighter ones merely fill gaps. */
#define TASKS_PER_RANK 8
/* Pivots for each class in all tests together, which keeps the whole to some milliseconds. */
#define PIVOTS_PER_CLASS 24
/* Zero, to the simplex method. It can only weaken the bound, which is tested in whole numbers. */
#define LP_TOLERANCE 1e-9
/* The chunks of a class double in size, and 2^13 is above CELLS. */
#define CHUNKS_PER_CLASS 13
/* The loss that rounding may cause grows by one part in so many until the classes suffice, so it
 * ends near the least that does. */
#define LOSS_GROWTH_PARTS 8

typedef struct {
    double inverse[CLASSES][CLASSES], amount[CLASSES];
    bool is_pattern[CLASSES]; /* else it is a dual cut: a smaller task takes a larger's place */
} basis;

/* Binary splitting turns the bounded knapsack into a 0-1 knapsack: a chunk is 1, 2, 4 ... copies of
 * one class, which are taken or left together. */
typedef struct {
    int size_class, copies;
} chunk;

typedef struct {
    int n_classes, n_chunks, pivots_left;
    int32_t n_ranks;
    int size[CLASSES]; /* in cells, falling */
    int32_t count[CLASSES];
    chunk chunks[CLASSES * CHUNKS_PER_CLASS];
    int16_t *table; /* the knapsack's best value, by number of chunks and of cells */
    basis now, saved;
} master_lp;

/* Starts a new class where the present one would lose more than `loss` cells in all by rounding.
 * Returns whether CLASSES are enough. */
static bool group_sizes(master_lp *lp, const bm_task *tasks, int32_t n, double cell, int64_t loss) {
    int k = -1;
    int64_t sum = 0;
    for (int32_t at = 0; at < n && tasks[at].cost >= cell; at++) {
        int size = (int)(tasks[at].cost / cell);
        if (k < 0 || sum - (int64_t)size * lp->count[k] > loss) {
            if (++k == CLASSES) return false;
            sum = lp->count[k] = 0;
        }
        sum += lp->size[k] = size;
        lp->count[k]++;
    }
    lp->n_classes = k + 1;
    return true;
}

static int most_copies(const master_lp *lp, int k, int cells) {
    return cells / lp->size[k] < lp->count[k] ? cells / lp->size[k] : lp->count[k];
}

static void split_into_chunks(master_lp *lp, int cells) {
    lp->n_chunks = 0;
    for (int k = 0; k < lp->n_classes; k++)
        for (int left = most_copies(lp, k, cells), n = 1; left > 0; left -= n, n *= 2)
            lp->chunks[lp->n_chunks++] = (chunk){k, n < left ? n : left};
}

static void add_chunk(const int16_t *restrict without, int16_t *restrict with, int cells, int size,
                      int16_t value) {
    memcpy(with, without, (size_t)size * sizeof(int16_t));
    for (int c = size; c <= cells; c++) {
        int16_t taken = (int16_t)(without[c - size] + value);
        with[c] = taken > without[c] ? taken : without[c];
    }
}

/* Solves the knapsack by dynamic programming. Returns the largest total price of a pattern, and
 * puts its number of tasks from each class in `column`. */
static int solve_pricing(master_lp *lp, const int *price, int cells, double *column) {
    size_t width = (size_t)cells + 1;
    memset(lp->table, 0, width * sizeof(int16_t));
    for (int i = 0; i < lp->n_chunks; i++) {
        chunk one = lp->chunks[i];
        add_chunk(lp->table + i * width, lp->table + (i + 1) * width, cells,
                  one.copies * lp->size[one.size_class],
                  (int16_t)(one.copies * price[one.size_class]));
    }
    for (int i = lp->n_chunks - 1, c = cells; i >= 0; i--) {
        if (lp->table[(i + 1) * width + c] == lp->table[i * width + c]) continue;
        column[lp->chunks[i].size_class] += lp->chunks[i].copies;
        c -= lp->chunks[i].copies * lp->size[lp->chunks[i].size_class];
    }
    return lp->table[lp->n_chunks * width + cells];
}

/* One pivot on the explicit basis inverse. Returns false if no column can leave. */
static bool pivot(master_lp *lp, const double *column, bool is_pattern) {
    basis *now = &lp->now;
    int m = lp->n_classes, out = -1;
    double change[CLASSES] = {0};
    for (int k = 0; k < m; k++)
        for (int i = 0; i < m && column[k] != 0; i++) change[i] += now->inverse[i][k] * column[k];
    for (int i = 0; i < m; i++)
        if (change[i] > LP_TOLERANCE &&
            (out < 0 || now->amount[i] * change[out] < now->amount[out] * change[i]))
            out = i;
    if (out < 0) return false;
    double row[CLASSES], amount = now->amount[out] / change[out];
    for (int k = 0; k < m; k++) row[k] = now->inverse[out][k] / change[out];
    for (int i = 0; i < m; i++) {
        for (int k = 0; k < m && change[i] != 0; k++) now->inverse[i][k] -= change[i] * row[k];
        now->amount[i] = bm_max(now->amount[i] - change[i] * amount, 0);
    }
    memcpy(now->inverse[out], row, (size_t)m * sizeof(double));
    now->amount[out] = amount;
    now->is_pattern[out] = is_pattern;
    return true;
}

/* Whether it is proven that the ranks cannot hold the tasks in `cells` each. */
static bool prove_infeasible(master_lp *lp, int cells) {
    int m = lp->n_classes;
    split_into_chunks(lp, cells);
    for (; lp->pivots_left > 0; lp->pivots_left--) {
        double dual[CLASSES + 1] = {0}, column[CLASSES + 1] = {0}, ranks = 0, densest = 0;
        for (int i = 0; i < m; i++) {
            if (!lp->now.is_pattern[i]) continue;
            ranks += lp->now.amount[i];
            for (int k = 0; k < m; k++) dual[k] += lp->now.inverse[i][k];
        }
        if (!(ranks > lp->n_ranks + LP_TOLERANCE)) return false;
        /* Dual cuts: prices must fall with size, and stay at least 0. A violated one enters
         * first. */
        int worst = 0;
        for (int k = 0; k < m; k++) {
            if (dual[k + 1] - dual[k] > dual[worst + 1] - dual[worst]) worst = k;
            densest = bm_max(dual[k] / lp->size[k], densest);
        }
        if (dual[worst + 1] - dual[worst] > LP_TOLERANCE) {
            column[worst] = -1;
            column[worst + 1] = 1;
            if (!pivot(lp, column, false)) return false;
            continue;
        }
        /* At this scale the total price of every pattern fits in an int16_t. */
        double scale = (INT16_MAX - 1) / (densest * cells), value = 0;
        if (!(scale > 0 && scale < INFINITY)) return false;
        int price[CLASSES];
        int64_t all = 0;
        for (int k = 0; k < m; k++) {
            price[k] = dual[k] > 0 ? (int)(dual[k] * scale) : 0;
            all += (int64_t)price[k] * lp->count[k];
        }
        if (all > (int64_t)solve_pricing(lp, price, cells, column) * lp->n_ranks) return true;
        for (int k = 0; k < m; k++) value += column[k] * dual[k];
        if (value <= 1 + LP_TOLERANCE || !pivot(lp, column, true)) return false;
    }
    return false;
}

/* Returns the fewest cells that are not ruled out, from `low` to `high`. A basis stays feasible
 * when the ranks grow, so each test starts from that of the last proof. */
static int bisect(const bm_problem *problem, master_lp *lp, int low, int high) {
    for (int k = 0; k < lp->n_classes; k++) {
        int copies = most_copies(lp, k, low);
        lp->saved.inverse[k][k] = 1.0 / copies;
        lp->saved.amount[k] = (double)lp->count[k] / copies;
        lp->saved.is_pattern[k] = true;
    }
    while (low < high && lp->pivots_left > 0 && !bm_interrupted(problem)) {
        int middle = low + (high - low) / 2;
        lp->now = lp->saved;
        if (prove_infeasible(lp, middle)) {
            low = middle + 1;
            lp->saved = lp->now;
        } else {
            high = middle;
        }
    }
    return low;
}

/* The ranks must be alike, and `makespan` that of some assignment. */
int bm_bin_packing_bound(bm_problem *problem, double makespan) {
    const bm_rank *rank = &problem->ranks[0];
    double work = (makespan - rank->initial) * rank->speed;
    if (!(work > BM_MIN_SUM)) return BMATCH_OK;
    /* A power of two, or a divisor of all costs, so that dividing by it is exact. */
    int exponent;
    frexp(work / CELLS, &exponent);
    double cell = bm_max(ldexp(1, exponent), problem->unit);
    int64_t most = (int64_t)TASKS_PER_RANK * problem->n_ranks;
    int32_t n = problem->n_tasks < most ? problem->n_tasks : (int32_t)most;
    master_lp *lp = bm_allocate(1, sizeof(master_lp));
    if (!lp) return BMATCH_NO_MEMORY;
    lp->n_ranks = problem->n_ranks;
    int64_t loss = 0;
    while (!group_sizes(lp, problem->tasks, n, cell, loss)) loss += 1 + loss / LOSS_GROWTH_PARTS;
    lp->pivots_left = PIVOTS_PER_CLASS * lp->n_classes;
    int known = (int)((problem->bound - rank->initial) * rank->speed / cell);
    int high = (int)bm_min(work / cell + BM_ROUNDING * CELLS, CELLS);
    if (known < lp->size[0]) known = lp->size[0];
    split_into_chunks(lp, high);
    lp->table = bm_allocate(((int64_t)lp->n_chunks + 1) * (high + 1), sizeof(int16_t));
    int status = lp->table ? BMATCH_OK : BMATCH_NO_MEMORY;
    int cells = status ? known : bisect(problem, lp, known, high);
    if (cells > known) problem->bound = rank->initial + cells * cell / rank->speed;
    free(lp->table);
    free(lp);
    return status || !bm_interrupted(problem) ? status : BMATCH_INTERRUPTED;
}
