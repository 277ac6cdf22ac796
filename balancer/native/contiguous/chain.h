/* The parts of the contiguous solver. A split of n tasks among p ranks is p + 1 cuts, the first 0
 * and the last n. Rank r has the run of tasks from cuts[r] up to before cuts[r + 1].
 *
 * A run fits its rank if it keeps the cap, the capacities, the groups and the present limits on
 * loads. Every part of a run that fits does so too, and everything here rests on that. A split is
 * feasible if its runs fit, are long enough, and have their cuts within the allowed intervals. */
#ifndef BMATCH_CHAIN_H
#define BMATCH_CHAIN_H

#include "contiguous.h"

/* The lowest and the highest position of each cut. */
typedef struct {
    int32_t *low, *high;
} bm_intervals;

/* The blocks of the run that was last asked about. The next run is usually near it. */
typedef struct {
    int32_t *uses; /* by block; null unless blocks count against a capacity */
    int32_t start, end;
    bm_units memory;
} bm_block_window;

/* The tasks that have a previous rank, by that rank and then in order. */
typedef struct {
    int32_t *starts; /* rank r's are from starts[r] up to before starts[r + 1]; null if none */
    int32_t *tasks;
    bm_units *move_costs; /* prefix sums in that order */
    int32_t *cuts;        /* the split that is most like the previous assignment */
} bm_previous_tasks;

/* An array by position has n + 1 rows, and is null if the problem has no use for it. */
typedef struct {
    bm_model *model;
    int32_t n_tasks, n_ranks, n_phases;
    int32_t n_resources; /* 0 without a capacity */

    bm_sum *work;         /* by position and phase: the costs before it */
    bm_units *sizes;      /* by position and resource: the sizes before it */
    bm_units *crossing;   /* by position: the bytes that pass it */
    int32_t *first_apart; /* by position: the first start of a run to it that repeats no group */
    bm_units *capacity;   /* by rank and resource */
    int32_t *fewest;      /* by rank: the shortest run */
    bm_block_window blocks;
    bm_previous_tasks previous;
    double load_error; /* what the prefix sums may lose of a load, beyond its own last digits */
    double load_scale; /* a power of two that brings the loads near 1 */

    /* The limits on loads. In phase k, a load is at most ceilings[k], and exceeds offsets[k] by at
     * most `level`. With offsets of 0, the level is the limit on the makespan. */
    double *ceilings, *offsets, level;
    double next_level; /* the least level at which a run that was refused for it would pass */

    bm_intervals allowed;  /* by the pins and the budget of moves */
    bm_intervals feasible; /* the least and the greatest feasible split, as last found */
    int64_t steps, next_poll;
} bm_chain;

/* The quality of a split, the most important part first. Less is better. */
typedef struct {
    bm_units moved;
    int32_t moves, empty_ranks;
    bm_units crossing;
    double squared_loads, squared_counts;
} bm_split_score;

/* How a probe treats a budget of moves that binds. */
typedef enum {
    BM_RELAXED,   /* only through the allowed intervals */
    BM_QUICK,     /* by a dynamic programme over a few positions of each cut */
    BM_EXHAUSTIVE /* over all of them, unless they are too many */
} bm_effort;

typedef enum { BM_FOUND, BM_IMPOSSIBLE, BM_UNDECIDED } bm_outcome;

/* chain.c. Close the chain even if opening fails the model. It opens with no limit on loads. */
void bm_chain_open(bm_chain *chain, bm_model *model);
void bm_chain_close(bm_chain *chain);
bm_units bm_run_block_memory(bm_chain *chain, int32_t start, int32_t end);
/* Returns the makespan; `peaks` receives each phase's largest load. */
double bm_split_makespan(const bm_chain *chain, const int32_t *cuts, double *peaks);

/* probe.c. The other end of the longest run from `from` towards `limit` that fits rank r. The empty
 * run must fit. The search starts at the length `guess`. */
int32_t bm_longest_run(bm_chain *chain, int32_t r, int32_t from, int32_t limit, int32_t guess);
/* Each returns whether a feasible split exists. The second sets the feasible intervals. */
bool bm_greatest_split(bm_chain *chain, int32_t *cuts);
bool bm_find_intervals(bm_chain *chain);
/* Replaces the cuts by a feasible split near them, given the feasible intervals. */
void bm_project_split(bm_chain *chain, int32_t *cuts);

/* even_split.c. Cuts to aim at, which need not be feasible. */
void bm_even_split(bm_chain *chain, int32_t *cuts);

/* previous.c */
void bm_list_previous_tasks(bm_chain *chain);
/* Shifts the cuts as little as it takes to give each rank as many old tasks as it had. */
void bm_follow_previous(const bm_chain *chain, int32_t *cuts);
/* Sets the allowed intervals, so that they hold every split that keeps the pins, the present limits
 * and the budget. If it returns false, there is no such split. */
