/* Builds the hypergraph of the caller's tasks: raw lists first, which contraction then merges. */
#include "geometry.h"
#include "hypergraph.h"

/* Tasks that have only coordinates are joined to this many nearest ones for each dimension: on a
 * grid, those that share a face. */
#define NEIGHBOURS_PER_DIMENSION 2

typedef struct {
    bm_model *model;
    bm_hypergraph raw;
    double scale; /* a power of two that brings bytes into the range of single precision */
} builder;

double bm_scale_of_bytes(const bmatch_options *options) {
    double largest = BM_MIN_SUM;
    for (int64_t m = 0; m < options->n_messages; m++) largest = bm_max(largest, options->bytes[m]);
    for (int64_t b = 0; bm_fetches_blocks(options) && b < options->n_blocks; b++)
        largest = bm_max(largest, options->block_sizes[b]);
    int exponent;
    frexp(largest, &exponent);
    return ldexp(1, -exponent);
}

static void add_weights(builder *state) {
    const bm_model *model = state->model;
    const bmatch_options *options = model->options;
    int32_t n_phases = bm_n_phases(options);
    int32_t n_resources = state->raw.n_weights - BM_FIRST_COST - n_phases;
    double *weight = state->raw.weights;
    for (int64_t t = 0; t < model->n_tasks; t++) {
        *weight++ = 1;
        for (int32_t i = 0; i < n_phases; i++) *weight++ = model->costs[t * n_phases + i];
        for (int32_t i = 0; i < n_resources; i++)
            *weight++ = options->sizes ? options->sizes[t * n_resources + i] : 0;
    }
}

static void add_ranks(builder *state) {
    const bmatch_options *options = state->model->options;
    bm_hypergraph *raw = &state->raw;
    int32_t n_tasks = state->model->n_tasks;
    for (int32_t v = 0; raw->fixed && v < raw->n; v++) {
        if (v >= n_tasks) raw->fixed[v] = v - n_tasks;
        else raw->fixed[v] = options->pinned && options->pinned[v] ? options->previous[v] : -1;
    }
    for (int32_t v = 0; raw->previous && v < raw->n; v++) {
        raw->previous[v] = v < n_tasks ? options->previous[v] : BMATCH_NEW_TASK;
        if (raw->previous[v] >= 0)
            raw->move_costs[v] = options->move_costs ? options->move_costs[v] : 1;
    }
}

/* Null `bytes` stand for 1. The starts are counted up to the ends of the lists, which are then
 * filled from the back. */
static void add_edges(builder *state, int64_t count, const int32_t *sources, const int32_t *targets,
                      const double *bytes) {
    bm_hypergraph *raw = &state->raw;
    raw->edges = bm_model_allocate(state->model, 2 * count, sizeof(bm_edge));
    if (!raw->edges) return;
    for (int64_t m = 0; m < count; m++) {
        bool counts = !bytes || bytes[m] > 0;
        raw->edge_starts[sources[m]] += counts;
        raw->edge_starts[targets[m]] += counts;
    }
    for (int32_t v = 0; v < raw->n; v++) raw->edge_starts[v + 1] += raw->edge_starts[v];
    for (int64_t m = count - 1; m >= 0; m--) {
        if (bytes && bytes[m] == 0) continue;
        float weight = bytes ? (float)(bytes[m] * state->scale) : 1;
        raw->edges[--raw->edge_starts[sources[m]]] = (bm_edge){targets[m], weight};
        raw->edges[--raw->edge_starts[targets[m]]] = (bm_edge){sources[m], weight};
    }
}

static void add_edges_to_nearest(builder *state) {
    bm_model *model = state->model;
    int32_t each = NEIGHBOURS_PER_DIMENSION * model->options->n_dimensions;
    int64_t count = (int64_t)each * model->n_tasks;
    int32_t *sources = bm_model_allocate(model, count, sizeof(int32_t));
    int32_t *targets = bm_model_allocate(model, count, sizeof(int32_t));
    for (int64_t m = 0; sources && m < count; m++) sources[m] = (int32_t)(m / each);
    bm_find_nearest(model, each, targets);
    add_edges(state, count, sources, targets, NULL);
    free(sources);
    free(targets);
}

/* As with the edges, the first pass counts, and the second fills from the back. */
static void add_pin(bm_hypergraph *raw, int64_t net, int32_t v) {
    if (raw->pins) raw->pins[--raw->pin_starts[net]] = v;
    else raw->pin_starts[net]++;
}

