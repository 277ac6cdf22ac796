/* The parts of the search under constraints: evaluation, the incumbent, initial solutions,
 * simulated annealing, and branch and bound. Each `owner` has a rank for every item of its set. */
#ifndef BMATCH_SEARCH_H
#define BMATCH_SEARCH_H

#include "model.h"

/* The migration penalty is the energy of a typical item that is away from its previous rank. Each
 * of the other p - 1 ranks is then exp(-penalty) times as likely as the previous one, so an item
 * that gains nothing by moving stays only if the penalty is above ln p. The high penalty ensures
 * that for any practical p, and so saves moves. The low one lets a search that is stuck rearrange
 * more. */
#define BM_HIGH_MIGRATION_PENALTY 20
#define BM_LOW_MIGRATION_PENALTY 7
/* The effort of a repair after which another initial solution can still be tried. */
#define BM_QUICK_EFFORT 0.25

/* The quality of an assignment, the most important part first. */
typedef struct {
    double violation; /* of the worst rank plus the budget, in typical tasks; 0 if feasible */
    double makespan;
    bm_units moved; /* the total cost of the moves */
} bm_score;

/* The best assignment so far. Searches work on `trial`. Only bm_update_incumbent writes `best`,
 * after evaluating the trial from scratch, and it never replaces a feasible assignment by an
 * infeasible one. So a bug in a search cannot make the answer violate a limit. */
typedef struct {
    bm_model *model;
    int32_t *best, *trial;
    bm_score score; /* of the best */
} bm_incumbent;

typedef enum { BM_FEASIBILITY, BM_MAKESPAN } bm_objective;

/* The parameters of one run of simulated annealing. */
typedef struct {
    bm_objective objective;
    int64_t steps;
    /* The initial temperature, as a share of an item's mean cost. At 1 the run forgets its start,
     * and at 0.01 it is nearly a descent. */
    double temperature;
    /* For BM_MAKESPAN the objective is the excess above each phase's target, which lies this share
     * of the way from its largest load at the start down to its bound. */
    double gap_share;
    double migration_penalty; /* applies only while the model has `penalize_moves` */
} bm_annealing;

/* incumbent.c */
int32_t *bm_new_owner(bm_model *model, const bm_items *set);
/* For owner arrays of the model's own tasks. */
void bm_copy_owner(const bm_model *model, int32_t *to, const int32_t *from);
bm_score bm_score_usage(const bm_model *model);
/* Sets the model's usage to that of the assignment, and scores it. */
bm_score bm_evaluate(bm_model *model, const bm_items *set, const int32_t *owner);
/* Keeps the trial if it is the best so far, and returns the trial's score. */
bm_score bm_update_incumbent(bm_incumbent *state);

/* relaxation.c: assignments that may violate limits. */
void bm_start_by_cost(bm_model *model, const bm_items *set, bool from_previous, int32_t *owner);
void bm_start_by_size(bm_model *model, const bm_items *set, int32_t *owner);

/* repair.c. None of these is sure to reach feasibility. */
/* Finds other ranks for the items that do not fit on theirs, or have none. */
void bm_greedy_repair(bm_model *model, const bm_items *set, int32_t *owner);
/* Anneals for feasibility alone, and returns whether that was reached. */
bool bm_repair(bm_model *model, const bm_items *set, double effort, int32_t *owner);
/* Solves a relaxation, and repairs its answer. */
void bm_initial_solution(bm_model *model, const bm_items *set, int32_t *owner);

/* annealing.c. The steps of a run that is `effort` times as long as a standard one. */
int64_t bm_annealing_steps(const bm_items *set, double effort);
/* Leaves in `owner` the best feasible assignment that it saved, or else its last one. */
void bm_anneal(bm_model *model, const bm_items *set, bm_annealing run, int32_t *owner);

/* polish.c: these keep a feasible assignment feasible, and do not raise its makespan. */
void bm_undo_needless_moves(bm_model *model, int32_t *owner);
void bm_even_item_counts(bm_model *model, int32_t *owner);

/* whole_blocks.c: an initial solution that divides few blocks. */
void bm_place_whole_blocks(bm_model *model, const bm_items *set, int32_t *owner);

/* branch_and_bound.c: looks for a feasible assignment with a makespan below `*makespan`, and
 * replaces that and `owner` by the best. Returns whether the search was complete. */
bool bm_branch_and_bound(bm_model *model, double *makespan, int32_t *owner);

#endif
