/* Refinement by gains, after Fiduccia and Mattheyses, "A linear-time heuristic for improving
 * network partitions", 1982, in the localised form of Sanders and Schulz, "Engineering multilevel
 * graph partitioning algorithms", 2011. A search starts from one vertex on the boundary, always
 * makes the best move among the neighbours of those that it has moved, even at a loss, and finally
 * returns to the best state that it passed.
 *
 * A move may overfill a part. The next move must then be out of that part, so that swaps and longer
 * cyclic exchanges are found where every part is full. */
#include "refinement.h"

/* A move that raises the violation counts as a loss of so many typical edges: the move out of the
 * part will cost something. */
#define OVERFILL_PENALTY 1
/* A search gives up after so many moves in a row that leave a higher violation. */
#define MAX_CHAIN 6
/* The move out of a full part is the best of its queued vertices and of so many others. */
#define EJECTION_SAMPLE 8
/* No search starts from a vertex that loses more typical edges than this: it seldom pays. */
#define MAX_SEED_LOSS 2
/* Passes end when one gains less than this share of what the first did. */
#define MIN_PASS_GAIN 0.15
/* A vertex with more edges and nets is not woken by its neighbours: rating it takes too long. */
#define MAX_WOKEN_DEGREE 1024
/* A pass ends after so many steps for each edge and pin, times the patience. Only large nets take
 * it that far. */
#define MAX_STEPS_PER_PIN 2

typedef struct {
    int32_t vertex, from;
} past_move;

typedef struct {
    bm_partition *state;
    bool surplus_bounds_gain; /* no move of a vertex gains more than the surplus of its cut edges */
    bm_effort effort;
    int32_t pass;
    /* By vertex, the latest pass: in which it is locked, as it has moved; in which a search has
     * tried it; and in which it should start a search, as a neighbour moved in the pass before. */
    uint8_t *locked, *tried, *due;
    past_move *history; /* of the present search */
} local_search;

static bm_move best_move(bm_partition *state, int32_t v) {
    bm_move best = {v, -1, 0, -INFINITY};
    bm_find_gains(state, v, -1);
    if (!state->gains.size) return best;
    double leaving = bm_violation_change(state, v, state->part[v], -1);
    double penalty = OVERFILL_PENALTY * state->typical_edge;
    for (int32_t i = 0; i < state->gains.size; i++) {
        int32_t to = state->gains.keys[i];
        double gain = state->gains.sums[to];
        if (gain + (leaving < 0 ? penalty : 0) <= best.priority) continue;
        double change = leaving + bm_violation_change(state, v, to, 1);
        double priority =
            gain - penalty * ((change > BM_SAME_VIOLATION) - (change < -BM_SAME_VIOLATION));
        if (priority > best.priority) best = (bm_move){v, to, gain, priority};
    }
    return best;
}

/* At least the gain of v's best move. */
static inline double gain_bound(local_search *search, int32_t v) {
    if (search->surplus_bounds_gain) return search->state->cut_edges[v].surplus;
    return best_move(search->state, v).priority;
}

static void wake(void *context, int32_t v) {
    local_search *search = context;
    bm_partition *state = search->state;
    if (search->locked[v] == search->pass || bm_is_fixed(state->graph, v) ||
        bm_degree(state->graph, v) > MAX_WOKEN_DEGREE)
        return;
    double bound = gain_bound(search, v);
    if (bound >= -search->effort.max_loss * state->typical_edge)
        bm_queue_set(&state->queue, v, bound);
}

/* Lazy evaluation: the queue holds upper bounds, so a vertex goes back in if it has become worse
 * than the next. */
static bm_move next_move(bm_partition *state) {
    while (state->queue.size) {
        bm_move move = best_move(state, bm_queue_pop(&state->queue));
        if (move.to < 0) continue;
        if (!bm_queue_has_better(&state->queue, move.priority)) return move;
        bm_queue_set(&state->queue, move.vertex, move.priority);
    }
    return (bm_move){.to = -1};
}

static void consider_ejection(local_search *search, int32_t v, int32_t full, bm_move *best) {
    bm_partition *state = search->state;
    if (state->part[v] != full || search->locked[v] == search->pass) return;
    if (search->surplus_bounds_gain &&
        state->cut_edges[v].surplus + OVERFILL_PENALTY * state->typical_edge <= best->priority)
        return;
    if (bm_degree(state->graph, v) > MAX_WOKEN_DEGREE) return;
    bm_move move = best_move(state, v);
    if (move.priority > best->priority) *best = move;
}

