/* Sorts tasks by decreasing cost, with ties in input order: a most-significant-digit (MSD) radix
 * sort on the bits of the costs. Each digit is cut from the range of the costs at hand, so two
 * passes and one insertion sort are the usual case. */
#include "problem.h"

/* Up to here, insertion costs less than setting up buckets. */
#define INSERTION_LIMIT 24
/* Up to this many tasks, a bucket for each still fits in the cache. */
#define CACHED_TASKS 65536
/* More tasks get this many buckets, so that the end of each bucket stays in the cache. */
#define STREAMING_BUCKETS 4096

typedef struct {
    uint64_t top;
    int shift;
    int32_t count;
    int32_t *next; /* the next free place in each bucket */
} buckets;

static bool make_buckets(buckets *b, double lightest, double heaviest, int32_t n) {
    uint64_t range = bm_bits(heaviest) - bm_bits(lightest);
    uint64_t most = n > CACHED_TASKS ? STREAMING_BUCKETS : 2 * (uint64_t)n;
    b->top = bm_bits(heaviest);
    for (b->shift = 0; range >> b->shift >= most; b->shift++) {}
    b->count = (int32_t)(range >> b->shift) + 1;
    b->next = bm_allocate(b->count, sizeof(int32_t));
    return b->next != NULL;
}

static inline int32_t *bucket_of(const buckets *b, double cost) {
    return &b->next[(b->top - bm_bits(cost)) >> b->shift];
}

/* Turns the buckets' sizes into their offsets, and returns the largest size. */
static int32_t prefix_sums(buckets *b) {
    int32_t place = 0, largest = 0;
    for (int32_t i = 0; i < b->count; i++) {
        int32_t size = b->next[i];
        b->next[i] = place;
        place += size;
        largest = size > largest ? size : largest;
    }
    return largest;
}

static void insertion_sort(bm_task *to, const bm_task *from, int32_t n) {
    for (int32_t i = 0; i < n; i++) {
        bm_task task = from[i];
        int32_t at = i;
        for (; at > 0 && to[at - 1].cost < task.cost; at--) to[at] = to[at - 1];
        to[at] = task;
    }
}

/* Every level of the recursion uses up at least four of the 63 bits, which bounds its depth. */
static int sort_range(const bm_problem *problem, bm_task *tasks, bm_task *scratch, int32_t n) {
    if (n <= INSERTION_LIMIT) {
        insertion_sort(tasks, tasks, n);
        return BMATCH_OK;
    }
    if (n > STREAMING_BUCKETS && bm_interrupted(problem)) return BMATCH_INTERRUPTED;
    double lightest = INFINITY, heaviest = 0;
    for (int32_t i = 0; i < n; i++) {
        lightest = bm_min(lightest, tasks[i].cost);
        heaviest = bm_max(heaviest, tasks[i].cost);
    }
    if (lightest == heaviest) return BMATCH_OK;
    buckets b;
    if (!make_buckets(&b, lightest, heaviest, n)) return BMATCH_NO_MEMORY;
    for (int32_t i = 0; i < n; i++) ++*bucket_of(&b, tasks[i].cost);
    bool has_large_bucket = prefix_sums(&b) > INSERTION_LIMIT;
    for (int32_t i = 0; i < n; i++) scratch[(*bucket_of(&b, tasks[i].cost))++] = tasks[i];
    int status = BMATCH_OK;
    for (int32_t i = 0, start = 0; has_large_bucket && i < b.count && !status; start = b.next[i++])
        if (b.next[i] - start > INSERTION_LIMIT)
            status = sort_range(problem, scratch + start, tasks + start, b.next[i] - start);
    free(b.next);
    if (!status) insertion_sort(tasks, scratch, n);
    return status;
}

/* The first pass reads the costs themselves, so scratch space is needed for one bucket only. */
int bm_sort_tasks(const bm_problem *problem, const double *costs, int32_t n, bm_task *sorted) {
    if (n == 0) return BMATCH_OK;
    /* Zeros share a bucket with the lightest costs, or they would stretch the range by a
     * thousand exponents. */
    double lightest = INFINITY, heaviest = 0;
    for (int32_t i = 0; i < n; i++) {
        lightest = bm_min(lightest, costs[i] > 0 ? costs[i] : INFINITY);
        heaviest = bm_max(heaviest, fabs(costs[i]));
    }
    lightest = bm_min(lightest, heaviest);
    buckets b;
    if (!make_buckets(&b, lightest, heaviest, n)) return BMATCH_NO_MEMORY;
    for (int32_t i = 0; i < n; i++) ++*bucket_of(&b, bm_max(costs[i], lightest));
    bm_task *scratch = bm_allocate(prefix_sums(&b), sizeof(bm_task));
    int status = scratch ? BMATCH_OK : BMATCH_NO_MEMORY;
    for (int32_t i = 0; i < n && !status; i++) {
        sorted[(*bucket_of(&b, bm_max(costs[i], lightest)))++] = (bm_task){fabs(costs[i]), i, -1};
        if (bm_interrupted_at(problem, i)) status = BMATCH_INTERRUPTED;
    }
    for (int32_t i = 0, start = 0; i < b.count && !status; start = b.next[i++])
        status = sort_range(problem, sorted + start, scratch, b.next[i] - start);
    free(scratch);
    free(b.next);
    return status;
}