bool bm_allow_cuts(bm_chain *chain, bm_units budget);

/* dynamic_programme.c */
bm_split_score bm_score_split(const bm_chain *chain, const int32_t *cuts);
bool bm_split_is_better(const bm_split_score *a, const bm_split_score *b);
/* Improves a feasible split within the feasible intervals, and returns whether it is then proven
 * the best. If `moves_only`, only the cost of moves counts, and any within the budget will do. */
bool bm_improve_split(bm_chain *chain, bm_effort effort, bool moves_only, int32_t *cuts);

/* bisection.c. Looks for a split within the present limits, and the budget of moves. */
bm_outcome bm_probe(bm_chain *chain, bm_effort effort, int32_t *cuts);
/* The same within the allowed intervals as they are. Over the budget, `cuts` is the closest. */
bm_outcome bm_probe_moves(bm_chain *chain, bm_effort effort, int32_t *cuts);
/* Replaces `cuts`, which must keep the ceilings, by the split of the least level that it finds.
 * No split has a level below `low`, nor below the bound that is returned. */
double bm_minimize_level(bm_chain *chain, bm_effort effort, double low, int32_t *cuts);

/* phases.c: the same for the makespan of phases that run in turn. */
double bm_minimize_phases(bm_chain *chain, int32_t *cuts);

/* infeasibility.c. Each fails the model: if no split is feasible, or none was within the budget. */
void bm_explain_no_split(bm_chain *chain);
void bm_explain_moves(bm_chain *chain, bool proven);

static inline int32_t *bm_new_split(bm_chain *chain) {
    return bm_model_allocate(chain->model, (int64_t)chain->n_ranks + 1, sizeof(int32_t));
}

static inline void bm_copy_split(const bm_chain *chain, int32_t *to, const int32_t *from) {
    memcpy(to, from, ((size_t)chain->n_ranks + 1) * sizeof(int32_t));
}

static inline int32_t bm_clamp_cut(int64_t cut, int32_t low, int32_t high) {
    return cut < low ? low : cut > high ? high : (int32_t)cut;
}

/* As bm_stopped, but asks the caller only once in many steps. */
static inline bool bm_chain_stopped(bm_chain *chain) {
    if (chain->steps < chain->next_poll) return chain->model->status;
    chain->next_poll = chain->steps + BM_POLL_STEPS;
    return bm_stopped(chain->model);
}

/* The sums are compensated, so a light run after heavy ones keeps its digits. */
static inline double bm_run_work(const bm_chain *chain, int32_t start, int32_t end, int32_t phase) {
    bm_sum before = chain->work[(int64_t)start * chain->n_phases + phase];
    bm_sum after = chain->work[(int64_t)end * chain->n_phases + phase];
    return (after.rounded - before.rounded) + (after.error - before.error);
}

static inline double bm_run_load(const bm_chain *chain, int32_t r, int32_t start, int32_t end,
                                 int32_t phase) {
    return bm_initial_load(chain->model->options, r, phase) +
           bm_run_work(chain, start, end, phase) / chain->model->pins.ranks[r].speed;
}

static inline bm_units bm_run_size(const bm_chain *chain, int32_t start, int32_t end,
                                   int64_t resource) {
    int64_t width = chain->n_resources;
    return chain->sizes[end * width + resource] - chain->sizes[start * width + resource];
}

/* Blocks are what cannot be counted in constant time. */
static inline bool bm_run_fits_without_blocks(bm_chain *chain, int32_t r, int32_t start,
                                              int32_t end) {
    chain->steps++;
    if (end - start > chain->model->pins.ranks[r].cap) return false;
    if (chain->first_apart && start < chain->first_apart[end]) return false;
    for (int32_t k = 0; k < chain->n_phases; k++) {
        double load = bm_run_load(chain, r, start, end, k), level = load - chain->offsets[k];
        if (load > chain->ceilings[k]) return false;
        if (level <= chain->level) continue;
        chain->next_level = bm_min(chain->next_level, level);
        return false;
    }
    for (int64_t width = chain->n_resources, k = 0; k < width; k++)
        if (bm_run_size(chain, start, end, k) > chain->capacity[r * width + k]) return false;
    return true;
}

static inline bool bm_run_fits(bm_chain *chain, int32_t r, int32_t start, int32_t end) {
    if (!bm_run_fits_without_blocks(chain, r, start, end)) return false;
    return !chain->blocks.uses ||
           bm_run_size(chain, start, end, 0) + bm_run_block_memory(chain, start, end) <=
               chain->capacity[(int64_t)r * chain->n_resources];
}

#endif
