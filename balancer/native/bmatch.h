/* bmatch: assign tasks to ranks so that the heaviest rank finishes early.
 *
 * C99, usable from C++. The library keeps no state, so any number of threads may call it at
 * once, and the same input always gives the same answer. Tasks and ranks count from 0.
 * The load of rank r is initial_loads[r] + (the sum of its tasks' costs) / speeds[r].
 * Its memory is the sum of its tasks' sizes, plus the size of each block that one of them uses.
 * An array of rows, such as "tasks x dimensions", has each row's entries next to each other.
 */
#ifndef BMATCH_H
#define BMATCH_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The structures below have grown, so the functions have new names for the linker. Objects and
 * Fortran modules that were compiled for the shorter structures still find theirs. */
#define bmatch_default_options bmatch_default_options_3
#define bmatch_assign bmatch_assign_3
#define bmatch_lower_bound bmatch_lower_bound_3
#define bmatch_plan_schedule bmatch_plan_schedule_3
#define bmatch_assign_collective bmatch_assign_collective_3 /* of bmatch_mpi.h */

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
    BMATCH_MPI_ERROR = 22,       /* from bmatch_mpi.h, if MPI is set to return its errors */
    BMATCH_BAD_COORDINATE = 23,  /* NaN or infinite; the detail is the task */
    BMATCH_BAD_TOPOLOGY = 24,    /* a level is below 1, or the levels do not multiply to n_ranks */
    BMATCH_BAD_NEED = 25,        /* a task's offsets fall, or it lists no block or one twice */
    BMATCH_BAD_BLOCK_OWNER = 26, /* neither a rank nor BMATCH_NONE */
    BMATCH_BAD_MIN_TASKS = 27,   /* negative */
    BMATCH_REPEATED_ID = 28,     /* two tasks of a rebalancer have one id */
    BMATCH_UNKNOWN_ID = 29       /* no rank holds a task with that id */
};

enum bmatch_limit {
    BMATCH_LIMIT_NONE = 0,
    BMATCH_LIMIT_TASKS = 1,    /* max_tasks or rank_caps */
    BMATCH_LIMIT_CAPACITY = 2,
    BMATCH_LIMIT_APART = 3,
    BMATCH_LIMIT_MOVES = 4,    /* max_moves or max_moved */
    BMATCH_LIMIT_MIN_TASKS = 5, /* min_tasks or rank_min_tasks */
    BMATCH_LIMIT_CONTIGUOUS = 6 /* no runs of consecutive tasks keep the pins and other limits */
};

enum bmatch_method {
    BMATCH_AUTO = 0,      /* LPT and other starts, improved by local search */
    BMATCH_SUBMODULAR = 1 /* the LPT greedy alone; it takes neither previous nor limits */
};

#define BMATCH_UNLIMITED (-1) /* for max_tasks and max_moves */
#define BMATCH_EVEN (-2)      /* for max_tasks: ceil(n / p), or in proportion to the speeds */
#define BMATCH_AUTO_CAP (-3)  /* for max_tasks: BMATCH_EVEN, but no cap with an option below
                               * `method`, other than min_tasks and the outputs */
#define BMATCH_NEW_TASK (-1)  /* in previous: the task has no rank yet, and placing it is free */
#define BMATCH_NONE (-1)      /* in block, block_owner and apart */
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

    /* Where the tasks are, and the machine. */
    const double *coordinates; /* tasks x n_dimensions: each rank gets a compact region */
    int32_t n_dimensions;      /* from 1 to 3 */
    int32_t contiguous;        /* if not 0, each rank gets a run of tasks, in rank order */
    const int32_t *topology;   /* outermost first: {16, 32} is 16 nodes of 32 consecutive ranks */
    int32_t n_levels;

    /* If above 0, costs is tasks x n_phases and loads is ranks x n_phases. The makespan is the sum
     * of the phases' largest loads, and initial_loads delay the first phase. If `concurrent` is not
     * 0, it is the largest of them, and initial_loads delay every phase. */
    int32_t n_phases;
    int32_t concurrent;
    /* If above 0, sizes is tasks x n_resources, and capacity and memory are ranks x n_resources.
     * Blocks take the first resource. */
    int32_t n_resources;

    int64_t min_tasks;             /* the fewest tasks on one rank */
    const int64_t *rank_min_tasks; /* one per rank, used in place of min_tasks */

    /* In place of `block`: task t needs the blocks from needs[needs_starts[t]] up to before
     * needs[needs_starts[t + 1]]. A rank fetches a block once, unless it is the block's owner. With
     * needs or block_owner, the fetched bytes are minimised together with those of the messages. */
    const int64_t *needs_starts;
    const int32_t *needs;
    const int32_t *block_owner; /* one per block */

    double *fetched;          /* receives the bytes of the blocks that each rank fetches */
    double *traffic_by_level; /* receives, for each level of the topology or else for one, the bytes
                               * of the messages that cross it and no level outside it */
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

