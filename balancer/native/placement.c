#include "placement.h"

static void review(bm_placement *placement, int32_t r) {
    const bm_account *account = &placement->job->ledger.accounts[r];
    int old = placement->faults[r];
    int now = (account->count > account->cap) << BM_OVER_CAP |
              (account->memory > account->capacity) << BM_OVER_CAPACITY |
              (account->clashes > 0) << BM_CLASH |
              (account->load > placement->ceiling) << BM_OVER_CEILING;
    if (now == old) return;
    placement->faults[r] = (uint8_t)now;
    for (int fault = 0; fault < BM_FAULTS; fault++)
        placement->n_with[fault] += (now >> fault & 1) - (old >> fault & 1);
    if (!old) {
        placement->faulty[placement->place[r] = placement->n_faulty++] = r;
    } else if (!now) {
        int32_t last = placement->faulty[--placement->n_faulty];
        placement->faulty[placement->place[last] = placement->place[r]] = last;
    }
}

void bm_set_ceiling(bm_placement *placement, double ceiling) {
    placement->ceiling = ceiling;
    for (int32_t r = 0; r < placement->job->n_ranks; r++) review(placement, r);
}

static void join_ring(bm_placement *placement, int32_t item, int32_t r) {
    int32_t *next = placement->next, *before = placement->before, head = placement->head[r];
    next[item] = head < 0 ? item : head;
    before[item] = head < 0 ? item : before[head];
    next[before[item]] = before[next[item]] = item;
    if (head < 0) placement->head[r] = item;
    placement->n_items[r]++;
    placement->owner[item] = r;
}

static void leave_ring(bm_placement *placement, int32_t item, int32_t r) {
    int32_t *next = placement->next, *before = placement->before;
    next[before[item]] = next[item];
    before[next[item]] = before[item];
    if (placement->head[r] == item) placement->head[r] = next[item] == item ? -1 : next[item];
    placement->n_items[r]--;
}

bm_score bm_placement_open(bm_placement *placement, bm_job *job, const bm_level *level,
                           double ceiling, int32_t *owner) {
    int32_t n = level->n, p = job->n_ranks;
    *placement = (bm_placement){
        .job = job,
        .level = level,
        .owner = bm_new_owner(job, level),
        .saved = owner,
        .changed = bm_claim(job, n, sizeof(int32_t)),
        .is_changed = bm_claim(job, n, sizeof(bool)),
        .next = bm_claim(job, n, sizeof(int32_t)),
        .before = bm_claim(job, n, sizeof(int32_t)),
        .head = bm_claim(job, p, sizeof(int32_t)),
        .n_items = bm_claim(job, p, sizeof(int32_t)),
        .faults = bm_claim(job, p, sizeof(uint8_t)),
        .faulty = bm_claim(job, p, sizeof(int32_t)),
        .place = bm_claim(job, p, sizeof(int32_t)),
    };
    if (job->status) return (bm_score){0};
    for (int32_t r = 0; r < p; r++) placement->head[r] = -1;
    for (int32_t i = 0; i < n; i++) join_ring(placement, i, owner[i]);
    bm_score score = bm_judge(job, level, owner);
    bm_set_ceiling(placement, ceiling);
    return score;
}

void bm_placement_close(bm_placement *placement) {
    void *arrays[] = {placement->owner,  placement->changed, placement->is_changed,
                      placement->next,   placement->before,  placement->head,
                      placement->n_items, placement->faults, placement->faulty,
                      placement->place};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}

void bm_shift(bm_placement *placement, int32_t item, int32_t to) {
    int32_t from = placement->owner[item];
    bm_book(&placement->job->ledger, &placement->level->items[item], from, -1);
    bm_book(&placement->job->ledger, &placement->level->items[item], to, 1);
    leave_ring(placement, item, from);
    join_ring(placement, item, to);
    review(placement, from);
    review(placement, to);
    if (placement->is_changed[item]) return;
    placement->is_changed[item] = true;
    placement->changed[placement->n_changed++] = item;
}

void bm_save(bm_placement *placement) {
    while (placement->n_changed > 0) {
        int32_t item = placement->changed[--placement->n_changed];
        placement->saved[item] = placement->owner[item];
        placement->is_changed[item] = false;
    }
}
