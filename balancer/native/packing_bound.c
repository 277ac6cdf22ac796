/* A bound for equal ranks with few tasks each, from the linear programme of bin packing (Gilmore
 * and Gomory, "A linear programming approach to the cutting-stock problem", 1961).
 *
 * Give each task a price. If no set of tasks that fits within a makespan is worth more than v, and
 * all tasks together are worth more than v times the ranks, that makespan cannot be reached. The
 * simplex method only looks for good prices: the test itself is in whole numbers, on costs that are
 * rounded down, so no error in the simplex method can make the bound wrong. */
#include "problem.h"

/* Tasks are rounded down to this many sizes: the rows of the programme. */
#define CLASSES 64
/* A rank's work is counted in at most this many cells. */
#define CELLS 4096
/* Lighter tasks than so many for each rank are left out; they only fill gaps. */
#define TASKS_A_RANK 8
/* Pivots for each class in all tests together, which keeps the whole to some milliseconds. */
#define PIVOTS_A_CLASS 24
/* Zero, to the simplex method. It can only weaken the bound, which is tested in whole numbers. */
#define EPSILON 1e-9
/* Lots double in size, and 2^13 is above CELLS. */
#define LOTS_A_CLASS 13

typedef struct {
    double inverse[CLASSES][CLASSES], amount[CLASSES];
    bool is_rank[CLASSES]; /* or else the column only puts a smaller task in a larger one's place */
} basis;

/* Copies of one class that the knapsack takes or leaves together: 1, 2, 4 and so on. */
typedef struct {
    int kind, copies;
} lot;

typedef struct {
    int n_classes, n_lots, pivots_left;
    int32_t n_ranks;
    int size[CLASSES]; /* in cells, falling */
    int32_t count[CLASSES];
    lot lots[CLASSES * LOTS_A_CLASS];
    int16_t *table; /* for each number of lots and of cells, the most that is worth */
    basis now, saved;
} programme;

/* Starts a new class where the present one would lose more than `loss` cells in all by rounding.
 * Returns whether CLASSES are enough. */
