/* The search over whole partitions of the tasks' hypergraph, and the best that it has found. */
#ifndef BMATCH_LOCALITY_SEARCH_H
#define BMATCH_LOCALITY_SEARCH_H

#include "refinement.h"

/* The quality of a partition, the most important part first. */
typedef struct {
    double
        makespan; /* at least the search's `max_makespan`; INFINITY if a hard limit is violated */
    double violation; /* where the makespan is the same, this counts the empty ranks */
    double objective; /* with the migration penalty */
} bm_quality;

/* Cycles work on `trial`. Only bm_keep_if_better writes `best`, after the model has checked the
 * trial against the caller's own limits. So a bug in the partitioner cannot make an answer violate
 * one. */
typedef struct {
    bm_model *model;
    bm_hypergraph graph;
    bm_parts ranks;
    bm_partition state;
    double max_makespan; /* the goal, or the least makespan that was found if that is above it */
    double *max_loads;       /* by phase: what the limits of the ranks allow */
    const int32_t *bisected; /* the tasks' ranks by their coordinates; null without them */
    int32_t *best, *trial;
    bm_quality quality; /* of the best */
} bm_locality_search;

/* A makespan within the tolerance. The bound and one that meets it may differ by rounding.
 *
 * Whole costs round the bound up from the mean load. Users read the imbalance, so the tolerance is
 * taken from the mean if that loses less than a typical task, and leaves room for another. */
static inline double bm_good_makespan(const bm_model *model) {
    double mean = model->result->mean_load, task = mean * model->n_ranks / model->n_tasks;
    double from_mean = mean * (1 + model->tolerance);
    if (model->bound < mean + task && from_mean >= mean + 2 * task) return from_mean;
    return bm_max(model->goal, model->bound * (1 + 2 * BM_DRIFT));
}

/* incumbent.c. Close the search even if opening fails. */
void bm_locality_open(bm_locality_search *search, bm_model *model, const int32_t *bisected);
void bm_locality_close(bm_locality_search *search);
/* Forgets the best partition, and limits the loads to the goal. */
void bm_aim_at_goal(bm_locality_search *search);
/* Makes the trial the given ranks of the tasks, with the fixed vertices on theirs. */
void bm_set_trial(bm_locality_search *search, const int32_t *ranks);
/* Returns the quality of the trial, and leaves it loaded. */
bm_quality bm_keep_if_better(bm_locality_search *search);
/* Makes the trial the best, as after a change to the limits or the penalty. */
void bm_keep_trial(bm_locality_search *search);
/* Ends with a best partition that violates no limit of the ranks, or fails the model. If the best
 * is above the goal or infeasible, the search for the least makespan repairs it, and the limits on
 * the loads rise to what that reaches. Ranks that cannot be filled are then allowed to stay empty.
 * Returns whether there was a repair. */
bool bm_settle_limits(bm_locality_search *search);

/* Up to so many tasks, every cycle anneals. */
#define BM_FEW_TASKS 2000

/* cycles.c. These find a partition, settle its limits, and improve the best. */
void bm_partition_afresh(bm_locality_search *search);
void bm_meet_limits(bm_locality_search *search, bool may_restart);
void bm_run_cycles(bm_locality_search *search, bool may_restart, bool briefly);
/* The square of the edges' mean weight over its mean square: 1 if they are equal, else less. */
double bm_evenness(const bm_hypergraph *graph);

/* renumbering.c: permutes interchangeable ranks in `part`, so that the moves cost least. */
void bm_renumber(bm_model *model, const bm_hypergraph *graph, int32_t *part);

/* repartitioning.c. The makespan of the previous assignment; INFINITY if it has new tasks or
 * violates a limit. */
double bm_previous_makespan(bm_model *model);
/* Whether the caller asks for moves to be spent on saving bytes. */
bool bm_spends_moves(const bm_model *model);
void bm_repartition(bm_locality_search *search);

#endif
