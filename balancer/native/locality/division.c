/* Fresh partitions by recursive division: of the coarsest hypergraph by bisection, and of the ranks
 * by the levels of their topology. Each division is a multilevel cycle in turn. */
#include "refinement.h"

/* The coarsest bisection is the best of so many. */
#define BISECTION_TRIES 4
/* The outer levels of a topology count most, so each is the best of so many thorough cycles. On a
 * hypergraph with more edges and pins than the last number, there are fewer in proportion. */
#define OUTER_CYCLES 6
#define OUTER_CYCLES_UP_TO 1e6
/* This share of them start afresh, and the others from the best partition. */
#define FRESH_SHARE 0.5

static const bm_effort SINGLE_PASS = {.patience = 15, .passes = 1, .max_loss = 2.5};

/* The best of several attempts at one partition. */
typedef struct {
    int32_t *part;
    double violation, objective;
} best_attempt;

static void offer_attempt(bm_partition *state, best_attempt *best) {
    if (state->model->status || state->violation > best->violation) return;
    double objective = bm_objective_of(state);
    if (state->violation == best->violation && objective >= best->objective) return;
    *best = (best_attempt){best->part, state->violation, objective};
    memcpy(best->part, state->part, (size_t)state->graph->n * sizeof(int32_t));
}

static void bisect_coarsest(bm_partition *state, const bm_hypergraph *graph, const bm_parts *halves,
                            int32_t *part) {
    int32_t *trial = bm_model_allocate(state->model, graph->n, sizeof(int32_t));
    best_attempt best = {part, INFINITY, INFINITY};
    for (int i = 0; i < BISECTION_TRIES && !state->model->status; i++) {
        bm_grow_bisection(state, graph, halves, trial);
        bm_refine(state, SINGLE_PASS);
        offer_attempt(state, &best);
    }
    free(trial);
}

static void partition_outer_level(bm_partition *state, const bm_hypergraph *graph,
                                  const bm_parts *groups, bm_cycle cycle, int32_t *part) {
    int32_t *trial = bm_model_allocate(state->model, graph->n, sizeof(int32_t));
    best_attempt best = {part, INFINITY, INFINITY};
    double cycles = OUTER_CYCLES * bm_min(OUTER_CYCLES_UP_TO / (double)bm_graph_size(graph), 1);
    cycle.thorough = true;
    if (cycle.annealing_steps) cycles = 1;
    for (int i = 0; i < cycles && !state->model->status; i++) {
        cycle.fresh = i < cycles * FRESH_SHARE;
        if (!cycle.fresh) memcpy(trial, part, (size_t)graph->n * sizeof(int32_t));
        bm_multilevel(state, graph, groups, cycle, trial);
        if (!state->model->status) bm_partition_load(state, graph, groups, trial);
        offer_attempt(state, &best);
        cycle.shuffle = true;
    }
    free(trial);
}

/* How many bisections lead to one of k parts, at most. */
static int depth_of(int32_t k) {
    int depth = 0;
    while ((int64_t)1 << depth < k) depth++;
    return depth;
}

/* Divides the hypergraph among groups of the parts, and each group's subgraph among its own. The
 * groups are those of `levels`, or halves if that is null. */
static void divide(bm_partition *state, const bm_hypergraph *graph, const bm_parts *parts,
                   const int32_t *levels, bm_cycle cycle, int32_t *part) {
    bm_model *model = state->model;
    int32_t k = levels ? *levels : 2;
    if (parts->k == 1 || graph->n == 0) memset(part, 0, (size_t)graph->n * sizeof(int32_t));
    else if (k == parts->k) bm_multilevel(state, graph, parts, cycle, part);
    if (parts->k == 1 || graph->n == 0 || k == parts->k) return;
    /* Bisections get equal shares of the room. An outer level counts most, and gets more. */
    double slack = (double)depth_of(k) / depth_of(parts->k);
    bm_parts groups = bm_group_parts(model, graph, parts, k, levels ? sqrt(slack) : slack);
    int32_t *group = bm_model_allocate(model, graph->n, sizeof(int32_t));
    int32_t *index = bm_model_allocate(model, graph->n, sizeof(int32_t));
    int32_t *inner = bm_model_allocate(model, graph->n, sizeof(int32_t));
    if (k > 1 && levels) partition_outer_level(state, graph, &groups, cycle, group);
    else if (k > 1) bm_multilevel(state, graph, &groups, cycle, group);
    for (int32_t g = 0; g < k && !model->status; g++) {
        int32_t n = 0;
        for (int32_t v = 0; v < graph->n; v++) index[v] = group[v] == g ? n++ : -1;
        bm_parts members = bm_parts_in_group(parts, &groups, g, graph->n_weights);
        bm_hypergraph subgraph = bm_contract(model, graph, index, n);
        if (!model->status)
            divide(state, &subgraph, &members, levels ? levels + 1 : NULL, cycle, inner);
        for (int32_t v = 0; v < graph->n; v++)
            if (index[v] >= 0) part[v] = g * (parts->k / k) + inner[index[v]];
        bm_hypergraph_free(&subgraph);
    }
    bm_parts_free(&groups);
    free(group);
    free(index);
    free(inner);
}

void bm_partition_coarsest(bm_partition *state, const bm_hypergraph *graph, const bm_parts *parts,
                           bm_cycle cycle, int32_t *part) {
    bm_cycle bisection = {.fresh = true, .shuffle = cycle.shuffle, .thorough = cycle.thorough};
    if (parts->k == 2) bisect_coarsest(state, graph, parts, part);
    else divide(state, graph, parts, NULL, bisection, part);
}

void bm_partition_levels(bm_partition *state, const bm_hypergraph *graph, const bm_parts *ranks,
                         bm_cycle cycle, int32_t *part) {
    const bmatch_options *options = state->model->options;
    bm_hypergraph unplaced = *graph;
    unplaced.previous = NULL;
    divide(state, &unplaced, ranks, options->topology ? options->topology : &ranks->k, cycle, part);
    if (state->model->status) return;
    bm_partition_load(state, graph, ranks, part);
    if (options->topology) bm_refine(state, BM_USUAL);
}
