/* The graph of messages between items, and coarser versions of it. */
#include "limited.h"

/* A level that keeps more than this share of its items is not worth a search of its own. */
#define USEFUL_SHRINKAGE 0.9
/* Items look for partners in random order within windows of this many, which stay in the cache. */
#define SHUFFLE_WINDOW 4096
/* A block may fill a rank, but items that only talk must stay small enough to pack: so many fit. */
#define PAIRS_A_RANK 4

void bm_free_level(bm_level *level) {
    free(level->items);
    free(level->starts);
    free(level->ends);
    free(level->bytes);
}

int32_t *bm_new_owner(bm_job *job, const bm_level *level) {
    int32_t *owner = bm_claim(job, (int64_t)level->n + job->n_ranks, sizeof(int32_t));
    for (int32_t r = 0; owner && r < job->n_ranks; r++) owner[(int64_t)level->n + r] = r;
    return owner;
}

bm_score bm_judge(bm_job *job, const bm_level *level, const int32_t *owner) {
    bm_ledger *ledger = &job->ledger;
    bm_ledger_copy(ledger, &job->pins);
    bm_score score = {0};
    for (int32_t i = 0; i < level->n; i++) {
        bm_book(ledger, &level->items[i], owner[i], 1);
        if (!level->starts) continue;
        for (int64_t link = level->starts[i]; link < level->starts[i + 1]; link++)
            if (level->ends[link] > i && owner[level->ends[link]] != owner[i])
                score.cut += level->bytes[link];
    }
    for (int32_t r = 0; r < job->n_ranks; r++) {
        const bm_account *account = &ledger->accounts[r];
        score.makespan = bm_max(score.makespan, account->load);
        double excess = bm_overflow(account, BMATCH_LIMIT_TASKS) + account->clashes +
                        bm_overflow(account, BMATCH_LIMIT_CAPACITY) / job->typical_size;
        score.excess = bm_max(score.excess, excess);
    }
    score.spent = ledger->spent;
    score.excess += (double)bm_above(ledger->spent, ledger->budget) / job->typical_price;
    return score;
}

/* Links are gathered in two passes over the same pairs. The first only counts, so that starts[i]
 * becomes the end of item i's links; the second fills them from the back. */
static void add_link(bm_level *level, int32_t from, int32_t to, double bytes) {
    if (from == to || from >= level->n || bytes == 0) return;
    if (!level->ends) {
        level->starts[from]++;
        return;
    }
    int64_t link = --level->starts[from];
    level->ends[link] = to;
    level->bytes[link] = bytes;
}

static void make_room_for_links(bm_job *job, bm_level *level) {
    for (int32_t i = 0; i < level->n; i++) level->starts[i + 1] += level->starts[i];
    level->ends = bm_claim(job, level->starts[level->n], sizeof(int32_t));
    level->bytes = bm_claim(job, level->starts[level->n], sizeof(double));
}

static void join_parallel_links(bm_job *job, bm_level *level) {
    /* One more than the place of the latest link to each end. */
    int64_t *seen = bm_claim(job, (int64_t)level->n + job->n_ranks, sizeof(int64_t)), kept = 0;
    if (!seen) return;
    for (int32_t i = 0; i < level->n; i++) {
        int64_t link = level->starts[i];
        for (level->starts[i] = kept; link < level->starts[i + 1]; link++) {
            int32_t end = level->ends[link];
            if (seen[end] > level->starts[i]) {
                level->bytes[seen[end] - 1] += level->bytes[link];
            } else {
                level->ends[kept] = end;
                level->bytes[kept] = level->bytes[link];
                seen[end] = ++kept;
            }
        }
    }
    level->starts[level->n] = kept;
    free(seen);
}

void bm_link_tasks(bm_job *job) {
    const bmatch_options *options = job->options;
    bm_level *level = &job->tasks;
    if (!options->n_messages) return;
    if ((int64_t)level->n + job->n_ranks > INT32_MAX) job->status = BMATCH_BAD_ARGUMENT;
    int32_t *node = bm_claim(job, job->n_tasks, sizeof(int32_t));
    level->starts = bm_claim(job, (int64_t)level->n + 1, sizeof(int64_t));
    for (int32_t t = 0; !job->status && options->pinned && t < job->n_tasks; t++)
        node[t] = level->n + options->previous[t];
    for (int32_t i = 0; !job->status && i < level->n; i++) node[job->ids[i]] = i;
    for (int pass = 0; pass < 2 && !bm_stopped(job); pass++) {
        for (int64_t m = 0; m < options->n_messages; m++) {
            int32_t from = node[options->sources[m]], to = node[options->targets[m]];
            add_link(level, from, to, options->bytes[m]);
            add_link(level, to, from, options->bytes[m]);
        }
        if (pass == 0) make_room_for_links(job, level);
    }
    free(node);
    join_parallel_links(job, level);
}

