/* Contraction of a hypergraph along a map of its vertices. It makes the coarser hypergraphs, the
 * subgraphs of recursive bisection, and the first hypergraph from the caller's raw lists. */
#include "hypergraph.h"

void bm_hypergraph_free(bm_hypergraph *graph) {
    void *arrays[] = {graph->weights,     graph->fixed,      graph->previous,   graph->move_costs,
                      graph->edge_starts, graph->pin_starts, graph->net_starts, graph->edges,
                      graph->pins,        graph->nets_of,    graph->nets};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}

typedef struct {
    bm_model *model;
    const bm_hypergraph *fine;
    const int32_t *parent;
    bm_hypergraph coarse;
    int32_t *first_child, *next_child; /* each coarse vertex's list of fine ones, ended by -1 */
    int64_t n_fine_edges;              /* of the vertices that are kept */
    int64_t *seen;                     /* by coarse vertex: 1 + the latest pin or edge to it */
} contraction;

static void contract_vertices(contraction *state) {
    const bm_hypergraph *fine = state->fine;
    bm_hypergraph *coarse = &state->coarse;
    int32_t width = fine->n_weights;
    for (int32_t c = 0; c < coarse->n; c++) state->first_child[c] = -1;
    for (int32_t v = fine->n - 1; v >= 0; v--) {
        int32_t c = state->parent[v];
        if (c < 0) continue;
        state->next_child[v] = state->first_child[c];
        state->first_child[c] = v;
        state->n_fine_edges += fine->edge_starts[v + 1] - fine->edge_starts[v];
        for (int32_t w = 0; w < width; w++)
            coarse->weights[(int64_t)c * width + w] += bm_weights_of(fine, v)[w];
        if (fine->fixed) coarse->fixed[c] = fine->fixed[v];
        if (!fine->previous) continue;
        coarse->previous[c] = fine->previous[v];
        coarse->move_costs[c] += fine->move_costs[v];
    }
}

/* Writes the distinct parents of the pins of net e after the coarse nets so far, and returns their
 * end. `hash` does not depend on their order. */
static int64_t map_pins(contraction *state, int32_t e, uint64_t *hash) {
    const bm_hypergraph *fine = state->fine;
    bm_hypergraph *coarse = &state->coarse;
    int64_t end = coarse->pin_starts[coarse->n_nets];
    *hash = 0;
    for (int64_t at = fine->pin_starts[e]; at < fine->pin_starts[e + 1]; at++) {
        int32_t c = state->parent[fine->pins[at]];
        if (c < 0 || state->seen[c] == e + 1) continue;
        state->seen[c] = e + 1;
        coarse->pins[end++] = c;
        uint64_t random = (uint64_t)c * (uint64_t)c + (uint64_t)c;
        *hash += (uint64_t)bm_random_below(&random, INT32_MAX);
    }
    return end;
}

/* Whether coarse net `other` is of the same kind as fine net e, and has its `size` pins. */
static bool is_parallel(const contraction *state, int32_t e, int64_t size, int32_t other) {
    const bm_hypergraph *coarse = &state->coarse;
    if (coarse->nets[other].kind != state->fine->nets[e].kind ||
        coarse->pin_starts[other + 1] - coarse->pin_starts[other] != size)
        return false;
    for (int64_t at = coarse->pin_starts[other]; at < coarse->pin_starts[other + 1]; at++)
        if (state->seen[coarse->pins[at]] != e + 1) return false;
    return true;
}

/* A net that is left with one pin is dropped, and its memory goes to that pin. Parallel nets are
 * found through a hash table that remembers one net in each slot, so a few are missed. */
static void contract_nets(contraction *state) {
    const bm_hypergraph *fine = state->fine;
    bm_hypergraph *coarse = &state->coarse;
    int64_t n_slots = 2 * (int64_t)fine->n_nets;
    int32_t *slots = bm_model_allocate(state->model, n_slots, sizeof(int32_t)); /* 1 + a net */
    int32_t memory = BM_FIRST_COST + bm_n_phases(state->model->options);
    for (int32_t e = 0; slots && e < fine->n_nets; e++) {
        uint64_t hash;
        int64_t start = coarse->pin_starts[coarse->n_nets], end = map_pins(state, e, &hash);
        bm_net net = fine->nets[e];
        if (end - start == 1 && net.kind == BM_RESIDENT)
            coarse->weights[(int64_t)coarse->pins[start] * coarse->n_weights + memory] +=
                net.weight;
        if (end - start < 2) continue;
        int32_t *slot = &slots[hash % (uint64_t)n_slots];
        if (*slot && is_parallel(state, e, end - start, *slot - 1)) {
            coarse->nets[*slot - 1].weight += net.weight;
        } else {
            coarse->nets[coarse->n_nets] = net;
            coarse->pin_starts[*slot = ++coarse->n_nets] = end;
        }
    }
    free(slots);
}

static void list_nets_by_vertex(bm_hypergraph *graph) {
    for (int64_t at = 0; at < graph->pin_starts[graph->n_nets]; at++)
        graph->net_starts[graph->pins[at]]++;
    for (int32_t v = 0; v < graph->n; v++) graph->net_starts[v + 1] += graph->net_starts[v];
    for (int32_t e = graph->n_nets - 1; e >= 0; e--)
        for (int64_t at = graph->pin_starts[e]; at < graph->pin_starts[e + 1]; at++)
            graph->nets_of[--graph->net_starts[graph->pins[at]]] = e;
}

