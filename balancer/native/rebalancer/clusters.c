/* Each rank contracts its own tasks, so that the clusters of all ranks are few enough for one. */
#include "../locality/hypergraph.h"
#include "rebalancer.h"

/* There are about so many clusters, but at least the second number for each rank. The first are
 * solved in a tenth of a second, and the second are light enough to balance within 5%. */
enum { CLUSTERS = 16384, CLUSTERS_PER_RANK = 64 };
/* The largest cluster has so many times the mean one's tasks, cost or size. */
#define LARGEST_CLUSTER 3
/* Contraction ends at a level that keeps this share of the vertices. */
#define STALLED 0.95

static double most_clusters(const bm_step *step) {
    return bm_max(CLUSTERS, (double)CLUSTERS_PER_RANK * step->size);
}

bool bm_is_small(const bm_step *step) { return (double)step->all.n <= most_clusters(step); }

/* The weights of a hypergraph with one cost and one size. */
enum { SIZE = BM_FIRST_COST + 1, WEIGHTS };

static void limit_clusters(const bm_step *step, double *largest) {
    double share = bm_is_small(step) ? 0 : LARGEST_CLUSTER / most_clusters(step);
    largest[BM_COUNT] = share * (double)step->all.n;
    largest[BM_FIRST_COST] = share * step->all.work;
    largest[SIZE] = share * step->all.memory;
}

/* Without messages, a cluster is a run of the tasks that have one destination. */
static void cluster_in_order(bm_step *step, const double *largest, bm_clusters *found) {
    struct {
        double weights[WEIGHTS];
        int32_t cluster;
    } *open = bm_take(step, step->size, sizeof *open);
    for (int32_t t = 0; open && t < step->tasks.n; t++) {
        double own[WEIGHTS] = {1, step->tasks.costs[t], bm_size_of(step, t)};
        double *weights = open[step->destination[t]].weights;
        bool joins = weights[BM_COUNT] > 0, is_large = false;
        for (int w = 0; w < WEIGHTS; w++) {
            joins &= weights[w] + own[w] <= largest[w];
            is_large |= own[w] > largest[w];
        }
        found->of_task[t] = joins ? open[step->destination[t]].cluster : found->n++;
        if (is_large) continue;
        open[step->destination[t]].cluster = found->of_task[t];
        for (int w = 0; w < WEIGHTS; w++) weights[w] = own[w] + (joins ? weights[w] : 0);
    }
}

/* The options of a problem with the messages between own tasks. An edge of weight 1 in its
 * hypergraph has `unit` bytes. */
static bmatch_options own_messages(bm_step *step, const bm_ends *ends, double *unit) {
    static const double no_limit = INFINITY;
    int64_t n_messages = step->tasks.n_messages, kept = 0;
    int32_t *sources = bm_take(step, n_messages + 1, sizeof(int32_t));
    int32_t *targets = bm_take(step, n_messages + 1, sizeof(int32_t));
    double *bytes = bm_take(step, n_messages + 1, sizeof(double));
    for (int64_t m = 0; m < n_messages && !step->status; m++) {
        if (ends->ends[2 * m] < 0 || ends->ends[2 * m + 1] < 0) continue;
        sources[kept] = (int32_t)ends->ends[2 * m];
        targets[kept] = (int32_t)ends->ends[2 * m + 1];
        bytes[kept++] = step->tasks.bytes[m];
    }
    bmatch_options options = bmatch_default_options();
    options.sources = sources, options.targets = targets, options.bytes = bytes;
    options.n_messages = kept;
    options.sizes = step->tasks.sizes, options.capacity = &no_limit;
    *unit = 1 / bm_scale_of_bytes(&options);
    return options;
}

static void list_links(bm_step *step, const bm_hypergraph *graph, double unit, bm_clusters *found) {
    found->links = bm_take(step, graph->edge_starts[graph->n] / 2, sizeof(bm_link));
    for (int32_t v = 0; found->links && v < graph->n; v++)
        for (int64_t at = graph->edge_starts[v]; at < graph->edge_starts[v + 1]; at++)
            if (graph->edges[at].to > v)
                found->links[found->n_links++] =
                    (bm_link){v, graph->edges[at].to, graph->edges[at].weight * unit};
}

/* With messages, the coarsening of the multilevel partitioner makes the clusters. */
static void cluster_by_messages(bm_step *step, const bm_ends *ends, const double *largest,
                                bm_clusters *found) {
    const bm_allocation *mark = step->allocations;
    double unit;
    int32_t n = (int32_t)step->tasks.n, *parent = bm_take(step, n, sizeof(int32_t));
    bmatch_options options = own_messages(step, ends, &unit);
    if (step->status) return;
    bm_model model = {.options = &options, .costs = step->tasks.costs, .n_tasks = n, .n_ranks = 1};
    bm_hypergraph graph = bm_hypergraph_of_tasks(&model);
    for (int32_t t = 0; t < n; t++) found->of_task[t] = t;
    while (!model.status) {
        int32_t n_coarse = bm_cluster(&model, &graph, NULL, largest, false, parent);
        if (model.status || n_coarse >= STALLED * graph.n) break;
        bm_hypergraph coarse = bm_contract(&model, &graph, parent, n_coarse);
        for (int32_t t = 0; t < n; t++) found->of_task[t] = parent[found->of_task[t]];
        bm_hypergraph_free(&graph);
        graph = coarse;
    }
    bm_free_since(step, mark);
    found->n = graph.n;
    if (model.status)
        bm_fail(step, model.status, "there is not enough memory on rank %d", step->rank);
    else list_links(step, &graph, unit, found);
    bm_hypergraph_free(&graph);
}

bm_clusters bm_cluster_tasks(bm_step *step, const bm_ends *ends) {
    double largest[WEIGHTS];
    limit_clusters(step, largest);
    bm_clusters found = {.of_task = bm_take(step, step->tasks.n, sizeof(int32_t))};
    if (step->status) return found;
    if (ends) cluster_by_messages(step, ends, largest, &found);
    else cluster_in_order(step, largest, &found);
    return found;
}
