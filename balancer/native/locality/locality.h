/* Keeping related tasks on one rank: those that are near each other, that exchange messages, or
 * that need the same blocks. */
#ifndef BMATCH_LOCALITY_H
#define BMATCH_LOCALITY_H

#include "../constraints/model.h"

/* Fills `answer` with a feasible rank for each task, or fails the model. */
void bm_solve_locality(bm_model *model, int32_t *answer);

#endif
