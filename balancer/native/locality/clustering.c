/* The clusters of one level of coarsening. Each vertex that is still alone joins the neighbour with
 * the best heavy-edge rating, as in the agglomerative clustering of Catalyurek and Aykanat,
 * "Hypergraph-partitioning-based decomposition for parallel sparse-matrix vector multiplication",
 * 1999. A net counts as a clique whose edges have weight / (pins - 1). The rating is divided by the
 * tasks in the neighbour's cluster, so most clusters are pairs of about equal size. */
#include "hypergraph.h"

/* Of a larger net only so many pins are rated, which keeps the time linear. */
#define RATED_PINS 32
/* Vertices are shuffled within windows of this many, which stay in the cache. */
#define SHUFFLE_WINDOW 4096

typedef struct {
    bm_model *model;
    const bm_hypergraph *graph;
    const int32_t *within;
    const double *largest;
    int32_t *leader, *next_member; /* each cluster is a list from its leader, ended by -1 */
    double *weights;               /* by leader */
    float *ratings;                /* by vertex; 0 between two choices */
    int32_t *rated;                /* the vertices whose rating is not 0 */
    int32_t *marks;                /* by net: 1 + the latest vertex that it keeps apart */
} clustering;

static bool is_kept_apart(const clustering *state, int32_t v, int32_t leader) {
    const bm_hypergraph *graph = state->graph;
    for (int32_t u = leader; u >= 0; u = state->next_member[u])
        for (int64_t at = graph->net_starts[u]; at < graph->net_starts[u + 1]; at++)
            if (state->marks[graph->nets_of[at]] == v + 1) return true;
    return false;
}

static inline bool may_join(const clustering *state, int32_t v, int32_t leader) {
    const bm_hypergraph *graph = state->graph;
    const double *own = bm_weights_of(graph, v);
    const double *other = state->weights + (int64_t)leader * graph->n_weights;
    for (int32_t w = 0; w < graph->n_weights; w++)
        if (own[w] + other[w] > state->largest[w]) return false;
    return (!state->within || state->within[v] == state->within[leader]) &&
           (!graph->fixed || graph->fixed[v] == graph->fixed[leader]) &&
           (!graph->previous || graph->previous[v] == graph->previous[leader]) &&
           !(state->model->options->apart && is_kept_apart(state, v, leader));
}

typedef struct {
    int32_t leader;
    double rating;
} partner;

static inline void consider_partner(const clustering *state, int32_t v, int32_t u, double weight,
                                    partner *best) {
    int32_t leader = state->leader[u];
    double tasks = state->weights[(int64_t)leader * state->graph->n_weights + BM_COUNT];
    if (weight > best->rating * tasks && may_join(state, v, leader))
        *best = (partner){leader, weight / bm_max(tasks, 1)};
}

/* Returns the number of rated vertices. */
static int32_t rate_pins(clustering *state, int32_t v) {
    const bm_hypergraph *graph = state->graph;
    int32_t n_rated = 0;
    for (int64_t at = graph->net_starts[v]; at < graph->net_starts[v + 1]; at++) {
        int32_t e = graph->nets_of[at];
        if (graph->nets[e].kind == BM_APART) state->marks[e] = v + 1;
        if (graph->nets[e].kind != BM_FETCHED) continue;
        const int32_t *pins = graph->pins + graph->pin_starts[e];
        int32_t size = (int32_t)(graph->pin_starts[e + 1] - graph->pin_starts[e]);
        int32_t next = size > RATED_PINS ? bm_random_below(&state->model->random, size) : 0;
        float share = (float)(graph->nets[e].weight / (size - 1));
        for (int32_t i = 0; i < size && i < RATED_PINS && share > 0; i++) {
            int32_t u = pins[next];
            next = next + 1 < size ? next + 1 : 0;
            if (u == v) continue;
            if (state->ratings[u] == 0) state->rated[n_rated++] = u;
            state->ratings[u] += share;
        }
    }
    return n_rated;
}

