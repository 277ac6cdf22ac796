/* The hypergraph that the partitioner divides, and the parts that it fills.
 *
 * A vertex is a task, or several that have been contracted. A message is a net with two pins, which
 * is stored as an edge, and a block is a net of all the tasks that need it. The objective is the
 * connectivity: the sum over the nets of weight * (the parts that the net touches - 1). */
#ifndef BMATCH_HYPERGRAPH_H
#define BMATCH_HYPERGRAPH_H

#include "../constraints/model.h"

/* A vertex has several weights, each with a limit on every part: its number of tasks, its cost in
 * each phase, and, if there are capacities, its size in each resource. */
enum { BM_COUNT, BM_FIRST_COST };

typedef struct {
    int32_t to;
    float weight; /* single precision, so that sums of weights in double precision do not drift */
} bm_edge;

typedef enum {
    BM_FETCHED,  /* counts in the objective */
    BM_RESIDENT, /* adds its weight to the first resource of each part that it touches */
    BM_APART     /* may have one pin on each rank */
} bm_net_kind;

typedef struct {
    double weight;
    bm_net_kind kind;
} bm_net;

typedef struct {
    int32_t n, n_weights, n_nets;
    double *weights;    /* vertices x n_weights */
    int32_t *fixed;     /* the rank that a vertex must have, or -1; null if none has one */
    int32_t *previous;  /* its rank before, or -1; null if moves are free */
    double *move_costs; /* null with `previous` */
    /* Three lists in compressed sparse row form. An edge is listed at both ends. */
    int64_t *edge_starts, *pin_starts, *net_starts;
    bm_edge *edges;   /* by vertex */
    int32_t *pins;    /* by net */
    int32_t *nets_of; /* by vertex */
    bm_net *nets;
} bm_hypergraph;

/* Consecutive ranks from `first_rank` on, in k parts of `width` ranks. The last has the rest. */
typedef struct {
    int32_t k, first_rank, width, n_ranks;
    double *limits;     /* parts x n_weights */
    double *min_counts; /* the fewest tasks */
} bm_parts;

static inline const double *bm_weights_of(const bm_hypergraph *graph, int32_t v) {
    return graph->weights + (int64_t)v * graph->n_weights;
}

static inline bool bm_is_fixed(const bm_hypergraph *graph, int32_t v) {
    return graph->fixed && graph->fixed[v] >= 0;
}

static inline int64_t bm_degree(const bm_hypergraph *graph, int32_t v) {
    return graph->edge_starts[v + 1] - graph->edge_starts[v] + graph->net_starts[v + 1] -
           graph->net_starts[v];
}

/* The vertices, edge ends and pins together: what one pass over the hypergraph visits. */
static inline int64_t bm_graph_size(const bm_hypergraph *graph) {
    return graph->n + graph->edge_starts[graph->n] + graph->net_starts[graph->n];
}

static inline int32_t bm_part_of_rank(const bm_parts *parts, int32_t rank) {
    int32_t p = (rank - parts->first_rank) / parts->width;
    return p < parts->k ? p : parts->k - 1;
}

static inline int32_t bm_ranks_in(const bm_parts *parts, int32_t p) {
    return p < parts->k - 1 ? parts->width : parts->n_ranks - p * parts->width;
}

/* from_tasks.c. Vertex t is task t. Any further vertices have no weight and stand for the owners of
 * blocks. Without messages or fetched blocks, the edges join tasks that are near each other. */
bm_hypergraph bm_hypergraph_of_tasks(bm_model *model);
/* What its weights are for one byte. */
double bm_scale_of_bytes(const bmatch_options *options);

/* contraction.c. Vertex v becomes parent[v], one of n, or is left out if that is negative. Parallel
 * edges and nets are merged, and a fetched net with two pins becomes an edge. Vertices that are
 * contracted must agree in `fixed` and `previous`, and share no net of the kind BM_APART. */
bm_hypergraph bm_contract(bm_model *model, const bm_hypergraph *fine, const int32_t *parent,
                          int32_t n);
void bm_hypergraph_free(bm_hypergraph *graph);

/* clustering.c. Fills `parent` with a cluster for each vertex, and returns their number. No cluster
 * grows beyond `largest` in any weight, or spans two parts of `within`, which may be null. */
int32_t bm_cluster(bm_model *model, const bm_hypergraph *graph, const int32_t *within,
                   const double *largest, bool shuffle, int32_t *parent);

/* parts.c. A part for each rank. bm_limit_loads sets the largest load in each phase. */
bm_parts bm_parts_of_ranks(bm_model *model, const bm_hypergraph *graph);
void bm_limit_loads(bm_model *model, const bm_hypergraph *graph, const double *max_loads,
                    bm_parts *ranks);
/* Joins the parts into k groups, which get the share `slack` of the room that the graph leaves. */
bm_parts bm_group_parts(bm_model *model, const bm_hypergraph *graph, const bm_parts *parts,
                        int32_t k, double slack);
/* The parts that make up one of those groups. They share the memory of `parts`. */
bm_parts bm_parts_in_group(const bm_parts *parts, const bm_parts *groups, int32_t group,
                           int32_t n_weights);
/* A copy whose limits leave room for at least `room` typical vertices on each part. */
bm_parts bm_relax_parts(bm_model *model, const bm_hypergraph *graph, const bm_parts *parts,
                        double room);
void bm_parts_free(bm_parts *parts);

#endif
