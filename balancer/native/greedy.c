/* The submodular greedy of Ferdous et al. When a task costs the same everywhere, the edge with
 * the largest marginal gain joins the heaviest task to the lightest rank with a free slot, so the
 * tasks x ranks graph is never built. Tasks that have a rank already keep it. */
#include <float.h>

#include "problem.h"

/* Both searches are tournaments: node 1 is the root, and rank r is the leaf n_leaves + r. */
static size_t count_leaves(const bm_problem *problem) {
    size_t n_leaves = 1;
    while (n_leaves < (size_t)problem->n_ranks) n_leaves *= 2;
    return n_leaves;
}

static inline void give(bm_problem *problem, bm_task *task, int32_t r) {
    bm_rank *rank = &problem->ranks[r];
    task->rank = r;
    rank->load += task->cost * rank->pace;
    rank->count++;
}

/* The smallest key wins: the load, or else the free slots for each unit of room below the bound. */
static inline uint64_t key_of(const bm_problem *problem, size_t r, bool by_room) {
    const bm_rank *rank = &problem->ranks[r];
    if (rank->count >= rank->cap) return bm_bits(INFINITY);
    if (!by_room) return bm_bits(rank->load);
    double room = (problem->bound - rank->load) * rank->speed;
    return bm_bits(room > 0 ? bm_min((rank->cap - rank->count) / room, DBL_MAX) : DBL_MAX);
}

static inline int to_smallest_key(bm_problem *problem, bool by_room) {
    size_t n_leaves = count_leaves(problem);
    uint64_t *keys = bm_allocate(2 * n_leaves, sizeof(uint64_t));
    uint32_t *winners = bm_allocate(2 * n_leaves, sizeof(uint32_t));
    int status = keys && winners ? BMATCH_OK : BMATCH_NO_MEMORY;
    for (size_t node = 2 * n_leaves - 1; node >= 1 && !status; node--) {
        if (node >= n_leaves) {
            size_t r = node - n_leaves;
            bool real = r < (size_t)problem->n_ranks;
            keys[node] = real ? key_of(problem, r, by_room) : bm_bits(INFINITY);
            winners[node] = (uint32_t)r;
        } else {
            size_t child = 2 * node + (keys[2 * node + 1] < keys[2 * node]);
            keys[node] = keys[child];
            winners[node] = winners[child];
        }
    }
    for (int32_t at = 0; at < problem->n_tasks && !status; at++) {
        if (bm_interrupted_at(problem, at)) status = BMATCH_INTERRUPTED;
        if (problem->tasks[at].rank >= 0) continue;
        uint32_t winner = winners[1];
        give(problem, &problem->tasks[at], (int32_t)winner);
        uint64_t key = key_of(problem, winner, by_room);
        for (size_t node = n_leaves + winner; node > 1; node /= 2) {
            keys[node] = key;
            winners[node] = winner;
            /* A left sibling also wins a tie. The outcome is a coin toss to the processor, so
             * it selects by arithmetic and not by a branch. */
            uint64_t rival = keys[node ^ 1];
            uint32_t beaten = -(uint32_t)(rival < key + (node & 1));
            winner ^= (winner ^ winners[node ^ 1]) & beaten;
            key = rival < key ? rival : key;
        }
        winners[1] = winner;
    }
    free(keys);
    free(winners);
    return status;
}

/* With unequal speeds a task goes where it would finish first, which depends on its cost. Costs
 * only fall, so each match records the cost below which it must be played again. */
typedef struct {
    double expiry; /* the largest in the subtree */
    int32_t winner; /* negative if no rank in the subtree has a free slot */
} match;

static void play(const bm_rank *ranks, match *tree, size_t node, double cost) {
    match left = tree[2 * node], right = tree[2 * node + 1];
    match played = {bm_max(left.expiry, right.expiry), left.winner};
    if (left.winner < 0) {
        played.winner = right.winner;
    } else if (right.winner >= 0) {
        const bm_rank *won = &ranks[left.winner], *lost = &ranks[right.winner];
        if (lost->load + cost * lost->pace < won->load + cost * won->pace) {
            played.winner = right.winner;
            lost = won;
            won = &ranks[right.winner];
        }
        if (lost->load < won->load && lost->pace > won->pace) {
            double overtakes = (won->load - lost->load) / (lost->pace - won->pace);
            played.expiry = bm_max(played.expiry, bm_min(overtakes, cost));
        }
    }
    tree[node] = played;
}

static void replay_expired(const bm_rank *ranks, match *tree, size_t node, double cost) {
    if (cost >= tree[node].expiry) return;
    replay_expired(ranks, tree, 2 * node, cost);
    replay_expired(ranks, tree, 2 * node + 1, cost);
    play(ranks, tree, node, cost);
}

static int to_earliest_finish(bm_problem *problem) {
    const bm_rank *ranks = problem->ranks;
    size_t n_leaves = count_leaves(problem);
    match *tree = bm_allocate(2 * n_leaves, sizeof(match));
    if (!tree) return BMATCH_NO_MEMORY;
    for (size_t r = 0; r < n_leaves; r++) {
        bool open = r < (size_t)problem->n_ranks && ranks[r].count < ranks[r].cap;
        tree[r].expiry = INFINITY;
        tree[n_leaves + r].winner = open ? (int32_t)r : -1;
    }
    int status = BMATCH_OK;
    for (int32_t at = 0; at < problem->n_tasks && !status; at++) {
        bm_task *task = &problem->tasks[at];
        if (bm_interrupted_at(problem, at)) status = BMATCH_INTERRUPTED;
        if (task->rank >= 0) continue;
        replay_expired(ranks, tree, 1, task->cost);
        int32_t r = tree[1].winner;
        give(problem, task, r);
        if (ranks[r].count == ranks[r].cap) tree[n_leaves + r].winner = -1;
        for (size_t node = (n_leaves + r) / 2; node >= 1; node /= 2)
            play(ranks, tree, node, task->cost);
    }
    free(tree);
    return status;
}

int bm_greedy(bm_problem *problem) {
    return problem->same_speeds ? to_smallest_key(problem, false) : to_earliest_finish(problem);
}

/* Under tight caps a rank must fill all its slots, which the plain greedy does not foresee. This
 * one gives the heaviest task to the rank with the most room for each free slot. */
int bm_greedy_by_room(bm_problem *problem) { return to_smallest_key(problem, true); }
