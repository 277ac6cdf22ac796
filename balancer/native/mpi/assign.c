/* The collective assignment: rank 0 gathers the tasks, solves, and broadcasts the answer. Before
 * each collective step the ranks agree on a status, so that none is left waiting. */
#include <limits.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "../bmatch_mpi.h"

enum { COSTS, SIZES, BLOCK, PINNED, APART, MOVE_COSTS, SOURCES, TARGETS, BYTES, ARRAYS };

typedef struct {
    MPI_Comm comm;
    int rank, size, status;
    int *counts, *offsets; /* of the latest kind of array that was counted, by rank */
    void *all[ARRAYS];     /* on rank 0 */
} collective;

static void fail_if(collective *state, bool failed, int status) {
    if (failed && !state->status) state->status = status;
}

static void check_mpi(collective *state, int code) {
    fail_if(state, code != MPI_SUCCESS, BMATCH_MPI_ERROR);
}

/* Gives every rank the largest status of any, and returns whether that is BMATCH_OK. */
static bool all_succeeded(collective *state) {
    int mine = state->status;
    check_mpi(state, MPI_Allreduce(&mine, &state->status, 1, MPI_INT, MPI_MAX, state->comm));
    return !state->status;
}

static void *allocate(collective *state, int64_t count, size_t size) {
    void *memory = calloc((size_t)count + 1, size);
    fail_if(state, !memory, BMATCH_NO_MEMORY);
    return memory;
}

/* Gathers every rank's `n` into the counts and offsets, and returns the sum. */
static int gather_counts(collective *state, int64_t n) {
    fail_if(state, n < 0 || n > INT_MAX, BMATCH_BAD_ARGUMENT);
    if (!all_succeeded(state)) return 0;
    int mine = (int)n;
    int64_t sum = 0;
    check_mpi(state, MPI_Allgather(&mine, 1, MPI_INT, state->counts, 1, MPI_INT, state->comm));
    for (int r = 0; r < state->size && !state->status; r++) {
        state->offsets[r] = (int)sum;
        sum += state->counts[r];
        fail_if(state, sum > INT_MAX, BMATCH_BAD_ARGUMENT);
    }
    return state->status ? 0 : (int)sum;
}

/* Gathers an optional array on rank 0; null if no rank gives it. If one rank does, every rank with
 * entries must. */
static void *gather(collective *state, int which, const void *mine, int total, MPI_Datatype type) {
    if (!all_succeeded(state)) return NULL;
    int given = mine != NULL, any = 0, size = 0, n = state->counts[state->rank];
    check_mpi(state, MPI_Allreduce(&given, &any, 1, MPI_INT, MPI_MAX, state->comm));
    check_mpi(state, MPI_Type_size(type, &size));
    fail_if(state, any && !given && n > 0, BMATCH_BAD_ARGUMENT);
    if (any) state->all[which] = allocate(state, state->rank == 0 ? total : 0, (size_t)size);
    if (all_succeeded(state) && any)
        check_mpi(state, MPI_Gatherv(mine, n, type, state->all[which], state->counts,
                                     state->offsets, type, 0, state->comm));
    return state->all[which];
}

/* Gathers the messages and the arrays of the tasks. Returns the number of tasks, and leaves each
 * rank's count and offset of tasks in `state`. */
static int gather_all(collective *state, int64_t n_local, const double *costs,
                      bmatch_options *options) {
    int m = gather_counts(state, options->n_messages);
    options->n_messages = m;
    options->sources = gather(state, SOURCES, options->sources, m, MPI_INT32_T);
    options->targets = gather(state, TARGETS, options->targets, m, MPI_INT32_T);
    options->bytes = gather(state, BYTES, options->bytes, m, MPI_DOUBLE);
    int n = gather_counts(state, n_local);
    gather(state, COSTS, costs, n, MPI_DOUBLE);
    options->sizes = gather(state, SIZES, options->sizes, n, MPI_DOUBLE);
    options->block = gather(state, BLOCK, options->block, n, MPI_INT32_T);
    options->pinned = gather(state, PINNED, options->pinned, n, MPI_UINT8_T);
    options->apart = gather(state, APART, options->apart, n, MPI_INT32_T);
    options->move_costs = gather(state, MOVE_COSTS, options->move_costs, n, MPI_DOUBLE);
    return n;
}

/* An answer as it is broadcast: each rank's load, then each rank's memory. */
typedef struct {
    int32_t *owner;
    double *by_rank;
    bmatch_result result;
} answer;

static int solve(const collective *state, int n, bmatch_options options, answer *found) {
    options.memory = found->by_rank + state->size;
    return bmatch_assign(n, state->all[COSTS], state->size, &options, found->owner, found->by_rank,
                         &found->result);
}

