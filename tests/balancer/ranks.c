/* On three ranks, exits with 0 if the MPI part does what bmatch_mpi.h says. */
#define _POSIX_C_SOURCE 200809L
#include <assert.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include <bmatch_mpi.h>

enum { N = 40, P = 3 };
static const int FIRST[] = {0, 0, 30, N};
static double costs[N], sizes[N], loads[P], memory[P];
static int32_t labels[N], others[N], held[N], owner[N], destination[N];
static uint8_t pinned[N];
static int rank, first, count;

static bmatch_options limits_from(int task, int n) {
    static const double capacity[] = {60, 60, 60}, block_sizes[] = {1, 2, 3, 4, 5};
    static int32_t pairs[N];
    for (int t = 0; t < N; t++) pairs[t] = t / 2;
    bmatch_options options = bmatch_default_options();
    options.capacity = capacity, options.block_sizes = block_sizes, options.n_blocks = 5;
    options.max_moved = 60.5, options.memory = memory;
    if (n == 0) return options;
    options.sizes = options.move_costs = options.bytes = sizes + task;
    options.block = options.sources = labels + task, options.targets = others + task;
    options.pinned = pinned + task, options.apart = pairs + task, options.n_messages = n;
    return options;
}

static int collective(const bmatch_options *options, bmatch_result *result) {
    return bmatch_assign_collective(count, count ? costs + first : NULL, options, 0, MPI_COMM_WORLD,
                                    destination, owner, loads, result);
}

static void assignments(void) {
    bmatch_options whole = limits_from(0, N), local = limits_from(first, count);
    bmatch_result expected, result;
    int32_t alone[N];
    whole.previous = held;
    assert(bmatch_assign(N, costs, P, &whole, alone, NULL, &expected) == BMATCH_OK);
    double first_memory = memory[0];
    memory[0] = -1;
    assert(collective(&local, &result) == BMATCH_OK && memory[0] == first_memory);
    assert(!memcmp(owner, alone, sizeof alone) && result.moved == expected.moved);
    assert(!memcmp(destination, alone + first, count * sizeof(int32_t)));

    /* One rank's fault is every rank's. */
    if (rank == 2) local.sizes = NULL;
    assert(collective(&local, &result) == BMATCH_BAD_ARGUMENT);
    costs[35] = -1;
    assert(collective(NULL, &result) == BMATCH_BAD_COST && result.detail == 35);
    costs[35] = 1;

    /* Tasks that are well placed stay, though a fresh assignment would deal them out. */
    assert(bmatch_assign_collective(2, (double[]){1, 1}, NULL, 0, MPI_COMM_WORLD, destination, NULL,
                                    NULL, &result) == BMATCH_OK);
    assert(destination[0] == rank && destination[1] == rank && result.moves == 0);
}

/* Rows of several numbers, and needs whose offsets are those of the whole problem. */
static void rows(void) {
    static double matrix[2 * N], whole_loads[2 * P], local_loads[2 * P], fetched[2][P];
    static int64_t starts[N + 1];
    int32_t alone[N];
    for (int t = 0; t < N; t++) {
        matrix[2 * t] = costs[t], matrix[2 * t + 1] = sizes[t];
        starts[t + 1] = starts[t] + t % 3 / 2 + t % 2;
    }
    bmatch_options options = bmatch_default_options();
    options.n_phases = options.n_dimensions = options.n_resources = 2;
    options.coordinates = options.sizes = matrix;
    options.needs_starts = starts, options.needs = labels, options.fetched = fetched[0];
    options.block_sizes = sizes, options.n_blocks = 5;
    assert(!bmatch_assign(N, matrix, P, &options, alone, whole_loads, NULL));
    options.coordinates = options.sizes = count ? matrix + 2 * first : NULL;
    options.needs_starts = count ? starts + first : NULL, options.fetched = fetched[1];
    assert(!bmatch_assign_collective(count, matrix + 2 * first, &options, 0, MPI_COMM_WORLD,
                                     destination, owner, local_loads, NULL));
    assert(!memcmp(owner, alone, sizeof alone) && !memcmp(fetched[0], fetched[1], sizeof *fetched));
    assert(!memcmp(whole_loads, local_loads, sizeof whole_loads));

    options.n_phases = rank > 0 ? 2 : 0;
    assert(collective(&options, NULL) == BMATCH_BAD_ARGUMENT);
    options.n_phases = 0, starts[35] = 0;
    assert(collective(&options, NULL) == BMATCH_BAD_NEED);
}

static int64_t moves_of_three(const bmatch_options *options) {
    bmatch_result result;
    assert(!bmatch_assign_collective(3, (double[]){1, 1, 1}, options, 0, MPI_COMM_WORLD,
                                     destination, NULL, NULL, &result));
    return result.moves;
}

/* Even loads stay where they are only if they are local there too. */
static void held_or_fresh(void) {
    bmatch_options placed = bmatch_default_options(), needy = placed;
    placed.n_dimensions = 1;
    placed.coordinates = (double[]){-3 * rank, 1 - 3 * rank, 2 - 3 * rank};
    assert(moves_of_three(&placed) == 0);
    placed.coordinates = (double[]){rank, 3 + rank, 6 + rank};
    assert(moves_of_three(&placed) > 0);
    needy.needs_starts = (int64_t[]){0, 1, 2, 3}, needy.block_sizes = sizes, needy.n_blocks = P;
    needy.needs = (int32_t[]){rank, rank, rank};
    assert(moves_of_three(&needy) == 0);
    needy.block_owner = (int32_t[]){1, 2, 0};
    assert(moves_of_three(&needy) == 9);
}

/* Rank 0 stays in its first task, outside MPI, until another rank has drawn the last bundle. */
static void schedules(const char *signal) {
    bmatch_schedule schedule;
    bmatch_cursor *cursor;
    int ran[N] = {0};
    assert(!bmatch_plan_schedule(N - rank, costs, P, BMATCH_DYNAMIC, NULL, &schedule, NULL));
    assert(bmatch_start_schedule(&schedule, MPI_COMM_WORLD, &cursor) == BMATCH_BAD_ARGUMENT);
    bmatch_free_schedule(&schedule);
    assert(!bmatch_plan_schedule(N, costs, P, BMATCH_DYNAMIC, NULL, &schedule, NULL));
    assert(!bmatch_start_schedule(&schedule, MPI_COMM_WORLD, &cursor));
    for (int32_t task; bmatch_next_task(cursor, &task); ran[task]++) {
        if (task == schedule.tasks[N - 1]) fclose(fopen(signal, "w"));
        while (rank == 0 && access(signal, F_OK)) {}
        assert(schedule.owner[task] == rank || (schedule.owner[task] == BMATCH_DRAWN && rank > 0));
    }
    assert(!bmatch_finish_schedule(cursor));
    bmatch_free_schedule(&schedule);
    MPI_Allreduce(MPI_IN_PLACE, ran, N, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    for (int t = 0; t < N; t++) assert(ran[t] == 1);
}

int main(int argc, char **argv) {
    int level;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &level);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    first = FIRST[rank], count = FIRST[rank + 1] - first;
    for (int t = 0; t < N; t++) {
        costs[t] = 1 + t * t % 17, sizes[t] = 1 + t % 3;
        labels[t] = t % 5, others[t] = t * 7 % N, pinned[t] = t % 10 == 0, held[t] = 1 + (t >= 30);
    }
    assignments();
    rows();
    held_or_fresh();
    schedules(argv[1]);
    return MPI_Finalize();
}
