/* Chains-on-chains partitioning: each rank gets a run of consecutive tasks, in rank order. */
#ifndef BMATCH_CONTIGUOUS_H
#define BMATCH_CONTIGUOUS_H

#include "../constraints/model.h"

/* Fills `answer` with a feasible rank for each task and raises the bound, or fails the model. */
void bm_solve_contiguous(bm_model *model, int32_t *answer);

#endif