/* A block is one net for its bytes and one for its memory, since only the first has its owner. */
static void add_block_pins(builder *state, bm_net_kind kind, int32_t first_net) {
    const bmatch_options *options = state->model->options;
    bm_hypergraph *raw = &state->raw;
    for (int32_t b = 0; b < options->n_blocks; b++) {
        double size = options->block_sizes[b];
        raw->nets[first_net + b] =
            (bm_net){kind == BM_FETCHED ? (float)(size * state->scale) : size, kind};
        if (kind == BM_FETCHED && options->block_owner && options->block_owner[b] >= 0)
            add_pin(raw, first_net + b, state->model->n_tasks + options->block_owner[b]);
    }
    for (int32_t t = state->model->n_tasks - 1; t >= 0; t--) {
        const int32_t *blocks;
        for (int32_t i = 0, count = bm_blocks_of(options, t, &blocks); i < count; i++)
            if (options->block_sizes[blocks[i]] > 0) add_pin(raw, first_net + blocks[i], t);
    }
}

static int compare_labels(const void *left, const void *right) {
    int32_t a = *(const int32_t *)left, b = *(const int32_t *)right;
    return (a > b) - (a < b);
}

/* Fills `labels` with the distinct groups in rising order, and returns their number. */
static int32_t list_groups(const bm_model *model, int32_t *labels) {
    int32_t count = 0;
    memcpy(labels, model->options->apart, (size_t)model->n_tasks * sizeof(int32_t));
    qsort(labels, (size_t)model->n_tasks, sizeof(int32_t), compare_labels);
    for (int32_t i = 0; i < model->n_tasks; i++)
        if (labels[i] >= 0 && (!count || labels[i] != labels[count - 1]))
            labels[count++] = labels[i];
    return count;
}

static void add_group_pins(builder *state, const int32_t *labels, int32_t n_groups) {
    for (int32_t t = 0; t < state->model->n_tasks; t++) {
        const int32_t *label = bsearch(&state->model->options->apart[t], labels, (size_t)n_groups,
                                       sizeof(int32_t), compare_labels);
        if (!label) continue;
        state->raw.nets[label - labels] = (bm_net){1, BM_APART};
        add_pin(&state->raw, label - labels, t);
    }
}

static void add_nets(builder *state) {
    bm_model *model = state->model;
    const bmatch_options *options = model->options;
    bm_hypergraph *raw = &state->raw;
    int32_t *labels = options->apart ? bm_model_allocate(model, raw->n, sizeof(int32_t)) : NULL;
    int32_t n_groups = labels ? list_groups(model, labels) : 0;
    int64_t n_fetched = bm_fetches_blocks(options) ? options->n_blocks : 0;
    int64_t n_nets = n_groups + n_fetched + (options->capacity ? options->n_blocks : 0);
    if (n_nets >= INT32_MAX) model->status = BMATCH_BAD_ARGUMENT;
    raw->n_nets = (int32_t)n_nets;
    raw->nets = bm_model_allocate(model, n_nets, sizeof(bm_net));
    raw->pin_starts = bm_model_allocate(model, n_nets + 1, sizeof(int64_t));
    for (int pass = 0; pass < 2 && n_nets && !bm_stopped(model); pass++) {
        if (n_groups) add_group_pins(state, labels, n_groups);
        if (n_fetched) add_block_pins(state, BM_FETCHED, n_groups);
        if (options->capacity) add_block_pins(state, BM_RESIDENT, n_groups + (int32_t)n_fetched);
        if (pass == 1) break;
        for (int32_t e = 0; e < n_nets; e++) raw->pin_starts[e + 1] += raw->pin_starts[e];
        raw->pins = bm_model_allocate(model, raw->pin_starts[n_nets], sizeof(int32_t));
    }
    free(labels);
}

bm_hypergraph bm_hypergraph_of_tasks(bm_model *model) {
    const bmatch_options *options = model->options;
    int64_t n = (int64_t)model->n_tasks + (options->block_owner ? model->n_ranks : 0);
    if (n >= INT32_MAX) model->status = BMATCH_BAD_ARGUMENT;
    builder state = {.model = model, .raw = {.n = (int32_t)n}, .scale = bm_scale_of_bytes(options)};
    bm_hypergraph *raw = &state.raw;
    raw->n_weights =
        BM_FIRST_COST + bm_n_phases(options) + (options->capacity ? bm_n_resources(options) : 0);
    raw->weights = bm_model_allocate(model, n * raw->n_weights, sizeof(double));
    raw->edge_starts = bm_model_allocate(model, n + 1, sizeof(int64_t));
    if (options->pinned || options->block_owner)
        raw->fixed = bm_model_allocate(model, n, sizeof(int32_t));
    if (options->previous) raw->previous = bm_model_allocate(model, n, sizeof(int32_t));
    if (options->previous) raw->move_costs = bm_model_allocate(model, n, sizeof(double));
    int32_t *same = bm_model_allocate(model, n, sizeof(int32_t));
    if (!model->status) {
        for (int32_t v = 0; v < n; v++) same[v] = v;
        add_weights(&state);
        add_ranks(&state);
        if (bm_has_bytes(options))
            add_edges(&state, options->n_messages, options->sources, options->targets,
                      options->bytes);
        else add_edges_to_nearest(&state);
        add_nets(&state);
    }
    bm_hypergraph graph = bm_contract(model, raw, same, raw->n);
    bm_hypergraph_free(raw);
    free(same);
    return graph;
}
