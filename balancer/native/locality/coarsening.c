/* One level of coarsening: a greedy matching of the items, whose pairs are contracted. For the edge
 * cut it is heavy-edge matching (Karypis and Kumar, "A fast and high quality multilevel scheme for
 * partitioning irregular graphs", 1998). A pair has one block and at most one group. */
#include "locality.h"

/* Coarsening stops at a graph that keeps this share of the items: it is not worth its own
 * search. */
#define MAX_COARSE_SHARE 0.9
/* Items look for partners in random order within windows of this many, which stay in the cache. */
#define SHUFFLE_WINDOW 4096
/* A block may fill a rank, but items that are matched by traffic must stay small enough to pack:
 * this many pairs must fit on a rank. */
#define PAIRS_PER_RANK 4

typedef struct {
    const bm_model *model;
    const bm_graph *graph;
    const int32_t *within;
    bm_item largest; /* the most cost, memory and tasks in a pair */
    int32_t *mate;   /* an unmatched item is its own mate */
} matching;

static bool may_match(const matching *match, int32_t i, int32_t j) {
    const bm_item *a = &match->graph->items[i], *b = &match->graph->items[j];
    if (j >= match->graph->n || match->mate[i] != i || match->mate[j] != j) return false;
    bm_units shared = a->block < 0 ? 0 : match->model->block_sizes[a->block];
    return a->block == b->block && (a->group < 0 || b->group < 0) &&
           (!match->within || match->within[i] == match->within[j]) &&
           (!match->model->penalize_moves || a->previous == b->previous) &&
           a->cost + b->cost <= match->largest.cost &&
           a->size + b->size + shared <= match->largest.size &&
           a->count <= match->largest.count - b->count;
}

static void match_items(matching *match, int32_t i, int32_t j) {
    match->mate[i] = j;
    match->mate[j] = i;
}

/* Heavy-edge matching. An edge is rated by its bytes per task of the partner, which keeps the
 * coarse items even in size. */
static void match_heavy_edges(bm_model *model, matching *match, int32_t *order) {
    const bm_graph *graph = match->graph;
    for (int32_t i = 0; i < graph->n; i++) {
        int32_t other =
            i - bm_random_below(&model->random, i < SHUFFLE_WINDOW ? i + 1 : SHUFFLE_WINDOW);
        order[i] = order[other];
        order[other] = i;
    }
    for (int32_t at = 0; at < graph->n; at++) {
        int32_t i = order[at], best = i;
        double most = 0;
        if (match->mate[i] != i) continue;
        for (int64_t edge = graph->starts[i]; edge < graph->starts[i + 1]; edge++) {
            int32_t j = graph->neighbours[edge];
            if (j >= graph->n) continue;
            double rating = graph->bytes[edge] / graph->items[j].count;
            if (rating <= most || !may_match(match, i, j)) continue;
            most = rating;
            best = j;
        }
        match_items(match, i, best);
    }
}

static void match_within_blocks(matching *match) {
    for (int32_t i = 1; i < match->graph->n; i++)
        if (match->graph->items[i].block >= 0 && may_match(match, i - 1, i))
            match_items(match, i - 1, i);
}

static void contract_item(bm_item *into, const bm_item *item) {
    into->cost += item->cost;
    into->size += item->size;
    into->move_cost += item->move_cost;
    into->count += item->count;
    if (item->group >= 0) into->group = item->group;
}

bool bm_coarsen(bm_model *model, const bm_graph *fine, const int32_t *within, bool by_traffic,
                double max_cost, bm_graph *coarse, int32_t *parent) {
    matching match = {.model = model,
                      .graph = fine,
                      .within = within,
                      .largest = {.cost = max_cost},
                      .mate = bm_model_allocate(model, fine->n, sizeof(int32_t))};
    *coarse = (bm_graph){0};
    if (model->status) return false;
    for (int32_t r = 0; r < model->n_ranks; r++) {
        const bm_rank_usage *rank = &model->pins.ranks[r];
        int parts = by_traffic ? PAIRS_PER_RANK : 1;
        bm_units room = (rank->capacity - rank->memory) / (model->has_blocks ? 1 : parts);
        int32_t slots = (rank->cap - rank->count) / parts;
        if (room > match.largest.size) match.largest.size = room;
        if (slots > match.largest.count) match.largest.count = slots;
    }
    for (int32_t i = 0; i < fine->n; i++) match.mate[i] = i;
    if (by_traffic) match_heavy_edges(model, &match, parent);
    else match_within_blocks(&match);
    for (int32_t i = 0; i < fine->n; i++)
        parent[i] = match.mate[i] < i ? parent[match.mate[i]] : coarse->n++;
    if (coarse->n < MAX_COARSE_SHARE * fine->n)
        coarse->items = bm_model_allocate(model, coarse->n, sizeof(bm_item));
    for (int32_t i = 0; coarse->items && i < fine->n; i++) {
        if (match.mate[i] < i) contract_item(&coarse->items[parent[i]], &fine->items[i]);
        else coarse->items[parent[i]] = fine->items[i];
    }
    free(match.mate);
    if (coarse->items && by_traffic) bm_contract_edges(model, fine, coarse, parent);
    return coarse->items && !model->status;
}
