/* A rebalancer, and one collective call on it.
 *
 * A task stays on the rank that holds it until the caller migrates it, and that rank alone keeps
 * its destination. So a rank's memory is linear in its own tasks and in the number of ranks,
 * however many tasks it is to receive.
 *
 * Any rank may fail at any time, by setting its status. The next collective operation spreads the
 * failure and returns false on all ranks, as do all later ones. */
#ifndef BMATCH_REBALANCER_H
#define BMATCH_REBALANCER_H

#include "../common.h"
#include "../mpi/digest.h"
#include "../mpi/transport.h"

enum { BM_MOST_AXES = 3 };

/* What a rank says of itself once. */
typedef struct {
    double tolerance, speed, capacity;
    int64_t node;
} bm_member;

/* What it says of its tasks in each call. */
typedef struct {
    int64_t n, n_messages;
    uint64_t checksum; /* the sum of the hashes of the ids */
    double work, memory, largest_cost, largest_size;
    double centre[BM_MOST_AXES], reach; /* the mean of the coordinates; their largest magnitude */
    int32_t status, n_dimensions, has_sizes, regroup;
} bm_summary;

/* The tree of the coordinate bisection, which is kept so that cuts shift and do not turn. A region
 * belongs to a range of `order`, and is cut where that range is divided. */
typedef struct {
    int32_t *order;
    int8_t *axes;         /* by the first position after the cut */
    int32_t n_dimensions; /* 0 if there is no tree */
} bm_tree;

/* Apart from the transport and the scratch space, it is the same on every rank. */
struct bmatch_rebalancer {
    bm_transport transport;
    double tolerance;
    bm_member *members;
    int32_t *by_node; /* the ranks, with those of a node together */
    bm_tree tree;
    uint64_t distinct_ids; /* the checksum of all ids when they were last found distinct */
    /* Scratch space for the collective operations that must not fail for lack of it. */
    bm_summary *summaries;
    double *sums; /* for bm_sums_room numbers, and a status */
    int *counts;  /* 4 for each rank */
};

typedef struct bm_allocation bm_allocation;

typedef struct {
    bmatch_rebalancer *balancer;
    int32_t rank, size;
    bmatch_tasks tasks;
    bm_summary all; /* over the ranks */
    /* The plan so far: each own task's rank, and what that gives each rank. */
    int32_t *destination;
    double *work, *memory;
    bmatch_plan plan;
    bm_allocation *allocations;
    int status;
    bool all_know; /* of the failure */
} bm_step;

/* communication.c. Ending frees the allocations, shares a failure, and returns the status. */
bm_step bm_begin_step(bmatch_rebalancer *balancer, const bmatch_tasks *tasks);
int bm_end_step(bm_step *step, bmatch_plan *plan);
/* Sets the status and the explanation, unless there is a failure already. */
void bm_fail(bm_step *step, int status, const char *format, ...);
/* Zeroed memory, until the step ends or frees all since `mark`. Null if this rank has failed. */
void *bm_take(bm_step *step, int64_t count, size_t size);
void bm_free_since(bm_step *step, const bm_allocation *mark);
/* Sums the first `count` of the rebalancer's `sums` over the ranks. With 0, it only agrees. */
bool bm_sum_up(bm_step *step, int count);
/* Gives every rank the summaries, of which each has filled in its own. */
bool bm_gather_summaries(bm_step *step);

/* A message for each rank. Add the words to `lengths`, call bm_lay_out, put each record where
 * bm_append says, and call bm_deliver. There can be only one at a time. */
typedef struct {
    int64_t *lengths;
    bm_buffer sent, received;
    int64_t n_received; /* words */
} bm_mail;
bm_mail bm_new_mail(bm_step *step);
void bm_lay_out(bm_step *step, bm_mail *mail);
bool bm_deliver(bm_step *step, bm_mail *mail);
/* Sends the received words, as they now are, back to where they were in `sent`. */
bool bm_send_back(bm_step *step, bm_mail *mail);

