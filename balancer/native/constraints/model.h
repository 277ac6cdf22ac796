/* Makespan minimisation under side constraints, which the public interface calls limits: memory
 * capacities with shared blocks, pinned tasks, conflicts (the groups in `apart`) and a budget for
 * the cost of moves. An assignment is feasible if it keeps all of them, and the caps.
 *
 * A function that fails sets the model's status, and later stages then do no work. */
#ifndef BMATCH_MODEL_H
#define BMATCH_MODEL_H

#include "usage.h"

/* The items that may move. Similar items are adjacent: they are ordered by block or large group, and
 * within those roughly heaviest first. */
typedef struct {
    int32_t n;
    bm_item *items;
} bm_items;

/* The validated problem, and the state that the stages of its solution share. */
typedef struct {
    const bmatch_options *options;
    const double *costs;
    int32_t n_tasks, n_ranks;
    bm_items tasks; /* those that are not pinned, one to an item */
    int32_t *ids;   /* the task of each of these items */
    bm_usage pins;  /* of the pinned tasks alone */
    bm_usage usage; /* of whichever assignment is being worked on */
    bm_units *block_sizes;
    double size_unit, move_cost_unit, budget; /* in the caller's terms */
    double typical_size, typical_move_cost;   /* the means over the items, in units; at least 1 */
    bool has_blocks;                          /* whether any item has a block that takes memory */
    bool budget_binds;   /* whether moving every item would exceed the budget */
    bool penalize_moves; /* whether the present stage has a migration penalty */
    int64_t *slots;      /* each rank can take at most so many items */
    double bound, tolerance;
    double *phase_bounds; /* no assignment has a smaller largest load in that phase */
    double goal; /* a makespan that is close enough to the bound */
    uint64_t random;
    bmatch_result *result;
    int status;
} bm_model;

/* model.c. Opening validates the arguments, tests feasibility and finds the lower bound. Close the
 * model even if that fails; closing returns its status. */
bool bm_has_limits(const bmatch_options *options);
/* Whether it matters which tasks are together: there are messages, coordinates or blocks to fetch. */
bool bm_wants_locality(const bmatch_options *options);
void bm_model_open(bm_model *model, int64_t n_tasks, const double *costs, int32_t n_ranks,
                   const bmatch_options *options, bmatch_result *result);
int bm_model_close(bm_model *model);

/* infeasibility.c */
void bm_set_shortfall(bmatch_result *result, int limit, double shortfall, const char *format, ...);
void bm_check_feasibility(bm_model *model);
/* Sets a failing status, and names the limit that the model's usage violates the most. */
void bm_report_violation(bm_model *model, bool proven);

/* Takes the limit, the shortfall and the explanation, as bm_set_shortfall does. */
#define BM_SET_INFEASIBLE(model, ...) \
    ((model)->status = BMATCH_INFEASIBLE, bm_set_shortfall((model)->result, __VA_ARGS__))

/* migration_bounds.c: the first may prove infeasibility, and the second may raise the bound. */
void bm_check_forced_moves(bm_model *model);
void bm_migration_bound(bm_model *model);

/* relaxation.c */
double bm_relaxed_bound(bm_model *model);

/* solve.c. The arrays here have a rank for each task, pinned or not.
 *
 * Fills `answer` with a feasible assignment of the least makespan that it finds, or fails the model.
 * It stops at the goal, and may raise the bound. Unless `start` is null or the budget of moves
 * binds, it moves few tasks away from `start`, which need not be feasible and may be `answer`. */
void bm_minimize_makespan(bm_model *model, const int32_t *start, int32_t *answer);

/* result.c. The makespan, or INFINITY if the answer violates a limit. */
double bm_feasible_makespan(bm_model *model, const int32_t *answer);
/* Fills the result and the caller's arrays. */
void bm_write_result(bm_model *model, const int32_t *answer, int32_t *owner, double *loads);

static inline int32_t bm_n_phases(const bmatch_options *options) {
    return options->n_phases > 0 ? options->n_phases : 1;
}

static inline int32_t bm_n_resources(const bmatch_options *options) {
    return options->n_resources > 0 ? options->n_resources : 1;
}

static inline int64_t bm_min_tasks(const bmatch_options *options, int32_t r) {
    return options->rank_min_tasks ? options->rank_min_tasks[r] : options->min_tasks;
}

static inline double bm_initial_load(const bmatch_options *options, int32_t r, int32_t phase) {
    return options->initial_loads && (!phase || options->concurrent) ? options->initial_loads[r] : 0;
}

/* Points `blocks` at those that task t needs, and returns their number. */
static inline int32_t bm_blocks_of(const bmatch_options *options, int32_t t,
                                   const int32_t **blocks) {
    if (options->needs_starts) {
        *blocks = options->needs + options->needs_starts[t];
        return (int32_t)(options->needs_starts[t + 1] - options->needs_starts[t]);
    }
    *blocks = options->block ? options->block + t : NULL;
    return options->block && options->block[t] >= 0;
}

/* Zeroed; null if the model has failed, now or before. */
static inline void *bm_model_allocate(bm_model *model, int64_t count, size_t size) {
    void *memory = model->status ? NULL : bm_allocate(count, size);
    if (!memory && !model->status) model->status = BMATCH_NO_MEMORY;
    return memory;
}

/* Whether the model has failed or the caller wants it ended. */
static inline bool bm_stopped(bm_model *model) {
    const bmatch_options *options = model->options;
    if (!model->status && options->should_stop && options->should_stop(options->context))
        model->status = BMATCH_INTERRUPTED;
    return model->status;
}

static inline void bm_set_bound(bm_model *model, double bound) {
    model->result->bound = model->bound = bm_max(model->bound, bound);
    model->goal = model->bound * (1 + model->tolerance);
}

#endif
