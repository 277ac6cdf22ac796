/* Renumbers the ranks of a partition for the greatest overlap with the previous assignment, which
 * is known as remapping. Only ranks that no limit and no objective tells apart change places.
 * Under a topology, whole groups do so first, and then the members of each.
 *
 * Each level is a matching of greatest weight between the partition's groups (the rows) and the
 * previous ones (the columns), found by shortest augmenting paths. */
#include "../rank_heap.h"
#include "search.h"

typedef struct {
    int32_t column;
    double weight; /* the move costs of the tasks that the row and the column share */
} overlap;

typedef struct {
    int32_t row; /* matched to it, or -1 */
    double price;
    /* Of the present search. */
    double distance;
    int32_t reached_from; /* a row, or -1 */
    bool scanned;
} column_state;

/* Invariant: a row's profit is at least 0 and at least each of its overlaps less that column's
 * price, with equality for its matched column. Unmatched rows and columns have profit and price 0.
 * So the matching is the heaviest for the rows that have been added. */
typedef struct {
    bm_model *model;
    const bm_hypergraph *graph;
    int32_t *part;
    bool *is_tied;        /* by rank: whether it has a pinned task or owns a block */
    int32_t width, outer; /* the ranks in a group, and the groups in one of the level outside */
    int32_t *first_task, *next_task; /* each row's tasks as a list, which -1 ends */
    int32_t *row_starts;
    overlap *overlaps;
    int32_t *column_of; /* by row, or -1 */
    double *profits, *sums;
    column_state *columns;
    int32_t *reached, n_reached;
    bm_heap nearest;
} renumbering;

static bool ranks_are_alike(const renumbering *state, int64_t a, int64_t b) {
    const bmatch_options *options = state->model->options;
    const bm_rank_usage *ranks = state->model->pins.ranks;
    int32_t n_resources = options->capacity ? bm_n_resources(options) : 0;
    for (int32_t i = 0; i < n_resources; i++)
        if (options->capacity[a * n_resources + i] != options->capacity[b * n_resources + i])
            return false;
    return !state->is_tied[a] && !state->is_tied[b] && ranks[a].speed == ranks[b].speed &&
           ranks[a].cap == ranks[b].cap && ranks[a].min_count == ranks[b].min_count &&
           (!options->initial_loads || options->initial_loads[a] == options->initial_loads[b]);
}

/* An equivalence relation. */
static bool are_interchangeable(const renumbering *state, int32_t a, int32_t b) {
    bool alike = a / state->outer == b / state->outer;
    for (int32_t i = 0; i < state->width && alike && a != b; i++)
        alike = ranks_are_alike(state, a * state->width + i, b * state->width + i);
    return alike;
}

static void find_overlaps(renumbering *state, int32_t k) {
    const bm_hypergraph *graph = state->graph;
    for (int32_t row = 0; row < k; row++) state->first_task[row] = -1;
    for (int32_t t = 0; t < state->model->n_tasks; t++) {
        if (graph->move_costs[t] == 0) continue;
        state->next_task[t] = state->first_task[state->part[t] / state->width];
        state->first_task[state->part[t] / state->width] = t;
    }
    for (int32_t row = 0, count = 0; row < k; state->row_starts[++row] = count) {
        for (int32_t t = state->first_task[row]; t >= 0; t = state->next_task[t])
            state->sums[graph->previous[t] / state->width] += graph->move_costs[t];
        for (int32_t t = state->first_task[row]; t >= 0; t = state->next_task[t]) {
            int32_t column = graph->previous[t] / state->width;
            if (state->sums[column] > 0 && are_interchangeable(state, row, column))
                state->overlaps[count++] = (overlap){column, state->sums[column]};
            state->sums[column] = 0;
        }
    }
}

/* A path ends in a free column, or in a row that gives up its own, for which `column` is -1. */
typedef struct {
    double distance;
    int32_t row, column;
} path_end;

static void scan_row(renumbering *state, int32_t row, double distance, path_end *end) {
    double base = distance + state->profits[row];
    if (base < end->distance) *end = (path_end){base, row, -1};
    for (int32_t at = state->row_starts[row]; at < state->row_starts[row + 1]; at++) {
        int32_t c = state->overlaps[at].column;
        column_state *column = &state->columns[c];
        double through = base + column->price - state->overlaps[at].weight;
        if (column->scanned || through >= end->distance) continue;
        if (column->row < 0) {
            *end = (path_end){through, row, c};
        } else if (column->reached_from < 0 || through < column->distance) {
            if (column->reached_from < 0) state->reached[state->n_reached++] = c;
            column->reached_from = row;
            bm_heap_set(&state->nearest, c, column->distance = through);
        }
    }
}

