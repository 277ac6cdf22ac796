/* Brings parts within their limits at a small loss of gain.
 *
 * Diffusion passes vertices from neighbour to neighbour, along shortest paths from the overfull
 * parts to those with room, and so keeps the parts connected. What is then left, such as conflicts,
 * parts with too few tasks, and parts that no path leaves, is mended by the best single moves that
 * lower the violation. */
#include "../rank_heap.h"
#include "refinement.h"

/* Diffusion ends after so many rounds, or so many in a row that did not lower the violation. */
#define MAX_DIFFUSION_ROUNDS 64
#define STALLED_ROUNDS 3
/* The paths lead to the parts that have room for a typical vertex of the overfull parts, or if
 * there are none, to those with at least this share of the most room. */
#define SINK_SHARE 0.5

typedef struct {
    bm_partition *state;
    int32_t source;     /* the part that diffusion is relieving, or -1 */
    int32_t *distances; /* by part, to the nearest with room; INT32_MAX if there is no path */
    int32_t *order;     /* the parts that have a path, nearest first */
    double *typical;    /* the mean weights of the vertices of the parts with a violation */
    bm_heap roomiest;   /* for single moves: those with too few tasks first */
} balancer;

/* How many typical vertices still fit; negative if the part is overfull. */
static double room_on(const balancer *search, int32_t p) {
    const bm_partition *state = search->state;
    int64_t width = state->graph->n_weights;
    double room = INFINITY;
    for (int64_t w = 0, at = p * width; w < width; w++, at++)
        if (search->typical[w] > 0)
            room = bm_min(room, (state->parts->limits[at] - state->used[at]) / search->typical[w]);
    return room;
}

static void find_typical_vertex(balancer *search) {
    const bm_partition *state = search->state;
    int32_t width = state->graph->n_weights, count = 0;
    memset(search->typical, 0, (size_t)width * sizeof(double));
    for (int32_t p = 0; p < state->parts->k; p++) {
        if (!state->violations[p]) continue;
        count += state->member_starts[p + 1] - state->member_starts[p];
        for (int32_t w = 0; w < width; w++)
            search->typical[w] += state->used[(int64_t)p * width + w];
    }
    for (int32_t w = 0; w < width; w++) search->typical[w] /= bm_max(count, 1);
}

/* Breadth-first search over the parts, from those with room. Returns how many it reaches. */
static int32_t find_distances(balancer *search) {
    bm_partition *state = search->state;
    int32_t k = state->parts->k, reached = 0;
    double most = 0;
    for (int32_t p = 0; p < k; p++) most = bm_max(most, room_on(search, p));
    double wanted = most >= 1 ? 1 : SINK_SHARE * most;
    for (int32_t p = 0; p < k; p++) {
        search->distances[p] = most > 0 && room_on(search, p) >= wanted ? 0 : INT32_MAX;
        if (!search->distances[p]) search->order[reached++] = p;
    }
    for (int32_t at = 0; at < reached && reached < k && !bm_search_stopped(state); at++) {
        int32_t p = search->order[at];
        for (int32_t i = state->member_starts[p]; i < state->member_starts[p + 1]; i++) {
            if (!bm_on_boundary(state, state->members[i])) continue;
            bm_find_gains(state, state->members[i], -1);
            for (int32_t j = 0; j < state->gains.size; j++) {
                int32_t next = state->gains.keys[j];
                if (search->distances[next] != INT32_MAX) continue;
                search->distances[next] = search->distances[p] + 1;
                search->order[reached++] = next;
            }
        }
    }
    return reached;
}

/* Diffusion moves a vertex that relieves its part to one where it fits, or that is nearer to room.
 * A single move must lower the sum of the violations. The priority is the gain for each unit of
 * relief, so that few and heavy vertices move. */
static bm_move relieving_move(balancer *search, int32_t v) {
    bm_partition *state = search->state;
    bool diffusing = search->source >= 0;
    int32_t from = state->part[v], spare = diffusing ? -1 : search->roomiest.entries[0].rank;
    bm_move best = {v, -1, 0, -INFINITY};
    double leaving = bm_violation_change(state, v, from, -1);
    if (leaving >= 0 && (diffusing || !state->violations[spare])) return best;
    bm_find_gains(state, v, spare);
    for (int32_t i = 0; i < state->gains.size; i++) {
        int32_t to = state->gains.keys[i];
        double joining = bm_violation_change(state, v, to, 1), gain = state->gains.sums[to];
        double relief = diffusing ? -leaving : -leaving - joining;
        if (diffusing && joining > 0 && search->distances[to] >= search->distances[from]) continue;
        if (relief <= (diffusing ? 0 : bm_min(BM_SAME_VIOLATION, fabs(leaving) / 2))) continue;
        if (diffusing && joining > 0) gain -= state->typical_edge;
        double priority = gain < 0 ? gain / relief : gain * relief;
        if (priority > best.priority) best = (bm_move){v, to, gain, priority};
    }
    return best;
}

