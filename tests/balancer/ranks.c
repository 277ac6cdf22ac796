/* On three ranks, exits with 0 if the MPI part does what bmatch_mpi.h says. */
#define _POSIX_C_SOURCE 200809L
#include <assert.h>
#include <math.h>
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

    bmatch_result result;
    options.n_phases = rank > 0 ? 0 : 2;
    assert(collective(&options, &result) == BMATCH_BAD_ARGUMENT);
    assert(strstr(result.explanation, "n_phases differs between rank 0 and rank 1"));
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

/* With `first` on rank 0, the defaults on rank 1 and `last` on rank 2. */
static int mixed(bmatch_options first, bmatch_options last, bmatch_result *result) {
    bmatch_options between = bmatch_default_options();
    between.n_levels = first.n_levels;
    return collective(rank == 0 ? &first : rank == 1 ? &between : &last, result);
}

static void assert_named(int status, const bmatch_result *result, const char *name) {
    char expected[80];
    snprintf(expected, sizeof expected, "%s differs between rank 0 and rank 2", name);
    assert(status == BMATCH_BAD_ARGUMENT && strstr(result->explanation, expected));
}

/* Rank 2 may leave the option out or repeat it, but not give another value. */
static void assert_contradiction(bmatch_options base, bmatch_options one, bmatch_options other,
                                 const char *name) {
    bmatch_result result;
    int status = mixed(one, base, &result);
    assert(!strstr(result.explanation, "differs") && mixed(one, one, NULL) == status);
    assert_named(mixed(one, other, &result), &result, name);
    assert_named(mixed(base, one, &result), &result, name);
}

#define CONTRADICT(field, value, another)                \
    do {                                                 \
        bmatch_options one = base, other = base;         \
        one.field = value, other.field = another;        \
        assert_contradiction(base, one, other, #field);  \
    } while (0)

static void differing_options(void) {
    static const double reals[] = {50, 50, 50, 60}, ones[] = {1, 1, 1}, bad[] = {1, NAN, 1};
    static const int64_t counts[] = {13, 13, 13, 14};
    static const int32_t integers[] = {1, 3, 1, 0};
    bmatch_options base = bmatch_default_options(), given = base;
    bmatch_result result;
    CONTRADICT(max_tasks, 20, BMATCH_EVEN);
    CONTRADICT(min_tasks, 1, 2);
    CONTRADICT(max_moves, 30, 0);
    CONTRADICT(max_moved, 1, 2);
    CONTRADICT(tolerance, 0, 0.5);
    CONTRADICT(method, BMATCH_SUBMODULAR, 2);
    CONTRADICT(n_blocks, 1, 2);
    CONTRADICT(rank_caps, counts, counts + 1);
    CONTRADICT(rank_min_tasks, counts, counts + 1);
    CONTRADICT(speeds, reals, reals + 1);
    CONTRADICT(initial_loads, reals, reals + 1);
    CONTRADICT(capacity, reals, reals + 1);
    given.concurrent = 1;
    assert_named(mixed(base, given, &result), &result, "concurrent");
    given.contiguous = 1;
    assert_named(mixed(base, given, &result), &result, "contiguous");
    assert_named(bmatch_assign_collective(count, costs + first, NULL, rank == 2, MPI_COMM_WORLD,
                                          destination, NULL, NULL, &result), &result, "rebalance");

    /* What rank 0 alone gives holds for all. */
    given = base, given.rank_caps = (int64_t[]){0, 0, N};
    assert(mixed(given, base, NULL) == BMATCH_OK && loads[0] == 0 && loads[1] == 0);
    assert(!bmatch_assign_collective(count, costs + first, rank ? NULL : &given, rank == 0,
                                     MPI_COMM_WORLD, destination, NULL, NULL, &result));
    assert(result.moves == FIRST[2]);
    /* A default that is spelled out contradicts nothing, and a fault on all ranks is that fault. */
    given = base, given.speeds = ones, given.tolerance = -2;
    given.initial_loads = (double[]){0, -0.0, 0};
    assert(mixed(base, given, NULL) == BMATCH_OK);
    given.speeds = bad;
    assert(mixed(given, given, &result) == BMATCH_BAD_SPEED && result.detail == 1);

    base.n_blocks = 3, base.n_levels = 2;
    CONTRADICT(block_sizes, reals, reals + 1);
    CONTRADICT(block_owner, integers, integers + 1);
    CONTRADICT(topology, integers, integers + 1);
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
    differing_options();
    schedules(argv[1]);
    return MPI_Finalize();
}
