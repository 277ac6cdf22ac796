/* Moves of items in the annealing's current solution, each in expected constant time. */
#include "placement.h"

static void update_violations(bm_placement *placement, int32_t r) {
    const bm_usage *usage = &placement->model->usage;
    const bm_rank_usage *rank = &usage->ranks[r];
    int old = placement->violations[r];
    int now = (rank->count > rank->cap) << BM_OVER_CAP |
              (rank->count < rank->min_count) << BM_UNDER_MIN |
              (rank->conflicts > 0) << BM_CONFLICT;
    for (int32_t k = 0; k < usage->columns.n_resources; k++)
        now |= (bm_excess(usage, r, k) > 0) << BM_OVER_CAPACITY;
    for (int32_t k = 0; k < usage->columns.n_phases; k++)
        now |= (bm_loads(usage, r)[k] > placement->max_loads[k]) << BM_OVER_MAX_LOAD;
    if (now == old) return;
    placement->violations[r] = (uint8_t)now;
    for (int constraint = 0; constraint < BM_N_CONSTRAINTS; constraint++)
        placement->n_violating[constraint] += (now >> constraint & 1) - (old >> constraint & 1);
    if (!old) {
        placement->violators[placement->index_of[r] = placement->n_violators++] = r;
    } else if (!now) {
        int32_t last = placement->violators[--placement->n_violators];
        placement->violators[placement->index_of[last] = placement->index_of[r]] = last;
    }
}

void bm_update_violations(bm_placement *placement) {
    for (int32_t r = 0; r < placement->model->n_ranks; r++) update_violations(placement, r);
}

static void list_insert(bm_placement *placement, int32_t item, int32_t r) {
    int32_t *next = placement->next, *prev = placement->prev, head = placement->head[r];
    next[item] = head < 0 ? item : head;
    prev[item] = head < 0 ? item : prev[head];
    next[prev[item]] = prev[next[item]] = item;
    if (head < 0) placement->head[r] = item;
    placement->n_items[r]++;
    placement->owner[item] = r;
}

static void list_remove(bm_placement *placement, int32_t item, int32_t r) {
    int32_t *next = placement->next, *prev = placement->prev;
    next[prev[item]] = next[item];
    prev[next[item]] = prev[item];
    if (placement->head[r] == item) placement->head[r] = next[item] == item ? -1 : next[item];
    placement->n_items[r]--;
}

bm_score bm_placement_open(bm_placement *placement, bm_model *model, const bm_items *set,
                           int32_t *owner) {
    int32_t n = set->n, p = model->n_ranks, n_phases = bm_n_phases(model->options);
    *placement = (bm_placement){
        .model = model,
        .set = set,
        .max_loads = bm_model_allocate(model, n_phases, sizeof(double)),
        .owner = bm_new_owner(model, set),
        .saved = owner,
        .changed = bm_model_allocate(model, n, sizeof(int32_t)),
        .is_changed = bm_model_allocate(model, n, sizeof(bool)),
        .next = bm_model_allocate(model, n, sizeof(int32_t)),
        .prev = bm_model_allocate(model, n, sizeof(int32_t)),
        .head = bm_model_allocate(model, p, sizeof(int32_t)),
        .n_items = bm_model_allocate(model, p, sizeof(int32_t)),
        .violations = bm_model_allocate(model, p, sizeof(uint8_t)),
        .violators = bm_model_allocate(model, p, sizeof(int32_t)),
        .index_of = bm_model_allocate(model, p, sizeof(int32_t)),
    };
    if (model->status) return (bm_score){0};
    for (int32_t r = 0; r < p; r++) placement->head[r] = -1;
    for (int32_t i = 0; i < n; i++) list_insert(placement, i, owner[i]);
    bm_score score = bm_evaluate(model, set, owner);
    for (int32_t k = 0; k < n_phases; k++) placement->max_loads[k] = INFINITY;
    bm_update_violations(placement);
    return score;
}

void bm_placement_close(bm_placement *placement) {
    void *arrays[] = {placement->owner,   placement->changed,    placement->is_changed,
                      placement->next,    placement->prev,       placement->head,
                      placement->n_items, placement->violations, placement->violators,
                      placement->index_of, placement->max_loads};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}

void bm_move_item(bm_placement *placement, int32_t item, int32_t to) {
    int32_t from = placement->owner[item];
    bm_usage_update(&placement->model->usage, &placement->set->items[item], from, -1);
    bm_usage_update(&placement->model->usage, &placement->set->items[item], to, 1);
    list_remove(placement, item, from);
    list_insert(placement, item, to);
    update_violations(placement, from);
    update_violations(placement, to);
    if (placement->is_changed[item]) return;
    placement->is_changed[item] = true;
    placement->changed[placement->n_changed++] = item;
}

void bm_save_placement(bm_placement *placement) {
    while (placement->n_changed > 0) {
        int32_t item = placement->changed[--placement->n_changed];
        placement->saved[item] = placement->owner[item];
        placement->is_changed[item] = false;
    }
}
