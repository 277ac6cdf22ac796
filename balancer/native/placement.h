/* An assignment of a level's items that a search can change one move at a time. It keeps the job's
 * ledger, each rank's items, which ranks need attention, and the way back to a saved state. */
#ifndef BMATCH_PLACEMENT_H
#define BMATCH_PLACEMENT_H

#include "limited.h"

/* The ways in which a rank can be at fault. */
enum { BM_OVER_CAP, BM_OVER_CAPACITY, BM_CLASH, BM_OVER_CEILING, BM_FAULTS };

typedef struct {
    bm_job *job;
    const bm_level *level;
    double ceiling;
    int32_t *owner;
    int32_t *saved;          /* the caller's array; differs from owner at most in `changed` */
    int32_t *changed, n_changed;
    bool *is_changed;
    int32_t *next, *before;  /* each rank's items form a ring */
    int32_t *head;           /* by rank: one of its items, or -1 */
    int32_t *n_items;        /* by rank */
    uint8_t *faults;         /* by rank: a bit for each */
    int32_t n_with[BM_FAULTS];
    int32_t *faulty, n_faulty, *place; /* the ranks with any fault, and where each is listed */
} bm_placement;

/* Starts from `owner`, which from then on is the saved state. Close it even if the job fails. */
bm_score bm_placement_open(bm_placement *placement, bm_job *job, const bm_level *level,
                           double ceiling, int32_t *owner);
void bm_placement_close(bm_placement *placement);
void bm_shift(bm_placement *placement, int32_t item, int32_t to);
void bm_save(bm_placement *placement);
void bm_set_ceiling(bm_placement *placement, double ceiling);

/* The items of a rank in turn; -1 if it has none. */
static inline int32_t bm_next_on(bm_placement *placement, int32_t r) {
    int32_t item = placement->head[r];
    if (item >= 0) placement->head[r] = placement->next[item];
    return item;
}

static inline bool bm_is_legal(const bm_placement *placement) {
    const int32_t *n_with = placement->n_with;
    const bm_ledger *ledger = &placement->job->ledger;
    return !n_with[BM_OVER_CAP] && !n_with[BM_OVER_CAPACITY] && !n_with[BM_CLASH] &&
           ledger->spent <= ledger->budget;
}

#endif
