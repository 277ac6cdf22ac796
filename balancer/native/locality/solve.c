/* The order of the search for locality. A previous assignment that meets the limits and the
 * tolerance is the answer. Then coordinates are bisected. If nothing else is known about the tasks,
 * and that meets the limits and the tolerance, it is the answer. Otherwise their hypergraph is
 * partitioned, with the goal as the limit on the loads. */
#include "geometry.h"
#include "locality.h"
#include "search.h"

void bm_solve_locality(bm_model *model, int32_t *answer) {
    const bmatch_options *options = model->options;
    if (model->n_tasks == 0) return;
    if (options->previous && !bm_spends_moves(model) &&
        bm_previous_makespan(model) <= bm_good_makespan(model)) {
        memcpy(answer, options->previous, (size_t)model->n_tasks * sizeof(int32_t));
        return;
    }
    if (options->coordinates) {
        bm_bisect_coordinates(model, answer);
        if (model->status || (!bm_has_bytes(options) && !options->previous &&
                              bm_feasible_makespan(model, answer) <= bm_good_makespan(model)))
            return;
    }
    bm_locality_search search;
    bm_locality_open(&search, model, options->coordinates ? answer : NULL);
    bm_aim_at_goal(&search);
    if (!model->status && options->previous) {
        bm_repartition(&search);
    } else if (!model->status) {
        bm_partition_afresh(&search);
        bm_meet_limits(&search, true);
        bm_run_cycles(&search, true, false);
    }
    if (!model->status) memcpy(answer, search.best, (size_t)model->n_tasks * sizeof(int32_t));
    bm_locality_close(&search);
}
