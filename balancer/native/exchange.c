/* The search for tasks that two ranks can trade so that both end below the heavier one's load. */
#include "layout.h"

/* A quick search looks at about this many of the heavier rank's tasks. */
#define SAMPLE 32
/* Two ranks with this many possible swaps can hit any amount almost exactly. */
#define FINE_GRAINED 1024
/* What a look at a pair of ranks and a step of a scan cost on the work clock. */
#define PAIR_WORK 4
#define SCAN_WORK 2
/* An exchange changes each of two loads at least twice, and must gain more than those roundings. */
#define LEAST_GAIN (4 * BM_ROUNDING)

/* Amounts are net work that passes from the heavy rank to the light one. */
typedef struct {
    bm_layout *layout;
    const bm_task *tasks;
    int32_t rank[2], count[2], slots[2];
    const int32_t *positions[2];
    double aim;        /* the ideal amount */
    double limit;      /* at this amount, the light rank becomes as heavy as the other was */
    double rise, fall; /* the slopes of the gain on either side of the aim */
    double least;      /* a smaller gain may be a rounding error */
    double enough;     /* with this gain the search can stop */
} pair;

static bool set_up(pair *two, bm_layout *layout, int32_t heavy, int32_t light) {
    const bm_problem *problem = layout->problem;
    const bm_rank *giver = &problem->ranks[heavy], *taker = &problem->ranks[light];
    double difference = giver->load - taker->load, least = LEAST_GAIN * giver->load;
    layout->work += PAIR_WORK;
    if (difference <= 2 * least || giver->count == 0 || taker->cap == 0) return false;
    *two = (pair){
        .layout = layout,
        .tasks = problem->tasks,
        .rank = {heavy, light},
        .count = {giver->count, taker->count},
        .slots = {giver->cap - giver->count, taker->cap - taker->count},
        .positions = {layout->lists[heavy].positions, layout->lists[light].positions},
        .aim = difference / (giver->pace + taker->pace),
        .limit = difference * taker->speed,
        .rise = giver->pace,
        .fall = taker->pace,
        .least = least,
    };
    /* Bringing one of the two to the bound for good takes fewer steps than halving. */
    double slack = (problem->goal - problem->bound) / 2;
    double excess = giver->load - problem->bound, room = problem->bound - taker->load;
    if (!problem->previous && (int64_t)giver->count * taker->count >= FINE_GRAINED &&
        bm_min(excess, room) > 2 * bm_max(slack, least)) {
        two->aim = bm_min(excess * giver->speed, room * taker->speed);
        two->fall = two->aim * two->rise / (two->limit - two->aim);
    }
    double miss = slack / 2 * bm_min(giver->speed, taker->speed);
    two->enough = two->aim * two->rise - miss * bm_min(two->rise, two->fall);
    return true;
}

static inline double gain_of(const pair *two, double amount) {
    return bm_min(amount * two->rise, (two->limit - amount) * two->fall);
}

static inline double cost_at(const pair *two, int side, int32_t index) {
    return two->tasks[two->positions[side][index]].cost;
}

/* When rebalancing, the score is the gain for each move that is spent. */
static void consider(const pair *two, bm_exchange *exchange, double gain, bm_exchange *best) {
    const bm_problem *problem = two->layout->problem;
    int extra_moves = 0;
    for (int side = 0; side < 2; side++) {
        exchange->rank[side] = two->rank[side];
        for (int i = 0; i < exchange->size[side]; i++)
            extra_moves += bm_extra_moves(problem, exchange->positions[side][i], two->rank[!side]);
    }
    exchange->score = extra_moves > 1 ? gain / extra_moves : gain;
    if (exchange->score > best->score && problem->moves + extra_moves <= problem->max_moves)
        *best = *exchange;
}

/* A swap of the heavy rank's i-th task for the light rank's j-th; a move if j is negative. */
static inline void try_swap(const pair *two, int32_t i, int32_t j, bm_exchange *best) {
    double gain = gain_of(two, cost_at(two, 0, i) - (j < 0 ? 0 : cost_at(two, 1, j)));
    if (gain <= bm_max(best->score, two->least)) return;
    bm_exchange exchange = {.size = {1, j >= 0}};
    exchange.positions[0][0] = two->positions[0][i];
    if (j >= 0) exchange.positions[1][0] = two->positions[1][j];
    consider(two, &exchange, gain, best);
}

