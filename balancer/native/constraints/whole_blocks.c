/* A start for tasks that share blocks of memory, in which whole blocks are placed before any is
 * divided. Neighbouring items of one block are contracted in pairs, for as long as that shrinks the
 * set; the fewest items are solved, and each finer set is then refined by annealing. */
#include "search.h"

/* Contraction stops at a set that keeps this share of the items: it is not worth its own search. */
#define MAX_COARSE_SHARE 0.9
/* Refinement starts at a low temperature, to keep what the coarser set found. */
#define REFINEMENT_TEMPERATURE 0.3
/* The effort on each set is small, since there are many. */
#define REFINEMENT_EFFORT 0.25

/* The most memory and tasks that any rank has room for. `rooms` gets the other resources. */
static bm_item largest_item(const bm_model *model, bm_units *rooms) {
    bm_item largest = {0};
    for (int32_t r = 0; r < model->n_ranks; r++) {
        const bm_rank_usage *rank = &model->pins.ranks[r];
        if (rank->capacity - rank->memory > largest.size)
            largest.size = rank->capacity - rank->memory;
        if (rank->cap - rank->count > largest.count) largest.count = rank->cap - rank->count;
        for (int32_t k = 1; k < model->pins.columns.n_resources; k++)
            if (-bm_excess(&model->pins, r, k) > rooms[k])
                rooms[k] = -bm_excess(&model->pins, r, k);
    }
    return largest;
}

/* A pair has one block and at most one group, and fits on some rank. */
static bool may_pair(const bm_model *model, const bm_item *a, const bm_item *b, bm_item largest,
                     const bm_units *rooms) {
    for (int32_t k = 1; k < model->pins.columns.n_resources; k++)
        if (bm_size(&model->pins, a, k) + bm_size(&model->pins, b, k) > rooms[k]) return false;
    return a->block >= 0 && a->block == b->block && (a->group < 0 || b->group < 0) &&
           a->size + b->size + model->block_sizes[a->block] <= largest.size &&
           a->count <= largest.count - b->count;
}

/* Item i becomes parent[i]. The result has no items if it is not worth using. */
static bm_items contract_pairs(bm_model *model, const bm_items *fine, int32_t *parent) {
    bm_items coarse = {.items = bm_model_allocate(model, fine->n, sizeof(bm_item))};
    bm_units *rooms = bm_model_allocate(model, model->pins.columns.n_resources, sizeof(bm_units));
    bm_item largest = rooms ? largest_item(model, rooms) : (bm_item){0};
    for (int32_t i = 0; i < fine->n && rooms; i++) {
        bm_item *pair = &coarse.items[parent[i] = coarse.n++];
        *pair = fine->items[i];
        if (i + 1 == fine->n || !may_pair(model, pair, &fine->items[i + 1], largest, rooms))
            continue;
        const bm_item *second = &fine->items[++i];
        parent[i] = parent[i - 1];
        pair->cost += second->cost;
        pair->size += second->size;
        pair->move_cost += second->move_cost;
        pair->count += second->count;
        if (second->group >= 0) pair->group = second->group;
    }
    free(rooms);
    if (coarse.n >= MAX_COARSE_SHARE * fine->n) coarse.n = 0;
    return coarse;
}

/* The coarse items get rows of their own, which stand in for the model's while they are placed. */
static void place_coarse_items(bm_model *model, const bm_items *fine, const int32_t *parent,
                               bm_items *coarse, int32_t *owner) {
    bm_usage *pins = &model->pins;
    bm_columns before = pins->columns;
    int64_t n_phases = pins->phase_loads ? before.n_phases : 0, n = coarse->n;
    double *costs = bm_model_allocate(model, n * n_phases, sizeof(double));
    bm_units *sizes = bm_model_allocate(model, n * (before.n_resources - 1), sizeof(bm_units));
    for (int32_t i = 0; i < fine->n && !model->status; i++) {
        coarse->items[parent[i]].row = parent[i];
        for (int32_t k = 0; k < n_phases; k++)
            costs[parent[i] * n_phases + k] += bm_costs(pins, &fine->items[i])[k];
        for (int32_t k = 1; k < before.n_resources; k++)
            sizes[bm_cell(pins, parent[i], k)] += bm_size(pins, &fine->items[i], k);
    }
    pins->columns.costs = costs;
    pins->columns.sizes = sizes;
    if (!model->status) bm_place_whole_blocks(model, coarse, owner);
    model->usage.columns = pins->columns = before;
    free(costs);
    free(sizes);
}

void bm_place_whole_blocks(bm_model *model, const bm_items *set, int32_t *owner) {
    int32_t *parent = bm_model_allocate(model, set->n, sizeof(int32_t));
    bm_items coarse = contract_pairs(model, set, parent);
    int32_t *coarse_owner = coarse.n ? bm_new_owner(model, &coarse) : NULL;
    if (coarse_owner) {
        place_coarse_items(model, set, parent, &coarse, coarse_owner);
        for (int32_t i = 0; i < set->n; i++) owner[i] = coarse_owner[parent[i]];
    } else {
        bm_initial_solution(model, set, owner);
    }
    bm_annealing run = {.objective = BM_MAKESPAN,
                        .steps = bm_annealing_steps(set, REFINEMENT_EFFORT),
                        .temperature = coarse_owner ? REFINEMENT_TEMPERATURE : 1,
                        .gap_share = 1};
    bm_anneal(model, set, run, owner);
    free(coarse.items);
    free(parent);
    free(coarse_owner);
}