/* Dijkstra's search from the new row. Only its own edges can have a negative length. */
static void add_row(renumbering *state, int32_t start) {
    path_end end = {INFINITY, start, -1};
    scan_row(state, start, state->profits[start] = 0, &end);
    while (state->nearest.entries[0].key < end.distance) {
        int32_t c = state->nearest.entries[0].rank;
        bm_heap_set(&state->nearest, c, INFINITY);
        state->columns[c].scanned = true;
        scan_row(state, state->columns[c].row, state->columns[c].distance, &end);
    }
    state->profits[start] = -end.distance;
    for (int32_t i = 0; i < state->n_reached; i++) {
        column_state *column = &state->columns[state->reached[i]];
        if (!column->scanned) continue;
        column->price += end.distance - column->distance;
        state->profits[column->row] -= end.distance - column->distance;
    }
    for (int32_t row = end.row, c = end.column;; row = state->columns[c].reached_from) {
        int32_t given_up = state->column_of[row];
        state->column_of[row] = c;
        if (c >= 0) state->columns[c].row = row;
        if ((c = given_up) < 0) break;
    }
    while (state->n_reached) {
        int32_t c = state->reached[--state->n_reached];
        state->columns[c].reached_from = -1;
        state->columns[c].scanned = false;
        bm_heap_set(&state->nearest, c, INFINITY);
    }
}

static void renumber_level(renumbering *state) {
    int32_t width = state->width, k = state->model->n_ranks / width;
    find_overlaps(state, k);
    for (int32_t i = 0; i < k; i++) {
        state->column_of[i] = -1;
        state->columns[i] = (column_state){.row = -1, .reached_from = -1};
    }
    for (int32_t row = 0; row < k; row++) {
        if (bm_stopped(state->model)) return;
        add_row(state, row);
    }
    /* An unmatched row ends a chain of interchangeable groups, whose first is a free column. */
    for (int32_t row = 0; row < k; row++) {
        if (state->column_of[row] >= 0) continue;
        int32_t c = row;
        while (state->columns[c].row >= 0) c = state->columns[c].row;
        state->column_of[row] = c;
    }
    for (int32_t t = 0; t < state->model->n_tasks; t++)
        state->part[t] = state->column_of[state->part[t] / width] * width + state->part[t] % width;
}

void bm_renumber(bm_model *model, const bm_hypergraph *graph, int32_t *part) {
    const bmatch_options *options = model->options;
    int64_t n = model->n_tasks, k = model->n_ranks;
    renumbering state = {.model = model,
                         .graph = graph,
                         .part = part,
                         .width = model->n_ranks,
                         .is_tied = bm_model_allocate(model, k, sizeof(bool)),
                         .first_task = bm_model_allocate(model, k, sizeof(int32_t)),
                         .next_task = bm_model_allocate(model, n, sizeof(int32_t)),
                         .row_starts = bm_model_allocate(model, k + 1, sizeof(int32_t)),
                         .overlaps = bm_model_allocate(model, n, sizeof(overlap)),
                         .column_of = bm_model_allocate(model, k, sizeof(int32_t)),
                         .profits = bm_model_allocate(model, k, sizeof(double)),
                         .sums = bm_model_allocate(model, k, sizeof(double)),
                         .columns = bm_model_allocate(model, k, sizeof(column_state)),
                         .reached = bm_model_allocate(model, k, sizeof(int32_t))};
    if (!model->status && !bm_heap_open(&state.nearest, model->n_ranks))
        model->status = BMATCH_NO_MEMORY;
    for (int32_t t = 0; options->pinned && t < n && !model->status; t++)
        if (options->pinned[t]) state.is_tied[options->previous[t]] = true;
    for (int64_t b = 0; options->block_owner && b < options->n_blocks && !model->status; b++)
        if (options->block_owner[b] >= 0) state.is_tied[options->block_owner[b]] = true;
    for (int32_t level = 0; state.width > 1 && !model->status; level++) {
        state.outer = options->topology ? options->topology[level] : model->n_ranks;
        state.width /= state.outer;
        renumber_level(&state);
    }
    bm_heap_close(&state.nearest);
    void *arrays[] = {state.is_tied,   state.first_task, state.next_task, state.row_starts,
                      state.column_of, state.overlaps,   state.profits,   state.sums,
                      state.columns,   state.reached};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}
