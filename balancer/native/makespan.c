/* makespan/ as one translation unit: makespan minimisation for tasks that have only a cost. The C
 * files of this directory are thus the whole library, for any build system. */
#include "makespan/bin_packing_bound.c"
#include "makespan/karmarkar_karp.c"
#include "makespan/local_search.c"
#include "makespan/lower_bounds.c"
#include "makespan/lpt.c"
#include "makespan/multifit.c"
#include "makespan/neighbourhoods.c"
#include "makespan/problem.c"
#include "makespan/radix_sort.c"
#include "makespan/rebalance.c"
#include "makespan/solution.c"
#include "makespan/solve.c"
