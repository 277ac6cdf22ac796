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
    /* By depth and phase: the largest load so far, and the loads of the rank being tried. */
    double *peaks, *saved_loads;
    int64_t lacking; /* the tasks that the ranks still need for their minimum */
} tree_search;

/* Symmetry breaking: whether ranks r - 1 and r are both empty, and interchangeable. */
static bool is_symmetric_to_last(const bm_model *model, int32_t r) {
    if (r == 0 || model->budget_binds) return false;
    const bm_rank_usage *a = &model->usage.ranks[r - 1], *b = a + 1;
    const bm_rank_usage *start = &model->pins.ranks[r - 1];
    if (a->count || b->count) return false;
    for (int32_t k = 0; k < model->pins.columns.n_resources; k++)
        if (bm_excess(&model->pins, r - 1, k) != bm_excess(&model->pins, r, k)) return false;
    return start[0].load == start[1].load && a->speed == b->speed && a->cap == b->cap &&
           a->min_count == b->min_count;
}

/* Fills the next depth's peaks as they would be with the item on rank r. Returns the least makespan
 * that can follow, given that every phase reaches its bound. */
static double reach_with(tree_search *state, int32_t depth, const bm_item *item, int32_t r) {
    const bm_usage *usage = &state->model->usage;
    int64_t n_phases = usage->columns.n_phases;
    const double *loads = bm_loads(usage, r), *costs = bm_costs(usage, item);
    double *peaks = state->peaks + depth * n_phases, reached = 0;
    for (int32_t k = 0; k < n_phases; k++) {
        peaks[n_phases + k] = bm_max(peaks[k], loads[k] + costs[k] * usage->ranks[r].inv_speed);
        double least = n_phases > 1 ? state->model->phase_bounds[k] : 0;
        reached =
            bm_add_phase(usage->columns.concurrent, reached, bm_max(peaks[n_phases + k], least));
    }
    return reached;
}

static bool branch(tree_search *state, int32_t depth, double makespan);

/* The loads are put back from a copy, since a subtraction would leave its rounding. */
static bool branch_on_rank(tree_search *state, int32_t depth, int32_t r, double makespan) {
    bm_usage *usage = &state->model->usage;
    const bm_item *item = &state->model->tasks.items[state->order[depth]];
    int64_t n_phases = usage->columns.n_phases;
    double load = usage->ranks[r].load, *saved = state->saved_loads + depth * n_phases;
    bool lacks = usage->ranks[r].count < usage->ranks[r].min_count;
    for (int32_t k = 0; k < n_phases; k++) saved[k] = bm_loads(usage, r)[k];
    state->ranks[depth] = r;
    state->lacking -= lacks;
    bm_usage_update(usage, item, r, 1);
    bool complete = branch(state, depth + 1, makespan);
    bm_usage_update(usage, item, r, -1);
    state->lacking += lacks;
    for (int32_t k = 0; k < n_phases; k++) bm_loads(usage, r)[k] = saved[k];
    usage->ranks[r].load = load;
    return complete;
}

static bool is_cut_short(tree_search *state) {
    if (++state->nodes > NODE_LIMIT) return true;
    return state->nodes % BM_POLL_STEPS == 0 && bm_stopped(state->model);
}

/* Invariant: the usage holds the pins and the items before `depth`, within every upper limit, and
 * no completion has less than `makespan`. Pruning never loses a better makespan, so a search that
 * ends is a proof. Returns false if it is cut short. */
static bool branch(tree_search *state, int32_t depth, double makespan) {
    bm_model *model = state->model;
    bm_usage *usage = &model->usage;
    if (state->lacking > model->tasks.n - depth) return true;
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
        if (is_cut_short(state)) return false;
        double reached = reach_with(state, depth, item, r);
        if (reached >= state->makespan * (1 - BM_ROUNDING) || is_symmetric_to_last(model, r) ||
            usage->moved + bm_move_cost_on(item, r) > usage->budget || !bm_fits(usage, item, r))
            continue;
        if (!branch_on_rank(state, depth, r, reached)) return false;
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
    for (int32_t r = 0; r < model->n_ranks; r++)
        state.lacking += bm_above(model->pins.ranks[r].min_count, model->pins.ranks[r].count);
    int64_t n_cells = (n + 1) * (int64_t)model->pins.columns.n_phases;
    state.peaks = bm_model_allocate(model, n_cells, sizeof(double));
    state.saved_loads = bm_model_allocate(model, n_cells, sizeof(double));
    bool complete =
        !model->status && branch(&state, 0, bm_usage_makespan(&model->pins, state.peaks));
    *makespan = state.makespan;
    free(state.peaks);
    free(state.saved_loads);
    return complete;
}
