/* Runs a schedule by self-scheduling: after its fixed tasks, each rank draws bundles from a shared
 * counter. */
#define _POSIX_C_SOURCE 200809L

#include <stdbool.h>
#include <stdlib.h>

#include "../bmatch_mpi.h"
#include "counter.h"
#include "digest.h"

struct bmatch_cursor {
    bmatch_schedule schedule;
    MPI_Comm comm;
    shared_counter counter;
    int64_t at, end; /* what is left of the present part */
    bool exhausted, failed;
};

static uint64_t digest_of(const bmatch_schedule *schedule) {
    uint64_t digest = 0;
    for (int64_t at = 0; at < schedule->n_tasks; at++)
        digest = extend_digest(digest, (uint64_t)schedule->tasks[at]);
    for (int64_t part = 0; part <= schedule->n_ranks + schedule->n_bundles; part++)
        digest = extend_digest(digest, (uint64_t)schedule->starts[part]);
    return digest;
}

/* The largest status of any rank, or BMATCH_BAD_ARGUMENT if their digests differ. */
static int common_status(MPI_Comm comm, int status, uint64_t digest) {
    int64_t half = (int64_t)(digest >> 1), mine[3] = {status, half, -half}, most[3];
    if (MPI_Allreduce(mine, most, 3, MPI_INT64_T, MPI_MAX, comm)) return BMATCH_MPI_ERROR;
    return most[0] ? (int)most[0] : most[1] == -most[2] ? BMATCH_OK : BMATCH_BAD_ARGUMENT;
}

int bmatch_start_schedule(const bmatch_schedule *schedule, MPI_Comm comm, bmatch_cursor **cursor) {
    int rank, size;
    if (cursor) *cursor = NULL;
    if (MPI_Comm_rank(comm, &rank) || MPI_Comm_size(comm, &size)) return BMATCH_MPI_ERROR;
    bmatch_cursor *mine = calloc(1, sizeof *mine);
    bool valid = cursor && schedule && schedule->starts && schedule->n_ranks == size;
    int status = !valid ? BMATCH_BAD_ARGUMENT : mine ? BMATCH_OK : BMATCH_NO_MEMORY;
    status = common_status(comm, status, valid ? digest_of(schedule) : 0);
    if (!status) {
        *mine = (bmatch_cursor){.schedule = *schedule, .comm = comm,
                                .at = schedule->starts[rank], .end = schedule->starts[rank + 1]};
        if (open_counter(&mine->counter, comm)) status = BMATCH_MPI_ERROR;
    }
    if (status) {
        free(mine);
        return status;
    }
    *cursor = mine;
    return BMATCH_OK;
}

/* The counter gives each number to one rank, and no bundle is empty, so each task is given once. */
int bmatch_next_task(bmatch_cursor *cursor, int32_t *task) {
    if (!cursor || cursor->exhausted) return 0;
    const bmatch_schedule *schedule = &cursor->schedule;
    serve_between_tasks(&cursor->counter);
    if (cursor->at == cursor->end) {
        int64_t bundle = 0;
        cursor->failed = draw_number(&cursor->counter, &bundle);
        cursor->exhausted = cursor->failed || bundle >= schedule->n_bundles;
        if (cursor->exhausted) return 0;
        cursor->at = schedule->starts[schedule->n_ranks + bundle];
        cursor->end = schedule->starts[schedule->n_ranks + bundle + 1];
    }
    *task = schedule->tasks[cursor->at++];
    return 1;
}

int bmatch_finish_schedule(bmatch_cursor *cursor) {
    if (!cursor) return BMATCH_BAD_ARGUMENT;
    bool failed = close_counter(&cursor->counter) || cursor->failed;
    int status = common_status(cursor->comm, failed ? BMATCH_MPI_ERROR : BMATCH_OK, 0);
    free(cursor);
    return status;
}

/* For bmatch_mpi.f90, which has a communicator as an integer. */
int bmatch_f_start_schedule(const bmatch_schedule *schedule, int comm, bmatch_cursor **cursor) {
    return bmatch_start_schedule(schedule, MPI_Comm_f2c(comm), cursor);
}
