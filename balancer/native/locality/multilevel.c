/* The multilevel scheme: coarsen the hypergraph, partition the coarsest, and then project the
 * partition to each finer hypergraph and refine it there. A cycle that is given a partition
 * contracts only within its parts, and so starts from it on the coarsest hypergraph (a V-cycle). */
#include "refinement.h"

/* Coarsening stops at so many vertices for each part, or at a level that keeps this share. */
enum { MANY_PER_PART = 20, FEW_PER_PART = 4 };
#define MAX_COARSE_SHARE 0.9
/* The share of a part that a cluster may fill, with many and with few: two or three times as much
 * as a mean vertex of the coarsest hypergraph. */
#define SMALL_CLUSTER 0.15
#define LARGE_CLUSTER 0.5
/* Coarse vertices cannot fill a part exactly, so it has room for at least so many typical ones. */
#define COARSE_ROOM 0.5
/* On the finer hypergraphs, annealing starts cool enough to keep what the coarser found. */
#define REFINEMENT_TEMPERATURE 0.1

void bm_refine(bm_partition *state, bm_effort effort) {
    if (state->parts->k > 2) bm_diffuse(state);
    bm_balance_greedily(state);
    bm_refine_by_gains(state, effort);
}

/* Recursive division needs enough vertices to balance each bisection. Annealing and V-cycles do
 * not, and gain from moving large clusters. */
static bool needs_many_vertices(bm_cycle cycle) { return cycle.fresh && !cycle.annealing_steps; }

/* Returns the number of clusters. */
static int32_t cluster_for(bm_model *model, const bm_hypergraph *graph, const bm_parts *parts,
                           bm_cycle cycle, const int32_t *part, int32_t *parent) {
    double share = needs_many_vertices(cycle) ? SMALL_CLUSTER : LARGE_CLUSTER;
    double *largest = bm_model_allocate(model, graph->n_weights, sizeof(double));
    for (int32_t w = 0; largest && w < graph->n_weights; w++)
        for (int64_t p = 0; p < parts->k; p++)
            largest[w] += parts->limits[p * graph->n_weights + w] / parts->k * share;
    int32_t n = bm_cluster(model, graph, cycle.fresh ? NULL : part, largest, cycle.shuffle, parent);
    free(largest);
    return n;
}

static void run_cycle(bm_partition *state, const bm_hypergraph *graph, const bm_parts *exact,
                      bool is_coarse, bm_cycle cycle, int32_t *part);

/* Returns false if the hypergraph is the coarsest. */
static bool solve_coarser(bm_partition *state, const bm_hypergraph *graph, const bm_parts *parts,
                          bm_cycle cycle, int32_t *part) {
    bm_model *model = state->model;
    int64_t per_part = needs_many_vertices(cycle) ? MANY_PER_PART : FEW_PER_PART;
    if (graph->n <= per_part * parts->k) return false;
    int32_t *parent = bm_model_allocate(model, graph->n, sizeof(int32_t));
    int32_t n = cluster_for(model, graph, parts, cycle, part, parent);
    bool shrinks = n <= MAX_COARSE_SHARE * graph->n;
    if (shrinks) {
        bm_hypergraph coarse = bm_contract(model, graph, parent, n);
        int32_t *coarse_part = bm_model_allocate(model, n, sizeof(int32_t));
        for (int32_t v = 0; coarse_part && !cycle.fresh && v < graph->n; v++)
            coarse_part[parent[v]] = part[v];
        run_cycle(state, &coarse, parts, true, cycle, coarse_part);
        for (int32_t v = 0; coarse_part && v < graph->n; v++) part[v] = coarse_part[parent[v]];
        bm_hypergraph_free(&coarse);
        free(coarse_part);
    }
    free(parent);
    return shrinks;
}

static void run_cycle(bm_partition *state, const bm_hypergraph *graph, const bm_parts *exact,
                      bool is_coarse, bm_cycle cycle, int32_t *part) {
    bm_model *model = state->model;
    if (model->status) return;
    bool is_coarsest = cycle.single_level || !solve_coarser(state, graph, exact, cycle, part);
    bm_parts relaxed = is_coarse ? bm_relax_parts(model, graph, exact, COARSE_ROOM) : (bm_parts){0};
    const bm_parts *parts = is_coarse ? &relaxed : exact;
    if (is_coarsest && cycle.fresh && !model->status)
        bm_partition_coarsest(state, graph, parts, cycle, part);
    if (!model->status) {
        bm_partition_load(state, graph, parts, part);
        if (cycle.annealing_steps)
            bm_anneal_partition(state, cycle.annealing_steps,
                                is_coarsest ? cycle.temperature : REFINEMENT_TEMPERATURE);
        bm_refine(state, cycle.thorough ? BM_THOROUGH : BM_USUAL);
    }
    bm_parts_free(&relaxed);
}

void bm_multilevel(bm_partition *state, const bm_hypergraph *graph, const bm_parts *parts,
                   bm_cycle cycle, int32_t *part) {
    run_cycle(state, graph, parts, false, cycle, part);
}
