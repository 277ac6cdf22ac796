/* The stages of the multilevel partitioner. Each works on a partition that has been loaded. */
#ifndef BMATCH_REFINEMENT_H
#define BMATCH_REFINEMENT_H

#include "partition.h"

/* Violations that differ by less than this are equal but for drift. */
#define BM_SAME_VIOLATION 1e-7

/* growing.c: loads a bisection in which part 1 has been grown from a random vertex. */
void bm_grow_bisection(bm_partition *state, const bm_hypergraph *graph, const bm_parts *halves,
                       int32_t *part);

/* balancing.c. Both lower the violation at a small loss, but are not sure to reach 0. The first
 * only shifts borders, and the second may give a vertex to any part. */
void bm_diffuse(bm_partition *state);
void bm_balance_greedily(bm_partition *state);

/* A search by gains ends after `patience` moves without a better state, or when it has lost the
 * weight of `max_loss` typical edges. A pass starts one from each vertex on the boundary. */
typedef struct {
    int32_t patience, passes;
    double max_loss;
} bm_effort;

/* The longer searches take three times as long, and gain a few percent. */
#define BM_USUAL ((bm_effort){.patience = 15, .passes = 3, .max_loss = 2.5})
#define BM_THOROUGH ((bm_effort){.patience = 100, .passes = 6, .max_loss = 6})

/* local_search.c: never raises the violation, nor the objective at the same violation. */
void bm_refine_by_gains(bm_partition *state, bm_effort effort);

/* annealing.c: ends in the best state without a violation that it met, or else in its last. The
 * initial temperature is a share of the weight of a typical vertex's nets. */
void bm_anneal_partition(bm_partition *state, int64_t steps, double temperature);

/* How one multilevel cycle runs. */
typedef struct {
    bool fresh;              /* whether it ignores the partition that it is given */
    bool shuffle;            /* whether clustering visits the vertices in random order */
    bool thorough;           /* whether the searches by gains are long */
    bool single_level;       /* whether it does without coarsening */
    int64_t annealing_steps; /* on each hypergraph; 0 for none */
    double temperature;      /* at which that starts on the coarsest */
} bm_cycle;

/* multilevel.c. Balances, and then refines by gains. */
void bm_refine(bm_partition *state, bm_effort effort);
/* Improves or replaces `part`, and leaves it loaded. */
void bm_multilevel(bm_partition *state, const bm_hypergraph *graph, const bm_parts *parts,
                   bm_cycle cycle, int32_t *part);

/* division.c. Both fill `part` afresh, the second one level of the topology after the other. */
void bm_partition_coarsest(bm_partition *state, const bm_hypergraph *graph, const bm_parts *parts,
                           bm_cycle cycle, int32_t *part);
void bm_partition_levels(bm_partition *state, const bm_hypergraph *graph, const bm_parts *ranks,
                         bm_cycle cycle, int32_t *part);

#endif
