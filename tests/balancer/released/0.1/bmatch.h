/* bmatch: assign tasks to ranks so that the heaviest rank finishes early.
 *
 * C99, usable from C++. The library keeps no state, so any number of threads may call it at
 * once, and the same input always gives the same answer. Tasks and ranks count from 0.
 * The load of rank r is initial_loads[r] + (the sum of its tasks' costs) / speeds[r].
 */
#ifndef BMATCH_H
#define BMATCH_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum bmatch_status {
    BMATCH_OK = 0,
    BMATCH_BAD_ARGUMENT = 1,     /* a size, a null pointer or an option */
    BMATCH_BAD_COST = 2,         /* negative, NaN or infinite */
    BMATCH_BAD_SPEED = 3,        /* zero, negative, NaN or infinite */
    BMATCH_BAD_INITIAL_LOAD = 4, /* negative, NaN or infinite */
    BMATCH_BAD_CAP = 5,          /* negative */
    BMATCH_BAD_PREVIOUS = 6,     /* neither a rank nor BMATCH_NEW_TASK */
    BMATCH_CAPS_TOO_SMALL = 7,   /* the caps add up to fewer than the tasks */
    BMATCH_TOO_FEW_MOVES = 8,    /* meeting the caps alone takes more than max_moves */
    BMATCH_OVERFLOW = 9,         /* a load would not fit in a double */
    BMATCH_NO_MEMORY = 10,
    BMATCH_INTERRUPTED = 11      /* should_stop asked for it */
};

enum bmatch_method {
    BMATCH_AUTO = 0,      /* the greedy, refined by moves and swaps */
    BMATCH_SUBMODULAR = 1 /* the greedy alone; it takes no previous assignment */
};

#define BMATCH_UNLIMITED (-1) /* for max_tasks and max_moves */
#define BMATCH_EVEN (-2)      /* for max_tasks: ceil(n / p), or in proportion to the speeds */
#define BMATCH_NEW_TASK (-1)  /* in previous: the task has no rank yet, and placing it is free */

/* Start from bmatch_default_options(). Every pointer may be null. */
typedef struct bmatch_options {
    int64_t max_tasks;           /* the most tasks on one rank; default BMATCH_EVEN */
    const int64_t *rank_caps;    /* one cap per rank, used in place of max_tasks */
    const double *speeds;        /* one per rank */
    const double *initial_loads; /* one per rank */
    const int32_t *previous;     /* one rank per task, to start from; may be `owner` itself */
    int64_t max_moves;           /* how many tasks may leave their previous rank */
    double tolerance;            /* stop this close to the bound; negative chooses by itself */
    int (*should_stop)(void *context); /* called often; nonzero ends the call */
    void *context;
    int32_t method;
} bmatch_options;

typedef struct bmatch_result {
    double makespan;        /* the largest load */
    double bound;           /* no assignment under these options has a smaller makespan */
    double mean_load;       /* the load of every rank if work could be divided freely */
    int64_t moves;          /* tasks that left their previous rank */
    int64_t oversized_task; /* the largest task, if alone it exceeds mean_load; else -1 */
    /* After a BMATCH_BAD_ status, the index of the bad entry; after BMATCH_CAPS_TOO_SMALL, the
     * sum of the caps; after BMATCH_TOO_FEW_MOVES, the moves that are needed. Otherwise -1. */
    int64_t detail;
} bmatch_result;

bmatch_options bmatch_default_options(void);

/* Fills owner[n_tasks] and loads[n_ranks], and returns a bmatch_status. options, loads and result
 * may be null. owner and loads are written only on success. n_tasks must be below 2^31. */
int bmatch_assign(int64_t n_tasks, const double *costs, int32_t n_ranks,
                  const bmatch_options *options, int32_t *owner, double *loads,
                  bmatch_result *result);

/* Fills result as bmatch_assign would, except for makespan and moves, and assigns nothing.
 * caps[n_ranks], unless null, receives the cap that the options put on each rank. */
int bmatch_lower_bound(int64_t n_tasks, const double *costs, int32_t n_ranks,
                       const bmatch_options *options, int64_t *caps, bmatch_result *result);

/* A constant sentence that explains a status. */
const char *bmatch_status_message(int status);

#ifdef __cplusplus
}
#endif

#endif
