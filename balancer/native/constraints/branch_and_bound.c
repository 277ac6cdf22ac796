/* Depth-first branch and bound over all assignments, for small problems. Each depth assigns one
 * item. A node is pruned if it violates a limit, if it is symmetric to another, or if the remaining
 * work does not fit below the incumbent's makespan. */
#include "search.h"

/* The search gives up after this many nodes, which take some tens of milliseconds. */
#define NODE_LIMIT 2000000
/* With more items the nodes would hardly ever suffice. This also bounds the recursion. */
#define MAX_DEPTH 64

typedef struct {
    bm_model *model;
    int32_t order[MAX_DEPTH], ranks[MAX_DEPTH]; /* by depth */
    double work_left[MAX_DEPTH + 1];
    double makespan; /* of the best so far */
    int32_t *owner;
    int64_t nodes;
} tree_search;

/* Symmetry breaking: whether ranks r - 1 and r are both empty, and interchangeable. */
static bool is_symmetric_to_last(const bm_model *model, int32_t r) {
    if (r == 0 || model->budget_binds) return false;
    const bm_rank_usage *a = &model->usage.ranks[r - 1], *b = a + 1;
    const bm_rank_usage *start = &model->pins.ranks[r - 1];
    return a->count == 0 && b->count == 0 && start[0].load == start[1].load &&
           a->speed == b->speed && a->capacity == b->capacity && a->cap == b->cap;
}

/* Invariant: the usage holds the pins and the items before `depth`, within every limit, and
 * `makespan` is theirs. Pruning never loses a better makespan, so a search that ends is a proof.
 * Returns false if it is cut short. */
static bool branch(tree_search *state, int32_t depth, double makespan) {
    bm_model *model = state->model;
    bm_usage *usage = &model->usage;
    if (depth == model->tasks.n) {
        state->makespan = makespan;
        for (int32_t d = 0; d < depth; d++) state->owner[state->order[d]] = state->ranks[d];
        return true;
    }
    double room = 0;
    for (int32_t r = 0; r < model->n_ranks; r++)
        room += (state->makespan - usage->ranks[r].load) * usage->ranks[r].speed;
    if (room < state->work_left[depth] * (1 - BM_MARGIN)) return true;
    const bm_item *item = &model->tasks.items[state->order[depth]];
    for (int32_t r = 0; r < model->n_ranks && state->makespan > model->bound; r++) {
        if (++state->nodes > NODE_LIMIT || (state->nodes % BM_POLL_STEPS == 0 && bm_stopped(model)))
            return false;
        double load = usage->ranks[r].load;
        double reached = bm_max(makespan, load + item->cost * usage->ranks[r].inv_speed);
        if (reached >= state->makespan * (1 - BM_ROUNDING) || is_symmetric_to_last(model, r) ||
            usage->moved + bm_move_cost_on(item, r) > usage->budget || !bm_fits(usage, item, r))
            continue;
        state->ranks[depth] = r;
        bm_usage_update(usage, item, r, 1);
        bool complete = branch(state, depth + 1, reached);
        bm_usage_update(usage, item, r, -1);
        usage->ranks[r].load = load;
        if (!complete) return false;
    }
    return true;
}

/* Large items go first: by cost if there is a makespan to beat, and otherwise by size. */
static double branching_priority(const tree_search *state, int32_t i) {
    const bm_item *item = &state->model->tasks.items[i];
    if (isfinite(state->makespan)) return item->cost;
    return (double)bm_added_memory(&state->model->pins, item, 0) + (item->group >= 0);
}

bool bm_branch_and_bound(bm_model *model, double *makespan, int32_t *owner) {
    int32_t n = model->tasks.n;
    if (model->status || n > MAX_DEPTH) return false;
    tree_search state = {.model = model, .makespan = *makespan, .owner = owner};
    for (int32_t i = 0, at; i < n; i++) {
        for (at = i; at > 0 && branching_priority(&state, state.order[at - 1]) <
                                   branching_priority(&state, i);
             at--)
            state.order[at] = state.order[at - 1];
        state.order[at] = i;
    }
    for (int32_t d = n - 1; d >= 0; d--)
        state.work_left[d] = state.work_left[d + 1] + model->tasks.items[state.order[d]].cost;
    bm_usage_copy(&model->usage, &model->pins);
    double pinned = 0;
    for (int32_t r = 0; r < model->n_ranks; r++) pinned = bm_max(pinned, model->pins.ranks[r].load);
    bool complete = branch(&state, 0, pinned);
    *makespan = state.makespan;
    return complete;
}
