/* Runs a schedule by self-scheduling: after its fixed tasks, each rank draws bundles by an atomic
 * fetch-and-add on a counter in a one-sided (RMA) window on rank 0. */
#define _POSIX_C_SOURCE 200809L

#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <time.h>

#include "../bmatch_mpi.h"

/* A draw from another node waits about this long; polling more often would slow rank 0's work. */
#define POLL_NANOSECONDS 1000000
/* The constants of the 64-bit FNV-1a hash. */
#define FNV_OFFSET_BASIS 0xcbf29ce484222325u
#define FNV_PRIME 0x100000001b3u

struct bmatch_cursor {
    bmatch_schedule schedule;
    MPI_Comm comm;
    MPI_Win window;
    int64_t at, end; /* what is left of the present part */
    bool exhausted, failed;
    /* Without atomic operations in the network, a draw completes only while rank 0 is inside an MPI
     * call. So rank 0 polls: from a progress thread if MPI allows one, or else between tasks. */
    bool needs_progress, has_thread;
    pthread_t thread;
    pthread_mutex_t running; /* held by the rank until the thread is to end */
};

static void make_progress(const bmatch_cursor *cursor) {
    int found;
    MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, cursor->comm, &found, MPI_STATUS_IGNORE);
}

static void *progress_thread(void *argument) {
    bmatch_cursor *cursor = argument;
    while (pthread_mutex_trylock(&cursor->running)) {
        make_progress(cursor);
        nanosleep(&(struct timespec){0, POLL_NANOSECONDS}, NULL);
    }
    pthread_mutex_unlock(&cursor->running);
    return NULL;
}

static void start_thread(bmatch_cursor *cursor) {
    int level = MPI_THREAD_SINGLE;
    MPI_Query_thread(&level);
    if (level != MPI_THREAD_MULTIPLE || pthread_mutex_init(&cursor->running, NULL)) return;
    pthread_mutex_lock(&cursor->running);
    cursor->has_thread = !pthread_create(&cursor->thread, NULL, progress_thread, cursor);
    if (cursor->has_thread) return;
    pthread_mutex_unlock(&cursor->running);
    pthread_mutex_destroy(&cursor->running);
}

/* FNV-1a, a number at a time: it lets the ranks check that they have the same schedule. */
static uint64_t digest_of(const bmatch_schedule *schedule) {
    uint64_t digest = FNV_OFFSET_BASIS;
    for (int64_t at = 0; at < schedule->n_tasks; at++)
        digest = (digest ^ (uint64_t)schedule->tasks[at]) * FNV_PRIME;
    for (int64_t part = 0; part <= schedule->n_ranks + schedule->n_bundles; part++)
        digest = (digest ^ (uint64_t)schedule->starts[part]) * FNV_PRIME;
    return digest;
}

/* The largest status of any rank, or BMATCH_BAD_ARGUMENT if their digests differ. */
static int common_status(MPI_Comm comm, int status, uint64_t digest) {
    int64_t half = (int64_t)(digest >> 1), mine[3] = {status, half, -half}, most[3];
    if (MPI_Allreduce(mine, most, 3, MPI_INT64_T, MPI_MAX, comm)) return BMATCH_MPI_ERROR;
    return most[0] ? (int)most[0] : most[1] == -most[2] ? BMATCH_OK : BMATCH_BAD_ARGUMENT;
}

/* Returns nonzero if MPI fails. */
static int open_counter(bmatch_cursor *cursor, int rank, int size) {
    MPI_Comm node;
    int neighbours;
    int64_t zero = 0, *counter;
    if (MPI_Comm_split_type(cursor->comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node) ||
        MPI_Comm_size(node, &neighbours) || MPI_Comm_free(&node))
        return 1;
    cursor->needs_progress = rank == 0 && neighbours < size;
    MPI_Aint bytes = rank == 0 ? sizeof zero : 0;
    if ((neighbours < size ? MPI_Win_allocate : MPI_Win_allocate_shared)(
            bytes, sizeof zero, MPI_INFO_NULL, cursor->comm, &counter, &cursor->window) ||
        MPI_Win_lock_all(MPI_MODE_NOCHECK, cursor->window))
        return 1;
    if (rank == 0 &&
        (MPI_Accumulate(&zero, 1, MPI_INT64_T, 0, 0, 1, MPI_INT64_T, MPI_REPLACE, cursor->window) ||
         MPI_Win_flush(0, cursor->window)))
        return 1;
    return MPI_Barrier(cursor->comm);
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
        if (open_counter(mine, rank, size)) status = BMATCH_MPI_ERROR;
    }
    if (status) {
        free(mine);
        return status;
    }
    if (mine->needs_progress) start_thread(mine);
    *cursor = mine;
    return BMATCH_OK;
}

/* The counter gives each number to one rank, and no bundle is empty, so each task is given once. */
int bmatch_next_task(bmatch_cursor *cursor, int32_t *task) {
    if (!cursor || cursor->exhausted) return 0;
    const bmatch_schedule *schedule = &cursor->schedule;
    if (cursor->needs_progress && !cursor->has_thread) make_progress(cursor);
    if (cursor->at == cursor->end) {
        int64_t one = 1, bundle = 0;
        cursor->failed = MPI_Fetch_and_op(&one, &bundle, MPI_INT64_T, 0, 0, MPI_SUM,
                                          cursor->window) || MPI_Win_flush(0, cursor->window);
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
    if (cursor->has_thread) {
        pthread_mutex_unlock(&cursor->running);
        pthread_join(cursor->thread, NULL);
        pthread_mutex_destroy(&cursor->running);
    }
    bool failed = MPI_Win_unlock_all(cursor->window) || cursor->failed;
    failed |= MPI_Win_free(&cursor->window) != MPI_SUCCESS;
    int status = common_status(cursor->comm, failed ? BMATCH_MPI_ERROR : BMATCH_OK, 0);
    free(cursor);
    return status;
}

/* For bmatch_mpi.f90, which has a communicator as an integer. */
int bmatch_f_start_schedule(const bmatch_schedule *schedule, int comm, bmatch_cursor **cursor) {
    return bmatch_start_schedule(schedule, MPI_Comm_f2c(comm), cursor);
}
