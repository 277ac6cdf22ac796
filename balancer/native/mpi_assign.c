/* Compiles mpi/assign.c and mpi/rebalancer.c. Where the compiler can tell that there is no MPI, it
 * defines nothing, so that all C files of this directory build together either way. */
#ifndef __has_include
#include "mpi/assign.c"
#include "mpi/rebalancer.c"
#elif __has_include(<mpi.h>)
#include "mpi/assign.c"
#include "mpi/rebalancer.c"
#else
#include "bmatch.h" /* ISO C forbids an empty file */
#endif
