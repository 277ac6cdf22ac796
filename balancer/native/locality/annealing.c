/* Simulated annealing of a partition, over moves and swaps, with geometric cooling. The energy is
 * beta * objective + penalty * violation. The penalty rises while parts violate their limits and
 * falls while they do not, so the search can cross infeasible states and still returns.
 *
 * It is many times slower than refinement by gains, and pays where that finds no slope: with a few
 * uneven tasks on each rank, and with nets so large that a single move seldom changes them. */
#include "refinement.h"

/* The temperature and the penalty change between epochs. Their number is a power of two, so that
 * the cooling factor can be found by repeated square roots. */
#define EPOCH_DOUBLINGS 8
#define EPOCHS (1 << EPOCH_DOUBLINGS)
/* The final temperature, as a share of a typical edge. */
#define FINAL_TEMPERATURE 0.015
/* At this penalty, exceeding a limit by one typical task is accepted once in fifty times. */
#define INITIAL_PENALTY 4
#define MIN_PENALTY 0.5
#define PENALTY_RISE 1.15
#define PENALTY_FALL 0.92
/* The penalty rises only if more than a share of the parts violate a limit. That share starts at
 * EARLY_VIOLATIONS, and falls linearly to 0 at 1 / VIOLATION_DECAY of the run. */
#define EARLY_VIOLATIONS 0.2
#define VIOLATION_DECAY 1.5
/* Of the proposals, so many go to a random part and not to a neighbour's, and so many may swap. */
enum { PROPOSALS = 16, TO_ANY_PART = 1, SWAPS = 8 };
/* A proposal counts as so many steps, beside the edges and pins that it visits. */
#define STEPS_PER_PROPOSAL 8

typedef struct {
    bm_partition *state;
    int32_t *next, *prev, *head; /* each part's free vertices form a circular list; -1 if none */
    int32_t *saved; /* the best partition; differs from the present at most in `changed` */
    int32_t *changed, n_changed;
    bool *is_changed;
    double beta, penalty;
    double gain, best_gain; /* since the start; the best is -INFINITY until a state is feasible */
} partition_annealer;

static void link_vertex(partition_annealer *search, int32_t v, int32_t p) {
    int32_t *next = search->next, *prev = search->prev, head = search->head[p];
    next[v] = head < 0 ? v : head;
    prev[v] = head < 0 ? v : prev[head];
    next[prev[v]] = prev[next[v]] = v;
    if (head < 0) search->head[p] = v;
}

/* Records that v has moved from the part `from`. */
static void record_move(partition_annealer *search, int32_t v, int32_t from) {
    int32_t *next = search->next, *prev = search->prev;
    next[prev[v]] = next[v];
    prev[next[v]] = prev[v];
    if (search->head[from] == v) search->head[from] = next[v] == v ? -1 : next[v];
    link_vertex(search, v, search->state->part[v]);
    if (!search->is_changed[v]) search->changed[search->n_changed++] = v;
    search->is_changed[v] = true;
}

static void save_if_best(partition_annealer *search) {
    if (search->state->violation || search->gain <= search->best_gain) return;
    search->best_gain = search->gain;
    while (search->n_changed) {
        int32_t v = search->changed[--search->n_changed];
        search->saved[v] = search->state->part[v];
        search->is_changed[v] = false;
    }
}

/* The part of a random pin of a random net of v. */
static int32_t part_of_neighbour(bm_partition *state, int32_t v) {
    const bm_hypergraph *graph = state->graph;
    uint64_t *random = &state->model->random;
    int64_t n_edges = graph->edge_starts[v + 1] - graph->edge_starts[v];
    int64_t at = bm_random_below(random, (int32_t)bm_degree(graph, v));
    if (at < n_edges) return state->part[graph->edges[graph->edge_starts[v] + at].to];
    int32_t e = graph->nets_of[graph->net_starts[v] + at - n_edges];
    int32_t size = (int32_t)(graph->pin_starts[e + 1] - graph->pin_starts[e]);
    return state->part[graph->pins[graph->pin_starts[e] + bm_random_below(random, size)]];
}

