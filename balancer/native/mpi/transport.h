/* The collective operations of a rebalancer. Its kernel is built without MPI, and gets them from
 * mpi/rebalancer.c or from Python. Each returns 0 on success. A word is 64 bits. */
#ifndef BMATCH_TRANSPORT_H
#define BMATCH_TRANSPORT_H

#include "../bmatch.h"

/* For each rank, so many words of `words`, from that offset on. */
typedef struct {
    int64_t *words;
    int *counts, *offsets;
} bm_buffer;

typedef struct {
    int rank, size;
    int node; /* the lowest rank that shares memory with this one */
    void *context;
    /* MPI_Allreduce in place. The kernel relies on the standard's rule that all ranks get identical
     * sums, since they all decide from them. */
    int (*sum)(void *context, double *values, int count);
    /* MPI_Allgather in place. */
    int (*gather)(void *context, void *all, int bytes_each);
    /* MPI_Alltoall of one int for each rank. */
    int (*transpose)(void *context, int *sent, int *received);
    /* MPI_Alltoallv. */
    int (*exchange)(void *context, const bm_buffer *sent, const bm_buffer *received);
    /* Frees the context when the rebalancer is freed; may be null. */
    void (*close)(void *context);
} bm_transport;

/* As bmatch_create_rebalancer. `report` receives the explanation of a failure, and may be null. */
int bm_open_rebalancer(bm_transport transport, double tolerance, double speed, double capacity,
                       bmatch_rebalancer **rebalancer, bmatch_plan *report);

#endif
