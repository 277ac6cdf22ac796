/* The state of a run of annealing.c. Its proposals and its energy are in headers, so that they are
 * inlined into its loop. */
#ifndef BMATCH_ANNEALER_H
#define BMATCH_ANNEALER_H

#include "placement.h"

/* Visiting so many items counts as one more step. */
#define VISITS_PER_STEP 16

/* There is a penalty for each constraint on a rank, and one for the budget of moves. */
enum { OVER_BUDGET = BM_N_CONSTRAINTS, N_PENALTIES };

/* One side of an exchange. A rank gives nothing, an item, or its items of one block. */
typedef struct {
    int32_t rank, n, *items;
    bm_item all; /* their sum; its move_cost is the change in the total cost of the moves */
    /* Their costs by phase, if there are several, and their sizes by resource after the first. */
    double *costs;
    bm_units *sizes;
} transfer;

typedef struct {
    bm_placement placement;
    bm_annealing run;
    transfer sides[2];
    uint64_t random;
    int32_t cursor;           /* the last item of the cyclic sweep */
    int32_t n_bits;           /* of the number of items: the range of nearby()'s exponent */
    int64_t steps;
    double beta;              /* the energy of a unit of work above the target */
    double *targets, *peaks;  /* by phase: for the loads, and scratch space */
    double *weights;          /* of each phase in the objective */
    bool *is_swapped;         /* by block, with needs: scratch space that is left false */
    double curvature;         /* a quadratic term: one high load is worse than two half as high */
    double migration_penalty; /* the energy of a unit of move cost */
    double penalties[N_PENALTIES];
    double *per_size, per_move_cost; /* turn an amount into a number of typical items */
    double best;              /* the saved makespan */
} annealer;

#endif