static inline int64_t *bm_append(bm_mail *mail, int32_t rank, int64_t n_words) {
    int64_t *record = mail->sent.words + mail->sent.offsets[rank] + mail->sent.counts[rank];
    mail->sent.counts[rank] += (int)n_words;
    return record;
}

/* survey.c. Both check this rank's arguments, and fill the summaries and `all`. The second is for a
 * plan that has been made, if any, and reads only the ids. */
bool bm_survey_tasks(bm_step *step);
bool bm_survey_plan(bm_step *step, const int32_t *destination);

/* directory.c. Gives each own task t the value offset + values[t], and finds the values of any ids.
 * Null values are 0. It fails if an id is unknown, or if one is held twice. */
bool bm_look_up(bm_step *step, const int32_t *values, int64_t offset, int64_t n_ids,
                const int64_t *ids, int64_t *found);

/* The two ends of each of this rank's messages: an own task, or -1 - i for the id foreign[i]. */
typedef struct {
    int64_t *ends, *foreign, n_foreign;
} bm_ends;
bm_ends bm_find_ends(bm_step *step);

/* step.c: sums `work`, `memory` and the plan's figures from the destinations. */
bool bm_tally(bm_step *step);

/* The three methods change the destinations, and end with a tally.
 * bisection.c: from the coordinates. */
bool bm_shift_cuts(bm_step *step);
/* transfers.c: from the loads alone. */
bool bm_transfer_load(bm_step *step);
/* gathered.c: one rank solves for clusters of tasks. `ends` is null to ignore the messages. */
bool bm_solve_gathered(bm_step *step, const bm_ends *ends, double tolerance);

/* clusters.c. Own tasks of one destination, and with `ends` the bytes between those clusters. */
typedef struct {
    int64_t first, second;
    double bytes;
} bm_link;
typedef struct {
    int32_t n, *of_task;
    bm_link *links;
    int64_t n_links;
} bm_clusters;
bm_clusters bm_cluster_tasks(bm_step *step, const bm_ends *ends);
/* Whether there are so few tasks that each is a cluster. */
bool bm_is_small(const bm_step *step);

/* A histogram has three numbers in a bin. The regions of a level share so many bins, but each gets
 * at least the second number: more bins make longer sums, and fewer make more rounds. */
enum { BM_BIN_NUMBERS = 3, BM_SHARED_BINS = 16384, BM_FEWEST_BINS = 16 };

static inline int64_t bm_sums_room(int64_t n_ranks) {
    return BM_BIN_NUMBERS * (BM_SHARED_BINS + BM_FEWEST_BINS * (n_ranks / 2 + 1));
}

/* Moves start above the goal, and end at the aim, half-way to the bound. A load that drifts on then
 * does not need moves in every step. */
static inline double bm_goal(const bm_step *step) {
    return step->plan.bound * (1 + bm_max(step->balancer->tolerance, BM_DRIFT));
}

static inline double bm_aim(const bm_step *step) { return (step->plan.bound + bm_goal(step)) / 2; }

static inline double bm_size_of(const bm_step *step, int64_t t) {
    return step->tasks.sizes ? step->tasks.sizes[t] : 0;
}

/* Whether the tasks could overfill any rank. */
static inline bool bm_capacity_binds(const bm_step *step) {
    for (int32_t r = 0; r < step->size; r++)
        if (step->balancer->members[r].capacity < step->all.memory) return true;
    return false;
}

/* It is one to one. */
static inline uint64_t bm_hash(uint64_t x) { return extend_digest(0, x); }

/* Ranks are sorted by group, then key, then rank. */
typedef struct {
    double group, key;
    int32_t rank;
} bm_keyed_rank;

static inline int bm_compare_ranks(const void *left, const void *right) {
    const bm_keyed_rank *a = left, *b = right;
    if (a->group != b->group) return a->group < b->group ? -1 : 1;
    return a->key != b->key ? (a->key < b->key ? -1 : 1) : a->rank - b->rank;
}

#endif
