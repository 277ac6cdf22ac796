/* bmatch: assign tasks to ranks so that the heaviest rank finishes early.
 *
 * C99, usable from C++. The library keeps no state, so any number of threads may call it at
 * once, and the same input always gives the same answer. Tasks and ranks count from 0.
 * The load of rank r is initial_loads[r] + (the sum of its tasks' costs) / speeds[r].
 * Its memory is the sum of its tasks' sizes, plus the size of each block that one of them uses.
 */
#ifndef BMATCH_H
#define BMATCH_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The structures below have grown, so the functions have new names for the linker. Objects and
 * Fortran modules that were compiled for the shorter structures still find theirs. */
#define bmatch_default_options bmatch_default_options_2
#define bmatch_assign bmatch_assign_2
#define bmatch_lower_bound bmatch_lower_bound_2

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
    BMATCH_INTERRUPTED = 11,     /* should_stop asked for it */
    BMATCH_BAD_SIZE = 12,        /* negative, NaN or infinite */
    BMATCH_BAD_CAPACITY = 13,    /* negative or NaN */
    BMATCH_BAD_BLOCK = 14,       /* neither below n_blocks nor BMATCH_NONE */
    BMATCH_BAD_BLOCK_SIZE = 15,  /* negative, NaN or infinite */
    BMATCH_BAD_PIN = 16,         /* the task is pinned, but new */
    BMATCH_BAD_GROUP = 17,       /* below BMATCH_NONE */
    BMATCH_BAD_MESSAGE = 18,     /* an end is no task, or the bytes are negative, NaN or infinite */
    BMATCH_BAD_MOVE_COST = 19,   /* negative, NaN or infinite */
    BMATCH_INFEASIBLE = 20,      /* it is proven that no assignment meets the limits */
    BMATCH_NOT_FOUND = 21,       /* the search met none that does, but one may exist */
    BMATCH_MPI_ERROR = 22        /* from bmatch_mpi.h, if MPI is set to return its errors */
};

enum bmatch_limit {
    BMATCH_LIMIT_NONE = 0,
    BMATCH_LIMIT_TASKS = 1,    /* max_tasks or rank_caps */
    BMATCH_LIMIT_CAPACITY = 2,
    BMATCH_LIMIT_APART = 3,
    BMATCH_LIMIT_MOVES = 4     /* max_moves or max_moved */
};

enum bmatch_method {
    BMATCH_AUTO = 0,      /* the greedy, refined by moves and swaps */
    BMATCH_SUBMODULAR = 1 /* the greedy alone; it takes neither previous nor limits */
};

#define BMATCH_UNLIMITED (-1) /* for max_tasks and max_moves */
#define BMATCH_EVEN (-2)      /* for max_tasks: ceil(n / p), or in proportion to the speeds */
#define BMATCH_AUTO_CAP (-3)  /* for max_tasks: BMATCH_EVEN, but no cap with any of the limits */
#define BMATCH_NEW_TASK (-1)  /* in previous: the task has no rank yet, and placing it is free */
#define BMATCH_NONE (-1)      /* in block and apart */
#define BMATCH_DRAWN (-1)     /* in a schedule's owner: the task is in a bundle */
#define BMATCH_DYNAMIC 0.3    /* a share of drawn work that absorbs errors of a quarter in costs */

/* The default tolerances. Traffic can only be cut with some room above the bound, and a gain of
 * less than a thousandth is not worth moving tasks for. */
#define BMATCH_TRAFFIC_TOLERANCE 0.05
#define BMATCH_REBALANCING_TOLERANCE 1e-3

/* Start from bmatch_default_options(). Every pointer may be null. */
typedef struct bmatch_options {
    int64_t max_tasks;           /* the most tasks on one rank; default BMATCH_AUTO_CAP */
    const int64_t *rank_caps;    /* one cap per rank, used in place of max_tasks */
    const double *speeds;        /* one per rank */
    const double *initial_loads; /* one per rank */
    const int32_t *previous;     /* one rank per task, to start from; may be `owner` itself */
    int64_t max_moves;           /* how many tasks may leave their previous rank */
    double tolerance;            /* stop this close to the bound; negative chooses by itself */
    int (*should_stop)(void *context); /* called often; nonzero ends the call */
    void *context;
    int32_t method;

    /* The limits. No answer breaks one, but for the rounding in sums of fractions. */
    const double *sizes;       /* one per task */
    const double *capacity;    /* the most memory, one per rank; INFINITY for no limit */
    const int32_t *block;      /* one per task */
    const double *block_sizes; /* one per block */
    int64_t n_blocks;
    const uint8_t *pinned;     /* one per task; if not 0, it stays on its previous rank */
    const int32_t *apart;      /* a group for each task; no two of one group share a rank */
    /* Messages between tasks. The answer has the fewest bytes between ranks that were found with
     * the makespan within tolerance of the bound. */
    const int32_t *sources, *targets;
    const double *bytes;
    int64_t n_messages;
    const double *move_costs;  /* one per task: what its move counts against max_moves */
    double max_moved;          /* with move_costs, and if above 0: used in place of max_moves */

    double *memory;            /* receives each rank's memory on success */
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
    double off_rank_traffic; /* the bytes of the messages between tasks on different ranks */
    double moved;            /* the sum of move_costs over the moves; without them, their number */
    /* If no assignment meets the limits: which one is short, by how much, and a sentence on why.
     * Without a proof of the amount, it is what the closest assignment that was found lacks. */
    double shortfall;
    int32_t limit;
    char explanation[252];
} bmatch_result;

/* Fixed tasks for each rank, and bundles of the others for whichever rank is free first. */
typedef struct bmatch_schedule {
    int64_t n_tasks, n_bundles;
    int32_t n_ranks;
    int32_t *owner;  /* each task's rank, or BMATCH_DRAWN */
    /* Part k is tasks[starts[k]] up to before tasks[starts[k + 1]], heaviest first. The first
     * n_ranks parts are the ranks' fixed tasks, and the others the bundles, in drawing order. */
    int32_t *tasks;
    int64_t *starts;
    double makespan; /* if the costs are right and a draw takes no time */
    double bound;    /* no schedule has a smaller one then */
} bmatch_schedule;

bmatch_options bmatch_default_options(void);

/* Fills owner[n_tasks] and loads[n_ranks], and returns a bmatch_status. options, loads and result
 * may be null. owner and loads are written only on success. n_tasks must be below 2^31. */
int bmatch_assign(int64_t n_tasks, const double *costs, int32_t n_ranks,
                  const bmatch_options *options, int32_t *owner, double *loads,
                  bmatch_result *result);

/* Fills result as bmatch_assign would, except for what describes an answer, and assigns nothing.
 * caps[n_ranks], unless null, receives the cap that the options put on each rank. */
int bmatch_lower_bound(int64_t n_tasks, const double *costs, int32_t n_ranks,
                       const bmatch_options *options, int64_t *caps, bmatch_result *result);

/* Fixes the largest tasks, and leaves about the share `dynamic` of the work to be drawn. Of the
 * options it takes speeds, initial_loads, tolerance and should_stop, and refuses the others: any
 * rank may draw any bundle. result may be null. After a success, call bmatch_free_schedule. */
int bmatch_plan_schedule(int64_t n_tasks, const double *costs, int32_t n_ranks, double dynamic,
                         const bmatch_options *options, bmatch_schedule *schedule,
                         bmatch_result *result);
void bmatch_free_schedule(bmatch_schedule *schedule);

/* A constant sentence that explains a status. */
const char *bmatch_status_message(int status);

#ifdef __cplusplus
}
#endif

#endif
