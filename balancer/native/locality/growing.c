/* An initial bisection by greedy graph growing (Karypis and Kumar, "A fast and high quality
 * multilevel scheme for partitioning irregular graphs", 1998): part 1 starts from a random vertex
 * and takes the neighbour with the best gain, until it is as full as part 0. */
#include "refinement.h"

static void queue_for_growth(void *context, int32_t v) {
    bm_partition *state = context;
    if (state->part[v] == 1 || bm_is_fixed(state->graph, v)) return;
    bm_queue_set(&state->queue, v,
                 state->graph->n_nets ? bm_gain(state, v, 1) : state->cut_edges[v].surplus);
}

/* The largest share of a limit that part p would use with half of vertex v added or taken away. */
static double fullness(const bm_partition *state, int32_t p, int32_t v, int sign) {
    int32_t width = state->graph->n_weights;
    double most = 0;
    for (int32_t w = 0; w < width; w++) {
        double used = state->used[p * width + w] + sign * bm_weights_of(state->graph, v)[w] / 2;
        if (used > 0) most = bm_max(most, used / state->parts->limits[p * width + w]);
    }
    return most;
}

void bm_grow_bisection(bm_partition *state, const bm_hypergraph *graph, const bm_parts *halves,
                       int32_t *part) {
    for (int32_t v = 0; v < graph->n; v++)
        part[v] = bm_is_fixed(graph, v) ? bm_part_of_rank(halves, graph->fixed[v]) : 0;
    bm_partition_load(state, graph, halves, part);
    /* Seeds are taken in cyclic order, whenever part 1 has no neighbour left. */
    int32_t seed = bm_random_below(&state->model->random, graph->n), n_seeds = 0;
    while (!bm_search_stopped(state)) {
        for (; !state->queue.size && n_seeds < graph->n; n_seeds++)
            queue_for_growth(state, seed = seed + 1 < graph->n ? seed + 1 : 0);
        if (!state->queue.size) break;
        int32_t v = bm_queue_pop(&state->queue);
        if (fullness(state, 1, v, 1) > fullness(state, 0, v, -1)) break;
        bm_move_vertex(state, v, 1);
        bm_visit_neighbours(state, v, 0, queue_for_growth, state);
    }
    bm_queue_clear(&state->queue);
}
