/* Phases that run in turn, whose makespan is the sum of their largest loads. A probe can test any
 * ceilings for those, but there is no one number to bisect. So each phase is solved alone, and the
 * sum of these optima is the bound. An iterated local search then looks for good ceilings. */
#include "chain.h"

/* The search ends after so many rounds in a row without a gain, or after so many steps, which take
 * some tenths of a second. */
#define MAX_IDLE_ROUNDS 60
#define MAX_PHASE_STEPS 30000000
/* A round shifts each phase by a random one of so many shares of the gap. */
#define N_SHIFTS 1024

/* Lowers the phase's largest load, within the other phases' ceilings. */
static double minimize_phase(bm_chain *chain, bm_effort effort, int32_t phase, double low,
                             int32_t *cuts) {
    for (int32_t k = 0; k < chain->n_phases; k++) chain->offsets[k] = k == phase ? 0 : INFINITY;
    return bm_minimize_level(chain, effort, low, cuts);
}

/* Finds the split whose phases exceed the offsets by the least, and then lowers one phase after
 * another without raising any. Returns the makespan. */
static double descend(bm_chain *chain, const double *bounds, int32_t *cuts) {
    double low = -INFINITY;
    for (int32_t k = 0; k < chain->n_phases; k++) {
        low = bm_max(low, bounds[k] - chain->offsets[k]);
        chain->ceilings[k] = INFINITY;
    }
    bm_minimize_level(chain, BM_QUICK, low, cuts);
    int64_t first = bm_random_below(&chain->model->random, chain->n_phases);
    for (int32_t i = 0; i < chain->n_phases; i++) {
        int32_t k = (int32_t)((first + i) % chain->n_phases);
        bm_split_makespan(chain, cuts, chain->ceilings);
        minimize_phase(chain, BM_QUICK, k, bounds[k], cuts);
    }
    return bm_split_makespan(chain, cuts, chain->ceilings);
}

/* Takes the split's largest loads as offsets, each shifted by up to `range`. */
static void perturb_offsets(bm_chain *chain, const int32_t *cuts, double range) {
    bm_split_makespan(chain, cuts, chain->offsets);
    for (int32_t k = 0; k < chain->n_phases; k++)
        chain->offsets[k] += range / N_SHIFTS * bm_random_below(&chain->model->random, N_SHIFTS);
}

static void search_ceilings(bm_chain *chain, const double *bounds, double bound, int32_t *trial,
                            int32_t *cuts) {
    double best = bm_split_makespan(chain, cuts, chain->offsets);
    memcpy(chain->offsets, bounds, (size_t)chain->n_phases * sizeof(double));
    int64_t last_step = chain->steps + MAX_PHASE_STEPS;
    for (int idle = 0; idle < MAX_IDLE_ROUNDS && best > bound; idle++) {
        bm_copy_split(chain, trial, cuts);
        double makespan = descend(chain, bounds, trial);
        if (makespan <= best) bm_copy_split(chain, cuts, trial);
        if (makespan < best) idle = 0, best = makespan;
        if (chain->model->status || chain->steps > last_step) break;
        /* Wide and narrow shifts take turns. */
        perturb_offsets(chain, cuts, ldexp(best - bound, 1 - idle % 4));
    }
}

double bm_minimize_phases(bm_chain *chain, int32_t *cuts) {
    double *bounds = bm_model_allocate(chain->model, chain->n_phases, sizeof(double)), bound = 0;
    int32_t *trial = bm_new_split(chain);
    for (int32_t k = 0; k < chain->n_phases && !chain->model->status; k++) {
        bm_copy_split(chain, trial, cuts);
        bound += bounds[k] = minimize_phase(chain, BM_RELAXED, k, 0, trial);
    }
    if (!chain->model->status) search_ceilings(chain, bounds, bound, trial, cuts);
    free(bounds);
    free(trial);
    return bound;
}