static void queue_for_relief(void *context, int32_t v) {
    balancer *search = context;
    bm_partition *state = search->state;
    if (bm_is_fixed(state->graph, v) || (search->source >= 0 && state->part[v] != search->source))
        return;
    bm_move move = relieving_move(search, v);
    if (move.to >= 0) bm_queue_set(&state->queue, v, move.priority);
}

static void update_roomiest(balancer *search, int32_t p) {
    const bm_partition *state = search->state;
    double count = state->used[(int64_t)p * state->graph->n_weights + BM_COUNT];
    bool lacks_tasks = count < state->parts->min_counts[p];
    bm_heap_set(&search->roomiest, p,
                lacks_tasks ? -INFINITY : -bm_min(room_on(search, p), INT32_MAX));
}

/* Makes the queued moves, best first, while `violation` is above 0. A vertex is rated again when it
 * is taken, and goes back in if it has become worse than the next. */
static void make_queued_moves(balancer *search, const double *violation) {
    bm_partition *state = search->state;
    while (state->queue.size && *violation > 0 && !bm_search_stopped(state)) {
        bm_move move = relieving_move(search, bm_queue_pop(&state->queue));
        if (move.to < 0) continue;
        if (bm_queue_has_better(&state->queue, move.priority)) {
            bm_queue_set(&state->queue, move.vertex, move.priority);
            continue;
        }
        int32_t from = state->part[move.vertex];
        bm_move_vertex(state, move.vertex, move.to);
        if (search->source < 0) update_roomiest(search, from);
        if (search->source < 0) update_roomiest(search, move.to);
        bm_visit_neighbours(state, move.vertex, from, queue_for_relief, search);
    }
    bm_queue_clear(&state->queue);
}

/* The farthest parts go first, so that what they pass on is passed further in the same round. */
static void diffuse_once(balancer *search) {
    bm_partition *state = search->state;
    bm_list_members(state, false);
    find_typical_vertex(search);
    for (int32_t at = find_distances(search) - 1; at >= 0; at--) {
        int32_t p = search->source = search->order[at];
        if (!state->violations[p]) continue;
        for (int32_t i = state->member_starts[p]; i < state->member_starts[p + 1]; i++)
            if (bm_on_boundary(state, state->members[i]))
                queue_for_relief(search, state->members[i]);
        make_queued_moves(search, &state->violations[p]);
    }
}

void bm_diffuse(bm_partition *state) {
    if (!state->violation) return;
    bm_model *model = state->model;
    balancer search = {.state = state,
                       .distances = bm_model_allocate(model, state->parts->k, sizeof(int32_t)),
                       .order = bm_model_allocate(model, state->parts->k, sizeof(int32_t)),
                       .typical =
                           bm_model_allocate(model, state->graph->n_weights, sizeof(double))};
    double least = state->violation;
    for (int round = 0, stalled = 0; round < MAX_DIFFUSION_ROUNDS; round++) {
        if (!state->violation || stalled == STALLED_ROUNDS || bm_search_stopped(state)) break;
        diffuse_once(&search);
        stalled = state->violation < least - BM_SAME_VIOLATION ? 0 : stalled + 1;
        least = bm_min(least, state->violation);
    }
    free(search.distances);
    free(search.order);
    free(search.typical);
}

void bm_balance_greedily(bm_partition *state) {
    if (!state->violation) return;
    bm_model *model = state->model;
    balancer search = {.state = state,
                       .source = -1,
                       .typical =
                           bm_model_allocate(model, state->graph->n_weights, sizeof(double))};
    if (!bm_heap_open(&search.roomiest, state->parts->k)) model->status = BMATCH_NO_MEMORY;
    if (!model->status) {
        bm_list_members(state, false);
        find_typical_vertex(&search);
        for (int32_t p = 0; p < state->parts->k; p++) update_roomiest(&search, p);
        for (int32_t v = 0; v < state->graph->n && !bm_search_stopped(state); v++)
            queue_for_relief(&search, v);
        make_queued_moves(&search, &state->violation);
    }
    bm_heap_close(&search.roomiest);
    free(search.typical);
}
