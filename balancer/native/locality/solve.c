#include "locality.h"

void bm_solve_locality(bm_model *model, int32_t *answer) {
    bm_minimize_makespan(model, NULL, answer);
}
