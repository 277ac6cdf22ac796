#include "layout.h"

/* What a move costs on the work clock, mostly for its four heap updates. */
#define MOVE_WORK 40
/* Shifting this many positions of a list costs one more step. */
#define SHIFTS_A_STEP 64

static void file_rank(bm_layout *layout, int32_t r) {
    double load = layout->problem->ranks[r].load;
    bm_heap_set(&layout->lightest, r, load);
    bm_heap_set(&layout->heaviest, r, -load);
}

void bm_layout_open(bm_layout *layout, bm_problem *problem) {
    *layout = (bm_layout){.problem = problem, .status = BMATCH_NO_MEMORY};
    layout->lists = bm_allocate(problem->n_ranks, sizeof(bm_list));
    if (!layout->lists || !bm_heap_open(&layout->lightest, problem->n_ranks) ||
        !bm_heap_open(&layout->heaviest, problem->n_ranks))
        return;
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        layout->lists[r].positions = bm_allocate(problem->ranks[r].count, sizeof(int32_t));
        if (!layout->lists[r].positions) return;
        file_rank(layout, r);
    }
    for (int32_t at = 0; at < problem->n_tasks; at++) {
        bm_list *list = &layout->lists[problem->tasks[at].rank];
        list->positions[list->room++] = at;
    }
    layout->status = BMATCH_OK;
}

void bm_layout_close(bm_layout *layout) {
    for (int32_t r = 0; layout->lists && r < layout->problem->n_ranks; r++)
        free(layout->lists[r].positions);
    free(layout->lists);
    free(layout->journal);
    bm_heap_close(&layout->lightest);
    bm_heap_close(&layout->heaviest);
}

/* The array with room for one more item; after a failure, the array as it was. */
static void *with_room(bm_layout *layout, void *array, int64_t used, int64_t *room,
                       size_t size) {
    if (used < *room) return array;
    int64_t wanted = used + used / 8 + BM_GROUP;
    void *grown = realloc(array, (size_t)wanted * size);
    if (!grown) {
        layout->status = BMATCH_NO_MEMORY;
        return array;
    }
    *room = wanted;
    return grown;
}

static int32_t place_in(const bm_list *list, int32_t count, int32_t position) {
    int32_t low = 0, high = count;
    while (low < high) {
        int32_t middle = low + (high - low) / 2;
        if (list->positions[middle] < position) low = middle + 1;
        else high = middle;
    }
    return low;
}

static void relocate(bm_layout *layout, int32_t position, int32_t to) {
    bm_problem *problem = layout->problem;
    bm_task *task = &problem->tasks[position];
    int32_t from = task->rank;
    bm_rank *giver = &problem->ranks[from], *taker = &problem->ranks[to];
    bm_list *source = &layout->lists[from], *target = &layout->lists[to];

    int32_t at = place_in(source, giver->count--, position);
    memmove(source->positions + at, source->positions + at + 1,
            (size_t)(giver->count - at) * sizeof(int32_t));
    at = place_in(target, taker->count, position);
    memmove(target->positions + at + 1, target->positions + at,
            (size_t)(taker->count++ - at) * sizeof(int32_t));
    target->positions[at] = position;

    problem->moves += bm_extra_moves(problem, position, to);
    task->rank = to;
    giver->load -= task->cost * giver->pace;
    taker->load += task->cost * taker->pace;
    file_rank(layout, from);
    file_rank(layout, to);
    layout->work += MOVE_WORK + giver->count / SHIFTS_A_STEP + taker->count / SHIFTS_A_STEP;
}

void bm_move(bm_layout *layout, int32_t position, int32_t to) {
    bm_list *list = &layout->lists[to];
    list->positions = with_room(layout, list->positions, layout->problem->ranks[to].count,
                                &list->room, sizeof(int32_t));
    layout->journal = with_room(layout, layout->journal, layout->n_undo,
                                  &layout->journal_room, sizeof(bm_undo));
    if (layout->status) return;
    layout->journal[layout->n_undo++] =
        (bm_undo){position, layout->problem->tasks[position].rank};
    relocate(layout, position, to);
}

void bm_apply(bm_layout *layout, const bm_exchange *exchange) {
    for (int side = 0; side < 2; side++)
        for (int i = 0; i < exchange->size[side]; i++)
            bm_move(layout, exchange->positions[side][i], exchange->rank[!side]);
}

/* Lists never shrink, so there is room for every task that returns. */
void bm_roll_back(bm_layout *layout) {
    while (layout->n_undo > 0) {
        bm_undo undo = layout->journal[--layout->n_undo];
        relocate(layout, undo.position, undo.rank);
    }
}
