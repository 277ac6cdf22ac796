/* An answer of the collective assignment, and whether the tasks are as well placed where they are
 * held as a fresh answer has them. _held.py makes the same choice for Python. */
#ifndef BMATCH_MPI_ANSWER_H
#define BMATCH_MPI_ANSWER_H

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

#include "../bmatch.h"

enum { LOADS, MEMORY, FETCHED, TRAFFIC, OUTPUTS };

typedef struct {
    int32_t *owner;
    double *outputs[OUTPUTS];
    bmatch_result result;
} answer;

/* The gathered problem. `scratch` has room for two numbers a rank. */
typedef struct {
    const bmatch_options *options;
    int n_tasks, n_ranks;
    double *scratch;
} comparison;

/* No phases, resources or levels are one column of numbers all the same. */
static inline int at_least_one(int count) { return count > 1 ? count : 1; }

static inline int count_used_ranks(comparison c, const answer *found) {
    int used = 0;
    for (int r = 0; r < c.n_ranks; r++) c.scratch[r] = 0;
    for (int t = 0; t < c.n_tasks; t++) used += c.scratch[found->owner[t]]++ == 0;
    return used;
}

/* The bytes that cross a level or one outside it. Fetched ones count at the innermost. */
static inline double bytes_across(comparison c, const answer *found, int level) {
    double sum = 0;
    for (int outer = 0; outer <= level; outer++) sum += found->outputs[TRAFFIC][outer];
    if (level + 1 >= c.options->n_levels && (c.options->needs_starts || c.options->block_owner))
        for (int r = 0; r < c.n_ranks; r++) sum += found->outputs[FETCHED][r];
    return sum;
}

/* The sum of the sides of the bounding boxes of n_parts equal runs of ranks. */
static inline double extent(comparison c, const answer *found, int n_parts) {
    double sum = 0, *low = c.scratch, *high = c.scratch + n_parts;
    for (int d = 0; d < c.options->n_dimensions; d++) {
        for (int part = 0; part < n_parts; part++) low[part] = INFINITY, high[part] = -INFINITY;
        for (int t = 0; t < c.n_tasks; t++) {
            int part = found->owner[t] / (c.n_ranks / n_parts);
            double x = c.options->coordinates[(size_t)t * c.options->n_dimensions + d];
            if (x < low[part]) low[part] = x;
            if (x > high[part]) high[part] = x;
        }
        for (int part = 0; part < n_parts; part++)
            if (high[part] > low[part]) sum += high[part] - low[part];
    }
    return sum;
}

/* In bytes at every level of the machine, and on a tie in space. */
static inline bool is_as_local(comparison c, const answer *held, const answer *fresh, double room) {
    int n_levels = at_least_one(c.options->n_levels);
    bool is_tie = true;
    for (int level = 0; level < n_levels; level++) {
        double ours = bytes_across(c, held, level), theirs = bytes_across(c, fresh, level);
        if (ours > theirs) return false;
        is_tie &= ours == theirs;
    }
    if (!is_tie || !c.options->coordinates) return true;
    for (int level = 0, n_parts = 1; level < n_levels; level++) {
        n_parts *= c.options->n_levels ? c.options->topology[level] : c.n_ranks;
        if (extent(c, held, n_parts) > extent(c, fresh, n_parts) * room) return false;
    }
    return true;
}

static inline bool is_as_good(comparison c, const answer *held, const answer *fresh) {
    const bmatch_options *options = c.options;
    bool local =
        options->bytes || options->coordinates || options->needs_starts || options->block_owner;
    double by_default = local ? BMATCH_TRAFFIC_TOLERANCE : BMATCH_REBALANCING_TOLERANCE;
    double room = 1 + (options->tolerance < 0 ? by_default : options->tolerance);
    double makespan = held->result.makespan;
    if (!local) return makespan <= fresh->result.makespan * room;
    return (makespan <= fresh->result.makespan || makespan <= fresh->result.bound * room) &&
           count_used_ranks(c, held) >= count_used_ranks(c, fresh) &&
           is_as_local(c, held, fresh, room);
}

#endif
