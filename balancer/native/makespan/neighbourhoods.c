/* The neighbourhoods of the local search: moves, swaps and exchanges of subsets between two ranks,
 * such that both end below the heavier one's load.
 *
 * The gain of an exchange depends only on the net work that it transfers. It rises linearly up to
 * an ideal amount and then falls, so both searches scan sorted costs for the amounts nearest the
 * ideal. For subsets, that is the meet-in-the-middle method for subset sum. */
#include "solution.h"

/* The search for swaps samples about this many of the heavier rank's tasks, to stay cheap. */
#define SAMPLED_TASKS 32
/* Two ranks with this many possible swaps can hit any amount almost exactly. */
#define FINE_GRAINED_SWAPS 1024
/* The steps that setting up a pair of ranks and one iteration of a scan count for. */
#define PAIR_STEPS 4
#define SCAN_STEPS 2
/* An exchange changes each of two loads at least twice, and must gain more than those roundings. */
#define MIN_GAIN (4 * BM_ROUNDING)

/* Amounts are net work that passes from the heavy rank to the light one. */
typedef struct {
    bm_solution *solution;
    const bm_task *tasks;
    int32_t rank[2], count[2], slots[2];
    const int32_t *positions[2];
    double ideal;      /* the amount with the largest gain */
    double limit;      /* at this amount, the light rank becomes as heavy as the other was */
    double rise, fall; /* the slopes of the gain below and above the ideal */
    double min_gain;   /* a smaller gain may be a rounding error */
    double enough;     /* with this gain the search can stop */
} rank_pair;

/* How many more tasks `to` may get than it gives to `from`. */
static int32_t slots_for(const bm_problem *problem, const bm_rank *to, const bm_rank *from) {
    int32_t slots = to->cap - to->count, spare = from->count - from->min_count;
    return problem->keeps_minimum && spare < slots ? spare : slots;
}

/* Returns false if no exchange between the two ranks can gain. */
static bool init_pair(rank_pair *pair, bm_solution *solution, int32_t heavy, int32_t light) {
    const bm_problem *problem = solution->problem;
    const bm_rank *giver = &problem->ranks[heavy], *taker = &problem->ranks[light];
    double difference = giver->load - taker->load, min_gain = MIN_GAIN * giver->load;
    solution->steps += PAIR_STEPS;
    if (difference <= 2 * min_gain || giver->count == 0 || taker->cap == 0) return false;
    *pair = (rank_pair){
        .solution = solution,
        .tasks = problem->tasks,
        .rank = {heavy, light},
        .count = {giver->count, taker->count},
        .slots = {slots_for(problem, giver, taker), slots_for(problem, taker, giver)},
        .positions = {solution->lists[heavy].positions, solution->lists[light].positions},
        .ideal = difference / (giver->inv_speed + taker->inv_speed),
        .limit = difference * taker->speed,
        .rise = giver->inv_speed,
        .fall = taker->inv_speed,
        .min_gain = min_gain,
    };
    /* The ideal amount equalises the two loads. But if it can be hit almost exactly, bringing one
     * rank to the bound, where it needs no further exchange, converges faster. */
    double slack = (problem->goal - problem->bound) / 2;
    double excess = giver->load - problem->bound, room = problem->bound - taker->load;
    if (!problem->previous && (int64_t)giver->count * taker->count >= FINE_GRAINED_SWAPS &&
        bm_min(excess, room) > 2 * bm_max(slack, min_gain)) {
        pair->ideal = bm_min(excess * giver->speed, room * taker->speed);
        pair->fall = pair->ideal * pair->rise / (pair->limit - pair->ideal);
    }
    double miss = slack / 2 * bm_min(giver->speed, taker->speed);
    pair->enough = pair->ideal * pair->rise - miss * bm_min(pair->rise, pair->fall);
    return true;
}

static inline double gain_of(const rank_pair *pair, double amount) {
    return bm_min(amount * pair->rise, (pair->limit - amount) * pair->fall);
}

static inline double cost_at(const rank_pair *pair, int side, int32_t index) {
    return pair->tasks[pair->positions[side][index]].cost;
}

/* Keeps the exchange if it is the best and within max_moves. The score is the gain, divided by the
 * number of additional moved tasks when rebalancing. */
static void consider(const rank_pair *pair, bm_exchange *exchange, double gain, bm_exchange *best) {
    const bm_problem *problem = pair->solution->problem;
    int extra_moves = 0;
    for (int side = 0; side < 2; side++) {
        exchange->rank[side] = pair->rank[side];
        for (int i = 0; i < exchange->size[side]; i++)
            extra_moves += bm_extra_moves(problem, exchange->positions[side][i], pair->rank[!side]);
    }
    exchange->score = extra_moves > 1 ? gain / extra_moves : gain;
    if (exchange->score > best->score && problem->moves + extra_moves <= problem->max_moves)
        *best = *exchange;
}

/* A swap of the heavy rank's i-th task for the light rank's j-th; a move if j is negative. */
static inline void try_swap(const rank_pair *pair, int32_t i, int32_t j, bm_exchange *best) {
    double gain = gain_of(pair, cost_at(pair, 0, i) - (j < 0 ? 0 : cost_at(pair, 1, j)));
    if (gain <= bm_max(best->score, pair->min_gain)) return;
    bm_exchange exchange = {.size = {1, j >= 0}};
    exchange.positions[0][0] = pair->positions[0][i];
    if (j >= 0) exchange.positions[1][0] = pair->positions[1][j];
    consider(pair, &exchange, gain, best);
}

