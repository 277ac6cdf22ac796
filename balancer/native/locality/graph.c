/* The communication graph in compressed sparse row (CSR) form: built from the caller's messages, or
 * contracted from a finer graph. Loops are dropped, and parallel edges are merged. */
#include "locality.h"

void bm_graph_free(bm_graph *graph) {
    free(graph->items);
    free(graph->starts);
    free(graph->neighbours);
    free(graph->bytes);
}

/* Edges are gathered in two passes over the same pairs. The first only counts, so that starts[i]
 * becomes the end of item i's edges; the second fills them from the back. */
static void add_edge(bm_graph *graph, int32_t from, int32_t to, double bytes) {
    if (from == to || from >= graph->n || bytes == 0) return;
    if (!graph->neighbours) {
        graph->starts[from]++;
        return;
    }
    int64_t edge = --graph->starts[from];
    graph->neighbours[edge] = to;
    graph->bytes[edge] = bytes;
}

static void allocate_edges(bm_model *model, bm_graph *graph) {
    for (int32_t i = 0; i < graph->n; i++) graph->starts[i + 1] += graph->starts[i];
    graph->neighbours = bm_model_allocate(model, graph->starts[graph->n], sizeof(int32_t));
    graph->bytes = bm_model_allocate(model, graph->starts[graph->n], sizeof(double));
}

static void merge_parallel_edges(bm_model *model, bm_graph *graph) {
    /* For each neighbour, one more than the index of the latest edge to it. */
    int64_t *seen = bm_model_allocate(model, (int64_t)graph->n + model->n_ranks, sizeof(int64_t)),
            kept = 0;
    if (!seen) return;
    for (int32_t i = 0; i < graph->n; i++) {
        int64_t edge = graph->starts[i];
        for (graph->starts[i] = kept; edge < graph->starts[i + 1]; edge++) {
            int32_t end = graph->neighbours[edge];
            if (seen[end] > graph->starts[i]) {
                graph->bytes[seen[end] - 1] += graph->bytes[edge];
            } else {
                graph->neighbours[kept] = end;
                graph->bytes[kept] = graph->bytes[edge];
                seen[end] = ++kept;
            }
        }
    }
    graph->starts[graph->n] = kept;
    free(seen);
}

void bm_build_graph(bm_model *model) {
    const bmatch_options *options = model->options;
    bm_graph *graph = &model->tasks;
    if (!options->n_messages) return;
    if ((int64_t)graph->n + model->n_ranks > INT32_MAX) model->status = BMATCH_BAD_ARGUMENT;
    int32_t *node = bm_model_allocate(model, model->n_tasks, sizeof(int32_t));
    graph->starts = bm_model_allocate(model, (int64_t)graph->n + 1, sizeof(int64_t));
    for (int32_t t = 0; !model->status && options->pinned && t < model->n_tasks; t++)
        node[t] = graph->n + options->previous[t];
    for (int32_t i = 0; !model->status && i < graph->n; i++) node[model->ids[i]] = i;
    for (int pass = 0; pass < 2 && !bm_stopped(model); pass++) {
        for (int64_t m = 0; m < options->n_messages; m++) {
            int32_t from = node[options->sources[m]], to = node[options->targets[m]];
            add_edge(graph, from, to, options->bytes[m]);
            add_edge(graph, to, from, options->bytes[m]);
        }
        if (pass == 0) allocate_edges(model, graph);
    }
    free(node);
    merge_parallel_edges(model, graph);
}

void bm_contract_edges(bm_model *model, const bm_graph *fine, bm_graph *coarse,
                       const int32_t *parent) {
    coarse->starts = bm_model_allocate(model, (int64_t)coarse->n + 1, sizeof(int64_t));
    for (int pass = 0; pass < 2 && !bm_stopped(model); pass++) {
        for (int32_t i = 0; i < fine->n; i++)
            for (int64_t edge = fine->starts[i]; edge < fine->starts[i + 1]; edge++) {
                int32_t end = fine->neighbours[edge];
                end = end < fine->n ? parent[end] : end - fine->n + coarse->n;
                add_edge(coarse, parent[i], end, fine->bytes[edge]);
            }
        if (pass == 0) allocate_edges(model, coarse);
    }
    merge_parallel_edges(model, coarse);
}