static bool classify(programme *lp, const bm_task *tasks, int32_t n, double cell, int64_t loss) {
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

static int most_copies(const programme *lp, int k, int cells) {
    return cells / lp->size[k] < lp->count[k] ? cells / lp->size[k] : lp->count[k];
}

static void list_lots(programme *lp, int cells) {
    lp->n_lots = 0;
    for (int k = 0; k < lp->n_classes; k++)
        for (int left = most_copies(lp, k, cells), n = 1; left > 0; left -= n, n *= 2)
            lp->lots[lp->n_lots++] = (lot){k, n < left ? n : left};
}

static void add_lot(const int16_t *restrict without, int16_t *restrict with, int cells, int size,
                    int16_t worth) {
    memcpy(with, without, (size_t)size * sizeof(int16_t));
    for (int c = size; c <= cells; c++) {
        int16_t taken = (int16_t)(without[c - size] + worth);
        with[c] = taken > without[c] ? taken : without[c];
    }
}

/* Returns the most that one rank's tasks can be worth, and puts their numbers in `column`. */
static int fill_knapsack(programme *lp, const int *price, int cells, double *column) {
    size_t width = (size_t)cells + 1;
    memset(lp->table, 0, width * sizeof(int16_t));
    for (int i = 0; i < lp->n_lots; i++) {
        lot one = lp->lots[i];
        add_lot(lp->table + i * width, lp->table + (i + 1) * width, cells,
                one.copies * lp->size[one.kind], (int16_t)(one.copies * price[one.kind]));
    }
    for (int i = lp->n_lots - 1, c = cells; i >= 0; i--) {
        if (lp->table[(i + 1) * width + c] == lp->table[i * width + c]) continue;
        column[lp->lots[i].kind] += lp->lots[i].copies;
        c -= lp->lots[i].copies * lp->size[lp->lots[i].kind];
    }
    return lp->table[lp->n_lots * width + cells];
}

/* Returns false if the column cannot enter. */
static bool pivot(programme *lp, const double *column, bool is_rank) {
    basis *now = &lp->now;
    int m = lp->n_classes, out = -1;
    double change[CLASSES] = {0};
    for (int k = 0; k < m; k++)
        for (int i = 0; i < m && column[k] != 0; i++) change[i] += now->inverse[i][k] * column[k];
    for (int i = 0; i < m; i++)
        if (change[i] > EPSILON &&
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
    now->is_rank[out] = is_rank;
    return true;
}

/* Whether it is proven that the ranks cannot hold the tasks in `cells` each. */
static bool is_too_few(programme *lp, int cells) {
    int m = lp->n_classes;
    list_lots(lp, cells);
    for (; lp->pivots_left > 0; lp->pivots_left--) {
        double dual[CLASSES + 1] = {0}, column[CLASSES + 1] = {0}, ranks = 0, densest = 0;
        for (int i = 0; i < m; i++) {
            if (!lp->now.is_rank[i]) continue;
            ranks += lp->now.amount[i];
            for (int k = 0; k < m; k++) dual[k] += lp->now.inverse[i][k];
        }
        if (!(ranks > lp->n_ranks + EPSILON)) return false;
        /* A smaller task must never cost more than a larger, nor the smallest less than nothing. */
        int worst = 0;
        for (int k = 0; k < m; k++) {
            if (dual[k + 1] - dual[k] > dual[worst + 1] - dual[worst]) worst = k;
            densest = bm_max(dual[k] / lp->size[k], densest);
        }
        if (dual[worst + 1] - dual[worst] > EPSILON) {
            column[worst] = -1;
            column[worst + 1] = 1;
            if (!pivot(lp, column, false)) return false;
            continue;
        }
        /* At this scale no set that fits is worth more than an int16_t holds. */
        double scale = (INT16_MAX - 1) / (densest * cells), worth = 0;
        if (!(scale > 0 && scale < INFINITY)) return false;
        int price[CLASSES];
        int64_t all = 0;
        for (int k = 0; k < m; k++) {
            price[k] = dual[k] > 0 ? (int)(dual[k] * scale) : 0;
            all += (int64_t)price[k] * lp->count[k];
        }
        if (all > (int64_t)fill_knapsack(lp, price, cells, column) * lp->n_ranks) return true;
        for (int k = 0; k < m; k++) worth += column[k] * dual[k];
        if (worth <= 1 + EPSILON || !pivot(lp, column, true)) return false;
    }
    return false;
}

/* Returns the fewest cells that are not ruled out, from `low` to `high`. A basis stays feasible
 * when the ranks grow, so each test starts from that of the last proof. */
static int bisect(const bm_problem *problem, programme *lp, int low, int high) {
    for (int k = 0; k < lp->n_classes; k++) {
        int copies = most_copies(lp, k, low);
        lp->saved.inverse[k][k] = 1.0 / copies;
        lp->saved.amount[k] = (double)lp->count[k] / copies;
        lp->saved.is_rank[k] = true;
    }
    while (low < high && lp->pivots_left > 0 && !bm_interrupted(problem)) {
        int middle = low + (high - low) / 2;
        lp->now = lp->saved;
        if (is_too_few(lp, middle)) {
            low = middle + 1;
            lp->saved = lp->now;
        } else {
            high = middle;
        }
    }
    return low;
}

/* The ranks must be alike, and `makespan` that of some assignment. */
int bm_raise_for_packing(bm_problem *problem, double makespan) {
    const bm_rank *rank = &problem->ranks[0];
    double work = (makespan - rank->initial) * rank->speed;
    if (!(work > BM_LEAST_SUM)) return BMATCH_OK;
    /* A power of two, or a divisor of all costs, so that dividing by it is exact. */
    int exponent;
    frexp(work / CELLS, &exponent);
    double cell = bm_max(ldexp(1, exponent), problem->unit);
    int64_t most = (int64_t)TASKS_A_RANK * problem->n_ranks;
    int32_t n = problem->n_tasks < most ? problem->n_tasks : (int32_t)most;
    programme *lp = bm_allocate(1, sizeof(programme));
    if (!lp) return BMATCH_NO_MEMORY;
    lp->n_ranks = problem->n_ranks;
    for (int64_t loss = 0; !classify(lp, problem->tasks, n, cell, loss); loss += 1 + loss / 8) {}
    lp->pivots_left = PIVOTS_A_CLASS * lp->n_classes;
    int known = (int)((problem->bound - rank->initial) * rank->speed / cell);
    int high = (int)bm_min(work / cell + BM_ROUNDING * CELLS, CELLS);
    if (known < lp->size[0]) known = lp->size[0];
    list_lots(lp, high);
    lp->table = bm_allocate(((int64_t)lp->n_lots + 1) * (high + 1), sizeof(int16_t));
    int status = lp->table ? BMATCH_OK : BMATCH_NO_MEMORY;
    int cells = status ? known : bisect(problem, lp, known, high);
    if (cells > known) problem->bound = rank->initial + cells * cell / rank->speed;
    free(lp->table);
    free(lp);
    return status || !bm_interrupted(problem) ? status : BMATCH_INTERRUPTED;
}
