/* The collective assignment: rank 0 gathers the tasks, solves, and broadcasts the answer. Before
 * each collective step the ranks agree on a status, so that none is left waiting. */
#include <limits.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "bmatch_mpi.h"

enum { COSTS, SIZES, BLOCK, PINNED, APART, MOVE_COSTS, SOURCES, TARGETS, BYTES, ARRAYS };

typedef struct {
    MPI_Comm comm;
    int rank, size, status;
    int *counts, *offsets; /* of the latest kind of array that was counted, by rank */
    void *all[ARRAYS];     /* on rank 0 */
} team;

static void note(team *ranks, bool failed, int status) {
    if (failed && !ranks->status) ranks->status = status;
}

static void call(team *ranks, int code) { note(ranks, code != MPI_SUCCESS, BMATCH_MPI_ERROR); }

/* Returns whether all is well on every rank. */
static bool agree(team *ranks) {
    int mine = ranks->status;
    call(ranks, MPI_Allreduce(&mine, &ranks->status, 1, MPI_INT, MPI_MAX, ranks->comm));
    return !ranks->status;
}

static void *claim(team *ranks, int64_t count, size_t size) {
    void *memory = calloc((size_t)count + 1, size);
    note(ranks, !memory, BMATCH_NO_MEMORY);
    return memory;
}

/* Returns the sum of all ranks' counts. */
static int count(team *ranks, int64_t n) {
    note(ranks, n < 0 || n > INT_MAX, BMATCH_BAD_ARGUMENT);
    if (!agree(ranks)) return 0;
    int mine = (int)n;
    int64_t sum = 0;
    call(ranks, MPI_Allgather(&mine, 1, MPI_INT, ranks->counts, 1, MPI_INT, ranks->comm));
    for (int r = 0; r < ranks->size && !ranks->status; r++) {
        ranks->offsets[r] = (int)sum;
        sum += ranks->counts[r];
        note(ranks, sum > INT_MAX, BMATCH_BAD_ARGUMENT);
    }
    return ranks->status ? 0 : (int)sum;
}

/* An array that one rank gives, every rank with entries must give. Null if none does. */
static void *gather(team *ranks, int which, const void *mine, int total, MPI_Datatype type) {
    if (!agree(ranks)) return NULL;
    int given = mine != NULL, any = 0, size = 0, n = ranks->counts[ranks->rank];
    call(ranks, MPI_Allreduce(&given, &any, 1, MPI_INT, MPI_MAX, ranks->comm));
    call(ranks, MPI_Type_size(type, &size));
    note(ranks, any && !given && n > 0, BMATCH_BAD_ARGUMENT);
    if (any) ranks->all[which] = claim(ranks, ranks->rank == 0 ? total : 0, (size_t)size);
    if (agree(ranks) && any)
        call(ranks, MPI_Gatherv(mine, n, type, ranks->all[which], ranks->counts, ranks->offsets,
                                type, 0, ranks->comm));
    return ranks->all[which];
}

/* Leaves the counts of tasks in the team, and returns their sum. */
static int gather_all(team *ranks, int64_t n_local, const double *costs, bmatch_options *options) {
    int m = count(ranks, options->n_messages);
    options->n_messages = m;
    options->sources = gather(ranks, SOURCES, options->sources, m, MPI_INT32_T);
    options->targets = gather(ranks, TARGETS, options->targets, m, MPI_INT32_T);
    options->bytes = gather(ranks, BYTES, options->bytes, m, MPI_DOUBLE);
    int n = count(ranks, n_local);
    gather(ranks, COSTS, costs, n, MPI_DOUBLE);
    options->sizes = gather(ranks, SIZES, options->sizes, n, MPI_DOUBLE);
    options->block = gather(ranks, BLOCK, options->block, n, MPI_INT32_T);
    options->pinned = gather(ranks, PINNED, options->pinned, n, MPI_UINT8_T);
    options->apart = gather(ranks, APART, options->apart, n, MPI_INT32_T);
    options->move_costs = gather(ranks, MOVE_COSTS, options->move_costs, n, MPI_DOUBLE);
    return n;
}

