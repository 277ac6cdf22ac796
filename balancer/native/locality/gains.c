/* The objective of a partition, and the gains of moves. The affinity of a vertex to a part is the
 * weight of its nets that have another pin there. The gain of a move is its affinity to the new
 * part less that to its own, and likewise for the groups of ranks at each outer level of a
 * topology. */
#include "partition.h"

/* A byte that crosses a level of the topology counts so many times as much as one that crosses only
 * the level inside it: about the ratio of a node's memory bandwidth to its network's. */
#define LEVEL_FACTOR 10
/* A move wakes the pins of a net only up to this size. In a larger one it would take too long. */
#define MAX_VISITED_PINS 256
/* A net with so few pins left on a part may be taken off it within one search. */
#define FEW_PINS 2

/* The groups of one level have `width` ranks. */
typedef struct {
    int32_t index, width;
    double weight;
} level;

static const level RANK_LEVEL = {0, 1, 1};

/* Goes one level outwards, and returns false if there is none. */
static inline bool next_level(const bm_partition *state, level *at) {
    const bmatch_options *options = state->model->options;
    if (!state->counts_levels || ++at->index == options->n_levels) return false;
    int32_t size = options->topology[options->n_levels - at->index];
    at->width *= size;
    at->weight *= size > 1 ? LEVEL_FACTOR : 1;
    return true;
}

static inline void clear_sums(bm_sparse_sums *table) {
    for (; table->size; table->size--) {
        int32_t key = table->keys[table->size - 1];
        table->sums[key] = 0;
        table->last_net[key] = 0;
    }
}

static inline void add_to_sum(bm_sparse_sums *table, int32_t key, double amount, int32_t source) {
    table->keys[table->size] = key;
    table->size += !table->last_net[key];
    table->last_net[key] = source;
    table->sums[key] += amount;
}

/* Adds the weight of net e once to each group in which it has a pin, less one on the part `own`. */
static inline void add_net(bm_partition *state, int32_t e, int32_t own, int32_t width,
                           bm_sparse_sums *table) {
    const bm_pin_count *counts = state->pin_counts + state->graph->pin_starts[e];
    for (int32_t i = 0; i < state->connectivity[e]; i++) {
        int32_t group = counts[i].part / width;
        if ((counts[i].part != own || counts[i].count > 1) && table->last_net[group] != e + 1)
            add_to_sum(table, group, state->graph->nets[e].weight, e + 1);
    }
    state->steps += state->connectivity[e];
}

static inline void find_affinities(bm_partition *state, int32_t v, int32_t width,
                                   bm_sparse_sums *table) {
    const bm_hypergraph *graph = state->graph;
    clear_sums(table);
    for (int64_t at = graph->edge_starts[v]; at < graph->edge_starts[v + 1]; at++)
        add_to_sum(table, state->part[graph->edges[at].to] / width, graph->edges[at].weight, -1);
    for (int64_t at = graph->net_starts[v]; at < graph->net_starts[v + 1]; at++)
        if (graph->nets[graph->nets_of[at]].kind == BM_FETCHED)
            add_net(state, graph->nets_of[at], state->part[v], width, table);
    state->steps += 1 + bm_degree(graph, v);
}

void bm_find_gains(bm_partition *state, int32_t v, int32_t extra) {
    bm_sparse_sums *gains = &state->gains;
    const int32_t *previous = state->graph->previous;
    int32_t from = state->part[v], kept = 0;
    find_affinities(state, v, 1, gains);
    if (extra >= 0) add_to_sum(gains, extra, 0, -1);
    if (previous && previous[v] >= 0) add_to_sum(gains, previous[v], 0, -1);
    double own = gains->sums[from];
    for (int32_t i = 0; i < gains->size; i++) {
        int32_t to = gains->keys[i];
        double cost = bm_move_cost_change(state, v, to);
        if (to == from || (cost > 0 && state->moved + cost > state->budget)) {
            gains->sums[to] = gains->last_net[to] = 0;
        } else {
            gains->sums[to] -= own + state->migration_penalty * cost;
            gains->keys[kept++] = to;
        }
    }
    gains->size = kept;
    for (level at = RANK_LEVEL; kept && next_level(state, &at);) {
        const double *sums = state->group_sums.sums;
        find_affinities(state, v, at.width, &state->group_sums);
        for (int32_t i = 0; i < kept; i++)
            gains->sums[gains->keys[i]] +=
                at.weight * (sums[gains->keys[i] / at.width] - sums[from / at.width]);
    }
}

