/* An addressable binary max-heap of vertices by gain. Among equal gains the latest comes first,
 * which keeps a search near its last move (Hagen, Huang and Kahng, "On implementation choices for
 * iterative improvement partitioning algorithms", 1997). */
#ifndef BMATCH_QUEUE_H
#define BMATCH_QUEUE_H

#include "../common.h"

typedef struct {
    uint64_t order; /* the gain in single precision, and below it the time of the update */
    int32_t vertex;
} bm_queued;

typedef struct {
    bm_queued *entries; /* from index 1 on */
    int32_t *index_of;  /* by vertex; 0 if it is not queued */
    int32_t size;
    uint32_t clock;
} bm_queue;

/* Bits that have the order of the gains. */
static inline uint32_t bm_gain_bits(double gain) {
    float rounded = (float)gain + 0.0f;
    uint32_t bits;
    memcpy(&bits, &rounded, sizeof bits);
    return bits >> 31 ? ~bits : bits | 1u << 31;
}

/* Puts the entry where it belongs, starting from the free index `at`. */
static inline void bm_queue_sift(bm_queue *queue, int64_t at, bm_queued entry) {
    bm_queued *entries = queue->entries;
    for (; at > 1 && entries[at / 2].order < entry.order; at /= 2) {
        entries[at] = entries[at / 2];
        queue->index_of[entries[at].vertex] = (int32_t)at;
    }
    for (int64_t child = 2 * at; child <= queue->size; at = child, child = 2 * at) {
        child += child < queue->size && entries[child + 1].order > entries[child].order;
        if (entries[child].order <= entry.order) break;
        entries[at] = entries[child];
        queue->index_of[entries[at].vertex] = (int32_t)at;
    }
    entries[at] = entry;
    queue->index_of[entry.vertex] = (int32_t)at;
}

/* Inserts the vertex, or changes its gain. */
static inline void bm_queue_set(bm_queue *queue, int32_t v, double gain) {
    bm_queued entry = {(uint64_t)bm_gain_bits(gain) << 32 | ++queue->clock, v};
    bm_queue_sift(queue, queue->index_of[v] ? queue->index_of[v] : ++queue->size, entry);
}

static inline void bm_queue_remove(bm_queue *queue, int32_t v) {
    int32_t at = queue->index_of[v];
    if (!at) return;
    queue->index_of[v] = 0;
    bm_queued last = queue->entries[queue->size--];
    if (last.vertex != v) bm_queue_sift(queue, at, last);
}

static inline int32_t bm_queue_pop(bm_queue *queue) {
    int32_t v = queue->entries[1].vertex;
    bm_queue_remove(queue, v);
    return v;
}

static inline bool bm_queue_has_better(const bm_queue *queue, double gain) {
    return queue->size && queue->entries[1].order >> 32 > bm_gain_bits(gain);
}

static inline void bm_queue_clear(bm_queue *queue) {
    for (; queue->size; queue->size--) queue->index_of[queue->entries[queue->size].vertex] = 0;
    queue->clock = 0;
}

#endif