static bm_move ejection(local_search *search, int32_t full) {
    bm_partition *state = search->state;
    bm_move best = {.to = -1, .priority = -INFINITY};
    for (int32_t at = 1; at <= state->queue.size; at++)
        consider_ejection(search, state->queue.entries[at].vertex, full, &best);
    state->steps += state->queue.size;
    int32_t start = state->member_starts[full], size = state->member_starts[full + 1] - start;
    int32_t at = size ? bm_random_below(&state->model->random, size) : 0;
    for (int32_t i = 0; i < size && i < EJECTION_SAMPLE; i++, at = at + 1 < size ? at + 1 : 0)
        consider_ejection(search, state->members[start + at], full, &best);
    if (best.to >= 0) bm_queue_remove(&state->queue, best.vertex);
    return best;
}

static void make_due(void *context, int32_t v) {
    local_search *search = context;
    search->due[v] = (uint8_t)(search->pass + 1);
}

/* Undoes the moves from `kept` on. Those before stay locked for the rest of the pass. */
static void end_search(local_search *search, int32_t n_moves, int32_t kept) {
    bm_queue_clear(&search->state->queue);
    while (n_moves-- > 0) {
        past_move move = search->history[n_moves];
        if (n_moves < kept) {
            bm_visit_neighbours(search->state, move.vertex, move.from, make_due, search);
        } else {
            bm_move_vertex(search->state, move.vertex, move.from);
            search->locked[move.vertex] = 0;
        }
    }
}

/* Returns the gain. Of equally good states the last is kept, so borders drift along plateaus. */
static double search_from(local_search *search, int32_t seed) {
    bm_partition *state = search->state;
    double gain = 0, best_gain = 0, least_violation = state->violation;
    double rounding = BM_MARGIN * state->typical_edge;
    int32_t n_moves = 0, kept = 0, improved_at = 0, chain = 0;
    for (bm_move move = best_move(state, seed); move.to >= 0;) {
        int32_t v = move.vertex, from = state->part[v];
        if (best_gain - gain - move.priority > search->effort.max_loss * state->typical_edge) break;
        search->history[n_moves++] = (past_move){v, from};
        search->locked[v] = search->tried[v] = (uint8_t)search->pass;
        bm_move_vertex(state, v, move.to);
        gain += move.gain;
        bool less = state->violation < least_violation - BM_SAME_VIOLATION;
        bool more = state->violation > least_violation + (least_violation ? BM_SAME_VIOLATION : 0);
        if (less || (!more && gain > best_gain + rounding)) improved_at = n_moves;
        if (less || (!more && gain >= best_gain)) {
            kept = n_moves;
            best_gain = gain;
            least_violation = bm_min(least_violation, state->violation);
        }
        chain = more ? chain + 1 : 0;
        if (chain > MAX_CHAIN || n_moves - improved_at >= search->effort.patience ||
            bm_search_stopped(state))
            break;
        bm_visit_neighbours(state, v, from, wake, search);
        int32_t full = state->violations[move.to] > 0 ? move.to : from;
        move = more && state->violations[full] > 0 ? ejection(search, full) : next_move(state);
    }
    end_search(search, n_moves, kept);
    return best_gain;
}

/* Searches start first from the vertices that gain by themselves, and then from those that lose. */
static double run_pass(local_search *search) {
    bm_partition *state = search->state;
    int64_t last_step =
        state->steps + MAX_STEPS_PER_PIN * search->effort.patience * bm_graph_size(state->graph);
    double gain = 0;
    bm_list_members(state, true);
    int32_t n_seeds = state->member_starts[state->parts->k];
    for (int round = 0; round < 2; round++) {
        double least = round ? -MAX_SEED_LOSS * state->typical_edge : 0;
        for (int32_t i = 0; i < n_seeds && state->steps < last_step; i++) {
            int32_t v = state->members[i];
            if (search->tried[v] == search->pass ||
                (search->due[v] < search->pass && !state->violations[state->part[v]]) ||
                gain_bound(search, v) < least)
                continue;
            if (bm_search_stopped(state)) return gain;
            gain += search_from(search, v);
        }
    }
    return gain;
}

void bm_refine_by_gains(bm_partition *state, bm_effort effort) {
    const bm_hypergraph *graph = state->graph;
    uint8_t *marks = bm_model_allocate(state->model, graph->n, 3);
    local_search search = {
        .state = state,
        .effort = effort,
        .surplus_bounds_gain = !graph->n_nets && !graph->previous && !state->counts_levels,
        .history = bm_model_allocate(state->model, graph->n, sizeof(past_move))};
    if (!state->model->status) {
        search.locked = marks;
        search.tried = marks + graph->n;
        search.due = memset(search.tried + graph->n, 1, (size_t)graph->n);
    }
    double first_gain = 0;
    for (search.pass = 1; search.pass <= effort.passes && !state->model->status; search.pass++) {
        double violation = state->violation, gain = run_pass(&search);
        first_gain = bm_max(first_gain, gain);
        if (gain <= MIN_PASS_GAIN * first_gain && state->violation >= violation) break;
    }
    free(marks);
    free(search.history);
}
