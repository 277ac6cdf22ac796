/* The collective assignment: rank 0 gathers the tasks, solves, and broadcasts the answer. Before
 * each collective step the ranks agree on a status, so that none is left waiting. */
#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include "../bmatch_mpi.h"
#include "answer.h"
#include "same_options.h"

enum {
    COSTS, SIZES, BLOCK, PINNED, APART, MOVE_COSTS, COORDINATES, NEEDS_STARTS, NEEDS, SOURCES,
    TARGETS, BYTES, ARRAYS
};

typedef struct {
    MPI_Comm comm;
    int rank, size, status;
    int *counts, *offsets; /* of the latest kind of array that was counted, by rank */
    void *all[ARRAYS];     /* on rank 0 */
    int lengths[OUTPUTS];  /* of an answer's arrays */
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

static double *gather_rows(collective *state, int which, const double *mine, int total, int width) {
    MPI_Datatype row = MPI_DATATYPE_NULL;
    check_mpi(state, MPI_Type_contiguous(at_least_one(width), MPI_DOUBLE, &row));
    if (!state->status) check_mpi(state, MPI_Type_commit(&row));
    double *rows = gather(state, which, mine, total, row);
    if (row != MPI_DATATYPE_NULL) MPI_Type_free(&row);
    return rows;
}

/* Gathers the needs, and returns how many each of this rank's tasks has, or null without needs. */
static int64_t *gather_needs(collective *state, int64_t n_local, bmatch_options *options) {
    const int64_t *starts = n_local > 0 && n_local <= INT_MAX ? options->needs_starts : NULL;
    int64_t *lengths = starts ? allocate(state, n_local, sizeof(int64_t)) : NULL;
    for (int64_t t = 0; lengths && t < n_local && !state->status; t++) {
        fail_if(state, starts[t] < 0 || starts[t + 1] < starts[t], BMATCH_BAD_NEED);
        if (!state->status) lengths[t] = starts[t + 1] - starts[t];
    }
    int64_t mine = lengths && !state->status ? starts[n_local] - starts[0] : 0;
    fail_if(state, mine > 0 && !options->needs, BMATCH_BAD_ARGUMENT);
    int total = gather_counts(state, mine);
    const int32_t *first = mine > 0 && !state->status ? options->needs + starts[0] : options->needs;
    options->needs = gather(state, NEEDS, first, total, MPI_INT32_T);
    return lengths;
}

/* Turns the gathered numbers of needs into offsets; `allocate` has left room for the last. */
static int64_t *to_starts(int64_t *lengths, int n) {
    for (int64_t t = 0, sum = 0; lengths && t <= n; t++) {
        int64_t length = lengths[t];
        lengths[t] = sum;
        sum += length;
    }
    return lengths;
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
    int64_t *lengths = gather_needs(state, n_local, options);
    int n = gather_counts(state, n_local);
    const int64_t *mine = lengths ? lengths : options->needs_starts;
    int64_t *everyones = gather(state, NEEDS_STARTS, mine, n, MPI_INT64_T);
    options->needs_starts = to_starts(everyones, state->rank == 0 ? n : 0);
    free(lengths);
    gather_rows(state, COSTS, costs, n, options->n_phases);
    options->sizes = gather_rows(state, SIZES, options->sizes, n, options->n_resources);
    options->coordinates =
        gather_rows(state, COORDINATES, options->coordinates, n, options->n_dimensions);
    options->block = gather(state, BLOCK, options->block, n, MPI_INT32_T);
    options->pinned = gather(state, PINNED, options->pinned, n, MPI_UINT8_T);
    options->apart = gather(state, APART, options->apart, n, MPI_INT32_T);
    options->move_costs = gather(state, MOVE_COSTS, options->move_costs, n, MPI_DOUBLE);
    return n;
}

/* The ranks' options agree, or else all fail. Sets the lengths of the outputs. */
static void agree_on_options(collective *state, const bmatch_options *options, bool rebalance,
                             bmatch_result *result) {
    enum { WIDTHS = 4 };
    int64_t widths[WIDTHS] = {options->n_phases, options->n_resources, options->n_dimensions,
                              options->n_levels};
    int64_t limit = INT_MAX / sizeof(double) / state->size;
    for (int i = 0; i < WIDTHS; i++)
        fail_if(state, widths[i] < 0 || widths[i] > limit, BMATCH_BAD_ARGUMENT);
    /* That is also how Fortran reports arrays of the wrong shape, which must not be read. */
    fail_if(state, options->n_messages < 0, BMATCH_BAD_ARGUMENT);
    if (!all_succeeded(state)) return;
    state->status =
        check_same_options(options, rebalance, state->comm, state->rank, state->size, result);
    if (!all_succeeded(state)) return;
    state->lengths[LOADS] = state->size * at_least_one(options->n_phases);
    state->lengths[MEMORY] = state->size * at_least_one(options->n_resources);
    state->lengths[FETCHED] = state->size;
    state->lengths[TRAFFIC] = at_least_one(options->n_levels);
}

static bmatch_result no_result(void) { return (bmatch_result){.oversized_task = -1, .detail = -1}; }

static answer new_answer(collective *state, int n) {
    answer made = {allocate(state, n, sizeof(int32_t)), {0}, no_result()};
    for (int i = 0; i < OUTPUTS; i++)
        made.outputs[i] = allocate(state, state->lengths[i], sizeof(double));
    return made;
}

static void free_answer(answer *made) {
    free(made->owner);
    for (int i = 0; i < OUTPUTS; i++) free(made->outputs[i]);
}

/* Into those of the arrays that are not null. */
static void copy_answer(const collective *state, int n, const answer *from, const answer *to) {
    if (to->owner) memcpy(to->owner, from->owner, (size_t)n * sizeof(int32_t));
    for (int i = 0; i < OUTPUTS; i++)
        if (to->outputs[i])
            memcpy(to->outputs[i], from->outputs[i], (size_t)state->lengths[i] * sizeof(double));
}

static int solve(const collective *state, int n, bmatch_options options, answer *found) {
    options.memory = found->outputs[MEMORY];
    options.fetched = found->outputs[FETCHED];
    options.traffic_by_level = found->outputs[TRAFFIC];
    return bmatch_assign(n, state->all[COSTS], state->size, &options, found->owner,
                         found->outputs[LOADS], &found->result);
}

static void solve_on_root(collective *state, int n, bmatch_options options, bool rebalance,
                          answer *found) {
    answer held = new_answer(state, n);
    comparison both = {&options, n, state->size, allocate(state, state->size, 2 * sizeof(double))};
    for (int r = 0; r < state->size && !state->status; r++)
        for (int i = 0; i < state->counts[r]; i++) held.owner[state->offsets[r] + i] = r;
    rebalance |= options.max_moves != BMATCH_UNLIMITED || options.pinned || options.move_costs;
    options.previous = rebalance ? held.owner : NULL;
    if (!state->status) state->status = solve(state, n, options, found);
    if (!state->status && !rebalance) {
        options.previous = held.owner;
        options.max_moves = 0;
        if (!solve(state, n, options, &held) && is_as_good(both, &held, found)) {
            double bound = found->result.bound;
            copy_answer(state, n, &held, found);
            found->result = held.result;
            found->result.bound = bound < held.result.makespan ? bound : held.result.makespan;
        }
        for (int t = 0; t < n; t++) found->result.moves += found->owner[t] != held.owner[t];
        found->result.moved = (double)found->result.moves;
    }
    free(both.scratch);
    free_answer(&held);
}

int bmatch_assign_collective(int64_t n_local, const double *local_costs,
                             const bmatch_options *options, int rebalance, MPI_Comm comm,
                             int32_t *destination, int32_t *owner, double *loads,
                             bmatch_result *result) {
    bmatch_options joint = options ? *options : bmatch_default_options();
    collective state = {.comm = comm};
    if (MPI_Comm_rank(comm, &state.rank) || MPI_Comm_size(comm, &state.size))
        return BMATCH_MPI_ERROR;
    state.counts = allocate(&state, state.size, sizeof(int));
    state.offsets = allocate(&state, state.size, sizeof(int));
    fail_if(&state, joint.previous || (n_local > 0 && !destination), BMATCH_BAD_ARGUMENT);
    bmatch_result refusal = no_result();
    agree_on_options(&state, &joint, rebalance, &refusal);
    int n = state.status ? 0 : gather_all(&state, n_local, local_costs, &joint);
    answer found = new_answer(&state, n);
    found.result = refusal;
    if (all_succeeded(&state)) {
        if (state.rank == 0) solve_on_root(&state, n, joint, rebalance, &found);
        check_mpi(&state, MPI_Bcast(&found.result, sizeof found.result, MPI_BYTE, 0, comm));
    }
    if (all_succeeded(&state)) {
        check_mpi(&state, MPI_Bcast(found.owner, n, MPI_INT32_T, 0, comm));
        for (int i = 0; i < OUTPUTS; i++)
            check_mpi(&state, MPI_Bcast(found.outputs[i], state.lengths[i], MPI_DOUBLE, 0, comm));
    }
    if (!state.status) {
        for (int64_t i = 0; i < n_local; i++)
            destination[i] = found.owner[state.offsets[state.rank] + i];
        answer asked = {.owner = owner,
                        .outputs = {loads, joint.memory, joint.fetched, joint.traffic_by_level}};
        copy_answer(&state, n, &found, &asked);
    }
    if (result) *result = found.result;
    for (int which = 0; which < ARRAYS; which++) free(state.all[which]);
    free(state.counts);
    free(state.offsets);
    free_answer(&found);
    return state.status;
}

/* For bmatch_mpi.f90, which has a communicator as an integer. */
int bmatch_f_assign_collective_3(int64_t n_local, const double *local_costs,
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

/* The link names of 0.2, whose options end before `coordinates`. They are here and not in
 * earlier_headers.c, which is built without MPI. */
#undef bmatch_assign_collective

int bmatch_assign_collective(int64_t n_local, const double *local_costs, const void *given,
                             int rebalance, MPI_Comm comm, int32_t *destination, int32_t *owner,
                             double *loads, bmatch_result *result) {
    bmatch_options options = bmatch_default_options();
    if (given) memcpy(&options, given, offsetof(bmatch_options, coordinates));
    return bmatch_assign_collective_3(n_local, local_costs, &options, rebalance, comm, destination,
                                      owner, loads, result);
}

int bmatch_f_assign_collective(int64_t n_local, const double *local_costs, const void *given,
                               int rebalance, int comm, int32_t *destination, int32_t *owner,
                               double *loads, bmatch_result *result) {
    return bmatch_assign_collective(n_local, local_costs, given, rebalance, MPI_Comm_f2c(comm),
                                    destination, owner, loads, result);
}