/* Whether the tasks' present placement, `held`, makes moving to the `fresh` one pointless. */
static bool is_as_good(const bmatch_options *options, bmatch_result held, bmatch_result fresh) {
    double tolerance = options->tolerance;
    if (tolerance < 0)
        tolerance = options->bytes ? BMATCH_TRAFFIC_TOLERANCE : BMATCH_REBALANCING_TOLERANCE;
    if (!options->bytes) return held.makespan <= fresh.makespan * (1 + tolerance);
    return held.off_rank_traffic <= fresh.off_rank_traffic &&
           (held.makespan <= fresh.makespan || held.makespan <= fresh.bound * (1 + tolerance));
}

static void solve_on_root(collective *state, int n, bmatch_options options, bool rebalance,
                          answer *found) {
    answer held = {allocate(state, n, sizeof(int32_t)),
                   allocate(state, 2 * (int64_t)state->size, sizeof(double)), found->result};
    for (int r = 0; r < state->size && !state->status; r++)
        for (int i = 0; i < state->counts[r]; i++) held.owner[state->offsets[r] + i] = r;
    rebalance |= options.max_moves != BMATCH_UNLIMITED || options.pinned || options.move_costs;
    options.previous = rebalance ? held.owner : NULL;
    if (!state->status) state->status = solve(state, n, options, found);
    if (!state->status && !rebalance) {
        options.previous = held.owner;
        options.max_moves = 0;
        if (!solve(state, n, options, &held) && is_as_good(&options, held.result, found->result)) {
            double bound = found->result.bound;
            memcpy(found->owner, held.owner, (size_t)n * sizeof(int32_t));
            memcpy(found->by_rank, held.by_rank, 2 * (size_t)state->size * sizeof(double));
            found->result = held.result;
            found->result.bound = bound < held.result.makespan ? bound : held.result.makespan;
        }
        for (int t = 0; t < n; t++) found->result.moves += found->owner[t] != held.owner[t];
        found->result.moved = (double)found->result.moves;
    }
    free(held.owner);
    free(held.by_rank);
}

int bmatch_assign_collective(int64_t n_local, const double *local_costs,
                             const bmatch_options *options, int rebalance, MPI_Comm comm,
                             int32_t *destination, int32_t *owner, double *loads,
                             bmatch_result *result) {
    bmatch_options joint = options ? *options : bmatch_default_options();
    collective state = {.comm = comm};
    if (MPI_Comm_rank(comm, &state.rank) || MPI_Comm_size(comm, &state.size))
        return BMATCH_MPI_ERROR;
    size_t p = (size_t)state.size;
    state.counts = allocate(&state, state.size, sizeof(int));
    state.offsets = allocate(&state, state.size, sizeof(int));
    fail_if(&state, joint.previous || (n_local > 0 && !destination), BMATCH_BAD_ARGUMENT);
    int n = gather_all(&state, n_local, local_costs, &joint);
    answer found = {allocate(&state, n, sizeof(int32_t)),
                    allocate(&state, 2 * (int64_t)p, sizeof(double)),
                    {.oversized_task = -1, .detail = -1}};
    if (all_succeeded(&state)) {
        if (state.rank == 0) solve_on_root(&state, n, joint, rebalance, &found);
        check_mpi(&state, MPI_Bcast(&found.result, sizeof found.result, MPI_BYTE, 0, comm));
    }
    if (all_succeeded(&state)) {
        check_mpi(&state, MPI_Bcast(found.owner, n, MPI_INT32_T, 0, comm));
        check_mpi(&state, MPI_Bcast(found.by_rank, 2 * state.size, MPI_DOUBLE, 0, comm));
    }
    if (!state.status) {
        for (int64_t i = 0; i < n_local; i++)
            destination[i] = found.owner[state.offsets[state.rank] + i];
        if (owner) memcpy(owner, found.owner, (size_t)n * sizeof(int32_t));
        if (loads) memcpy(loads, found.by_rank, p * sizeof(double));
        if (joint.memory) memcpy(joint.memory, found.by_rank + p, p * sizeof(double));
    }
    if (result) *result = found.result;
    for (int which = 0; which < ARRAYS; which++) free(state.all[which]);
    free(state.counts);
    free(state.offsets);
    free(found.owner);
    free(found.by_rank);
    return state.status;
}

/* For bmatch_mpi.f90, which has a communicator as an integer. */
int bmatch_f_assign_collective(int64_t n_local, const double *local_costs,
                               const bmatch_options *options, int rebalance, int comm,
                               int32_t *destination, int32_t *owner, double *loads,
                               bmatch_result *result) {
    return bmatch_assign_collective(n_local, local_costs, options, rebalance, MPI_Comm_f2c(comm),
                                    destination, owner, loads, result);
}

/* The number of ranks, and the sum of their counts. */
int bmatch_f_totals(int comm, int64_t count, int *n_ranks, int64_t *total) {
    MPI_Comm ranks = MPI_Comm_f2c(comm);
    bool failed = MPI_Comm_size(ranks, n_ranks) ||
                  MPI_Allreduce(&count, total, 1, MPI_INT64_T, MPI_SUM, ranks);
    return failed ? BMATCH_MPI_ERROR : BMATCH_OK;
}
