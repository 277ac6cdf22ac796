/* The current solution of the annealing, which changes one move at a time and may be infeasible.
 * After each move, the model's usage, each rank's list of items and the set of ranks that violate a
 * constraint all agree with `owner`. */
#ifndef BMATCH_PLACEMENT_H
#define BMATCH_PLACEMENT_H

#include "search.h"

/* The constraints that a rank can violate. */
enum {
    BM_OVER_CAP,
    BM_UNDER_MIN,
    BM_OVER_CAPACITY,
    BM_CONFLICT,
    BM_OVER_MAX_LOAD,
    BM_N_CONSTRAINTS
};

typedef struct {
    bm_model *model;
    const bm_items *set;
    double *max_loads;       /* by phase */
    int32_t *owner;
    int32_t *saved;          /* the caller's array; differs from owner at most in `changed` */
    int32_t *changed, n_changed;
    bool *is_changed;
    int32_t *next, *prev;    /* each rank's items form a circular list */
    int32_t *head;           /* by rank: one of its items, or -1 */
    int32_t *n_items;        /* by rank */
    uint8_t *violations;     /* by rank: a bit for each constraint */
    /* By constraint: how many ranks violate it. */
    int32_t n_violating[BM_N_CONSTRAINTS];
    /* The ranks with any violation, in no order, and the index of each such rank among them. */
    int32_t *violators, n_violators, *index_of;
} bm_placement;

/* Starts from `owner`, which from then on is the saved solution. Close it even if this fails. */
bm_score bm_placement_open(bm_placement *placement, bm_model *model, const bm_items *set,
                           int32_t *owner);
void bm_placement_close(bm_placement *placement);
void bm_move_item(bm_placement *placement, int32_t item, int32_t to);
/* Copies the current solution to the saved one, in time linear in the items that have moved. */
void bm_save_placement(bm_placement *placement);
/* To be called after `max_loads` has changed. */
void bm_update_violations(bm_placement *placement);

/* The items of a rank in round-robin order, one for each call; -1 if it has none. */
static inline int32_t bm_next_item_on(bm_placement *placement, int32_t r) {
    int32_t item = placement->head[r];
    if (item >= 0) placement->head[r] = placement->next[item];
    return item;
}

/* Whether the hard limits hold. `max_loads` is not one of them. */
static inline bool bm_is_feasible(const bm_placement *placement) {
    const int32_t *n_violating = placement->n_violating;
    const bm_usage *usage = &placement->model->usage;
    return !n_violating[BM_OVER_CAP] && !n_violating[BM_UNDER_MIN] &&
           !n_violating[BM_OVER_CAPACITY] && !n_violating[BM_CONFLICT] &&
           usage->moved <= usage->budget;
}

#endif
