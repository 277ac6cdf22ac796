/* From the best assignment of a job's items to the caller's answer. */
#include "limited.h"

static double cut_after(const bm_level *level, const int32_t *owner, int32_t i, int32_t r) {
    double cut = 0;
    if (!level->starts) return 0;
    for (int64_t link = level->starts[i]; link < level->starts[i + 1]; link++)
        cut += level->bytes[link] * (owner[level->ends[link]] != r);
    return cut;
}

/* Takes back each move that buys nothing. */
static void send_home(bm_job *job, int32_t *owner) {
    const bm_level *level = &job->tasks;
    bm_ledger *ledger = &job->ledger;
    double makespan = bm_judge(job, level, owner).makespan;
    for (bool any = true; any && !bm_stopped(job);) {
        any = false;
        for (int32_t i = 0; i < level->n; i++) {
            const bm_item *item = &level->items[i];
            int32_t home = item->home;
            if (home < 0 || home == owner[i]) continue;
            const bm_account *account = &ledger->accounts[home];
            if (account->load + item->cost * account->pace > makespan ||
                !bm_fits(ledger, item, home) ||
                cut_after(level, owner, i, home) > cut_after(level, owner, i, owner[i]))
                continue;
            bm_book(ledger, item, owner[i], -1);
            bm_book(ledger, item, owner[i] = home, 1);
            any = true;
        }
    }
}

/* In the caller's own numbers, also where there is no capacity and the ledger ignores them. */
static void report_memory(bm_job *job, const int32_t *owner) {
    const bmatch_options *options = job->options;
    bm_ledger seen;
    bm_sum *sums = bm_claim(job, job->n_ranks, sizeof(bm_sum));
    if (!bm_ledger_open(&seen, job->n_ranks, options->block ? job->n_tasks : 0))
        job->status = BMATCH_NO_MEMORY;
    seen.block_sizes = job->block_sizes;
    for (int32_t t = 0; t < job->n_tasks && !job->status; t++) {
        if (options->sizes) bm_add(&sums[owner[t]], options->sizes[t]);
        int32_t block = options->block ? options->block[t] : BMATCH_NONE;
        if (block < 0 || bm_block_held(&seen, owner[t], block)) continue;
        bm_book(&seen, &(bm_item){.count = 1, .block = block, .group = BMATCH_NONE}, owner[t], 1);
        bm_add(&sums[owner[t]], options->block_sizes[block]);
    }
    for (int32_t r = 0; r < job->n_ranks && !job->status; r++) {
        double memory = bm_total(sums[r]), capacity = options->capacity ? options->capacity[r] : 0;
        bool rounding = memory > capacity && memory <= capacity * (1 + BM_MARGIN);
        options->memory[r] = rounding ? capacity : memory;
    }
    bm_ledger_close(&seen);
    free(sums);
}

static void report(bm_job *job, const int32_t *owner, double *loads) {
    const bmatch_options *options = job->options;
    bmatch_result *result = job->result;
    bm_account *accounts = job->ledger.accounts;
    for (int32_t r = 0; r < job->n_ranks; r++) accounts[r].load = 0;
    for (int32_t t = 0; t < job->n_tasks; t++) {
        accounts[owner[t]].load += job->costs[t];
        if (!options->previous || options->previous[t] < 0 || options->previous[t] == owner[t])
            continue;
        result->moves++;
        result->moved += options->move_costs ? options->move_costs[t] : 1;
    }
    if (result->moved <= job->budget * (1 + BM_MARGIN))
        result->moved = bm_min(result->moved, job->budget);
    for (int64_t m = 0; m < options->n_messages; m++)
        if (owner[options->sources[m]] != owner[options->targets[m]])
            result->off_rank_traffic += options->bytes[m];
    for (int32_t r = 0; r < job->n_ranks; r++) {
        double initial = options->initial_loads ? options->initial_loads[r] : 0;
        double load = initial + accounts[r].load / accounts[r].speed;
        if (loads) loads[r] = load;
        result->makespan = bm_max(result->makespan, load);
    }
    /* The two are summed in different orders, and so may cross in the last digits. */
    if (result->bound <= result->makespan * (1 + BM_MARGIN))
        result->bound = bm_min(result->bound, result->makespan);
}

void bm_finish(bm_job *job, int32_t *best, int32_t *owner, double *loads) {
    const bmatch_options *options = job->options;
    /* The caller's array may be `previous`, and is written only on success. */
    int32_t *answer = bm_claim(job, job->n_tasks, sizeof(int32_t));
    if (!job->status && options->previous) send_home(job, best);
    for (int32_t t = 0; !job->status && options->pinned && t < job->n_tasks; t++)
        answer[t] = options->previous[t];
    for (int32_t i = 0; !job->status && i < job->tasks.n; i++) answer[job->ids[i]] = best[i];
    if (!job->status && options->memory) report_memory(job, answer);
    if (!job->status) report(job, answer, loads);
    if (!job->status && job->n_tasks) memcpy(owner, answer, (size_t)job->n_tasks * sizeof(int32_t));
    free(answer);
}
