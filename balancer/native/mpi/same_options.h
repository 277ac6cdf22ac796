/* Finds an option of the collective assignment in which a rank contradicts rank 0. A rank that
 * leaves an option at its default takes rank 0's, and contradicts nothing. */
#ifndef BMATCH_MPI_SAME_OPTIONS_H
#define BMATCH_MPI_SAME_OPTIONS_H

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "../bmatch_mpi.h"
#include "digest.h"

typedef struct {
    const char *name;
    bool is_given;
    uint64_t digest;
} option_summary;

/* Equal numbers have equal bits, and so have all NaNs, which the solver then reports. */
static uint64_t bits_of(double number) {
    uint64_t bits;
    double canonical = isnan(number) ? NAN : number == 0 ? 0 : number;
    memcpy(&bits, &canonical, sizeof bits);
    return bits;
}

/* In these two, a null array stands for n times `otherwise`. */
static option_summary of_reals(const char *name, const double *values, int64_t n,
                               double otherwise) {
    option_summary summary = {name, values && n > 0, 0};
    for (int64_t i = 0; i < n; i++)
        summary.digest = extend_digest(summary.digest, bits_of(values ? values[i] : otherwise));
    return summary;
}

static option_summary of_counts(const char *name, const int64_t *values, int64_t n,
                                int64_t otherwise) {
    option_summary summary = {name, values != NULL, 0};
    for (int64_t i = 0; i < n; i++)
        summary.digest = extend_digest(summary.digest, (uint64_t)(values ? values[i] : otherwise));
    return summary;
}

static option_summary of_integers(const char *name, const int32_t *values, int64_t n) {
    option_summary summary = {name, values && n > 0, 0};
    for (int64_t i = 0; values && i < n; i++)
        summary.digest = extend_digest(summary.digest, (uint64_t)values[i]);
    return summary;
}

static option_summary of_number(const char *name, int64_t value, int64_t by_default) {
    return (option_summary){name, value != by_default, (uint64_t)value};
}

/* Collective, and all ranks get the same status and explanation. It names the first such option
 * in the list below, and the first rank that contradicts it. */
static int check_same_options(const bmatch_options *options, bool rebalance, MPI_Comm comm,
                              int rank, int size, bmatch_result *result) {
    const bmatch_options defaults = bmatch_default_options();
    int64_t n_capacities = (int64_t)size * (options->n_resources ? options->n_resources : 1);
    const option_summary mine[] = {
        /* These give the widths of a rank's own arrays, so their defaults count as given. */
        {"n_phases", true, (uint64_t)options->n_phases},
        {"n_resources", true, (uint64_t)options->n_resources},
        {"n_dimensions", true, (uint64_t)options->n_dimensions},
        {"n_levels", true, (uint64_t)options->n_levels},
        of_number("rebalance", rebalance, false),
        of_number("max_tasks", options->max_tasks, defaults.max_tasks),
        of_number("min_tasks", options->min_tasks, defaults.min_tasks),
        /* Before max_moves, which Fortran sets along with it. */
        {"max_moved", options->max_moved != defaults.max_moved, bits_of(options->max_moved)},
        of_number("max_moves", options->max_moves, defaults.max_moves),
        {"tolerance", !(options->tolerance < 0), bits_of(options->tolerance)},
        of_number("method", options->method, defaults.method),
        of_number("contiguous", options->contiguous != 0, false),
        of_number("concurrent", options->concurrent != 0, false),
        of_counts("rank_caps", options->rank_caps, size, options->max_tasks),
        of_counts("rank_min_tasks", options->rank_min_tasks, size, options->min_tasks),
        of_reals("speeds", options->speeds, size, 1),
        of_reals("initial_loads", options->initial_loads, size, 0),
        of_reals("capacity", options->capacity, n_capacities, INFINITY),
        of_integers("topology", options->topology, options->n_levels),
        of_reals("block_sizes", options->block_sizes, options->block_sizes ? options->n_blocks : 0,
                 0),
        of_number("n_blocks", options->n_blocks, defaults.n_blocks),
        of_integers("block_owner", options->block_owner, options->n_blocks),
    };
    enum { N_OPTIONS = sizeof mine / sizeof *mine };
    uint64_t on_root[N_OPTIONS];
    for (int i = 0; i < N_OPTIONS; i++) on_root[i] = mine[i].digest;
    if (MPI_Bcast(on_root, N_OPTIONS, MPI_UINT64_T, 0, comm)) return BMATCH_MPI_ERROR;

    struct { int option, rank; } first = {N_OPTIONS, rank};
    for (int i = N_OPTIONS - 1; i >= 0; i--)
        if (mine[i].is_given && mine[i].digest != on_root[i]) first.option = i;
    if (MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_2INT, MPI_MINLOC, comm)) return BMATCH_MPI_ERROR;
    if (first.option == N_OPTIONS) return BMATCH_OK;
    snprintf(result->explanation, sizeof result->explanation,
             "%s differs between rank 0 and rank %d; give the same on every rank",
             mine[first.option].name, first.rank);
    return BMATCH_BAD_ARGUMENT;
}

#endif