double bm_gain(bm_partition *state, int32_t v, int32_t to) {
    const bm_hypergraph *graph = state->graph;
    int32_t from = state->part[v];
    double gain = -state->migration_penalty * bm_move_cost_change(state, v, to);
    for (int64_t at = graph->edge_starts[v]; at < graph->edge_starts[v + 1]; at++) {
        int32_t p = state->part[graph->edges[at].to];
        gain += graph->edges[at].weight * (float)((p == to) - (p == from));
    }
    for (int64_t at = graph->net_starts[v]; at < graph->net_starts[v + 1]; at++) {
        int32_t e = graph->nets_of[at];
        if (graph->nets[e].kind != BM_FETCHED) continue;
        const bm_pin_count *counts = state->pin_counts + graph->pin_starts[e];
        int change = 0;
        for (int32_t i = 0; i < state->connectivity[e]; i++)
            change += (counts[i].part == to) - ((counts[i].part == from) & (counts[i].count > 1));
        gain += graph->nets[e].weight * change;
        state->steps += state->connectivity[e];
    }
    state->steps += 1 + bm_degree(graph, v);
    for (level at = RANK_LEVEL; next_level(state, &at) && to / at.width != from / at.width;) {
        const double *sums = state->group_sums.sums;
        find_affinities(state, v, at.width, &state->group_sums);
        gain += at.weight * (sums[to / at.width] - sums[from / at.width]);
    }
    return gain;
}

static double connectivity_at(bm_partition *state, int32_t width) {
    const bm_hypergraph *graph = state->graph;
    double cut = 0, nets = 0;
    for (int32_t v = 0; v < graph->n; v++)
        for (int64_t at = graph->edge_starts[v];
             state->cut_edges[v].n_cut && at < graph->edge_starts[v + 1]; at++)
            if (state->part[graph->edges[at].to] / width != state->part[v] / width)
                cut += graph->edges[at].weight;
    for (int32_t e = 0; e < graph->n_nets; e++) {
        if (graph->nets[e].kind != BM_FETCHED) continue;
        clear_sums(&state->group_sums);
        add_net(state, e, -1, width, &state->group_sums);
        nets += graph->nets[e].weight * (state->group_sums.size - 1);
    }
    return cut / 2 + nets;
}

/* Without the migration penalty. */
double bm_objective_of(bm_partition *state) {
    double objective = connectivity_at(state, 1);
    for (level at = RANK_LEVEL; next_level(state, &at);)
        objective += at.weight * connectivity_at(state, at.width);
    return objective;
}

/* A net raises the gains of all its pins when it first reaches a part, and those of its last pins
 * on a part. The other changes lower gains, which a search finds out when it takes a vertex. */
void bm_visit_neighbours(bm_partition *state, int32_t v, int32_t from, bm_visitor *visit,
                         void *context) {
    const bm_hypergraph *graph = state->graph;
    int32_t to = state->part[v];
    for (int64_t at = graph->edge_starts[v]; at < graph->edge_starts[v + 1]; at++)
        if (state->part[graph->edges[at].to] != to) visit(context, graph->edges[at].to);
    for (int64_t at = graph->net_starts[v]; at < graph->net_starts[v + 1]; at++) {
        int32_t e = graph->nets_of[at];
        int64_t start = graph->pin_starts[e], end = graph->pin_starts[e + 1];
        if (graph->nets[e].kind != BM_FETCHED || end - start > MAX_VISITED_PINS) continue;
        bool arrived = bm_pins_on(state, e, to) == 1;
        if (!arrived && bm_pins_on(state, e, from) > FEW_PINS) continue;
        for (int64_t pin = start; pin < end; pin++) {
            int32_t p = state->part[graph->pins[pin]];
            if (p == from || (arrived && p != to)) visit(context, graph->pins[pin]);
        }
        state->steps += end - start;
    }
}
