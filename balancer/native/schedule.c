#include "schedule.h"

/* What a move costs on the work clock, mostly for its four heap updates. */
#define MOVE_WORK 40

static void file_rank(bm_schedule *schedule, int32_t r) {
    double load = schedule->problem->ranks[r].load;
    bm_heap_set(&schedule->lightest, r, load);
    bm_heap_set(&schedule->heaviest, r, -load);
}

void bm_schedule_open(bm_schedule *schedule, bm_problem *problem) {
    *schedule = (bm_schedule){.problem = problem, .status = BMATCH_NO_MEMORY};
    schedule->lists = bm_allocate(problem->n_ranks, sizeof(bm_list));
    if (!schedule->lists || !bm_heap_open(&schedule->lightest, problem->n_ranks) ||
        !bm_heap_open(&schedule->heaviest, problem->n_ranks))
        return;
    for (int32_t r = 0; r < problem->n_ranks; r++) {
        schedule->lists[r].positions = bm_allocate(problem->ranks[r].count, sizeof(int32_t));
        if (!schedule->lists[r].positions) return;
        file_rank(schedule, r);
    }
    for (int32_t at = 0; at < problem->n_tasks; at++) {
        bm_list *list = &schedule->lists[problem->tasks[at].rank];
        list->positions[list->room++] = at;
    }
    schedule->status = BMATCH_OK;
}

void bm_schedule_close(bm_schedule *schedule) {
    for (int32_t r = 0; schedule->lists && r < schedule->problem->n_ranks; r++)
        free(schedule->lists[r].positions);
    free(schedule->lists);
    free(schedule->journal);
    bm_heap_close(&schedule->lightest);
    bm_heap_close(&schedule->heaviest);
}

/* The array with room for one more item; after a failure, the array as it was. */
static void *with_room(bm_schedule *schedule, void *array, int64_t used, int64_t *room,
                       size_t size) {
    if (used < *room) return array;
    int64_t wanted = used + used / 8 + BM_GROUP;
    void *grown = realloc(array, (size_t)wanted * size);
    if (!grown) {
        schedule->status = BMATCH_NO_MEMORY;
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

static void relocate(bm_schedule *schedule, int32_t position, int32_t to) {
    bm_problem *problem = schedule->problem;
    bm_task *task = &problem->tasks[position];
    int32_t from = task->rank;
    bm_rank *giver = &problem->ranks[from], *taker = &problem->ranks[to];
    bm_list *source = &schedule->lists[from], *target = &schedule->lists[to];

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
    file_rank(schedule, from);
    file_rank(schedule, to);
    schedule->work += MOVE_WORK + giver->count / 64 + taker->count / 64;
}

void bm_move(bm_schedule *schedule, int32_t position, int32_t to) {
    bm_list *list = &schedule->lists[to];
    list->positions = with_room(schedule, list->positions, schedule->problem->ranks[to].count,
                                &list->room, sizeof(int32_t));
    schedule->journal = with_room(schedule, schedule->journal, schedule->n_undo,
                                  &schedule->journal_room, sizeof(bm_undo));
    if (schedule->status) return;
    schedule->journal[schedule->n_undo++] =
        (bm_undo){position, schedule->problem->tasks[position].rank};
    relocate(schedule, position, to);
}

void bm_apply(bm_schedule *schedule, const bm_exchange *exchange) {
    for (int side = 0; side < 2; side++)
        for (int i = 0; i < exchange->size[side]; i++)
            bm_move(schedule, exchange->positions[side][i], exchange->rank[!side]);
}

/* Lists never shrink, so there is room for every task that returns. */
void bm_roll_back(bm_schedule *schedule) {
    while (schedule->n_undo > 0) {
        bm_undo undo = schedule->journal[--schedule->n_undo];
        relocate(schedule, undo.position, undo.rank);
    }
}
