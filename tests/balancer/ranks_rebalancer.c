/* Fails each allocation of each rank in turn. All ranks must then get BMATCH_NO_MEMORY, with their
 * outputs unchanged, and be able to go on. Link with --wrap=calloc. */
#include <assert.h>
#include <bmatch_mpi.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

/* Allocations are sampled beyond the first, since the solver on one rank makes thousands. */
enum { MOST = 2400, EVERY_ONE_UP_TO = 40 };

void *__real_calloc(size_t count, size_t size);

static long allocations_left = -1;

void *__wrap_calloc(size_t count, size_t size) {
    return allocations_left-- == 0 ? NULL : __real_calloc(count, size);
}

static int rank, n_ranks;
static bmatch_rebalancer *rebalancer;
static bmatch_tasks tasks;
static int64_t ids[MOST], next_ids[MOST], bytes[MOST], n_unpacked;
static double costs[MOST], places[MOST];
static int32_t destination[MOST], ranks[MOST];

static void pack(void *context, int64_t task, void *buffer) {
    assert(context == ids && !n_unpacked && (uintptr_t)buffer % 16 == 0);
    memset(buffer, (char)ids[task], (size_t)bytes[task]);
}

static void unpack(void *context, int64_t id, const void *buffer, int64_t length) {
    assert(context == ids && length == id % 37);
    for (int64_t i = 0; i < length; i++) assert(((const char *)buffer)[i] == (char)id);
    n_unpacked++;
}

static int create(void) {
    bmatch_free_rebalancer(rebalancer);
    int status = bmatch_create_rebalancer(MPI_COMM_WORLD, 0.05, 1, INFINITY, &rebalancer);
    assert(!status != !rebalancer);
    return status;
}

static int rebalance(void) {
    bmatch_plan plan;
    destination[0] = -1;
    int status = bmatch_rebalance(rebalancer, &tasks, destination, &plan);
    assert(status ? destination[0] == -1 && strstr(plan.explanation, "memory")
                  : plan.imbalance <= 0.05 && plan.moves > 0);
    return status;
}

static int migrate(void) {
    n_unpacked = 0;
    int status = bmatch_migrate(rebalancer, &tasks, destination, bytes, pack, unpack, ids, NULL);
    int64_t due[3] = {0};
    for (int64_t t = 0; t < tasks.n; t++) due[destination[t]] += destination[t] != rank;
    MPI_Allreduce(MPI_IN_PLACE, due, 3, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    assert(n_unpacked == (status ? 0 : due[rank]));
    return status;
}

static int locate(void) {
    int status = bmatch_locate(rebalancer, &tasks, destination, tasks.n, ids, ranks, NULL);
    assert(status || !memcmp(ranks, destination, (size_t)tasks.n * sizeof *ranks));
    return status;
}

static void fail_in_turn(int (*call)(void)) {
    for (int failing = 0; failing < n_ranks; failing++)
        for (long at = 0, fails = 1; fails;
             at += 1 + at * at / (EVERY_ONE_UP_TO * EVERY_ONE_UP_TO)) {
            allocations_left = rank == failing ? at : -1;
            int status = call();
            fails = allocations_left < 0;
            allocations_left = -1;
            MPI_Bcast(&fails, 1, MPI_LONG, failing, MPI_COMM_WORLD);
            assert(status == (fails ? BMATCH_NO_MEMORY : BMATCH_OK));
        }
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &n_ranks);
    assert(n_ranks == 3);
    /* A chain of tasks, of which rank 0 has most. */
    int64_t n = rank ? 100 : MOST, first = rank ? MOST + (rank - 1) * n : 0;
    for (int64_t t = 0; t < n; t++) {
        ids[t] = first + t, next_ids[t] = (ids[t] + 1) % (MOST + 200), bytes[t] = ids[t] % 37;
        costs[t] = 1, places[t] = (double)ids[t];
    }
    fail_in_turn(create);
    tasks = (bmatch_tasks){.n = n, .ids = ids, .costs = costs};
    fail_in_turn(rebalance);
    tasks.n_messages = n, tasks.sources = ids, tasks.targets = next_ids, tasks.bytes = costs;
    fail_in_turn(rebalance);
    tasks.coordinates = places, tasks.n_dimensions = 1;
    fail_in_turn(rebalance);
    fail_in_turn(migrate);
    fail_in_turn(locate);

    bmatch_plan plan;
    assert(bmatch_rebalance(rebalancer, rank == 1 ? NULL : &tasks, ranks, &plan) ==
           BMATCH_BAD_ARGUMENT);
    destination[0] = rank == 2 ? 3 : destination[0];
    assert(bmatch_migrate(rebalancer, &tasks, destination, bytes, pack, unpack, ids, &plan) ==
           BMATCH_BAD_ARGUMENT);
    assert(strstr(plan.explanation, "on rank 2 is no rank"));
    assert(bmatch_locate(rebalancer, &tasks, NULL, 1, (int64_t[]){-1}, ranks, NULL) ==
           BMATCH_UNKNOWN_ID);
    assert(!bmatch_locate(rebalancer, &tasks, NULL, 1, (int64_t[]){MOST}, ranks, NULL) &&
           *ranks == 1);
    ids[0] = 7;
    assert(bmatch_rebalance(rebalancer, &tasks, ranks, NULL) == BMATCH_REPEATED_ID);
    bmatch_free_rebalancer(rebalancer);
    assert(bmatch_create_rebalancer(MPI_COMM_WORLD, rank, 1, 1, &rebalancer) ==
           BMATCH_BAD_ARGUMENT);
    if (rank == 0) puts("finished");
    return MPI_Finalize();
}
