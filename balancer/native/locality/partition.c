/* The state of a partition, and its update after a move. */
#include "partition.h"

static bm_sparse_sums open_sums(bm_model *model) {
    return (bm_sparse_sums){.sums = bm_model_allocate(model, model->n_ranks, sizeof(double)),
                            .keys = bm_model_allocate(model, model->n_ranks + 1ll, sizeof(int32_t)),
                            .last_net = bm_model_allocate(model, model->n_ranks, sizeof(int32_t))};
}

void bm_partition_open(bm_partition *state, bm_model *model, const bm_hypergraph *finest) {
    int64_t n = finest->n, k = model->n_ranks, width = finest->n_weights;
    int64_t n_pins = model->status ? 0 : finest->pin_starts[finest->n_nets];
    *state = (bm_partition){
        .model = model,
        .budget = model->budget * (1 + BM_ROUNDING),
        .cut_edges = bm_model_allocate(model, n, sizeof(bm_cut_edges)),
        .pin_counts = bm_model_allocate(model, n_pins, sizeof(bm_pin_count)),
        .connectivity = bm_model_allocate(model, finest->n_nets, sizeof(int32_t)),
        .used = bm_model_allocate(model, k * width, sizeof(double)),
        .conflicts = bm_model_allocate(model, k, sizeof(int32_t)),
        .violations = bm_model_allocate(model, k, sizeof(double)),
        .per_weight = bm_model_allocate(model, width, sizeof(double)),
        .gains = open_sums(model),
        .group_sums = open_sums(model),
        .queue = {.entries = bm_model_allocate(model, n + 1, sizeof(bm_queued)),
                  .index_of = bm_model_allocate(model, n, sizeof(int32_t))},
        .members = bm_model_allocate(model, n, sizeof(int32_t)),
        .member_starts = bm_model_allocate(model, k + 1, sizeof(int32_t)),
    };
    if (model->status) return;
    for (int32_t v = 0; v < n; v++)
        for (int32_t w = 0; w < width; w++) state->per_weight[w] += bm_weights_of(finest, v)[w];
    for (int32_t e = 0; e < finest->n_nets; e++)
        if (finest->nets[e].kind == BM_RESIDENT)
            state->per_weight[BM_FIRST_COST + bm_n_phases(model->options)] +=
                finest->nets[e].weight *
                (double)(finest->pin_starts[e + 1] - finest->pin_starts[e]);
    for (int32_t w = 0; w < width; w++)
        state->per_weight[w] = model->n_tasks / bm_max(state->per_weight[w], BM_MIN_SUM);
}

void bm_partition_close(bm_partition *state) {
    void *arrays[] = {state->cut_edges,       state->pin_counts,          state->connectivity,
                      state->used,            state->conflicts,           state->violations,
                      state->per_weight,      state->gains.sums,          state->gains.keys,
                      state->gains.last_net,  state->group_sums.sums,     state->group_sums.keys,
                      state->queue.entries,   state->group_sums.last_net, state->queue.index_of,
                      state->members,         state->member_starts};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}

/* What a part gains or loses through the nets that are limits. */
typedef struct {
    double memory;
    int32_t conflicts;
} net_usage;

/* Of the `count`-th pin of a net on part p. */
static net_usage usage_of_pin(const bm_partition *state, int32_t e, int32_t p, int32_t count) {
    bm_net net = state->graph->nets[e];
    return (net_usage){net.kind == BM_RESIDENT && count == 1 ? net.weight : 0,
                       net.kind == BM_APART && count > bm_ranks_in(state->parts, p)};
}

/* The violation of part p with `sign` times `weights` and `extra` added. */
static inline double violation_with(const bm_partition *state, int32_t p, const double *weights,
                                    net_usage extra, int sign) {
    int32_t width = state->graph->n_weights;
    int32_t memory = extra.memory ? BM_FIRST_COST + bm_n_phases(state->model->options) : -1;
    const double *used = state->used + (int64_t)p * width;
    const double *limits = state->parts->limits + (int64_t)p * width;
    double violation = state->conflicts[p] + sign * extra.conflicts;
    violation += bm_max(state->parts->min_counts[p] - used[BM_COUNT] - sign * weights[BM_COUNT], 0);
    for (int32_t w = 0; w < width; w++) {
        double amount = used[w] + sign * (weights[w] + (w == memory ? extra.memory : 0));
        violation += bm_max(amount - limits[w], 0) * state->per_weight[w];
    }
    return violation;
}

double bm_violation_change(const bm_partition *state, int32_t v, int32_t p, int sign) {
    const bm_hypergraph *graph = state->graph;
    net_usage all = {0, 0};
    for (int64_t at = graph->net_starts[v];
         state->has_limiting_nets && at < graph->net_starts[v + 1]; at++) {
        int32_t e = graph->nets_of[at];
        if (graph->nets[e].kind == BM_FETCHED) continue;
        net_usage one = usage_of_pin(state, e, p, bm_pins_on(state, e, p) + (sign > 0));
        all.memory += one.memory;
        all.conflicts += one.conflicts;
    }
    return violation_with(state, p, bm_weights_of(graph, v), all, sign) - state->violations[p];
}

static inline void update_violation(bm_partition *state, int32_t p) {
    double before = state->violations[p];
    double now = state->violations[p] = violation_with(state, p, state->used, (net_usage){0, 0}, 0);
    state->n_violating += (now > 0) - (before > 0);
    state->violation = state->n_violating ? state->violation + (now - before) : 0;
}

