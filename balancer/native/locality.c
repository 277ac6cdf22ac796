/* locality/ as one translation unit: multilevel partitioning for messages and shared blocks. The C
 * files of this directory are thus the whole library, for any build system. */
#include "locality/solve.c"
