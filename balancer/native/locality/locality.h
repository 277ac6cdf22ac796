/* Keeping related tasks on one rank: those that exchange messages, and those that share a block.
 * For messages this is balanced graph partitioning: minimise the edge cut, the bytes between ranks,
 * subject to a largest load and to the limits. */
#ifndef BMATCH_LOCALITY_H
#define BMATCH_LOCALITY_H

#include "../constraints/search.h"

/* graph.c. Gives the model's tasks their edges, if there are messages. */
void bm_build_graph(bm_model *model);
/* Gives `coarse` the edges of `fine`, whose item i has become parent[i]. */
void bm_contract_edges(bm_model *model, const bm_graph *fine, bm_graph *coarse,
                       const int32_t *parent);
void bm_graph_free(bm_graph *graph);

/* coarsening.c: contracts a matching of `fine` into `coarse`, where item i becomes parent[i]. It
 * matches along heavy edges if `by_traffic`, and else within blocks. No pair costs more than
 * `max_cost` or is on two ranks in `within`, which may be null. Returns whether the graph shrank
 * enough to use. */
bool bm_coarsen(bm_model *model, const bm_graph *fine, const int32_t *within, bool by_traffic,
                double max_cost, bm_graph *coarse, int32_t *parent);

/* multilevel.c: improves `owner` by a V-cycle, or replaces it if `from_scratch`. */
void bm_multilevel(bm_model *model, const bm_graph *graph, bm_annealing run, bool from_scratch,
                   int32_t *owner);

/* edge_cut.c: lowers the cut of a feasible incumbent. Its makespan may rise up to the goal. */
void bm_minimize_cut(bm_incumbent *state);

#endif
