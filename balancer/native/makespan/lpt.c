/* Longest processing time first (LPT; Graham, "Bounds on multiprocessing timing anomalies", 1969)
 * under caps: the heaviest task goes first, to the rank with a free slot on which it finishes
 * earliest. Tasks that have a rank already keep it.
 *
 * This is also the submodular b-matching greedy of Ferdous et al. When a task costs the same
 * everywhere, the edge with the largest marginal gain joins the heaviest task to the lightest rank
 * with a free slot, so the tasks x ranks graph is never built. */
#include <float.h>

#include "problem.h"

/* Ranks are selected by a tournament tree: node 1 is the root, rank r is the leaf n_leaves + r, and
 * each inner node holds the winner of its two children. */
static size_t count_leaves(const bm_problem *problem) {
    size_t n_leaves = 1;
    while (n_leaves < (size_t)problem->n_ranks) n_leaves *= 2;
    return n_leaves;
}

static inline void assign_task(bm_problem *problem, bm_task *task, int32_t r) {
    bm_rank *rank = &problem->ranks[r];
    task->rank = r;
    rank->load += task->cost * rank->inv_speed;
    rank->count++;
}

/* The smallest key wins. It is the load or, if `by_slack`, the free slots per unit of slack: the
 * work that the rank can still take below the bound. A full rank has an infinite key. */
static inline uint64_t key_of(const bm_problem *problem, size_t r, bool by_slack) {
    const bm_rank *rank = &problem->ranks[r];
    if (rank->count >= rank->cap) return bm_bits(INFINITY);
    if (!by_slack) return bm_bits(rank->load);
    double slack = (problem->bound - rank->load) * rank->speed;
    return bm_bits(slack > 0 ? bm_min((rank->cap - rank->count) / slack, DBL_MAX) : DBL_MAX);
}

static inline int lpt_by_key(bm_problem *problem, bool by_slack) {
    size_t n_leaves = count_leaves(problem);
    uint64_t *keys = bm_allocate(2 * n_leaves, sizeof(uint64_t));
    uint32_t *winners = bm_allocate(2 * n_leaves, sizeof(uint32_t));
    int status = keys && winners ? BMATCH_OK : BMATCH_NO_MEMORY;
    for (size_t node = 2 * n_leaves - 1; node >= 1 && !status; node--) {
        if (node >= n_leaves) {
            size_t r = node - n_leaves;
            bool real = r < (size_t)problem->n_ranks;
            keys[node] = real ? key_of(problem, r, by_slack) : bm_bits(INFINITY);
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
        assign_task(problem, &problem->tasks[at], (int32_t)winner);
        uint64_t key = key_of(problem, winner, by_slack);
        for (size_t node = n_leaves + winner; node > 1; node /= 2) {
            keys[node] = key;
            winners[node] = winner;
            /* A left sibling also wins a tie. The processor cannot predict the outcome, so the
             * selection is branch-free. */
            uint64_t rival = keys[node ^ 1];
            uint32_t rival_wins = -(uint32_t)(rival < key + (node & 1));
            winner ^= (winner ^ winners[node ^ 1]) & rival_wins;
            key = rival < key ? rival : key;
        }
        winners[1] = winner;
    }
    free(keys);
    free(winners);
    return status;
}

/* With unequal speeds, the rank on which a task finishes first depends on its cost, so the tree is
 * a kinetic tournament. Costs only fall, and each node records its expiry: the cost below which its
 * winner may change. Invariant: a node's winner is right for all costs from there up to the cost at
 * which it was updated. */
typedef struct {
    double expiry; /* the largest in the subtree */
    int32_t winner; /* negative if no rank in the subtree has a free slot */
} kinetic_node;

static void update_node(const bm_rank *ranks, kinetic_node *tree, size_t node, double cost) {
    kinetic_node left = tree[2 * node], right = tree[2 * node + 1];
    kinetic_node updated = {bm_max(left.expiry, right.expiry), left.winner};
    if (left.winner < 0) {
        updated.winner = right.winner;
    } else if (right.winner >= 0) {
        const bm_rank *won = &ranks[left.winner], *lost = &ranks[right.winner];
        if (lost->load + cost * lost->inv_speed < won->load + cost * won->inv_speed) {
            updated.winner = right.winner;
            lost = won;
            won = &ranks[right.winner];
        }
        if (lost->load < won->load && lost->inv_speed > won->inv_speed) {
            double overtakes = (won->load - lost->load) / (lost->inv_speed - won->inv_speed);
            updated.expiry = bm_max(updated.expiry, bm_min(overtakes, cost));
        }
    }
    tree[node] = updated;
}

static void update_expired(const bm_rank *ranks, kinetic_node *tree, size_t node, double cost) {
    if (cost >= tree[node].expiry) return;
    update_expired(ranks, tree, 2 * node, cost);
    update_expired(ranks, tree, 2 * node + 1, cost);
    update_node(ranks, tree, node, cost);
}

static int lpt_by_completion_time(bm_problem *problem) {
    const bm_rank *ranks = problem->ranks;
    size_t n_leaves = count_leaves(problem);
    kinetic_node *tree = bm_allocate(2 * n_leaves, sizeof(kinetic_node));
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
        update_expired(ranks, tree, 1, task->cost);
        int32_t r = tree[1].winner;
        assign_task(problem, task, r);
        if (ranks[r].count == ranks[r].cap) tree[n_leaves + r].winner = -1;
        for (size_t node = (n_leaves + r) / 2; node >= 1; node /= 2)
            update_node(ranks, tree, node, task->cost);
    }
    free(tree);
    return status;
}

int bm_lpt(bm_problem *problem) {
    return problem->same_speeds ? lpt_by_key(problem, false) : lpt_by_completion_time(problem);
}

/* Under tight caps a rank must fill all its slots, which LPT does not foresee. This variant gives
 * the heaviest task to the rank with the most slack per free slot. */
int bm_lpt_by_slack(bm_problem *problem) { return lpt_by_key(problem, true); }
