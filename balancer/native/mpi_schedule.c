/* Compiles mpi/schedule.c. Where the compiler can tell that there is no MPI, it defines nothing, so
 * that all C files of this directory build together either way. */
#ifndef __has_include
#include "mpi/schedule.c"
#elif __has_include(<mpi.h>)
#include "mpi/schedule.c"
#else
#include "bmatch.h" /* ISO C forbids an empty file */
#endif
