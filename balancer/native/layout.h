/* An assignment that local search can change and change back. */
#ifndef BMATCH_LAYOUT_H
#define BMATCH_LAYOUT_H

#include "rank_heap.h"

/* The most tasks that one exchange takes from one rank. */
#define BM_GROUP 8

typedef struct {
    int32_t *positions; /* ascending, so heaviest first; as many as the rank's count */
    int64_t room;
} bm_list;

typedef struct {
    int32_t position, rank;
} bm_undo;

typedef struct {
    bm_problem *problem;
    bm_list *lists;
    bm_heap lightest, heaviest;
    bm_undo *journal; /* the moves since the last bm_keep */
    int64_t n_undo, journal_room;
    int64_t work; /* steps so far: a clock that reads the same on every machine */
    uint64_t random;
    int status;
} bm_layout;

/* Tasks that two ranks trade: side 0 is the heavier rank. */
typedef struct {
    int32_t rank[2], size[2], positions[2][BM_GROUP];
    double score; /* 0 while there is no exchange */
} bm_exchange;

/* Close the layout even if this fails. */
void bm_layout_open(bm_layout *layout, bm_problem *problem);
void bm_layout_close(bm_layout *layout);
void bm_move(bm_layout *layout, int32_t position, int32_t to);
void bm_apply(bm_layout *layout, const bm_exchange *exchange);
void bm_roll_back(bm_layout *layout);

static inline void bm_keep(bm_layout *layout) { layout->n_undo = 0; }

/* Each replaces `best` if it finds a better way to make `heavy` lighter with the help of `light`:
 * among single moves and swaps, or among trades of whole groups of tasks as well. */
void bm_search_swaps(bm_layout *layout, int32_t heavy, int32_t light, bm_exchange *best);
void bm_search_groups(bm_layout *layout, int32_t heavy, int32_t light, bm_exchange *best);

/* By how much the number of moved tasks would change if this one went to rank `to`. */
static inline int bm_extra_moves(const bm_problem *problem, int32_t position, int32_t to) {
    if (!problem->previous) return 0;
    const bm_task *task = &problem->tasks[position];
    int32_t home = problem->previous[task->id];
    return (task->rank == home) - (to == home);
}

#endif
