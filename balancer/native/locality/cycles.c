/* Which multilevel cycles are run, and for how long. Effort is counted in steps, each the visit of
 * an edge or a pin, so that the answer does not depend on the machine. */
#include "search.h"

/* A start was poor if a V-cycle changes its objective by more than this share. The hypergraph is
 * then also partitioned afresh. */
#define POOR_START 0.1
/* V-cycles gain most where the bytes differ between edges, which they do if their standard
 * deviation is this share of their mean. There is then one, and on a small hypergraph more, until
 * all cycles together have taken so many steps. */
#define UNEVEN_EDGES 0.4
#define UNEVEN_STEPS 4e6
#define MAX_CYCLES 24

/* With few tasks, a cycle anneals on each of its hypergraphs for so many steps for each edge and
 * pin, but at most for the second number. */
#define ANNEALING_PER_PIN 10000
#define MAX_ANNEALING 5e6
/* The first few start afresh, and the others from the best partition. */
#define FRESH_CYCLES 6
/* These cycles end when so many in a row come within this share of the best objective before. */
#define AGREEING_CYCLES 6
#define SAME_OBJECTIVE 0.002

/* Hot enough to forget the partition, and just below the heat at which it dissolves. */
#define HOT 0.3
#define WARM 0.1

/* Nets are large if the typical pin is in a net of so many times a vertex's degree. They get one
 * run of annealing, of so many steps for each task, but at most of the last number. */
#define LARGE_NET 8
#define LARGE_NET_ANNEALING_PER_TASK 12000
#define MAX_LARGE_NET_ANNEALING 1e9

static bool has_large_nets(const bm_hypergraph *graph) {
    double pins = (double)graph->edge_starts[graph->n], sizes = 2 * pins;
    for (int32_t e = 0; e < graph->n_nets; e++) {
        double size = (double)(graph->pin_starts[e + 1] - graph->pin_starts[e]);
        pins += graph->nets[e].kind == BM_FETCHED ? size : 0;
        sizes += graph->nets[e].kind == BM_FETCHED ? size * size : 0;
    }
    return sizes > LARGE_NET * pins * bm_max(pins / graph->n, 1);
}

double bm_evenness(const bm_hypergraph *graph) {
    double count = (double)graph->edge_starts[graph->n], sum = 0, squares = 0;
    for (int64_t at = 0; at < graph->edge_starts[graph->n]; at++) {
        sum += graph->edges[at].weight;
        squares += (double)graph->edges[at].weight * graph->edges[at].weight;
    }
    return squares > 0 ? sum * sum / (count * squares) : 1;
}

static bool has_uneven_edges(const bm_hypergraph *graph) {
    return bm_evenness(graph) * (1 + UNEVEN_EDGES * UNEVEN_EDGES) < 1;
}

static bm_quality run_trial(bm_locality_search *search, bm_cycle cycle) {
    if (search->model->status) return search->quality;
    if (cycle.fresh) {
        bm_partition_levels(&search->state, &search->graph, &search->ranks, cycle, search->trial);
    } else {
        bm_set_trial(search, search->best);
        bm_multilevel(&search->state, &search->graph, &search->ranks, cycle, search->trial);
    }
    return bm_keep_if_better(search);
}

/* Returns whether the trial was a good start. */
static bool refine_trial(bm_locality_search *search) {
    bm_quality start = bm_keep_if_better(search);
    bm_quality refined = run_trial(search, (bm_cycle){.fresh = false});
    return refined.makespan <= search->max_makespan &&
           fabs(refined.objective - start.objective) <= POOR_START * start.objective;
}

/* The first cycle clusters in the order of the tasks. Meshes are mostly numbered along their
 * structure, which gives regular clusters. */
void bm_partition_afresh(bm_locality_search *search) {
    if (search->bisected) {
        bm_set_trial(search, search->bisected);
        if (refine_trial(search) && !search->graph.fixed) return;
    }
    run_trial(search, (bm_cycle){.fresh = true});
}

/* A repair is blind to the objective, and may have raised the limits that the cycles before it
 * strained to meet. */
void bm_meet_limits(bm_locality_search *search, bool may_restart) {
    if (!bm_settle_limits(search)) return;
    bm_set_trial(search, search->best);
    if (!refine_trial(search) && may_restart) bm_partition_afresh(search);
}

/* With even edges and no nets, cycles after the first gain too little for their time. */
static void anneal_few_tasks(bm_locality_search *search, bool may_restart, bool briefly) {
    double steps = bm_min(ANNEALING_PER_PIN * (double)bm_graph_size(&search->graph), MAX_ANNEALING);
    bool is_even = !bm_has_bytes(search->model->options) ||
                   (!search->graph.n_nets && !has_uneven_edges(&search->graph));
    int cycles = (briefly || is_even) && steps == MAX_ANNEALING ? 1 : MAX_CYCLES;
    for (int i = 0, agreeing = 0; i < cycles && agreeing < AGREEING_CYCLES; i++) {
        double best = search->quality.objective;
        if (best <= 0) return;
        bm_cycle cycle = {.fresh = may_restart && i < FRESH_CYCLES,
                          .shuffle = true,
                          .annealing_steps = (int64_t)steps,
                          .temperature = HOT};
        bm_quality found = run_trial(search, cycle);
        agreeing = fabs(found.objective - best) < SAME_OBJECTIVE * best ? agreeing + 1 : 0;
    }
}

void bm_run_cycles(bm_locality_search *search, bool may_restart, bool briefly) {
    int32_t n = search->model->n_tasks;
    if (search->model->status || search->quality.objective <= 0) return;
    if (n <= BM_FEW_TASKS) {
        anneal_few_tasks(search, may_restart, briefly);
    } else if (has_large_nets(&search->graph)) {
        double steps = bm_min((double)LARGE_NET_ANNEALING_PER_TASK * n, MAX_LARGE_NET_ANNEALING);
        run_trial(search, (bm_cycle){.single_level = true,
                                     .annealing_steps = (int64_t)steps,
                                     .temperature = WARM});
    } else if (has_uneven_edges(&search->graph)) {
        for (int i = 0; i < MAX_CYCLES && (i == 0 || search->state.steps < UNEVEN_STEPS); i++)
            run_trial(search, (bm_cycle){.shuffle = true});
    }
}
