/* constraints/ as one translation unit: the search under memory, pins, conflicts and move costs.
 * The C files of this directory are thus the whole library, for any build system. */
#include "constraints/annealing.c"
#include "constraints/branch_and_bound.c"
#include "constraints/incumbent.c"
#include "constraints/infeasibility.c"
#include "constraints/migration_bounds.c"
#include "constraints/model.c"
#include "constraints/placement.c"
#include "constraints/relaxation.c"
#include "constraints/repair.c"
#include "constraints/result.c"
#include "constraints/solve.c"
#include "constraints/usage.c"
