/* On two or more ranks, exits with 0 if schedules run as bmatch_mpi.h says. It takes a path for a
 * signal, the level of threads, and which ranks must be without a window: "none", "all", or "last",
 * for which the failure is simulated. */
#define _POSIX_C_SOURCE 200809L
#include <assert.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include <bmatch_mpi.h>

enum { N = 200, REPEATS = 50 };
static bmatch_schedule schedule;
static int rank, size, n_atomics, n_duplicates;
static bool last_fails;

/* MPI's profiling interface shows which way the counter takes, and what it leaves behind. */
int MPI_Fetch_and_op(const void *origin, void *result, MPI_Datatype type, int target, MPI_Aint at,
                     MPI_Op op, MPI_Win window) {
    n_atomics++;
    return PMPI_Fetch_and_op(origin, result, type, target, at, op, window);
}

int MPI_Win_allocate_shared(MPI_Aint bytes, int unit, MPI_Info info, MPI_Comm comm, void *base,
                            MPI_Win *window) {
    /* The handle is no window, so using or freeing it would abort. */
    memset(window, 0, sizeof *window);
    if (last_fails) return rank == size - 1 ? MPI_ERR_WIN : MPI_SUCCESS;
    return PMPI_Win_allocate_shared(bytes, unit, info, comm, base, window);
}

static int on_copy(MPI_Comm comm, int key, void *extra, void *value, void *copy, int *is_copied) {
    (void)comm, (void)key, (void)extra, (void)value;
    *(void **)copy = NULL, *is_copied = 1, n_duplicates++;
    return MPI_SUCCESS;
}

static int on_free(MPI_Comm comm, int key, void *value, void *extra) {
    (void)comm, (void)key, (void)value, (void)extra;
    n_duplicates--;
    return MPI_SUCCESS;
}

/* The rank `leaver` finishes before its first task. With a signal, rank 0 pauses in each task until
 * the last bundle is drawn, for `patience` milliseconds at most. */
static void run(int leaver, const char *signal, int patience) {
    bmatch_cursor *cursor;
    int ran[N] = {0};
    assert(!bmatch_start_schedule(&schedule, MPI_COMM_WORLD, &cursor));
    for (int32_t task; rank != leaver && bmatch_next_task(cursor, &task); ran[task]++) {
        assert(schedule.owner[task] == rank || schedule.owner[task] == BMATCH_DRAWN);
        if (!signal) continue;
        if (task == schedule.tasks[N - 1]) fclose(fopen(signal, "w"));
        for (int i = 0; rank == 0 && i < patience && access(signal, F_OK); i++)
            nanosleep(&(struct timespec){0, 1000000}, NULL);
        assert(rank > 0 || schedule.owner[task] == 0);
    }
    assert(!bmatch_finish_schedule(cursor));
    MPI_Allreduce(MPI_IN_PLACE, ran, N, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    for (int t = 0; t < N; t++) assert(ran[t] == (leaver < 0 || schedule.owner[t] != leaver));
}

int main(int argc, char **argv) {
    assert(argc == 4);
    int asked = strcmp(argv[2], "multiple") ? MPI_THREAD_SINGLE : MPI_THREAD_MULTIPLE, level, key;
    MPI_Init_thread(NULL, NULL, asked, &level);
    assert(level == asked);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    MPI_Comm_create_keyval(on_copy, on_free, &key, NULL);
    MPI_Comm_set_attr(MPI_COMM_WORLD, key, NULL);
    last_fails = !strcmp(argv[3], "last");
    double costs[N];
    for (int t = 0; t < N; t++) costs[t] = 5 + t * t % 17;
    assert(!bmatch_plan_schedule(N, costs, size, BMATCH_DYNAMIC, NULL, &schedule, NULL));

    /* A receive of the caller's that would take any message stays open throughout. */
    MPI_Request request;
    int received = -1;
    MPI_Irecv(&received, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &request);
    /* With a thread, the others draw everything during one task; without, between many. */
    run(-1, argv[1], level == MPI_THREAD_MULTIPLE ? 100000 : 50);
    for (int i = 0; i < REPEATS; i++) run(i % (size + 1) - 1, NULL, 0);
    MPI_Send(&rank, 1, MPI_INT, (rank + 1) % size, 0, MPI_COMM_WORLD);
    MPI_Wait(&request, MPI_STATUS_IGNORE);
    assert(received == (rank + size - 1) % size);

    MPI_Errhandler handler;
    MPI_Comm_get_errhandler(MPI_COMM_WORLD, &handler);
    assert(handler == MPI_ERRORS_ARE_FATAL && n_duplicates == 0);
    assert((n_atomics > 0) == !strcmp(argv[3], "none"));
    bmatch_free_schedule(&schedule);
    if (rank == 0) puts("finished");
    return MPI_Finalize();
}
