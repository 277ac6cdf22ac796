/* A partition that changes one move at a time, and may violate its limits. One is opened for the
 * finest hypergraph, and then loaded with each coarser one and each subgraph in turn.
 *
 * The gain of a move is the fall in the objective. With a topology, the connectivity of each outer
 * level is added, with a larger weight. The violation of a part is by how much it passes its
 * limits, in typical tasks. After each move, every field agrees with `part`. */
#ifndef BMATCH_PARTITION_H
#define BMATCH_PARTITION_H

#include "hypergraph.h"
#include "queue.h"

typedef struct {
    int32_t part, count;
} bm_pin_count;

/* Of a vertex's edges. */
typedef struct {
    double surplus; /* the weight of those that are cut, less that of the others */
    int32_t n_cut;
} bm_cut_edges;

/* Sums by part or by group of parts, of which few are not 0. */
typedef struct {
    double *sums;
    int32_t *keys, size; /* those that have been added to */
    int32_t *last_net;   /* by key: 1 + the net that added last, or -1 for an edge; 0 if none has */
} bm_sparse_sums;

typedef struct {
    int32_t vertex, to; /* `to` is negative if there is no move */
    double gain;
    double priority; /* the gain, less whatever else the chooser counts */
} bm_move;

typedef struct {
    bm_model *model;
    const bm_hypergraph *graph;
    const bm_parts *parts;
    int32_t *part; /* by vertex */

    bm_cut_edges *cut_edges;  /* by vertex */
    bm_pin_count *pin_counts; /* the parts that a net touches, in the place of its pins */
    int32_t *connectivity;    /* by net: how many those are */
    double *used;             /* parts x n_weights */
    int32_t *conflicts;       /* by part: the pins too many in nets of the kind BM_APART */
    double *violations;       /* by part */
    double violation;         /* their sum; exactly 0 if they all are */
    int32_t n_violating;
    double moved, budget; /* the total cost of the moves, and its limit */

    double *per_weight;       /* turns each weight into a number of typical tasks */
    double typical_edge;      /* the mean weight of an edge or a fetched net */
    bool has_limiting_nets;   /* whether any net is of another kind than BM_FETCHED */
    bool counts_levels;       /* whether the parts are all the ranks of a topology */
    double migration_penalty; /* what a unit of move cost takes from the gain */

    /* Scratch space for the searches. */
    bm_sparse_sums gains, group_sums;
    bm_queue queue;
    int32_t *members, *member_starts; /* vertices by part */
    int64_t steps, next_poll;         /* the edges and pins visited so far */
} bm_partition;

/* partition.c. Close the partition even if opening fails. */
void bm_partition_open(bm_partition *state, bm_model *model, const bm_hypergraph *finest);
void bm_partition_close(bm_partition *state);
/* Moves then change the caller's `part`, in which fixed vertices must be on their parts. */
void bm_partition_load(bm_partition *state, const bm_hypergraph *graph, const bm_parts *parts,
                       int32_t *part);
void bm_move_vertex(bm_partition *state, int32_t v, int32_t to);
/* The change in the violation of part p if v joins it (`sign` is 1) or leaves it (-1). */
double bm_violation_change(const bm_partition *state, int32_t v, int32_t p, int sign);
/* Fills `members` with the vertices that are not fixed, or only with those on a cut net. */
void bm_list_members(bm_partition *state, bool boundary_only);

/* gains.c */
double bm_objective_of(bm_partition *state);
double bm_gain(bm_partition *state, int32_t v, int32_t to);
/* Fills `gains` for the other parts that v's nets touch, for its previous one, and for `extra`
 * unless that is negative. A move that would exceed the budget is left out. */
void bm_find_gains(bm_partition *state, int32_t v, int32_t extra);
/* Calls `visit` for vertices whose gains may have risen, now that v has left the part `from`. */
typedef void bm_visitor(void *context, int32_t vertex);
void bm_visit_neighbours(bm_partition *state, int32_t v, int32_t from, bm_visitor *visit,
                         void *context);

static inline const double *bm_used(const bm_partition *state, int32_t p) {
    return state->used + (int64_t)p * state->graph->n_weights;
}

static inline int32_t bm_pins_on(const bm_partition *state, int32_t e, int32_t p) {
    const bm_pin_count *counts = state->pin_counts + state->graph->pin_starts[e];
    for (int32_t i = 0; i < state->connectivity[e]; i++)
        if (counts[i].part == p) return counts[i].count;
    return 0;
}

static inline bool bm_on_boundary(const bm_partition *state, int32_t v) {
    const bm_hypergraph *graph = state->graph;
    if (state->cut_edges[v].n_cut) return true;
    for (int64_t at = graph->net_starts[v]; at < graph->net_starts[v + 1]; at++)
        if (state->connectivity[graph->nets_of[at]] > 1) return true;
    return false;
}

/* The change in the total cost of the moves. */
static inline double bm_move_cost_change(const bm_partition *state, int32_t v, int32_t to) {
    const bm_hypergraph *graph = state->graph;
    if (!graph->previous) return 0;
    int32_t previous = graph->previous[v];
    return graph->move_costs[v] * ((state->part[v] == previous) - (to == previous));
}

/* As bm_stopped, but asks the caller only once in many steps. */
static inline bool bm_search_stopped(bm_partition *state) {
    if (state->steps < state->next_poll) return state->model->status;
    state->next_poll = state->steps + BM_POLL_STEPS;
    return bm_stopped(state->model);
}

#endif
