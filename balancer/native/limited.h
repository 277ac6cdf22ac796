/* A problem with limits, and the stages that solve it. A stage that fails sets the job's status,
 * and does nothing if that is set already. */
#ifndef BMATCH_LIMITED_H
#define BMATCH_LIMITED_H

#include "ledger.h"

/* Items that may move, and the bytes between them. Items that are alike lie close together: they
 * are in the order of their blocks or large groups, and within those roughly heaviest first.
 *
 * An `owner` array for a level has n + n_ranks entries. The last ones never change: entry n + r is
 * r, and stands for the pinned tasks of rank r as the end of a link. */
typedef struct {
    int32_t n;
    bm_item *items;
    int64_t *starts; /* of each item's links, which are listed from both sides; null if none */
    int32_t *ends;
    double *bytes;
} bm_level;

typedef struct {
    const bmatch_options *options;
    const double *costs;
    int32_t n_tasks, n_ranks;
    bm_level tasks;   /* those that are not pinned, one to an item */
    int32_t *ids;     /* the task of each of these items */
    bm_ledger pins;   /* the ranks with their pinned tasks alone */
    bm_ledger ledger; /* the ranks in whichever assignment is being worked on */
    bm_units *block_sizes;
    double size_unit, price_unit, budget; /* in the caller's terms */
    double typical_size, typical_price; /* in units, and above 0 */
    bool has_blocks, few_moves;         /* whether blocks and the budget can matter */
    bool stay_home;                     /* whether the search now shuns needless moves */
    int64_t *slots;                     /* each rank can take at most so many more tasks */
    double bound, tolerance;
    double goal; /* a makespan that is close enough to the bound */
    uint64_t random;
    bmatch_result *result;
    int status;
} bm_job;

/* The worth of an assignment, the most important part first. */
typedef struct {
    double excess; /* of the worst rank and of the moves, in typical tasks; 0 if it is legal */
    double makespan, cut;
    bm_units spent;
} bm_score;

typedef enum { BM_REPAIR, BM_BALANCE, BM_TRAFFIC } bm_aim;

/* One run of annealing. */
typedef struct {
    bm_aim aim;
    int64_t steps;
    double heat;    /* 1 forgets the start, and 0.01 only polishes it */
    double ceiling; /* on the loads: hard for BM_TRAFFIC; what BM_BALANCE presses them under */
    double rent;    /* while the job stays home: the energy of a typical item on another rank */
} bm_round;

/* job.c: checks and reads the arguments, and finds the bound. Close the job even if this fails. */
bool bm_has_limits(const bmatch_options *options);
void bm_open_job(bm_job *job, int64_t n_tasks, const double *costs, int32_t n_ranks,
                 const bmatch_options *options, bmatch_result *result);
int bm_close_job(bm_job *job);

/* level.c */
int32_t *bm_new_owner(bm_job *job, const bm_level *level);
/* Books the assignment in the job's ledger, and scores it. */
bm_score bm_judge(bm_job *job, const bm_level *level, const int32_t *owner);
void bm_link_tasks(bm_job *job);
/* Merges pairs of items into `coarse`, where item i becomes parent[i]: those with the most bytes
 * between them if `by_traffic`, else those of one block. No pair weighs more than `heaviest` or is
 * on two ranks in `within`, which may be null. Returns whether the level shrank enough to use. */
bool bm_coarsen(bm_job *job, const bm_level *fine, const int32_t *within, bool by_traffic,
                double heaviest, bm_level *coarse, int32_t *parent);
void bm_free_level(bm_level *level);

/* shortage.c: proofs from sums and counts. */
void bm_fall_short(bmatch_result *result, int limit, double shortfall, const char *format, ...);
void bm_find_shortage(bm_job *job);
/* Fails the job, naming the limit that the assignment in its ledger breaks the most. */
void bm_give_up(bm_job *job, bool proven);

#define BM_DISPROVE(job, ...) \
    ((job)->status = BMATCH_INFEASIBLE, bm_fall_short((job)->result, __VA_ARGS__))

/* move_prices.c */
void bm_check_forced_moves(bm_job *job);
void bm_raise_for_prices(bm_job *job);

/* starts.c: assignments that may break limits. */
double bm_relaxed_bound(bm_job *job);
void bm_start_by_cost(bm_job *job, const bm_level *level, bool from_home, int32_t *owner);
void bm_start_by_size(bm_job *job, const bm_level *level, int32_t *owner);
/* Finds other ranks for the items that do not fit on theirs, or have none. */
void bm_settle(bm_job *job, const bm_level *level, int32_t *owner);

/* anneal.c: leaves in `owner` the best legal assignment that it meets, or else its last. */
void bm_anneal(bm_job *job, const bm_level *level, bm_round round, int32_t *owner);

/* exhaust.c: looks for a legal assignment with a makespan below `*makespan`, and replaces that and
 * `owner` by the best. Returns whether it has ruled out all others. */
bool bm_exhaust(bm_job *job, double *makespan, int32_t *owner);

/* finish.c */
void bm_finish(bm_job *job, int32_t *best, int32_t *owner, double *loads);

/* limited.c */
void bm_assign_limited(bm_job *job, int32_t *owner, double *loads);

/* Zeroed; null if the job has failed, now or before. */
static inline void *bm_claim(bm_job *job, int64_t count, size_t size) {
    void *memory = job->status ? NULL : bm_allocate(count, size);
    if (!memory && !job->status) job->status = BMATCH_NO_MEMORY;
    return memory;
}

/* Whether the job has failed or the caller wants it ended. */
static inline bool bm_stopped(bm_job *job) {
    const bmatch_options *options = job->options;
    if (!job->status && options->should_stop && options->should_stop(options->context))
        job->status = BMATCH_INTERRUPTED;
    return job->status;
}

static inline void bm_set_bound(bm_job *job, double bound) {
    job->result->bound = job->bound = bm_max(job->bound, bound);
    job->goal = job->bound * (1 + job->tolerance);
}

#endif