/* Adds a pin of net e to part p if `sign` is 1, and removes one if it is -1. */
static inline void count_pin(bm_partition *state, int32_t e, int32_t p, int sign) {
    bm_pin_count *counts = state->pin_counts + state->graph->pin_starts[e];
    int32_t at = 0, *size = &state->connectivity[e];
    while (at < *size && counts[at].part != p) at++;
    state->steps += at;
    if (at == *size) counts[(*size)++] = (bm_pin_count){p, 0};
    counts[at].count += sign;
    if (state->graph->nets[e].kind != BM_FETCHED) {
        net_usage usage = usage_of_pin(state, e, p, counts[at].count + (sign < 0));
        int32_t memory = BM_FIRST_COST + bm_n_phases(state->model->options);
        if (usage.memory)
            state->used[(int64_t)p * state->graph->n_weights + memory] += sign * usage.memory;
        state->conflicts[p] += sign * usage.conflicts;
    }
    if (!counts[at].count) counts[at] = counts[--*size];
}

static inline void count_vertex(bm_partition *state, int32_t v, int32_t p, int sign) {
    const bm_hypergraph *graph = state->graph;
    double *used = state->used + (int64_t)p * graph->n_weights;
    for (int32_t w = 0; w < graph->n_weights; w++) used[w] += sign * bm_weights_of(graph, v)[w];
    for (int64_t at = graph->net_starts[v]; at < graph->net_starts[v + 1]; at++)
        count_pin(state, graph->nets_of[at], p, sign);
}

static void load_edges(bm_partition *state) {
    const bm_hypergraph *graph = state->graph;
    double total = 0, count = (double)graph->edge_starts[graph->n];
    for (int32_t v = 0; v < graph->n; v++) {
        float cut = 0, all = 0;
        int32_t n_cut = 0;
        for (int64_t at = graph->edge_starts[v]; at < graph->edge_starts[v + 1]; at++) {
            int is_cut = state->part[graph->edges[at].to] != state->part[v];
            n_cut += is_cut;
            cut += (float)is_cut * graph->edges[at].weight;
            all += graph->edges[at].weight;
        }
        state->cut_edges[v] = (bm_cut_edges){2.0 * cut - all, n_cut};
        total += all;
    }
    state->has_limiting_nets = false;
    for (int32_t e = 0; e < graph->n_nets; e++) {
        bool fetched = graph->nets[e].kind == BM_FETCHED;
        state->has_limiting_nets |= !fetched;
        total += fetched ? graph->nets[e].weight : 0;
        count += fetched;
    }
    state->typical_edge = total > 0 ? total / count : 1;
}

void bm_partition_load(bm_partition *state, const bm_hypergraph *graph, const bm_parts *parts,
                       int32_t *part) {
    size_t k = (size_t)parts->k;
    state->graph = graph;
    state->parts = parts;
    state->part = part;
    state->counts_levels = state->model->options->topology && parts->k == state->model->n_ranks;
    state->violation = state->moved = 0;
    state->n_violating = 0;
    memset(state->used, 0, k * (size_t)graph->n_weights * sizeof(double));
    memset(state->conflicts, 0, k * sizeof(int32_t));
    memset(state->violations, 0, k * sizeof(double));
    memset(state->connectivity, 0, (size_t)graph->n_nets * sizeof(int32_t));
    for (int32_t v = 0; v < graph->n; v++) {
        count_vertex(state, v, part[v], 1);
        if (graph->previous && graph->previous[v] != part[v]) state->moved += graph->move_costs[v];
    }
    for (int32_t p = 0; p < parts->k; p++) update_violation(state, p);
    load_edges(state);
    state->steps += bm_graph_size(graph);
}

void bm_move_vertex(bm_partition *state, int32_t v, int32_t to) {
    const bm_hypergraph *graph = state->graph;
    int32_t from = state->part[v];
    state->moved += bm_move_cost_change(state, v, to);
    state->part[v] = to;
    count_vertex(state, v, from, -1);
    count_vertex(state, v, to, 1);
    update_violation(state, from);
    update_violation(state, to);
    bm_cut_edges own = state->cut_edges[v];
    for (int64_t at = graph->edge_starts[v]; at < graph->edge_starts[v + 1]; at++) {
        bm_edge edge = graph->edges[at];
        int change = (state->part[edge.to] == from) - (state->part[edge.to] == to);
        double surplus = 2 * change * (double)edge.weight;
        state->cut_edges[edge.to].surplus += surplus;
        state->cut_edges[edge.to].n_cut += change;
        own.surplus += surplus;
        own.n_cut += change;
    }
    state->cut_edges[v] = own;
    state->steps += 1 + bm_degree(graph, v);
}

void bm_list_members(bm_partition *state, bool boundary_only) {
    const bm_hypergraph *graph = state->graph;
    int32_t *starts = state->member_starts, k = state->parts->k;
    memset(starts, 0, ((size_t)k + 1) * sizeof(int32_t));
    for (int pass = 0; pass < 2; pass++) {
        for (int32_t v = graph->n - 1; v >= 0; v--) {
            if (bm_is_fixed(graph, v) || (boundary_only && !bm_on_boundary(state, v))) continue;
            if (pass == 0) starts[state->part[v]]++;
            else state->members[--starts[state->part[v]]] = v;
        }
        for (int32_t p = 0; p < k && pass == 0; p++) starts[p + 1] += starts[p];
    }
    state->steps += graph->n;
}
