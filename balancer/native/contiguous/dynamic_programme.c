/* Chooses among the feasible splits, by a dynamic programme whose states are the positions of each
 * cut. The score is a sum over the runs. Its moves and crossing bytes are sums of a term for the
 * start and one for the end, and the rest is convex in a run's length or load. So the scores of a
 * rank's runs are a Monge array: a later end never prefers an earlier start, and divide and conquer
 * finds the best start for each of m ends in O(m log m) steps.
 *
 * Where the states are too many, each cut gets a few around its present position, at a stride that
 * shrinks from pass to pass. That never makes the split worse, but proves nothing. */
#include "chain.h"

/* The most states of a pass over all positions. The second is about half a second and 32 MB. */
#define QUICK_STATES (1 << 14)
#define EXHAUSTIVE_STATES (1 << 23)
/* The most of one cut, whose scores then take about 50 MB. */
#define STATES_OF_A_CUT (1 << 19)
/* In a strided pass, a cut can go at least so many strides either way. */
#define MIN_REACH 6
/* A stride is tried again while it saves moves or fills ranks, up to so many times. */
#define MAX_REPEATS 8

/* A position of a cut that some feasible runs lead to, and the best score of those. */
typedef struct {
    bm_split_score score;
    int32_t position;
    int32_t first, last; /* the states of the cut before, from which the run to here fits */
} cut_state;

/* One pass. Cut i may be at lowest[i] and at every `stride` from there up to highest[i]. */
typedef struct {
    bm_chain *chain;
    bool moves_only;
    int32_t stride, *lowest, *highest;
    int64_t *rows;        /* where each cut's entries in `best_starts` begin */
    int32_t *best_starts; /* for each position of each cut, the best one of the cut before */
    cut_state *from, *to; /* the states of the two cuts of the present rank */
} programme;

bool bm_split_is_better(const bm_split_score *a, const bm_split_score *b) {
    if (a->moved != b->moved) return a->moved < b->moved;
    if (a->moves != b->moves) return a->moves < b->moves;
    if (a->empty_ranks != b->empty_ranks) return a->empty_ranks < b->empty_ranks;
    if (a->crossing != b->crossing) return a->crossing < b->crossing;
    if (a->squared_loads != b->squared_loads) return a->squared_loads < b->squared_loads;
    return a->squared_counts < b->squared_counts;
}

/* Adds or, with a `sign` of -1, takes away the moves of rank r's old tasks before the position. */
static void add_moves(const bm_chain *chain, int32_t r, int32_t position, int sign,
                      bm_split_score *score) {
    const bm_previous_tasks *old = &chain->previous;
    if (!old->starts) return;
    int32_t first = old->starts[r], low = first, high = old->starts[r + 1];
    if (low < high && old->tasks[high - 1] - old->tasks[low] == high - 1 - low)
        low = high = bm_clamp_cut((int64_t)first + position - old->tasks[first], low, high);
    while (low < high) {
        int32_t middle = low + (high - low) / 2;
        if (old->tasks[middle] < position) low = middle + 1;
        else high = middle;
    }
    score->moves += sign * (low - first);
    score->moved += sign * (old->move_costs[low] - old->move_costs[first]);
}

/* Rank r's old tasks before the start of its run move. */
static void add_start(const bm_chain *chain, int32_t r, int32_t start, bm_split_score *score) {
    add_moves(chain, r, start, 1, score);
    if (chain->crossing) score->crossing += chain->crossing[start];
}

/* So do those from its end on. */
static void add_end(const bm_chain *chain, int32_t r, int32_t end, bm_split_score *score) {
    add_moves(chain, r, end, -1, score);
    add_moves(chain, r, chain->n_tasks, 1, score);
}

/* With these weights, the squares are least for equal loads, and counts in proportion to speeds. */
static inline void add_run(const bm_chain *chain, int32_t r, int32_t start, int32_t end,
                           bm_split_score *score) {
    const bm_rank_usage *rank = &chain->model->pins.ranks[r];
    for (int32_t k = 0; k < chain->n_phases; k++) {
        double load = bm_run_load(chain, r, start, end, k) * chain->load_scale;
        score->squared_loads += load * load * rank->speed;
    }
    score->squared_counts += (double)(end - start) * (end - start) * rank->inv_speed;
    score->empty_ranks += start == end;
}

bm_split_score bm_score_split(const bm_chain *chain, const int32_t *cuts) {
    bm_split_score score = {0};
    for (int32_t r = 0; r < chain->n_ranks && !chain->model->status; r++) {
        add_start(chain, r, cuts[r], &score);
        add_run(chain, r, cuts[r], cuts[r + 1], &score);
        add_end(chain, r, cuts[r + 1], &score);
    }
    return score;
}

static int32_t *best_start(const programme *pass, int32_t i, int32_t position) {
    return &pass->best_starts[pass->rows[i] + (position - pass->lowest[i]) / pass->stride];
}

/* Lists the ends that rank r's run can reach from its `n_starts` starts, and returns how many. */
static int32_t list_ends(programme *pass, int32_t r, int32_t n_starts) {
    bm_chain *chain = pass->chain;
    int32_t n_ends = 0, first = 0, last = -1;
    for (int64_t end = pass->lowest[r + 1]; end <= pass->highest[r + 1]; end += pass->stride) {
        while (last + 1 < n_starts && end - pass->from[last + 1].position >= chain->fewest[r])
            last++;
        while (first <= last && !bm_run_fits(chain, r, pass->from[first].position, (int32_t)end))
            first++;
        if (first > last) continue;
        pass->to[n_ends++] = (cut_state){.position = (int32_t)end, .first = first, .last = last};
    }
    return n_ends;
}

