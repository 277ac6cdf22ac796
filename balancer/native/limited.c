/* Tasks with limits: the stages, in order. First a legal assignment with a small makespan, then,
 * if there are messages, one with less traffic. */
#include "limited.h"

/* A step of annealing takes some tens of nanoseconds. A round has this many for each item while the
 * items are few; with more, it keeps to about MOST_STEPS, down to LEAST_SWEEPS for each. */
#define SWEEPS 4000.0
#define MOST_STEPS 4e6
#define LEAST_SWEEPS 30.0
/* The search for a smaller makespan ends after this many rounds that did not close a tenth of the
 * gap, or after MOST_ROUNDS. */
#define PATIENCE 3
#define MOST_ROUNDS 12
#define GAP_LEFT 0.9
/* An idle item strays unless its rent is above the logarithm of the number of ranks. The high one
 * spends moves best, and the low one lets a search that is stuck rearrange more. */
#define HIGH_RENT 20
#define LOW_RENT 7
/* Before giving up, repairs double in length up to this many rounds. */
#define LAST_EFFORT 8
/* A fresh assignment moves nearly every task, and two searches differ by some tenths of a percent
 * by chance. So by default it must be better by this share. */
#define FRESH_MARGIN 0.002
/* So few items can be annealed from scratch without merging, and more often. */
#define FEW_ITEMS 2000
/* Items that talk are merged until they weigh this share of a rank's load. */
#define COARSEST_SHARE 0.5
/* Merged items cannot meet a ceiling exactly, so they may pass it by this share of one of them. */
#define COARSE_SLACK 0.25
/* Hot enough to forget the start; a finer level is only warmed, to keep what the coarser found. */
#define TRAFFIC_HEAT 0.6
#define FINER_TRAFFIC_HEAT 0.1
#define FINER_HEAT 0.3
/* Efforts, in rounds. They are short where another start or a finer level follows, and longer for
 * traffic, which has no bound to stop at. */
#define QUICK_EFFORT 0.25
#define LEVEL_EFFORT 0.25
#define TRAFFIC_LEVEL_EFFORT 0.5
#define TRAFFIC_EFFORT 2
/* Merging for traffic stops at this many items a rank, since fewer could not be balanced. */
#define COARSEST_A_RANK 4
/* Searches for less traffic, of which the best is kept. Every other one has a lower rent. */
#define TRAFFIC_CYCLES 4
/* Few items get up to this many, until AGREEING in a row end within SAME_CUT of the best before
 * them. Searches that only fail to gain, as on meshes, still differ enough for more to pay. */
#define TRAFFIC_CYCLES_IF_FEW 8
#define AGREEING 2
#define SAME_CUT 0.002
#define LOWEST_RENT (LOW_RENT / 4.0)

/* Stages work on `trial`. Only `offer` writes `best`, after judging the trial from scratch, and a
 * legal best never gives way to an illegal one. So a fault in a search cannot break a limit. */
typedef struct {
    bm_job *job;
    int32_t *best, *trial;
    bm_score score; /* of the best */
} solver;

static int64_t steps_for(const bm_level *level, double effort) {
    double n = level->n;
    return (int64_t)(effort * bm_max(bm_min(SWEEPS * n, MOST_STEPS), LEAST_SWEEPS * n));
}

static void copy(const bm_job *job, int32_t *to, const int32_t *from) {
    if (!job->status) memcpy(to, from, (size_t)job->tasks.n * sizeof(int32_t));
}

static bool is_better(const bm_job *job, bm_score trial, bm_score best) {
    if (trial.excess != best.excess) return trial.excess < best.excess;
    double makespan = bm_max(trial.makespan, job->goal), known = bm_max(best.makespan, job->goal);
    /* More moves must reach the goal, or buy more than the tolerance. */
    if (makespan == job->goal && known > job->goal) return true;
    double margin = !job->tasks.starts && trial.spent > best.spent ? job->tolerance : BM_MARGIN;
    if (makespan * (1 + margin) < known) return true;
    if (makespan > known * (1 + BM_ROUNDING)) return false;
    if (trial.cut != best.cut) return trial.cut < best.cut;
    return trial.spent != best.spent ? trial.spent < best.spent : trial.makespan < best.makespan;
}

/* Keeps the trial if it is the best so far. */
static bm_score offer(solver *state) {
    bm_job *job = state->job;
    if (job->status) return state->score;
    bm_score score = bm_judge(job, &job->tasks, state->trial);
    if (is_better(job, score, state->score)) {
        copy(job, state->best, state->trial);
        state->score = score;
    }
    return score;
}

static bool is_settled(const solver *state) {
    return state->job->status ||
           (state->score.excess == 0 && state->score.makespan <= state->job->goal);
}

