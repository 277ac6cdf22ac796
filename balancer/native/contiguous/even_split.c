/* The split that the dynamic programme starts from. In a large problem it only looks near its
 * start, so that must be about even already, also with full ranks, huge tasks and pins. */
#include "chain.h"

/* Each task weighs this share of the mean cost more, so that free tasks are spread out too. */
#define TASK_WEIGHT 1e-6
#define MAX_HALVINGS 50
/* The ranks are divided at the cuts that pins hold back, so many times over at most. */
#define MAX_DEPTH 8

/* The ranks from `first` up to before `last`, which share the tasks between those two cuts. */
typedef struct {
    int32_t first, last;
} rank_range;

static double run_weight(const bm_chain *chain, int32_t start, int32_t end, double task_weight) {
    double weight = task_weight * (end - start);
    for (int32_t k = 0; k < chain->n_phases; k++) weight += bm_run_work(chain, start, end, k);
    return weight;
}

/* The end of the run of at least one task whose weight is nearest to `wanted`. */
static int32_t nearest_end(bm_chain *chain, int32_t start, int32_t limit, double wanted,
                           double task_weight) {
    int32_t low = start, high = limit;
    for (int64_t step = 1; high - low > 1; chain->steps++) {
        int32_t end = low + (int32_t)(step < (high - low) / 2 ? step : (high - low) / 2);
        if (run_weight(chain, start, end, task_weight) >= wanted) high = end;
        else low = end, step *= 4;
    }
    double short_by = wanted - run_weight(chain, start, low, task_weight);
    double over_by = run_weight(chain, start, high, task_weight) - wanted;
    return low > start && short_by < over_by ? low : high;
}

static double summed_initial_load(const bm_chain *chain, int32_t r) {
    double load = 0;
    for (int32_t k = 0; k < chain->n_phases; k++)
        load += bm_initial_load(chain->model->options, r, k);
    return load;
}

/* Gives each rank in turn what brings it nearest to `load`, and passes the rounding error on to the
 * next. Returns -1 if tasks are left over, 1 if they run out early, and 0 if neither matters. */
static int fill_ranks(bm_chain *chain, rank_range ranks, double load, double task_weight,
                      int32_t *cuts) {
    double error = 0, share = 0, unfilled = 0;
    int32_t position = cuts[ranks.first], limit = cuts[ranks.last];
    for (int32_t r = ranks.first; r < ranks.last; r++) {
        share = bm_max(load - summed_initial_load(chain, r), 0) * chain->model->pins.ranks[r].speed;
        int32_t start = cuts[r] = position;
        int32_t end = nearest_end(chain, start, limit, share + error, task_weight);
        position = bm_longest_run(chain, r, start, end, end - start);
        error += share - run_weight(chain, start, end, task_weight);
        if (position == limit) unfilled += error;
        /* What a limit refuses, or a huge task adds, is for all the ranks to make up. */
        if (position < end || end == limit || fabs(error) > share) error = 0;
    }
    return position < limit ? -1 : unfilled > share / 2;
}

/* Bisects for the load at which the ranks just take all their tasks. */
static void share_tasks(bm_chain *chain, rank_range ranks, int32_t *cuts) {
    int32_t start = cuts[ranks.first], end = cuts[ranks.last];
    double work = run_weight(chain, start, end, 0), speed = 0;
    double task_weight = work > 0 ? TASK_WEIGHT * work / (end - start) : 1;
    for (int32_t r = ranks.first; r < ranks.last; r++) {
        speed += chain->model->pins.ranks[r].speed;
        work += summed_initial_load(chain, r) * chain->model->pins.ranks[r].speed;
    }
    double load = (work + task_weight * (end - start)) / speed, low = 0, high = INFINITY;
    for (int halving = 0; halving < MAX_HALVINGS; halving++) {
        int outcome = fill_ranks(chain, ranks, load, task_weight, cuts);
        if (!outcome || high - low < load * TASK_WEIGHT || bm_chain_stopped(chain)) break;
        *(outcome < 0 ? &low : &high) = load;
        load = bm_min(low + (high - low) / 2, 2 * load);
    }
}

/* Brings back the cut that is furthest outside its allowed interval, and does both sides again. */
static void share_within_intervals(bm_chain *chain, rank_range ranks, int depth, int32_t *cuts) {
    share_tasks(chain, ranks, cuts);
    int32_t worst = 0, shift = 0;
    for (int32_t i = ranks.first + 1; i < ranks.last; i++) {
        int32_t nearest = bm_clamp_cut(cuts[i], chain->allowed.low[i], chain->allowed.high[i]);
        if (abs(nearest - cuts[i]) > abs(shift)) worst = i, shift = nearest - cuts[i];
    }
    if (!shift || depth == MAX_DEPTH || chain->model->status) return;
    cuts[worst] += shift;
    share_within_intervals(chain, (rank_range){ranks.first, worst}, depth + 1, cuts);
    share_within_intervals(chain, (rank_range){worst, ranks.last}, depth + 1, cuts);
}

void bm_even_split(bm_chain *chain, int32_t *cuts) {
    if (chain->model->status) return;
    cuts[0] = 0;
    cuts[chain->n_ranks] = chain->n_tasks;
    share_within_intervals(chain, (rank_range){0, chain->n_ranks}, 0, cuts);
}
