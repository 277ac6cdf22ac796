/* Decides whether a feasible split exists, and finds the extreme ones.
 *
 * Each condition on a run bounds one of its cuts by a rising function of the other. So the feasible
 * splits form a lattice: the higher cut of two of them, taken everywhere, is feasible too. The
 * greatest is found by starting with every cut too high, and lowering one only as far as a
 * condition forces. Without a shortest run that is the usual greedy probe, in O(p log n) time. With
 * one, a rank that cannot start where the one before it ended sends the search back. */
#include "chain.h"

static bool fits_between(bm_chain *chain, int32_t r, int32_t a, int32_t b) {
    return a < b ? bm_run_fits(chain, r, a, b) : bm_run_fits(chain, r, b, a);
}

/* Steps away from the guess double until they enclose the answer, and then it bisects. */
int32_t bm_longest_run(bm_chain *chain, int32_t r, int32_t from, int32_t limit, int32_t guess) {
    int32_t direction = limit < from ? -1 : 1;
    int32_t low = 0, high = direction * (limit - from);
    for (int64_t length = guess, step = 1; low < high;) {
        length = bm_clamp_cut(length, low + 1, high);
        bool fits = fits_between(chain, r, from, from + direction * (int32_t)length);
        if (fits) low = (int32_t)length;
        else high = (int32_t)length - 1;
        int64_t half = ((int64_t)high - low + 1) / 2;
        step = 2 * step < half ? 2 * step : half;
        length = fits ? low + step : high + 1 - step;
    }
    return from + direction * low;
}

/* The last start up to `start` that leaves rank r its shortest run before `end`, or -1 if that is
 * past the bound. With direction -1, all of it is mirrored. */
static int32_t leave_room(const bm_chain *chain, int32_t r, int32_t direction, int32_t start,
                          int32_t end, int32_t bound) {
    int64_t last = direction * (end - start) < chain->fewest[r]
                       ? end - (int64_t)direction * chain->fewest[r]
                       : start;
    return direction * (last - bound) < 0 ? -1 : (int32_t)last;
}

/* The same, if that run must also fit. */
static int32_t last_start(bm_chain *chain, int32_t r, int32_t direction, int32_t start, int32_t end,
                          int32_t bound) {
    start = leave_room(chain, r, direction, start, end, bound);
    while (start >= 0 && !fits_between(chain, r, start, start + direction * chain->fewest[r])) {
        if (start == bound || !chain->fewest[r] || bm_chain_stopped(chain)) return -1;
        start -= direction;
    }
    return start;
}

/* With direction 1, lowers the cuts to the greatest feasible split below them, and returns false if
 * one would pass its `bounds`. With -1, raises them to the least split above them. The first and
 * the last cut must equal their bounds. */
static bool tighten(bm_chain *chain, int32_t direction, const int32_t *bounds, int32_t *cuts) {
    int32_t first = direction > 0 ? 0 : chain->n_ranks, last = chain->n_ranks - first, guess = 1;
    for (int32_t next = last; next != first; next -= direction) {
        int32_t i = next - direction, r = i - (direction < 0);
        cuts[i] = leave_room(chain, r, direction, cuts[i], cuts[next], bounds[i]);
        if (cuts[i] < 0) return false;
    }
    for (int32_t i = first; i != last;) {
        int32_t next = i + direction, r = i - (direction < 0);
        int32_t start = last_start(chain, r, direction, cuts[i], cuts[next], bounds[i]);
        if (start < 0 || bm_chain_stopped(chain)) return false;
        if (start != cuts[i]) {
            cuts[i] = start;
            i -= direction;
            continue;
        }
        guess = direction * (bm_longest_run(chain, r, start, cuts[next], guess) - start);
        if (guess < chain->fewest[r]) guess = chain->fewest[r]; /* only by rounding */
        cuts[next] = start + direction * guess;
        if (direction * (cuts[next] - bounds[next]) < 0) return false;
        i = next;
    }
    return true;
}

bool bm_greatest_split(bm_chain *chain, int32_t *cuts) {
    if (chain->model->status) return false;
    bm_copy_split(chain, cuts, chain->allowed.high);
    return tighten(chain, 1, chain->allowed.low, cuts);
}

bool bm_find_intervals(bm_chain *chain) {
    bm_intervals feasible = chain->feasible;
    if (!bm_greatest_split(chain, feasible.high)) return false;
    bm_copy_split(chain, feasible.low, chain->allowed.low);
    if (!tighten(chain, -1, feasible.high, feasible.low))
        bm_copy_split(chain, feasible.low, feasible.high); /* only by rounding, or on a stop */
    return !chain->model->status;
}

static void project(bm_chain *chain, int32_t direction, int32_t *cuts) {
    bm_intervals feasible = chain->feasible;
    const int32_t *bounds = direction > 0 ? feasible.low : feasible.high;
    for (int64_t i = 0; i <= chain->n_ranks; i++)
        cuts[i] = bm_clamp_cut(cuts[i], feasible.low[i], feasible.high[i]);
    if (!tighten(chain, direction, bounds, cuts)) bm_copy_split(chain, cuts, bounds);
}

/* The better of passing what does not fit to later ranks, and of passing it to earlier ones. */
void bm_project_split(bm_chain *chain, int32_t *cuts) {
    int32_t *raised = bm_new_split(chain);
    if (!raised) return;
    bm_copy_split(chain, raised, cuts);
    project(chain, 1, cuts);
    project(chain, -1, raised);
    bm_split_score score = bm_score_split(chain, cuts), other = bm_score_split(chain, raised);
    if (bm_split_is_better(&other, &score)) bm_copy_split(chain, cuts, raised);
    free(raised);
}