/* Proposes to move v, or to swap it with the next vertex of the other part. */
static void try_vertex(partition_annealer *search, int32_t v) {
    bm_partition *state = search->state;
    uint64_t *random = &state->model->random;
    int32_t bits = bm_random_below(random, PROPOSALS * PROPOSALS), from = state->part[v];
    bool anywhere = bits % PROPOSALS < TO_ANY_PART || !bm_degree(state->graph, v);
    int32_t to = anywhere ? bm_random_below(random, state->parts->k) : part_of_neighbour(state, v);
    if (to == from) return;
    bool swaps = bits / PROPOSALS < SWAPS && (bm_violation_change(state, v, to, 1) > 0 ||
                                       bm_violation_change(state, v, from, -1) > 0);
    int32_t other = swaps ? search->head[to] : -1;
    if (other >= 0) search->head[to] = search->next[other];
    double moved = state->moved + bm_move_cost_change(state, v, to);
    if (other >= 0) moved += bm_move_cost_change(state, other, from);
    if (moved > state->budget && moved > state->moved) return;
    double allowed = bm_acceptance_threshold(random), gain = bm_gain(state, v, to);
    double other_gain = other < 0 ? 0 : bm_gain(state, other, from);
    /* The second move of a swap can only lose by the first, and only violations can fall. */
    double most_relief = search->penalty * (state->violations[from] + state->violations[to]);
    if (-search->beta * (gain + other_gain) - most_relief > allowed) return;
    if (other < 0) {
        double change =
            bm_violation_change(state, v, from, -1) + bm_violation_change(state, v, to, 1);
        if (search->penalty * change - search->beta * gain > allowed) return;
        bm_move_vertex(state, v, to);
    } else {
        double before = state->violation;
        bm_move_vertex(state, v, to);
        gain += bm_gain(state, other, from);
        double change = state->violation - before + bm_violation_change(state, other, to, -1) +
                        bm_violation_change(state, other, from, 1);
        bool accepted = search->penalty * change - search->beta * gain <= allowed;
        bm_move_vertex(state, accepted ? other : v, from);
        if (!accepted) return;
        record_move(search, other, to);
    }
    record_move(search, v, from);
    search->gain += gain;
    save_if_best(search);
}

static void cool(partition_annealer *search, int64_t steps, double temperature) {
    bm_partition *state = search->state;
    const bm_hypergraph *graph = state->graph;
    int32_t n_free = state->member_starts[state->parts->k], at = 0;
    double degree = bm_max((double)(bm_graph_size(graph) - graph->n) / graph->n, 1);
    double cooling = temperature * degree / FINAL_TEMPERATURE;
    search->beta = 1 / (temperature * degree * state->typical_edge);
    for (int halving = 0; halving < EPOCH_DOUBLINGS; halving++) cooling = sqrt(cooling);
    for (int epoch = 0; epoch < EPOCHS && n_free && !bm_search_stopped(state); epoch++) {
        for (int64_t end = state->steps + steps / EPOCHS + 1; state->steps < end;
             state->steps += STEPS_PER_PROPOSAL)
            try_vertex(search, state->members[at = at + 1 < n_free ? at + 1 : 0]);
        double allowed =
            EARLY_VIOLATIONS * state->parts->k * (1 - VIOLATION_DECAY * epoch / EPOCHS);
        bool rises = state->n_violating > bm_max(allowed, 0);
        search->penalty =
            bm_max(search->penalty * (rises ? PENALTY_RISE : PENALTY_FALL), MIN_PENALTY);
        search->beta *= cooling;
    }
}

void bm_anneal_partition(bm_partition *state, int64_t steps, double temperature) {
    bm_model *model = state->model;
    int32_t n = state->graph->n, k = state->parts->k;
    partition_annealer search = {.state = state,
                                 .next = bm_model_allocate(model, n, sizeof(int32_t)),
                                 .prev = bm_model_allocate(model, n, sizeof(int32_t)),
                                 .head = bm_model_allocate(model, k, sizeof(int32_t)),
                                 .saved = bm_model_allocate(model, n, sizeof(int32_t)),
                                 .changed = bm_model_allocate(model, n, sizeof(int32_t)),
                                 .is_changed = bm_model_allocate(model, n, sizeof(bool)),
                                 .penalty = INITIAL_PENALTY,
                                 .best_gain = state->violation ? -INFINITY : 0};
    if (!model->status) {
        memcpy(search.saved, state->part, (size_t)n * sizeof(int32_t));
        bm_list_members(state, false);
        for (int32_t p = 0; p < k; p++) search.head[p] = -1;
        for (int32_t i = 0; i < state->member_starts[k]; i++)
            link_vertex(&search, state->members[i], state->part[state->members[i]]);
        cool(&search, steps, temperature);
        if (search.best_gain > -INFINITY)
            memcpy(state->part, search.saved, (size_t)n * sizeof(int32_t));
        bm_partition_load(state, state->graph, state->parts, state->part);
    }
    void *arrays[] = {search.next,  search.prev,    search.head,
                      search.saved, search.changed, search.is_changed};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}
