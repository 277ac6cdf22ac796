/* The transport of a rebalancer over an MPI communicator. It makes only collective calls, which
 * cannot meet the caller's own messages. */
#include <stdlib.h>

#include "../bmatch_mpi.h"
#include "transport.h"

static int sum_over_ranks(void *comm, double *values, int count) {
    return MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, MPI_SUM, *(MPI_Comm *)comm);
}

static int gather_from_ranks(void *comm, void *all, int bytes_each) {
    return MPI_Allgather(MPI_IN_PLACE, 0, MPI_BYTE, all, bytes_each, MPI_BYTE, *(MPI_Comm *)comm);
}

static int transpose_counts(void *comm, int *sent, int *received) {
    return MPI_Alltoall(sent, 1, MPI_INT, received, 1, MPI_INT, *(MPI_Comm *)comm);
}

static int exchange_words(void *comm, const bm_buffer *sent, const bm_buffer *received) {
    return MPI_Alltoallv(sent->words, sent->counts, sent->offsets, MPI_INT64_T, received->words,
                         received->counts, received->offsets, MPI_INT64_T, *(MPI_Comm *)comm);
}

int bmatch_create_rebalancer(MPI_Comm comm, double tolerance, double speed, double capacity,
                             bmatch_rebalancer **rebalancer) {
    bm_transport transport = {.sum = sum_over_ranks,
                              .gather = gather_from_ranks,
                              .transpose = transpose_counts,
                              .exchange = exchange_words,
                              .close = free};
    MPI_Comm node;
    if (rebalancer) *rebalancer = NULL;
    if (MPI_Comm_rank(comm, &transport.rank) || MPI_Comm_size(comm, &transport.size) ||
        MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node) ||
        MPI_Allreduce(&transport.rank, &transport.node, 1, MPI_INT, MPI_MIN, node) ||
        MPI_Comm_free(&node))
        return BMATCH_MPI_ERROR;
    MPI_Comm *kept = transport.context = malloc(sizeof comm);
    double failures = !kept;
    int status = sum_over_ranks(&comm, &failures, 1) ? BMATCH_MPI_ERROR : BMATCH_OK;
    if (!status && failures) status = BMATCH_NO_MEMORY;
    if (!status) {
        *kept = comm;
        status = bm_open_rebalancer(transport, tolerance, speed, capacity, rebalancer, NULL);
    }
    if (status) free(kept);
    return status;
}

/* For bmatch_mpi.f90, which has a communicator as an integer. */
int bmatch_f_create_rebalancer(int comm, double tolerance, double speed, double capacity,
                               bmatch_rebalancer **rebalancer) {
    return bmatch_create_rebalancer(MPI_Comm_f2c(comm), tolerance, speed, capacity, rebalancer);
}