/* An answer as it is broadcast: each rank's load, then each rank's memory. */
typedef struct {
    int32_t *owner;
    double *by_rank;
    bmatch_result result;
} answer;

static int solve(const team *ranks, int n, bmatch_options options, answer *found) {
    options.memory = found->by_rank + ranks->size;
    return bmatch_assign(n, ranks->all[COSTS], ranks->size, &options, found->owner, found->by_rank,
                         &found->result);
}

static bool is_as_good(const bmatch_options *options, bmatch_result held, bmatch_result fresh) {
    double tolerance = options->tolerance;
    if (tolerance < 0)
        tolerance = options->bytes ? BMATCH_TRAFFIC_TOLERANCE : BMATCH_REBALANCING_TOLERANCE;
    if (!options->bytes) return held.makespan <= fresh.makespan * (1 + tolerance);
    return held.off_rank_traffic <= fresh.off_rank_traffic &&
           (held.makespan <= fresh.makespan || held.makespan <= fresh.bound * (1 + tolerance));
}

static void solve_on_root(team *ranks, int n, bmatch_options options, bool rebalance,
                          answer *found) {
    answer held = {claim(ranks, n, sizeof(int32_t)),
                   claim(ranks, 2 * (int64_t)ranks->size, sizeof(double)), found->result};
    for (int r = 0; r < ranks->size && !ranks->status; r++)
        for (int i = 0; i < ranks->counts[r]; i++) held.owner[ranks->offsets[r] + i] = r;
    rebalance |= options.max_moves != BMATCH_UNLIMITED || options.pinned || options.move_costs;
    options.previous = rebalance ? held.owner : NULL;
    if (!ranks->status) ranks->status = solve(ranks, n, options, found);
    if (!ranks->status && !rebalance) {
        options.previous = held.owner;
        options.max_moves = 0;
        if (!solve(ranks, n, options, &held) && is_as_good(&options, held.result, found->result)) {
            double bound = found->result.bound;
            memcpy(found->owner, held.owner, (size_t)n * sizeof(int32_t));
            memcpy(found->by_rank, held.by_rank, 2 * (size_t)ranks->size * sizeof(double));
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
    team ranks = {.comm = comm};
    if (MPI_Comm_rank(comm, &ranks.rank) || MPI_Comm_size(comm, &ranks.size))
        return BMATCH_MPI_ERROR;
    size_t p = (size_t)ranks.size;
    ranks.counts = claim(&ranks, ranks.size, sizeof(int));
    ranks.offsets = claim(&ranks, ranks.size, sizeof(int));
    note(&ranks, joint.previous || (n_local > 0 && !destination), BMATCH_BAD_ARGUMENT);
    int n = gather_all(&ranks, n_local, local_costs, &joint);
    answer found = {claim(&ranks, n, sizeof(int32_t)),
                    claim(&ranks, 2 * (int64_t)p, sizeof(double)),
                    {.oversized_task = -1, .detail = -1}};
    if (agree(&ranks)) {
        if (ranks.rank == 0) solve_on_root(&ranks, n, joint, rebalance, &found);
        call(&ranks, MPI_Bcast(&found.result, sizeof found.result, MPI_BYTE, 0, comm));
    }
    if (agree(&ranks)) {
        call(&ranks, MPI_Bcast(found.owner, n, MPI_INT32_T, 0, comm));
        call(&ranks, MPI_Bcast(found.by_rank, 2 * ranks.size, MPI_DOUBLE, 0, comm));
    }
    if (!ranks.status) {
        for (int64_t i = 0; i < n_local; i++)
            destination[i] = found.owner[ranks.offsets[ranks.rank] + i];
        if (owner) memcpy(owner, found.owner, (size_t)n * sizeof(int32_t));
        if (loads) memcpy(loads, found.by_rank, p * sizeof(double));
        if (joint.memory) memcpy(joint.memory, found.by_rank + p, p * sizeof(double));
    }
    if (result) *result = found.result;
    for (int which = 0; which < ARRAYS; which++) free(ranks.all[which]);
    free(ranks.counts);
    free(ranks.offsets);
    free(found.owner);
    free(found.by_rank);
    return ranks.status;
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
