/* The largest differencing method for multiway number partitioning (Karmarkar and Karp, "The
 * differencing method of set partitioning", 1982), as a second initial solution for identical
 * ranks.
 *
 * Each task starts as a partial partition into p subsets. The two partitions with the largest
 * spread (largest sum less smallest) are combined until one is left. A partition stores only its
 * non-empty subsets, in a skew heap, and every subset that leaves a heap is joined to another. The
 * whole run therefore takes O(n log n) time for any p. */
#include "problem.h"

#define NO_SUBSET (-1)

/* Subset i starts as the task at position i, and is later joined to an earlier subset. */
typedef struct {
    double sum;
    int32_t left, right, joined_to;
} subset;

typedef struct {
    double spread, largest;
    int32_t lightest, size; /* the root and the size of its heap of subsets */
} partition;

/* Melds two skew heaps, and returns the root. */
static int32_t meld(subset *subsets, int32_t a, int32_t b) {
    int32_t root, *link = &root;
    while (a != NO_SUBSET && b != NO_SUBSET) {
        int32_t top = subsets[b].sum < subsets[a].sum ? b : a;
        b = top == a ? b : a;
        *link = top;
        a = subsets[top].right;
        subsets[top].right = subsets[top].left;
        link = &subsets[top].left;
    }
    *link = a != NO_SUBSET ? a : b;
    return root;
}

static int32_t take_lightest(subset *subsets, partition *from) {
    subset *taken = &subsets[from->lightest];
    int32_t index = from->lightest;
    from->lightest = meld(subsets, taken->left, taken->right);
    taken->left = taken->right = NO_SUBSET;
    return index;
}

/* Combines two partitions: the lightest subset of one joins the heaviest of the other, and so on.
 * Most partners are empty, so only the `overlap` lightest of each side are really joined. */
static partition difference(subset *subsets, partition a, partition b, int32_t n_ranks,
                            int32_t *taken) {
    int32_t size = a.size + b.size, overlap = size > n_ranks ? size - n_ranks : 0;
    partition merged = {.largest = bm_max(a.largest, b.largest),
                        .lightest = NO_SUBSET,
                        .size = size - overlap};
    for (int32_t i = 0; i < overlap; i++) taken[i] = take_lightest(subsets, &a);
    while (overlap--) {
        int32_t x = taken[overlap], y = take_lightest(subsets, &b);
        int32_t kept = x < y ? x : y, gone = x < y ? y : x;
        subsets[gone].joined_to = kept;
        subsets[kept].sum += subsets[gone].sum;
        merged.largest = bm_max(merged.largest, subsets[kept].sum);
        merged.lightest = meld(subsets, merged.lightest, kept);
    }
    merged.lightest = meld(subsets, merged.lightest, meld(subsets, a.lightest, b.lightest));
    merged.spread = merged.largest - (merged.size == n_ranks ? subsets[merged.lightest].sum : 0);
    return merged;
}

/* Partitions by decreasing spread: combined ones in a binary heap, single tasks in sorted order. */
typedef struct {
    const bm_problem *problem;
    partition *heap;
    int32_t size, next_task;
} partition_queue;

static void push(partition_queue *q, partition item) {
    int32_t at = q->size++;
    for (; at > 0 && q->heap[(at - 1) / 2].spread < item.spread; at = (at - 1) / 2)
        q->heap[at] = q->heap[(at - 1) / 2];
    q->heap[at] = item;
}

static partition pop(partition_queue *q) {
    if (q->next_task < q->problem->n_tasks) {
        double cost = q->problem->tasks[q->next_task].cost;
        if (q->size == 0 || cost >= q->heap[0].spread)
            return (
                partition){.spread = cost, .largest = cost, .lightest = q->next_task++, .size = 1};
    }
    partition top = q->heap[0], last = q->heap[--q->size];
    int32_t at = 0;
    for (int32_t child = 1; child < q->size; at = child, child = 2 * at + 1) {
        child += child + 1 < q->size && q->heap[child + 1].spread > q->heap[child].spread;
        if (q->heap[child].spread <= last.spread) break;
        q->heap[at] = q->heap[child];
    }
    q->heap[at] = last;
    return top;
}

/* Numbers the final subsets as ranks, and takes them if they fit under the caps. */
static void adopt(bm_problem *problem, subset *subsets, int32_t *counts) {
    memset(counts, 0, (size_t)problem->n_ranks * sizeof(int32_t));
    for (int32_t at = 0, next_rank = 0; at < problem->n_tasks; at++) {
        int32_t earlier = subsets[at].joined_to;
        int32_t r = earlier == NO_SUBSET ? next_rank++ : subsets[earlier].joined_to;
        subsets[at].joined_to = r;
        if (++counts[r] > problem->ranks[r].cap) return;
    }
    for (int32_t at = 0; at < problem->n_tasks; at++)
        problem->tasks[at].rank = subsets[at].joined_to;
    bm_recompute_loads(problem);
}

int bm_karmarkar_karp(bm_problem *problem) {
    int32_t n = problem->n_tasks;
    subset *subsets = bm_allocate(n, sizeof(subset));
    int32_t *per_rank = bm_allocate(problem->n_ranks, sizeof(int32_t));
    partition_queue q = {.problem = problem, .heap = bm_allocate(n / 2, sizeof(partition))};
    int status = subsets && per_rank && q.heap ? BMATCH_OK : BMATCH_NO_MEMORY;
    for (int32_t at = 0; at < n && !status; at++)
        subsets[at] = (subset){.sum = problem->tasks[at].cost,
                               .left = NO_SUBSET,
                               .right = NO_SUBSET,
                               .joined_to = NO_SUBSET};
    for (int32_t merges = 1; merges < n && !status; merges++) {
        partition widest = pop(&q);
        push(&q, difference(subsets, widest, pop(&q), problem->n_ranks, per_rank));
        if (bm_interrupted_at(problem, merges)) status = BMATCH_INTERRUPTED;
    }
    const bm_rank *any = &problem->ranks[0];
    if (!status && q.size &&
        any->initial + q.heap[0].largest * any->inv_speed < bm_makespan(problem))
        adopt(problem, subsets, per_rank);
    free(subsets);
    free(per_rank);
    free(q.heap);
    return status;
}