/* Scores the ends from `low` to `high`, whose best starts lie from `first` to `last`. */
static void score_ends(programme *pass, int32_t r, int32_t low, int32_t high, int32_t first,
                       int32_t last) {
    if (low > high) return;
    int32_t middle = low + (high - low) / 2;
    cut_state *end = &pass->to[middle];
    int32_t from = first > end->first ? first : end->first, best = from;
    for (int32_t i = from; i <= last && i <= end->last; i++, pass->chain->steps++) {
        bm_split_score score = pass->from[i].score;
        if (!pass->moves_only)
            add_run(pass->chain, r, pass->from[i].position, end->position, &score);
        if (i > from && !bm_split_is_better(&score, &end->score)) continue;
        end->score = score;
        best = i;
    }
    add_end(pass->chain, r, end->position, &end->score);
    *best_start(pass, r + 1, end->position) = pass->from[best].position;
    score_ends(pass, r, low, middle - 1, first, best);
    score_ends(pass, r, middle + 1, high, best, last);
}

static void solve_pass(programme *pass, int32_t *cuts) {
    bm_chain *chain = pass->chain;
    int32_t n_states = 1;
    for (int32_t r = 0; r < chain->n_ranks; r++) {
        for (int32_t i = 0; i < n_states; i++)
            add_start(chain, r, pass->from[i].position, &pass->from[i].score);
        int32_t n_ends = list_ends(pass, r, n_states);
        if (!n_ends || bm_chain_stopped(chain)) return; /* the first only by rounding */
        score_ends(pass, r, 0, n_ends - 1, 0, n_states - 1);
        cut_state *ends = pass->to;
        pass->to = pass->from;
        pass->from = ends;
        n_states = n_ends;
    }
    for (int32_t i = chain->n_ranks; i > 0; i--) cuts[i - 1] = *best_start(pass, i, cuts[i]);
}

/* Replaces the split by the best whose cuts are each within `reach` strides of its own. */
static void run_pass(bm_chain *chain, int32_t stride, int32_t reach, bool moves_only,
                     int32_t *cuts) {
    bm_model *model = chain->model;
    programme pass = {.chain = chain, .moves_only = moves_only, .stride = stride};
    pass.lowest = bm_new_split(chain);
    pass.highest = bm_new_split(chain);
    pass.rows = bm_model_allocate(model, (int64_t)chain->n_ranks + 1, sizeof(int64_t));
    int64_t n_states = 0, widest = 0;
    for (int64_t i = 0; i <= chain->n_ranks && !model->status; i++) {
        int32_t below = bm_clamp_cut((cuts[i] - chain->feasible.low[i]) / stride, 0, reach);
        int32_t above = bm_clamp_cut((chain->feasible.high[i] - cuts[i]) / stride, 0, reach);
        pass.lowest[i] = cuts[i] - below * stride;
        pass.highest[i] = cuts[i] + above * stride;
        pass.rows[i] = n_states;
        n_states += below + above + 1;
        widest = below + above < widest ? widest : below + above + 1;
    }
    pass.best_starts = bm_model_allocate(model, n_states, sizeof(int32_t));
    pass.from = bm_model_allocate(model, widest, sizeof(cut_state));
    pass.to = bm_model_allocate(model, widest, sizeof(cut_state));
    if (!model->status) solve_pass(&pass, cuts);
    void *arrays[] = {pass.lowest, pass.highest, pass.rows, pass.best_starts, pass.from, pass.to};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}

static bool will_do(const bm_chain *chain, bool moves_only, const bm_split_score *score) {
    return chain->model->status || (moves_only && score->moved <= chain->model->pins.budget);
}

/* Returns whether the split will do. No cut has an interval longer than `widest`. */
static bool run_strided_passes(bm_chain *chain, int32_t widest, bool moves_only, int32_t *cuts) {
    int32_t reach = bm_clamp_cut(QUICK_STATES / 2 / chain->n_ranks, MIN_REACH, INT32_MAX);
    int32_t stride = (widest - 1) / reach + 1, repeats = 0;
    /* Counting blocks takes time for every task that a cut passes, so a cut passes few runs. */
    int64_t mean_run = chain->n_tasks / chain->n_ranks;
    if (chain->blocks.uses) stride = bm_clamp_cut(mean_run * MIN_REACH / reach, 1, stride);
    bm_split_score score = bm_score_split(chain, cuts);
    while (stride > 0 && !will_do(chain, moves_only, &score)) {
        bm_split_score before = score;
        run_pass(chain, stride, reach, moves_only, cuts);
        score = bm_score_split(chain, cuts);
        bool gained = score.moved < before.moved ||
                      (!moves_only && score.empty_ranks < before.empty_ranks);
        if (gained && ++repeats < MAX_REPEATS) continue;
        stride = stride > 1 ? (stride - 1) / (reach / 2) + 1 : 0;
        repeats = 0;
    }
    return will_do(chain, moves_only, &score);
}

bool bm_improve_split(bm_chain *chain, bm_effort effort, bool moves_only, int32_t *cuts) {
    int64_t n_states = 0;
    int32_t widest = 0;
    for (int64_t i = 0; i <= chain->n_ranks && !chain->model->status; i++) {
        int32_t width = chain->feasible.high[i] - chain->feasible.low[i];
        n_states += width;
        widest = width > widest ? width : widest;
    }
    int64_t most_states = effort == BM_EXHAUSTIVE ? EXHAUSTIVE_STATES : QUICK_STATES;
    bool is_complete = n_states <= most_states && widest <= STATES_OF_A_CUT;
    bool strides_first = n_states > QUICK_STATES && (moves_only || effort == BM_QUICK);
    if (strides_first && run_strided_passes(chain, widest, moves_only, cuts)) return false;
    if (is_complete) run_pass(chain, 1, widest, moves_only, cuts);
    return is_complete;
}