/* The leader of the cluster that v should join, or -1. */
static int32_t choose_cluster(clustering *state, int32_t v) {
    const bm_hypergraph *graph = state->graph;
    partner best = {-1, 0};
    int32_t n_rated = rate_pins(state, v);
    for (int64_t at = graph->edge_starts[v]; at < graph->edge_starts[v + 1]; at++) {
        bm_edge edge = graph->edges[at];
        consider_partner(state, v, edge.to, edge.weight + (n_rated ? state->ratings[edge.to] : 0),
                         &best);
    }
    for (int32_t i = 0; i < n_rated; i++) {
        consider_partner(state, v, state->rated[i], state->ratings[state->rated[i]], &best);
        state->ratings[state->rated[i]] = 0;
    }
    return best.leader;
}

static void join_cluster(clustering *state, int32_t v, int32_t leader) {
    int32_t width = state->graph->n_weights;
    for (int32_t w = 0; w < width; w++)
        state->weights[(int64_t)leader * width + w] += bm_weights_of(state->graph, v)[w];
    state->leader[v] = leader;
    state->next_member[v] = state->next_member[leader];
    state->next_member[leader] = v;
}

/* A vertex with at most one neighbour that it cannot join, as is a leaf of a star, is paired with
 * the last such vertex. Otherwise coarsening would stall on them. */
static void form_clusters(clustering *state, const int32_t *order) {
    int32_t unpaired = -1;
    for (int32_t at = 0; at < state->graph->n; at++) {
        int32_t v = order[at];
        if (at % BM_POLL_STEPS == BM_POLL_STEPS - 1 && bm_stopped(state->model)) return;
        if (state->leader[v] != v || state->next_member[v] >= 0) continue;
        int32_t leader = choose_cluster(state, v);
        if (leader < 0 && bm_degree(state->graph, v) <= 1) {
            if (unpaired >= 0 && may_join(state, v, unpaired)) leader = unpaired;
            unpaired = leader < 0 ? v : -1;
        }
        if (leader >= 0) join_cluster(state, v, leader);
    }
}

int32_t bm_cluster(bm_model *model, const bm_hypergraph *graph, const int32_t *within,
                   const double *largest, bool shuffle, int32_t *parent) {
    int32_t n = graph->n, n_clusters = 0, n_with_nets = graph->n_nets ? n : 0;
    int64_t n_weights = (int64_t)n * graph->n_weights;
    clustering state = {.model = model,
                        .graph = graph,
                        .within = within,
                        .largest = largest,
                        .leader = bm_model_allocate(model, n, sizeof(int32_t)),
                        .next_member = bm_model_allocate(model, n, sizeof(int32_t)),
                        .weights = bm_model_allocate(model, n_weights, sizeof(double)),
                        .ratings = bm_model_allocate(model, n_with_nets, sizeof(float)),
                        .rated = bm_model_allocate(model, n_with_nets, sizeof(int32_t)),
                        .marks = bm_model_allocate(model, graph->n_nets, sizeof(int32_t))};
    if (!model->status) {
        memcpy(state.weights, graph->weights, (size_t)n_weights * sizeof(double));
        int32_t *order = parent;
        for (int32_t v = 0; v < n; v++) {
            state.leader[v] = v;
            state.next_member[v] = -1;
            int32_t window = v < SHUFFLE_WINDOW ? v + 1 : SHUFFLE_WINDOW;
            int32_t other = shuffle ? v - bm_random_below(&model->random, window) : v;
            order[v] = order[other];
            order[other] = v;
        }
        form_clusters(&state, order);
        for (int32_t v = 0; v < n; v++)
            if (state.leader[v] == v) parent[v] = n_clusters++;
        for (int32_t v = 0; v < n; v++) parent[v] = parent[state.leader[v]];
    }
    void *arrays[] = {state.leader,  state.next_member, state.weights,
                      state.ratings, state.rated,       state.marks};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
    return n_clusters;
}
