/* contiguous/ as one translation unit: a run of consecutive tasks for each rank. The C files of
 * this directory are thus the whole library, for any build system. */
#include "contiguous/bisection.c"
#include "contiguous/chain.c"
#include "contiguous/dynamic_programme.c"
#include "contiguous/even_split.c"
#include "contiguous/infeasibility.c"
#include "contiguous/phases.c"
#include "contiguous/previous.c"
#include "contiguous/probe.c"
#include "contiguous/solve.c"
