/* Makespan minimisation under side constraints, which the public interface calls limits: memory
 * capacities with shared blocks, pinned tasks, conflicts (the groups in `apart`), a budget for
 * the cost of moves, and the fewest tasks on a rank. An assignment is feasible if it keeps all of
 * them, and the caps. Costs may have a column for each phase, and sizes one for each resource.
 *
 * A function that fails sets the model's status, and later stages then do no work. */
#ifndef BMATCH_MODEL_H
#define BMATCH_MODEL_H

#include "usage.h"

/* The items that may move. In a search, similar items are adjacent: they are ordered by block or
 * large group, and within those roughly heaviest first. */
typedef struct {
    int32_t n;
    bm_item *items;
} bm_items;

/* A fixed-point scale. The unit is a power of two, so whole amounts stay exact while they add up to
 * less than 2^59. Others are rounded down, by less than 2^-58 of their sum, so that what is proven
 * in units holds for the caller's amounts too. */
typedef struct {
    double unit;    /* in the caller's terms */
    double clip;    /* the largest amount */
    double typical; /* the mean over the items, in units; at least 1 */
} bm_scale;

/* The validated problem, and the state that the stages of its solution share. */
typedef struct {
    const bmatch_options *options;
    const double *costs; /* tasks x phases */
    int32_t n_tasks, n_ranks;
    /* The tasks that are not pinned, one to an item, and the task of each item. `tasks.n` is always
     * set, but the arrays are null until bm_read_items. */
    bm_items tasks;
    int32_t *ids;
    bool ordered;   /* whether the items have the order for a search, or else that of the tasks */
    bm_usage pins;  /* of the pinned tasks alone */
    bm_usage usage; /* of whichever assignment is being worked on */
    bm_units *block_sizes, *other_sizes; /* what the usages point to */
    bm_scale *size_scales, move_scale;   /* the first has one for each resource */
    double budget;                       /* in the caller's terms */
    bool has_blocks;     /* whether any item's `block` takes memory */
    bool budget_binds;   /* whether moving every item would exceed the budget */
    bool penalize_moves; /* whether the present stage has a migration penalty */
    bool keeps_start;    /* whether a fresh assignment may not replace the start */
    int64_t *slots;      /* each rank can take at most so many items */
    double bound, tolerance;
    double *phase_bounds; /* no assignment has a smaller largest load in that phase */
    double goal; /* a makespan that is close enough to the bound */
    uint64_t random;
    bmatch_result *result;
    int status;
} bm_model;

/* validation.c. Whether any option needs a model, and whether one other than min_tasks does. */
bool bm_has_limits(const bmatch_options *options);
bool bm_lifts_auto_cap(const bmatch_options *options);
/* Whether it matters which tasks are together: with messages, coordinates or blocks to fetch. */
bool bm_wants_locality(const bmatch_options *options);
/* The first checks the sizes of the problem and what goes together, and sets `n_tasks`. The second
 * checks the entries that makespan/ does not know. */
void bm_check_arguments(bm_model *model, int64_t n_tasks);
void bm_check_entries(bm_model *model);

/* model.c. Opening validates the arguments, tests feasibility and finds the lower bound. Close the
 * model even if that fails; closing returns its status. */
void bm_model_open(bm_model *model, int64_t n_tasks, const double *costs, int32_t n_ranks,
                   const bmatch_options *options, bmatch_result *result);
int bm_model_close(bm_model *model);

/* items.c. On entry to the first, the model's `slots` must hold the ranks' caps. */
void bm_open_usages(bm_model *model);
bm_item bm_task_item(const bm_model *model, int32_t t);
bm_units bm_capacity(const bm_model *model, int32_t r, int32_t resource);
/* Each fills `tasks` and `ids` unless that is done; the second orders them for a search. */
void bm_read_items(bm_model *model);
void bm_order_items(bm_model *model);

/* infeasibility.c */
void bm_set_shortfall(bmatch_result *result, int limit, double shortfall, const char *format, ...);
void bm_check_feasibility(bm_model *model);
/* Sets a failing status, and names the limit that the model's usage violates the most. */
void bm_report_violation(bm_model *model, bool proven);

/* Takes the limit, the shortfall and the explanation, as bm_set_shortfall does. */
#define BM_SET_INFEASIBLE(model, ...) \
    ((model)->status = BMATCH_INFEASIBLE, bm_set_shortfall((model)->result, __VA_ARGS__))

/* migration_bounds.c: the first may prove infeasibility, and the second may raise the bound
 * `low` of a phase, or of BM_ALL_PHASES. */
void bm_check_forced_moves(bm_model *model);
double bm_migration_bound(bm_model *model, int32_t phase, double low);

/* relaxation.c: a bound on one phase's largest load, or on the makespan from the items' `cost`. */
enum { BM_ALL_PHASES = -1 };
double bm_relaxed_bound(bm_model *model, int32_t phase);

/* solve.c. The arrays here have a rank for each task, pinned or not.
 *
 * Fills `answer` with the feasible assignment of least makespan that it finds, or fails the model.
 * It stops at the goal, and may raise the bound. Unless `start` is null or the budget of moves
 * binds, it moves few tasks away from `start`, which need not be feasible and may be `answer`. */
void bm_minimize_makespan(bm_model *model, const int32_t *start, int32_t *answer);

/* result.c. The makespan, or INFINITY if the answer violates a limit. */
double bm_feasible_makespan(bm_model *model, const int32_t *answer);
/* Fills the result and the caller's arrays. */
void bm_write_result(bm_model *model, const int32_t *answer, int32_t *owner, double *loads);

static inline bool bm_fetches_blocks(const bmatch_options *options) {
    return options->needs_starts || options->block_owner;
}

/* Whether there are bytes to keep on their ranks, so that coordinates only give a start. */
static inline bool bm_has_bytes(const bmatch_options *options) {
    return options->bytes || bm_fetches_blocks(options);
}

static inline int32_t bm_n_phases(const bmatch_options *options) {
    return options->n_phases > 0 ? options->n_phases : 1;
}

static inline int32_t bm_n_resources(const bmatch_options *options) {
    return options->n_resources > 0 ? options->n_resources : 1;
}

/* With phases, a search of this many tasks has too few steps for each to reach the last digits, or
 * to gain from a hot restart. */
#define BM_MANY_PHASED_TASKS 20000

static inline bool bm_has_many_phased_tasks(const bm_model *model) {
    return model->options->n_phases > 1 && model->n_tasks >= BM_MANY_PHASED_TASKS;
}

/* An item's `cost`. */
static inline double bm_task_cost(const bm_model *model, int32_t t) {
    int32_t n_phases = bm_n_phases(model->options);
    double cost = 0;
    for (int32_t k = 0; k < n_phases; k++) cost += model->costs[(int64_t)t * n_phases + k];
    return model->options->concurrent ? cost / n_phases : cost;
}

static inline double bm_initial_load(const bmatch_options *options, int32_t r, int32_t phase) {
    bool delayed = options->initial_loads && (!phase || options->concurrent);
    return delayed ? options->initial_loads[r] : 0;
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
    if (model->phase_bounds && bm_n_phases(model->options) == 1)
        model->phase_bounds[0] = model->bound;
    model->goal = model->bound * (1 + model->tolerance);
}

#endif
