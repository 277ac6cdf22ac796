/* Each rank holds some tasks. The ranks first find new owners for them within a limit on memory,
 * and then run a schedule. Every line of output is a word, a task and its rank. */
#include <stdio.h>
#include <stdlib.h>

#include <bmatch_mpi.h>

enum { HELD = 20 };

static double cost_of(int task) { return 1 + task * task % 97 + task; }

static void check(int status, const bmatch_result *result) {
    if (status == BMATCH_OK) return;
    fprintf(stderr, "%s. %s\n", bmatch_status_message(status), result ? result->explanation : "");
    MPI_Abort(MPI_COMM_WORLD, 2);
}

int main(int argc, char **argv) {
    int rank, n_ranks, level;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &level);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &n_ranks);
    setvbuf(stdout, NULL, _IOLBF, BUFSIZ);
    int n_tasks = HELD * n_ranks;
    double *costs = malloc(n_tasks * sizeof(double)), *capacity = malloc(n_ranks * sizeof(double));
    if (!costs || !capacity) check(BMATCH_NO_MEMORY, NULL);
    for (int task = 0; task < n_tasks; task++) costs[task] = cost_of(task);
    for (int r = 0; r < n_ranks; r++) capacity[r] = 52;

    double sizes[HELD];
    int32_t destination[HELD];
    for (int i = 0; i < HELD; i++) sizes[i] = 1 + i % 4;
    bmatch_options options = bmatch_default_options();
    bmatch_result result;
    options.sizes = sizes;
    options.capacity = capacity;
    check(bmatch_assign_collective(HELD, costs + HELD * rank, &options, 1, MPI_COMM_WORLD,
                                   destination, NULL, NULL, &result), &result);
    for (int i = 0; i < HELD; i++) printf("assigned %d %d\n", HELD * rank + i, destination[i]);

    /* The same costs give every rank the same schedule. */
    bmatch_schedule schedule;
    bmatch_cursor *cursor;
    check(bmatch_plan_schedule(n_tasks, costs, n_ranks, BMATCH_DYNAMIC, NULL, &schedule, &result),
          &result);
    check(bmatch_start_schedule(&schedule, MPI_COMM_WORLD, &cursor), NULL);
    for (int32_t task; bmatch_next_task(cursor, &task);) printf("ran %d %d\n", task, rank);
    check(bmatch_finish_schedule(cursor), NULL);
    bmatch_free_schedule(&schedule);

    free(costs);
    free(capacity);
    return MPI_Finalize();
}
