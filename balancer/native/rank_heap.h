/* An addressable binary min-heap of all the ranks: any rank's key can change in O(log p) time.
 * Equal keys are ordered by rank. */
#ifndef BMATCH_RANK_HEAP_H
#define BMATCH_RANK_HEAP_H

#include "common.h"

typedef struct {
    double key;
    int32_t rank;
} bm_entry;

typedef struct {
    bm_entry *entries;
    int32_t *index_of; /* each rank's index in `entries` */
    int32_t size;
} bm_heap;

/* Every key starts at infinity. Close the heap even if this fails. */
static inline bool bm_heap_open(bm_heap *heap, int32_t n_ranks) {
    heap->entries = bm_allocate(n_ranks, sizeof(bm_entry));
    heap->index_of = bm_allocate(n_ranks, sizeof(int32_t));
    heap->size = n_ranks;
    if (!heap->entries || !heap->index_of) return false;
    for (int32_t r = 0; r < n_ranks; r++) {
        heap->entries[r] = (bm_entry){INFINITY, r};
        heap->index_of[r] = r;
    }
    return true;
}

static inline void bm_heap_close(bm_heap *heap) {
    free(heap->entries);
    free(heap->index_of);
}

static inline bool bm_precedes(bm_entry a, bm_entry b) {
    return a.key < b.key || (a.key == b.key && a.rank < b.rank);
}

static inline void bm_heap_put(bm_heap *heap, int64_t at, bm_entry entry) {
    heap->entries[at] = entry;
    heap->index_of[entry.rank] = (int32_t)at;
}

static inline void bm_heap_set(bm_heap *heap, int32_t rank, double key) {
    const bm_entry *entries = heap->entries;
    bm_entry entry = {key, rank};
    int64_t at = heap->index_of[rank];
    for (; at > 0 && bm_precedes(entry, entries[(at - 1) / 2]); at = (at - 1) / 2)
        bm_heap_put(heap, at, entries[(at - 1) / 2]);
    for (int64_t child = 2 * at + 1; child < heap->size; at = child, child = 2 * at + 1) {
        child += child + 1 < heap->size && bm_precedes(entries[child + 1], entries[child]);
        if (!bm_precedes(entries[child], entry)) break;
        bm_heap_put(heap, at, entries[child]);
    }
    bm_heap_put(heap, at, entry);
}

#endif
