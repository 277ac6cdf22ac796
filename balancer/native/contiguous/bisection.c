/* The least level at which a split is feasible, by exact bisection. Both ends of the range are
 * levels that some run has, so they meet after finitely many probes and no tolerance is needed. A
 * probe that succeeds lowers the top to the level of its split. One that fails would take the same
 * steps at every level below the least that it refused, and so raises the bottom to that. */
#include "chain.h"

/* Exhaustive probes start just below the best split, which is likely optimal. Each further one goes
 * this many times as far below it as all have gained. */
#define GALLOP 4
/* They end after so many steps, which take a few seconds, and leave a gap. */
#define MAX_EXHAUSTIVE_STEPS 400000000

bm_outcome bm_probe_moves(bm_chain *chain, bm_effort effort, int32_t *cuts) {
    if (!bm_find_intervals(chain)) return BM_IMPOSSIBLE;
    bm_copy_split(chain, cuts, chain->previous.cuts);
    bm_project_split(chain, cuts);
    bool proven = bm_improve_split(chain, effort, true, cuts);
    if (bm_score_split(chain, cuts).moved <= chain->model->pins.budget) return BM_FOUND;
    return proven ? BM_IMPOSSIBLE : BM_UNDECIDED;
}

bm_outcome bm_probe(bm_chain *chain, bm_effort effort, int32_t *cuts) {
    bool binds = chain->model->budget_binds;
    if (binds && !bm_allow_cuts(chain, chain->model->pins.budget)) return BM_IMPOSSIBLE;
    if (binds && effort != BM_RELAXED) return bm_probe_moves(chain, effort, cuts);
    return bm_greatest_split(chain, cuts) ? BM_FOUND : BM_IMPOSSIBLE;
}

static double level_of(const bm_chain *chain, const int32_t *cuts) {
    double level = -INFINITY;
    for (int32_t r = 0; r < chain->n_ranks; r++)
        for (int32_t k = 0; k < chain->n_phases; k++) {
            double load = bm_run_load(chain, r, cuts[r], cuts[r + 1], k);
            level = bm_max(level, load - chain->offsets[k]);
        }
    return level;
}

double bm_minimize_level(bm_chain *chain, bm_effort effort, double low, int32_t *cuts) {
    int32_t *trial = bm_new_split(chain);
    if (!trial) return low;
    double bound = low, start = level_of(chain, cuts), high = start;
    int64_t last_step = effort == BM_EXHAUSTIVE ? chain->steps + MAX_EXHAUSTIVE_STEPS : INT64_MAX;
    while (low < high && chain->steps < last_step && !chain->model->status) {
        double level = low + (high - low) / 2;
        if (effort == BM_EXHAUSTIVE) level = bm_max(level, high - GALLOP * (start - high));
        chain->level = bm_min(level, nextafter(high, low));
        chain->next_level = INFINITY;
        bm_outcome outcome = bm_probe(chain, effort, trial);
        if (chain->model->status) break;
        if (outcome == BM_FOUND) {
            bm_copy_split(chain, cuts, trial);
            high = level_of(chain, cuts);
        } else {
            low = chain->next_level;
            if (outcome == BM_IMPOSSIBLE) bound = low;
        }
    }
    chain->level = INFINITY;
    free(trial);
    return bm_min(bound, high);
}
