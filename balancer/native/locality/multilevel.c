/* The multilevel scheme of graph partitioning: coarsen for as long as the graph shrinks, solve the
 * coarsest graph, and then project the answer to each finer graph and refine it there by simulated
 * annealing. For the edge cut, items are contracted along heavy edges. For the makespan they are
 * contracted within blocks, so that whole blocks are placed before any is divided. */
#include "locality.h"

/* For the edge cut, a coarse item costs at most this share of a rank's load, and coarsening stops
 * at this many items per rank. Larger or fewer items could not be balanced. */
#define COARSEST_SHARE 0.5
#define COARSEST_PER_RANK 4
/* Coarse items cannot meet the balance constraint exactly, so it is relaxed by this share of a
 * typical item. */
#define COARSE_SLACK 0.25
/* Refinement starts at a low temperature, to keep what the coarser graph found. */
#define REFINEMENT_TEMPERATURE 0.3
#define CUT_REFINEMENT_TEMPERATURE 0.1
/* The effort on each graph is small, since there are many. It is larger for the edge cut, which has
 * no bound to stop at. */
#define REFINEMENT_EFFORT 0.25
#define CUT_REFINEMENT_EFFORT 0.5

void bm_multilevel(bm_model *model, const bm_graph *graph, bm_annealing run, bool from_scratch,
                   int32_t *owner) {
    bool traffic = run.objective == BM_EDGE_CUT;
    bm_graph coarse = {0};
    int32_t *parent = bm_model_allocate(model, graph->n, sizeof(int32_t)), *coarse_owner = NULL;
    double speed = 0;
    for (int32_t r = 0; r < model->n_ranks; r++)
        speed += model->pins.ranks[r].speed / model->n_ranks;
    double max_cost = traffic ? COARSEST_SHARE * run.max_load * speed : INFINITY;
    if (parent && graph->n > (traffic ? COARSEST_PER_RANK * (int64_t)model->n_ranks : 1) &&
        bm_coarsen(model, graph, from_scratch ? NULL : owner, traffic, max_cost, &coarse, parent))
        coarse_owner = bm_new_owner(model, &coarse);
    if (coarse_owner) {
        for (int32_t i = 0; i < graph->n && !from_scratch; i++) coarse_owner[parent[i]] = owner[i];
        bm_multilevel(model, &coarse, run, from_scratch, coarse_owner);
        for (int32_t i = 0; i < graph->n; i++) owner[i] = coarse_owner[parent[i]];
        run.temperature = traffic ? CUT_REFINEMENT_TEMPERATURE : REFINEMENT_TEMPERATURE;
    } else if (from_scratch) {
        bm_initial_solution(model, graph, owner);
    }
    run.steps = bm_annealing_steps(graph, traffic ? CUT_REFINEMENT_EFFORT : REFINEMENT_EFFORT);
    if (traffic && graph != &model->tasks)
        run.max_load *= 1 + COARSE_SLACK * model->n_ranks / graph->n;
    bm_anneal(model, graph, run, owner);
    bm_graph_free(&coarse);
    free(parent);
    free(coarse_owner);
}