/* The first of a side's tasks from `low` on that costs at most `cost`, by exponential search. */
static inline int32_t first_at_most(const rank_pair *pair, int side, int32_t low, double cost) {
    int64_t high = low, count = pair->count[side];
    for (int64_t step = 1; high < count && cost_at(pair, side, (int32_t)high) > cost; step *= 2) {
        low = (int32_t)high + 1;
        high += step;
        pair->solution->steps += SCAN_STEPS;
    }
    for (high = high < count ? high : count; low < high;) {
        int32_t middle = (int32_t)((low + high) / 2);
        if (cost_at(pair, side, middle) > cost) low = middle + 1;
        else high = middle;
    }
    return low;
}

static void scan_swaps(const rank_pair *pair, int32_t stride, bm_exchange *best) {
    if (pair->slots[1] > 0) {
        int32_t i = first_at_most(pair, 0, 0, pair->ideal);
        if (i < pair->count[0]) try_swap(pair, i, -1, best);
        if (i > 0) try_swap(pair, i - 1, -1, best);
    }
    int32_t j = 0;
    for (int64_t i = 0; i < pair->count[0] && j < pair->count[1]; i += stride) {
        if (best->score > 0 && best->score >= pair->enough) return;
        j = first_at_most(pair, 1, j, cost_at(pair, 0, (int32_t)i) - pair->ideal);
        if (j < pair->count[1]) try_swap(pair, (int32_t)i, j, best);
        if (j > 0) try_swap(pair, (int32_t)i, j - 1, best);
        pair->solution->steps += SCAN_STEPS;
    }
}

void bm_search_swaps(bm_solution *solution, int32_t heavy, int32_t light, bm_exchange *best) {
    rank_pair pair;
    if (init_pair(&pair, solution, heavy, light))
        scan_swaps(&pair, pair.count[0] / SAMPLED_TASKS + 1, best);
}

typedef struct {
    double sum;
    int members, size; /* members has a bit for each of the picked tasks */
} task_subset;

/* Every subset of up to BM_MAX_SUBSET tasks of one rank, by rising sum. The tasks are a stratified
 * random sample of its sorted list. */
typedef struct {
    int32_t picked[BM_MAX_SUBSET];
    task_subset subsets[1 << BM_MAX_SUBSET];
    int count;
} subset_list;

static void enumerate_subsets(const rank_pair *pair, int side, subset_list *list) {
    int64_t count = pair->count[side], n_picked = count < BM_MAX_SUBSET ? count : BM_MAX_SUBSET;
    task_subset *subsets = list->subsets;
    subsets[0] = (task_subset){0, 0, 0};
    list->count = 1;
    for (int k = 0; k < n_picked; k++) {
        int64_t first = k * count / n_picked, width = (k + 1) * count / n_picked - first;
        int32_t offset = bm_random_below(&pair->solution->random, (int32_t)width);
        list->picked[k] = pair->positions[side][first + offset];
        double cost = pair->tasks[list->picked[k]].cost;
        /* Merges the subsets without this task and those with it, in place from the top. */
        int without = list->count - 1, with = without;
        list->count *= 2;
        for (int to = list->count - 1; with >= 0; to--) {
            task_subset grown = {subsets[with].sum + cost, subsets[with].members | 1 << k,
                                 subsets[with].size + 1};
            if (subsets[without].sum > grown.sum) {
                subsets[to] = subsets[without--];
            } else {
                subsets[to] = grown;
                with--;
            }
        }
    }
    pair->solution->steps += SCAN_STEPS * list->count;
}

/* Returns whether subsets further from the ideal can still gain. */
static inline bool try_subsets(const rank_pair *pair, const subset_list *lists, int i, int j,
                               bm_exchange *best) {
    const task_subset *chosen[2] = {&lists[0].subsets[i], &lists[1].subsets[j]};
    double gain = gain_of(pair, chosen[0]->sum - chosen[1]->sum);
    pair->solution->steps++;
    if (gain <= bm_max(best->score, pair->min_gain)) return false;
    int passed = chosen[0]->size - chosen[1]->size;
    if (passed > pair->slots[1] || -passed > pair->slots[0]) return true;
    bm_exchange exchange = {.size = {0, 0}};
    for (int side = 0; side < 2; side++)
        for (int k = 0; k < BM_MAX_SUBSET; k++)
            if (chosen[side]->members >> k & 1)
                exchange.positions[side][exchange.size[side]++] = lists[side].picked[k];
    pair->solution->steps += BM_MAX_SUBSET;
    consider(pair, &exchange, gain, best);
    return true;
}

void bm_search_subsets(bm_solution *solution, int32_t heavy, int32_t light, bm_exchange *best) {
    rank_pair pair;
    if (!init_pair(&pair, solution, heavy, light)) return;
    if (pair.count[0] >= SAMPLED_TASKS) scan_swaps(&pair, 1, best);
    subset_list lists[2];
    enumerate_subsets(&pair, 0, &lists[0]);
    enumerate_subsets(&pair, 1, &lists[1]);
    for (int i = 1, above = 0; i < lists[0].count; i++) {
        double wanted = lists[0].subsets[i].sum - pair.ideal;
        while (above < lists[1].count && lists[1].subsets[above].sum < wanted) above++;
        for (int j = above; j < lists[1].count && try_subsets(&pair, lists, i, j, best); j++) {}
        for (int j = above - 1; j >= 0 && try_subsets(&pair, lists, i, j, best); j--) {}
    }
}