static void link_parents(bm_job *job, const bm_level *fine, bm_level *coarse,
                         const int32_t *parent) {
    coarse->starts = bm_claim(job, (int64_t)coarse->n + 1, sizeof(int64_t));
    for (int pass = 0; pass < 2 && !bm_stopped(job); pass++) {
        for (int32_t i = 0; i < fine->n; i++)
            for (int64_t link = fine->starts[i]; link < fine->starts[i + 1]; link++) {
                int32_t end = fine->ends[link];
                end = end < fine->n ? parent[end] : end - fine->n + coarse->n;
                add_link(coarse, parent[i], end, fine->bytes[link]);
            }
        if (pass == 0) make_room_for_links(job, coarse);
    }
    join_parallel_links(job, coarse);
}

typedef struct {
    const bm_job *job;
    const bm_level *level;
    const int32_t *within;
    bm_item largest; /* the most cost, memory and tasks in a pair */
    int32_t *mate;   /* an item is its own until it has another */
} pairing;

static bool may_pair(const pairing *pairs, int32_t i, int32_t j) {
    const bm_item *a = &pairs->level->items[i], *b = &pairs->level->items[j];
    if (j >= pairs->level->n || pairs->mate[i] != i || pairs->mate[j] != j) return false;
    bm_units shared = a->block < 0 ? 0 : pairs->job->block_sizes[a->block];
    return a->block == b->block && (a->group < 0 || b->group < 0) &&
           (!pairs->within || pairs->within[i] == pairs->within[j]) &&
           (!pairs->job->stay_home || a->home == b->home) &&
           a->cost + b->cost <= pairs->largest.cost &&
           a->size + b->size + shared <= pairs->largest.size &&
           a->count <= pairs->largest.count - b->count;
}

static void pair_up(pairing *pairs, int32_t i, int32_t j) {
    pairs->mate[i] = j;
    pairs->mate[j] = i;
}

/* Each item takes the partner with the most bytes for its tasks, which keeps the sizes even. */
static void pair_by_traffic(bm_job *job, pairing *pairs, int32_t *order) {
    const bm_level *level = pairs->level;
    for (int32_t i = 0; i < level->n; i++) {
        int32_t other = i - bm_draw(&job->random, i < SHUFFLE_WINDOW ? i + 1 : SHUFFLE_WINDOW);
        order[i] = order[other];
        order[other] = i;
    }
    for (int32_t at = 0; at < level->n; at++) {
        int32_t i = order[at], best = i;
        double most = 0;
        if (pairs->mate[i] != i) continue;
        for (int64_t link = level->starts[i]; link < level->starts[i + 1]; link++) {
            int32_t j = level->ends[link];
            if (j >= level->n) continue;
            double rating = level->bytes[link] / level->items[j].count;
            if (rating <= most || !may_pair(pairs, i, j)) continue;
            most = rating;
            best = j;
        }
        pair_up(pairs, i, best);
    }
}

static void pair_by_block(pairing *pairs) {
    for (int32_t i = 1; i < pairs->level->n; i++)
        if (pairs->level->items[i].block >= 0 && may_pair(pairs, i - 1, i))
            pair_up(pairs, i - 1, i);
}

static void merge(bm_item *into, const bm_item *item) {
    into->cost += item->cost;
    into->size += item->size;
    into->price += item->price;
    into->count += item->count;
    if (item->group >= 0) into->group = item->group;
}

bool bm_coarsen(bm_job *job, const bm_level *fine, const int32_t *within, bool by_traffic,
                double heaviest, bm_level *coarse, int32_t *parent) {
    pairing pairs = {.job = job, .level = fine, .within = within, .largest = {.cost = heaviest},
                     .mate = bm_claim(job, fine->n, sizeof(int32_t))};
    *coarse = (bm_level){0};
    if (job->status) return false;
    for (int32_t r = 0; r < job->n_ranks; r++) {
        const bm_account *account = &job->pins.accounts[r];
        int parts = by_traffic ? PAIRS_A_RANK : 1;
        bm_units room = (account->capacity - account->memory) / (job->has_blocks ? 1 : parts);
        int32_t slots = (account->cap - account->count) / parts;
        if (room > pairs.largest.size) pairs.largest.size = room;
        if (slots > pairs.largest.count) pairs.largest.count = slots;
    }
    for (int32_t i = 0; i < fine->n; i++) pairs.mate[i] = i;
    if (by_traffic) pair_by_traffic(job, &pairs, parent);
    else pair_by_block(&pairs);
    for (int32_t i = 0; i < fine->n; i++)
        parent[i] = pairs.mate[i] < i ? parent[pairs.mate[i]] : coarse->n++;
    if (coarse->n < USEFUL_SHRINKAGE * fine->n)
        coarse->items = bm_claim(job, coarse->n, sizeof(bm_item));
    for (int32_t i = 0; coarse->items && i < fine->n; i++) {
        if (pairs.mate[i] < i) merge(&coarse->items[parent[i]], &fine->items[i]);
        else coarse->items[parent[i]] = fine->items[i];
    }
    free(pairs.mate);
    if (coarse->items && by_traffic) link_parents(job, fine, coarse, parent);
    return coarse->items && !job->status;
}