/* The rebalancing loop of a running program, whose ranks hold only their own tasks. Make the
 * rebalancer with bmatch_create_rebalancer of bmatch_mpi.h. Every rank makes each of the three
 * calls below, and all get the same status and plan. After a failure, no output is written but the
 * plan's explanation and shortfall, and the rebalancer can be used again. */
typedef struct bmatch_rebalancer bmatch_rebalancer;

/* One rank's tasks. Fields that are not needed are 0. Ranks that have tasks agree in which of sizes
 * and coordinates they give, and in n_dimensions; all agree in regroup. */
typedef struct bmatch_tasks {
    int64_t n;                 /* below 2^31 - 1 */
    const int64_t *ids;        /* any numbers, distinct over all ranks */
    const double *costs;
    const double *sizes;       /* what a task takes of a capacity, and what its move costs */
    const double *coordinates; /* n x n_dimensions: each rank gets a compact region */
    int32_t n_dimensions;      /* from 1 to 3 */
    int32_t regroup;           /* if not 0, regions are restored even within the tolerance */
    /* Messages, by the ids of tasks on any rank. A message that two ranks list counts twice. */
    int64_t n_messages;
    const int64_t *sources, *targets;
    const double *bytes;
} bmatch_tasks;

/* The figures of all ranks, once the tasks are at their destinations. */
typedef struct bmatch_plan {
    double makespan, mean_load;
    double bound;              /* no assignment within the capacities has a smaller makespan */
    double imbalance;          /* makespan / mean_load - 1 */
    double previous_imbalance; /* the same, with the tasks where they are now */
    int64_t moves;             /* tasks that change their rank */
    double moved;              /* the sum of their sizes; without sizes, their number */
    double off_rank_traffic;   /* the bytes of the messages between ranks */
    double shortfall;          /* of memory, after BMATCH_INFEASIBLE or BMATCH_NOT_FOUND */
    char explanation[256];     /* of a failure */
} bmatch_plan;

/* Fills destination[tasks->n] with each task's new rank. plan may be null. */
int bmatch_rebalance(bmatch_rebalancer *rebalancer, const bmatch_tasks *tasks, int32_t *destination,
                     bmatch_plan *plan);

/* Moves the data of the tasks whose destination is another rank; task t has bytes[t] of it. All
 * calls of `pack` come before any of `unpack`, which may then change the caller's arrays. Drop the
 * tasks that left only after success: after a failure, nothing has been unpacked on any rank.
 * Buffers are aligned as malloc's. A rank sends, and receives, less than 16 GiB in one call.
 * Of `tasks`, only n and ids are read. `report` may be null, and is written only on failure. */
typedef void bmatch_pack(void *context, int64_t task, void *buffer);
typedef void bmatch_unpack(void *context, int64_t id, const void *buffer, int64_t bytes);
int bmatch_migrate(bmatch_rebalancer *rebalancer, const bmatch_tasks *tasks,
                   const int32_t *destination, const int64_t *bytes, bmatch_pack *pack,
                   bmatch_unpack *unpack, void *context, bmatch_plan *report);

/* Fills ranks[n_ids] with the destinations of any ranks' tasks, or if `destination` is null, with
 * the ranks that hold them. The rest is as above. */
int bmatch_locate(bmatch_rebalancer *rebalancer, const bmatch_tasks *tasks,
                  const int32_t *destination, int64_t n_ids, const int64_t *ids, int32_t *ranks,
                  bmatch_plan *report);

/* Not collective. */
void bmatch_free_rebalancer(bmatch_rebalancer *rebalancer);

/* A constant sentence that explains a status. */
const char *bmatch_status_message(int status);

#ifdef __cplusplus
}
#endif

#endif
