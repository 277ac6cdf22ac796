/* What the previous assignment says about the cuts: where they would move few tasks, and where they
 * cannot be without moving a pinned task or exceeding a budget. */
#include "chain.h"

static bm_units move_cost_of(const bm_model *model, int32_t t) {
    return model->options->move_costs ? bm_task_item(model, t).move_cost : 1;
}

/* A counting sort. */
void bm_list_previous_tasks(bm_chain *chain) {
    bm_model *model = chain->model;
    const int32_t *previous = model->options->previous;
    bm_previous_tasks *old = &chain->previous;
    old->starts = bm_new_split(chain);
    old->cuts = bm_new_split(chain);
    old->tasks = bm_model_allocate(model, chain->n_tasks, sizeof(int32_t));
    old->move_costs = bm_model_allocate(model, (int64_t)chain->n_tasks + 1, sizeof(bm_units));
    if (model->status) return;
    for (int32_t t = 0; t < chain->n_tasks; t++)
        if (previous[t] >= 0) old->starts[previous[t]]++;
    for (int32_t r = 0; r < chain->n_ranks; r++) old->starts[r + 1] += old->starts[r];
    for (int32_t t = chain->n_tasks - 1; t >= 0; t--)
        if (previous[t] >= 0) old->tasks[--old->starts[previous[t]]] = t;
    for (int32_t i = 0; i < old->starts[chain->n_ranks]; i++)
        old->move_costs[i + 1] = old->move_costs[i] + move_cost_of(model, old->tasks[i]);
}

void bm_follow_previous(const bm_chain *chain, int32_t *cuts) {
    const int32_t *previous = chain->model->options->previous;
    int32_t position = 0, passed = 0;
    for (int64_t i = 0; previous && i <= chain->n_ranks && !chain->model->status; i++) {
        while (passed < chain->previous.starts[i]) passed += previous[position++] >= 0;
        while (position < cuts[i] && previous[position] < 0) position++;
        cuts[i] = position;
    }
}

/* A lower bound on the cost of the old tasks that rank r must lose: those outside its best run. */
static bm_units forced_moves(bm_chain *chain, int32_t r) {
    const bm_previous_tasks *old = &chain->previous;
    int32_t first = old->starts[r], end = old->starts[r + 1];
    if (first == end ||
        bm_run_fits_without_blocks(chain, r, old->tasks[first], old->tasks[end - 1] + 1))
        return 0;
    bm_units kept = 0;
    for (int32_t from = first, to = first; to < end; to++) {
        while (from <= to &&
               !bm_run_fits_without_blocks(chain, r, old->tasks[from], old->tasks[to] + 1))
            from++;
        bm_units cost = old->move_costs[to + 1] - old->move_costs[from];
        kept = cost > kept ? cost : kept;
    }
    return old->move_costs[end] - old->move_costs[first] - kept;
}

/* A task before cut i moves if its previous rank is i or later. This finds how far each cut can go
 * before such moves, beyond the `forced` ones of each rank, cost more than `spare`. If `mirrored`,
 * tasks and ranks count from the other end. */
static void limit_cuts(bm_chain *chain, const bm_units *forced, bm_units spare, bool mirrored,
                       int32_t *limits) {
    bm_model *model = chain->model;
    const bmatch_options *options = model->options;
    int32_t n = chain->n_tasks, p = chain->n_ranks, cut = options->previous ? 0 : n;
    bm_units *moved = bm_model_allocate(model, p, sizeof(bm_units));
    if (!moved) return;
    for (int32_t i = 1; i < p; i++) {
        int32_t left_behind = mirrored ? p - i : i - 1;
        for (spare += bm_above(moved[left_behind], forced[left_behind]); cut < n; cut++) {
            int32_t t = mirrored ? n - 1 - cut : cut, r = options->previous[t];
            if (r < 0 || (mirrored ? p - 1 - r : r) < i) continue;
            bm_units after = moved[r] + move_cost_of(model, t);
            bm_units extra = bm_above(after, forced[r]) - bm_above(moved[r], forced[r]);
            if ((options->pinned && options->pinned[t]) || extra > spare) break;
            spare -= extra;
            moved[r] = after;
        }
        limits[mirrored ? p - i : i] = mirrored ? n - cut : cut;
    }
    limits[p] = n;
    chain->steps += cut;
    free(moved);
}

bool bm_allow_cuts(bm_chain *chain, bm_units budget) {
    bm_units *forced = bm_model_allocate(chain->model, chain->n_ranks, sizeof(bm_units));
    bm_units spare = budget;
    for (int32_t r = 0; forced && budget < BM_NO_LIMIT && r < chain->n_ranks && spare >= 0; r++)
        spare -= forced[r] = forced_moves(chain, r);
    if (spare >= 0) {
        limit_cuts(chain, forced, spare, false, chain->allowed.high);
        limit_cuts(chain, forced, spare, true, chain->allowed.low);
    }
    free(forced);
    return spare >= 0 && !bm_stopped(chain->model);
}