/* The first of a side's tasks from `low` on that costs at most `cost`, found by galloping. */
static inline int32_t first_within(const pair *two, int side, int32_t low, double cost) {
    int64_t high = low, count = two->count[side];
    for (int64_t step = 1; high < count && cost_at(two, side, (int32_t)high) > cost; step *= 2) {
        low = (int32_t)high + 1;
        high += step;
        two->layout->work += SCAN_WORK;
    }
    for (high = high < count ? high : count; low < high;) {
        int32_t middle = (int32_t)((low + high) / 2);
        if (cost_at(two, side, middle) > cost) low = middle + 1;
        else high = middle;
    }
    return low;
}

static void scan_swaps(const pair *two, int32_t stride, bm_exchange *best) {
    if (two->slots[1] > 0) {
        int32_t i = first_within(two, 0, 0, two->aim);
        if (i < two->count[0]) try_swap(two, i, -1, best);
        if (i > 0) try_swap(two, i - 1, -1, best);
    }
    int32_t j = 0;
    for (int64_t i = 0; i < two->count[0] && j < two->count[1]; i += stride) {
        if (best->score > 0 && best->score >= two->enough) return;
        j = first_within(two, 1, j, cost_at(two, 0, (int32_t)i) - two->aim);
        if (j < two->count[1]) try_swap(two, (int32_t)i, j, best);
        if (j > 0) try_swap(two, (int32_t)i, j - 1, best);
        two->layout->work += SCAN_WORK;
    }
}

void bm_search_swaps(bm_layout *layout, int32_t heavy, int32_t light, bm_exchange *best) {
    pair two;
    if (set_up(&two, layout, heavy, light)) scan_swaps(&two, two.count[0] / SAMPLE + 1, best);
}

typedef struct {
    double sum;
    int members, size; /* members has a bit for each of the picked tasks */
} group;

/* Every subset of up to BM_GROUP tasks of one rank, by rising sum. */
typedef struct {
    int32_t picked[BM_GROUP];
    group groups[1 << BM_GROUP];
    int count;
} group_list;

static void list_groups(const pair *two, int side, group_list *list) {
    int64_t count = two->count[side], n_picked = count < BM_GROUP ? count : BM_GROUP;
    group *groups = list->groups;
    groups[0] = (group){0, 0, 0};
    list->count = 1;
    for (int k = 0; k < n_picked; k++) {
        int64_t first = k * count / n_picked, width = (k + 1) * count / n_picked - first;
        int32_t offset = bm_draw(&two->layout->random, (int32_t)width);
        list->picked[k] = two->positions[side][first + offset];
        double cost = two->tasks[list->picked[k]].cost;
        /* Merges the groups without this task and those with it, in place from the top. */
        int without = list->count - 1, with = without;
        list->count *= 2;
        for (int to = list->count - 1; with >= 0; to--) {
            group grown = {groups[with].sum + cost, groups[with].members | 1 << k,
                           groups[with].size + 1};
            if (groups[without].sum > grown.sum) {
                groups[to] = groups[without--];
            } else {
                groups[to] = grown;
                with--;
            }
        }
    }
    two->layout->work += SCAN_WORK * list->count;
}

/* Returns whether groups further from the aim are still worth a look. */
static inline bool try_groups(const pair *two, const group_list *lists, int i, int j,
                              bm_exchange *best) {
    const group *chosen[2] = {&lists[0].groups[i], &lists[1].groups[j]};
    double gain = gain_of(two, chosen[0]->sum - chosen[1]->sum);
    two->layout->work++;
    if (gain <= bm_max(best->score, two->least)) return false;
    int passed = chosen[0]->size - chosen[1]->size;
    if (passed > two->slots[1] || -passed > two->slots[0]) return true;
    bm_exchange exchange = {.size = {0, 0}};
    for (int side = 0; side < 2; side++)
        for (int k = 0; k < BM_GROUP; k++)
            if (chosen[side]->members >> k & 1)
                exchange.positions[side][exchange.size[side]++] = lists[side].picked[k];
    two->layout->work += BM_GROUP;
    consider(two, &exchange, gain, best);
    return true;
}

void bm_search_groups(bm_layout *layout, int32_t heavy, int32_t light, bm_exchange *best) {
    pair two;
    if (!set_up(&two, layout, heavy, light)) return;
    if (two.count[0] >= SAMPLE) scan_swaps(&two, 1, best);
    group_list lists[2];
    list_groups(&two, 0, &lists[0]);
    list_groups(&two, 1, &lists[1]);
    for (int i = 1, above = 0; i < lists[0].count; i++) {
        double ideal = lists[0].groups[i].sum - two.aim;
        while (above < lists[1].count && lists[1].groups[above].sum < ideal) above++;
        for (int j = above; j < lists[1].count && try_groups(&two, lists, i, j, best); j++) {}
        for (int j = above - 1; j >= 0 && try_groups(&two, lists, i, j, best); j--) {}
    }
}
