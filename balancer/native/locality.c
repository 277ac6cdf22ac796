/* locality/ as one translation unit: multilevel partitioning for messages and shared blocks. The C
 * files of this directory are thus the whole library, for any build system. */
#include "locality/coarsening.c"
#include "locality/edge_cut.c"
#include "locality/graph.c"
#include "locality/multilevel.c"