/* Returns whether the assignment is legal now. */
static bool repair(bm_job *job, const bm_level *level, double effort, int32_t *owner) {
    if (job->status) return false;
    if (bm_judge(job, level, owner).excess == 0) return true;
    bm_round round = {.aim = BM_REPAIR, .steps = steps_for(level, effort), .heat = 1,
                      .ceiling = INFINITY, .rent = HIGH_RENT};
    bm_anneal(job, level, round, owner);
    return !job->status && bm_judge(job, level, owner).excess == 0;
}

/* Balanced costs are the better start; where they cannot be made to fit, packed sizes. */
static void start_afresh(bm_job *job, const bm_level *level, int32_t *owner) {
    bm_start_by_cost(job, level, false, owner);
    bm_settle(job, level, owner);
    if (repair(job, level, QUICK_EFFORT, owner) || !job->options->capacity) return;
    bm_start_by_size(job, level, owner);
    if (!job->has_blocks && !job->options->apart) return;
    bm_settle(job, level, owner);
    repair(job, level, 1, owner);
}

/* Merges items for as long as that helps, solves the coarsest level, and anneals on each level on
 * the way back. It starts from `owner`, or if `afresh` from nothing. */
static void solve_by_levels(bm_job *job, const bm_level *level, bm_round round, bool afresh,
                            int32_t *owner) {
    bool traffic = round.aim == BM_TRAFFIC;
    bm_level coarse = {0};
    int32_t *parent = bm_claim(job, level->n, sizeof(int32_t)), *upper = NULL;
    double speed = 0;
    for (int32_t r = 0; r < job->n_ranks; r++) speed += job->pins.accounts[r].speed / job->n_ranks;
    double heaviest = traffic ? COARSEST_SHARE * round.ceiling * speed : INFINITY;
    if (parent && level->n > (traffic ? COARSEST_A_RANK * (int64_t)job->n_ranks : 1) &&
        bm_coarsen(job, level, afresh ? NULL : owner, traffic, heaviest, &coarse, parent))
        upper = bm_new_owner(job, &coarse);
    if (upper) {
        for (int32_t i = 0; i < level->n && !afresh; i++) upper[parent[i]] = owner[i];
        solve_by_levels(job, &coarse, round, afresh, upper);
        for (int32_t i = 0; i < level->n; i++) owner[i] = upper[parent[i]];
        round.heat = traffic ? FINER_TRAFFIC_HEAT : FINER_HEAT;
    } else if (afresh) {
        start_afresh(job, level, owner);
    }
    round.steps = steps_for(level, traffic ? TRAFFIC_LEVEL_EFFORT : LEVEL_EFFORT);
    if (traffic && level != &job->tasks)
        round.ceiling *= 1 + COARSE_SLACK * job->n_ranks / level->n;
    bm_anneal(job, level, round, owner);
    bm_free_level(&coarse);
    free(parent);
    free(upper);
}

static void balance_best(solver *state) {
    static const struct {
        double heat, rent;
        double pressure; /* the share of the gap that the loads are pressed down by */
    } KINDS[] = {
        {.heat = 0.03, .rent = HIGH_RENT, .pressure = 1}, /* polish what there is */
        {.heat = 1, .rent = LOW_RENT, .pressure = 1},     /* forget it */
        {.heat = 0.2, .rent = LOW_RENT, .pressure = 0.3}, /* ask for less, if the bound is weak */
    };
    bm_job *job = state->job;
    for (int round = 0, idle = 0; round < MOST_ROUNDS && idle < PATIENCE; round++) {
        if (is_settled(state) || state->score.excess > 0) return;
        double gap = state->score.makespan - job->bound;
        size_t kind = (size_t)round % (sizeof KINDS / sizeof *KINDS);
        bm_round next = {.aim = BM_BALANCE, .steps = steps_for(&job->tasks, 1),
                         .heat = KINDS[kind].heat,
                         .ceiling = state->score.makespan - KINDS[kind].pressure * gap,
                         .rent = job->few_moves ? HIGH_RENT : KINDS[kind].rent};
        copy(job, state->trial, state->best);
        bm_anneal(job, &job->tasks, next, state->trial);
        offer(state);
        idle = state->score.makespan - job->bound < GAP_LEFT * gap ? 0 : idle + 1;
    }
}

/* Returns whether the answer without the limits keeps them, so that no search can do better. */
static bool start_from_plain(solver *state) {
    bm_job *job = state->job;
    bm_start_by_cost(job, &job->tasks, job->stay_home, state->trial);
    if (offer(state).excess == 0) return !(job->few_moves && job->options->move_costs);
    bm_settle(job, &job->tasks, state->trial);
    repair(job, &job->tasks, QUICK_EFFORT, state->trial);
    offer(state);
    return false;
}

static void start_from_previous(solver *state) {
    bm_job *job = state->job;
    for (int32_t i = 0; i < job->tasks.n; i++) state->trial[i] = job->tasks.items[i].home;
    bm_settle(job, &job->tasks, state->trial);
    repair(job, &job->tasks, 1, state->trial);
    offer(state);
}