static bool is_edge(const bm_hypergraph *graph, int32_t e) {
    return graph->nets[e].kind == BM_FETCHED &&
           graph->pin_starts[e + 1] - graph->pin_starts[e] == 2;
}

/* Adds to the edges of a vertex, which run from `start` to `end`, and returns their new end. */
static inline int64_t merge_edge(contraction *state, int64_t start, int64_t end, bm_edge edge) {
    int64_t known = state->seen[edge.to] - 1;
    bool is_new = known < start;
    state->coarse.edges[end] = (bm_edge){edge.to, 0};
    int64_t at = is_new ? end : known;
    state->coarse.edges[at].weight += edge.weight;
    state->seen[edge.to] = at + 1;
    return end + is_new;
}

static void contract_edges(contraction *state) {
    const bm_hypergraph *fine = state->fine;
    bm_hypergraph *coarse = &state->coarse;
    memset(state->seen, 0, (size_t)coarse->n * sizeof(int64_t));
    for (int32_t c = 0; c < coarse->n; c++) {
        int64_t start = coarse->edge_starts[c], end = start;
        for (int32_t v = state->first_child[c]; v >= 0; v = state->next_child[v])
            for (int64_t at = fine->edge_starts[v]; at < fine->edge_starts[v + 1]; at++) {
                bm_edge edge = {state->parent[fine->edges[at].to], fine->edges[at].weight};
                if (edge.to >= 0 && edge.to != c) end = merge_edge(state, start, end, edge);
            }
        for (int64_t at = coarse->net_starts[c]; at < coarse->net_starts[c + 1]; at++) {
            int32_t e = coarse->nets_of[at];
            if (!is_edge(coarse, e)) continue;
            const int32_t *pins = coarse->pins + coarse->pin_starts[e];
            bm_edge edge = {pins[pins[0] == c], (float)coarse->nets[e].weight};
            end = merge_edge(state, start, end, edge);
        }
        coarse->edge_starts[c + 1] = end;
    }
}

static void drop_nets_that_are_edges(bm_hypergraph *graph) {
    int32_t kept = 0;
    int64_t n_pins = 0;
    for (int32_t e = 0; e < graph->n_nets; e++) {
        if (is_edge(graph, e)) continue;
        int64_t start = graph->pin_starts[e], size = graph->pin_starts[e + 1] - start;
        memmove(graph->pins + n_pins, graph->pins + start, (size_t)size * sizeof(int32_t));
        graph->nets[kept] = graph->nets[e];
        graph->pin_starts[kept++] = n_pins;
        n_pins += size;
    }
    if (kept == graph->n_nets) return;
    graph->pin_starts[graph->n_nets = kept] = n_pins;
    memset(graph->net_starts, 0, ((size_t)graph->n + 1) * sizeof(int64_t));
    list_nets_by_vertex(graph);
}

bm_hypergraph bm_contract(bm_model *model, const bm_hypergraph *fine, const int32_t *parent,
                          int32_t n) {
    if (bm_stopped(model)) return (bm_hypergraph){0};
    int64_t n_pins = fine->pin_starts[fine->n_nets];
    contraction state = {.model = model,
                         .fine = fine,
                         .parent = parent,
                         .coarse = {.n = n, .n_weights = fine->n_weights},
                         .first_child = bm_model_allocate(model, n, sizeof(int32_t)),
                         .next_child = bm_model_allocate(model, fine->n, sizeof(int32_t)),
                         .seen = bm_model_allocate(model, n, sizeof(int64_t))};
    bm_hypergraph *coarse = &state.coarse;
    coarse->weights = bm_model_allocate(model, (int64_t)n * fine->n_weights, sizeof(double));
    if (fine->fixed) coarse->fixed = bm_model_allocate(model, n, sizeof(int32_t));
    if (fine->previous) coarse->previous = bm_model_allocate(model, n, sizeof(int32_t));
    if (fine->previous) coarse->move_costs = bm_model_allocate(model, n, sizeof(double));
    coarse->edge_starts = bm_model_allocate(model, (int64_t)n + 1, sizeof(int64_t));
    coarse->net_starts = bm_model_allocate(model, (int64_t)n + 1, sizeof(int64_t));
    coarse->pin_starts = bm_model_allocate(model, (int64_t)fine->n_nets + 1, sizeof(int64_t));
    coarse->nets = bm_model_allocate(model, fine->n_nets, sizeof(bm_net));
    coarse->pins = bm_model_allocate(model, n_pins, sizeof(int32_t));
    coarse->nets_of = bm_model_allocate(model, n_pins, sizeof(int32_t));
    if (!model->status) contract_vertices(&state);
    if (!model->status && fine->n_nets) contract_nets(&state);
    if (!model->status && fine->n_nets) list_nets_by_vertex(coarse);
    int64_t most_edges = state.n_fine_edges + 2 * (int64_t)coarse->n_nets;
    coarse->edges = bm_model_allocate(model, most_edges + 1, sizeof(bm_edge));
    if (!model->status) contract_edges(&state);
    if (!model->status) drop_nets_that_are_edges(coarse);
    free(state.first_child);
    free(state.next_child);
    free(state.seen);
    return state.coarse;
}