static void search_afresh(solver *state) {
    bm_job *job = state->job;
    bm_round round = {.aim = BM_BALANCE, .heat = 1, .ceiling = job->bound};
    if (job->has_blocks) solve_by_levels(job, &job->tasks, round, true, state->trial);
    else start_afresh(job, &job->tasks, state->trial);
    offer(state);
}

/* With no limit on moves, a rebalancing must not end much worse than a fresh assignment. */
static void challenge_afresh(solver *state) {
    bm_job *job = state->job;
    double margin = job->options->tolerance < 0 ? FRESH_MARGIN : job->tolerance;
    double wanted = state->score.excess > 0 ? INFINITY : state->score.makespan / (1 + margin);
    if (wanted <= job->bound) return;
    solver fresh = {.job = job, .best = bm_new_owner(job, &job->tasks), .trial = state->trial,
                    .score = {.excess = INFINITY}};
    job->stay_home = false;
    search_afresh(&fresh);
    balance_best(&fresh);
    job->stay_home = true;
    copy(job, state->trial, fresh.best);
    if (fresh.score.makespan < wanted) offer(state);
    free(fresh.best);
}

/* Returns whether the search was complete. */
static bool search_all(solver *state) {
    bm_job *job = state->job;
    double makespan = state->score.excess > 0 ? INFINITY : state->score.makespan;
    copy(job, state->trial, state->best);
    bool complete = bm_exhaust(job, &makespan, state->trial);
    if (complete && isfinite(makespan)) bm_set_bound(job, makespan);
    offer(state);
    return complete;
}

static void balance(solver *state) {
    bm_job *job = state->job;
    job->stay_home = job->options->previous != NULL;
    if (job->stay_home) start_from_previous(state);
    if (is_settled(state) || ((job->stay_home || !job->has_blocks) && start_from_plain(state)))
        return;
    if (!job->stay_home && (job->has_blocks || state->score.excess > 0)) search_afresh(state);
    bool complete = !is_settled(state) && search_all(state);
    if (!complete) balance_best(state);
    if (!complete && job->stay_home && !job->few_moves && !is_settled(state))
        challenge_afresh(state);
    for (int effort = 1; effort <= LAST_EFFORT && !complete; effort *= 2) {
        if (state->score.excess == 0) break;
        copy(job, state->trial, state->best);
        repair(job, &job->tasks, effort, state->trial);
        if (offer(state).excess == 0) balance_best(state);
    }
    if (job->status || state->score.excess == 0) return;
    bm_judge(job, &job->tasks, state->best);
    bm_give_up(job, complete);
}

static void cut_traffic(solver *state) {
    bm_job *job = state->job;
    job->stay_home = job->few_moves;
    bool movable = false;
    for (int32_t i = 0; i < job->tasks.n; i++)
        movable |= job->tasks.items[i].price <= job->pins.budget;
    if (!movable) return;
    int cycles = job->tasks.n <= FEW_ITEMS ? TRAFFIC_CYCLES_IF_FEW : TRAFFIC_CYCLES;
    for (int cycle = 0, same = 0; cycle < cycles && state->score.cut > 0 && !job->status; cycle++) {
        if (cycle >= TRAFFIC_CYCLES && same >= AGREEING) return;
        double cut = state->score.cut;
        /* A hair inside the goal, since loads drift by rounding while items move. */
        double ceiling = bm_max(job->goal * (1 - BM_DRIFT),
                                state->score.makespan * (1 + BM_ROUNDING));
        bm_round round = {.aim = BM_TRAFFIC, .steps = steps_for(&job->tasks, TRAFFIC_EFFORT),
                          .heat = TRAFFIC_HEAT, .ceiling = ceiling,
                          .rent = cycle % 2 ? LOWEST_RENT : LOW_RENT};
        bool afresh = cycle < cycles / 2 - 1 && !job->few_moves;
        copy(job, state->trial, state->best);
        bool flat = job->tasks.n <= FEW_ITEMS && cycle % 2;
        if (flat) bm_anneal(job, &job->tasks, round, state->trial);
        else solve_by_levels(job, &job->tasks, round, afresh, state->trial);
        same = fabs(offer(state).cut - cut) < SAME_CUT * cut ? same + 1 : 0;
    }
}

void bm_assign_limited(bm_job *job, int32_t *owner, double *loads) {
    bm_link_tasks(job);
    solver state = {.job = job, .best = bm_new_owner(job, &job->tasks),
                    .trial = bm_new_owner(job, &job->tasks), .score = {.excess = INFINITY}};
    if (!job->status) balance(&state);
    cut_traffic(&state);
    bm_finish(job, state.best, owner, loads);
    free(state.best);
    free(state.trial);
}
