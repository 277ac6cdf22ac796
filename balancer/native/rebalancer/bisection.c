/* Recursive coordinate bisection of tasks that stay where they are. The regions of one level of the
 * tree are cut together: each task gets a key along its region's axis, and histograms of the keys,
 * summed over the ranks, narrow down each cut until it is found. */
#include "regions.h"

/* A key has so many bits of the coordinate across the cut, and then of the others, which divide a
 * layer of a grid. A hash of the id fills the rest, and divides tasks that are in one place. */
enum { KEY_BITS = 63, MOST_BIN_BITS = 10 };
static const int AXIS_BITS[BM_MOST_AXES] = {30, 14, 9};
/* Every task also weighs this share of the tolerance times a mean one. So those without cost are
 * divided too, and the balance suffers little. */
#define WEIGHT_OF_A_TASK 0.02

typedef struct {
    bm_step *step;
    bm_region *regions, *next_regions; /* of this level and the next */
    int32_t n_regions, depth;
    bm_keyed_rank *scratch;
    double scale, per_cost, per_task; /* for coordinates and weights */
    /* By own task: its region, or -1 - r once it has the rank r; its key there. */
    int32_t *region_of;
    uint64_t *keys;
    int32_t *undecided, n_undecided; /* the tasks whose side is not known yet */
} bisection;

static inline void add_task(const bisection *state, int32_t t, bm_amounts *amounts) {
    amounts->weight += state->step->tasks.costs[t] * state->per_cost + state->per_task;
    amounts->size += bm_size_of(state->step, t);
    amounts->count += 1;
}

static inline double offset_in(const bisection *state, const bm_region *region, int64_t t,
                               int32_t axis) {
    const bm_step *step = state->step;
    return step->tasks.coordinates[t * step->all.n_dimensions + axis] * state->scale -
           region->centre[axis];
}

static bool aim_cuts(bisection *state) {
    bm_step *step = state->step;
    bm_moments *moments = (bm_moments *)step->balancer->sums;
    memset(moments, 0, (size_t)state->n_regions * sizeof *moments);
    for (int32_t t = 0; t < step->tasks.n; t++) {
        int32_t i = state->region_of[t];
        if (i < 0) continue;
        add_task(state, t, &moments[i].total);
        for (int32_t axis = 0; axis < step->all.n_dimensions; axis++) {
            double offset = offset_in(state, &state->regions[i], t, axis);
            moments[i].sums[axis] += offset;
            moments[i].squares[axis] += offset * offset;
        }
    }
    int32_t position = 0;
    while (step->balancer->tree.order[position] != step->rank) position++;
    for (int32_t i = 0; i < state->n_regions; i++) {
        const bm_region *region = &state->regions[i];
        if (position >= region->first && position < region->end)
            moments[i].held[position >= region->middle] = moments[i].total.weight;
    }
    if (!bm_sum_up(step, state->n_regions * (int)(sizeof *moments / sizeof(double)))) return false;
    for (int32_t i = 0; i < state->n_regions; i++)
        bm_aim_cut(step, &state->regions[i], &moments[i], state->scratch);
    return true;
}

/* Rises with the offset from 0 to 1, most steeply within the spread. So no bounding box is needed,
 * and a far task takes few bits from the others. */
static inline double squashed(double offset, double spread) {
    return 0.5 + 0.5 * offset / (2 * spread + fabs(offset) + BM_MIN_SUM);
}

static inline uint64_t key_of(const bisection *state, const bm_region *region, int32_t t) {
    int32_t n_axes = state->step->all.n_dimensions, free_bits = KEY_BITS;
    uint64_t key = 0;
    for (int32_t i = 0, axis = region->axis; i < n_axes;
         i++, axis = axis + 1 < n_axes ? axis + 1 : 0) {
        double share = squashed(offset_in(state, region, t, axis), region->spread[axis]);
        free_bits -= AXIS_BITS[i];
        key |= (uint64_t)(int64_t)(share * ((1 << AXIS_BITS[i]) - 1)) << free_bits;
    }
    uint64_t salt = (uint64_t)state->depth << 56;
    return key | bm_hash((uint64_t)state->step->tasks.ids[t] ^ salt) >> (64 - free_bits);
}

static bm_amounts plus(bm_amounts a, bm_amounts b) {
    return (bm_amounts){a.weight + b.weight, a.size + b.size, a.count + b.count};
}

/* Finds the bin of the cut, and returns whether that settles it. `shift` bits are left below. */
static bool narrow_cut(bm_region *region, const bm_amounts *bins, int bits, int shift) {
    uint64_t bin = 0;
    bm_amounts after = plus(region->before, bins[0]);
    while (bin + 1 < (uint64_t)1 << bits && after.size <= region->most &&
           (after.weight <= region->target || after.size < region->least)) {
        region->before = after;
        after = plus(after, bins[++bin]);
    }
    region->prefix = region->prefix << bits | bin;
    double short_by = region->target - region->before.weight,
           over_by = after.weight - region->target;
    bool needs_bin = region->before.size < region->least, fits_bin = after.size <= region->most;
    region->cut = (region->prefix + (fits_bin && (needs_bin || over_by < short_by))) << shift;
    return bins[bin].count <= 1 || shift == 0 ||
           (fits_bin && !needs_bin && bm_min(short_by, over_by) <= region->precision);
}

/* One histogram for each region that is open. Returns how many are open after it, or -1. */
static int32_t run_round(bisection *state, int32_t n_open, int *shift) {
    int bits = MOST_BIN_BITS;
    while (1 << bits > BM_FEWEST_BINS && (int64_t)n_open << bits > BM_SHARED_BINS) bits--;
    bits = bits < *shift ? bits : *shift;
    bm_amounts *bins = (bm_amounts *)state->step->balancer->sums;
    memset(bins, 0, ((size_t)n_open << bits) * sizeof *bins);
    int32_t kept = 0, still_open = 0;
    for (int32_t i = 0; i < state->n_undecided; i++) {
        int32_t t = state->undecided[i];
        const bm_region *region = &state->regions[state->region_of[t]];
        if (region->slot < 0 || state->keys[t] >> *shift != region->prefix) continue;
        uint64_t bin = state->keys[t] >> (*shift - bits) & ((1u << bits) - 1);
        add_task(state, t, &bins[(uint64_t)region->slot << bits | bin]);
        state->undecided[kept++] = t;
    }
    state->n_undecided = kept;
    *shift -= bits;
    if (!bm_sum_up(state->step, (n_open << bits) * BM_BIN_NUMBERS)) return -1;
    for (bm_region *region = state->regions; region < state->regions + state->n_regions; region++) {
        if (region->slot < 0) continue;
        bool found = narrow_cut(region, bins + ((int64_t)region->slot << bits), bits, *shift);
        region->slot = found ? -1 : still_open++;
    }
    return still_open;
}

static bool find_cuts(bisection *state) {
    state->n_undecided = 0;
    for (int32_t t = 0; t < state->step->tasks.n; t++) {
        if (state->region_of[t] < 0) continue;
        state->keys[t] = key_of(state, &state->regions[state->region_of[t]], t);
        state->undecided[state->n_undecided++] = t;
    }
    int32_t n_open = state->n_regions;
    for (int shift = KEY_BITS; n_open > 0;) n_open = run_round(state, n_open, &shift);
    return n_open == 0;
}

static bm_region new_region(const bm_step *step, int32_t first, int32_t end, int32_t index,
                            const bm_region *parent) {
    bm_region region = {.first = first, .middle = bm_middle_of(step, first, end), .end = end};
    region.is_new = parent->is_new;
    region.slot = index;
    memcpy(region.centre, parent->centre, sizeof region.centre);
    return region;
}

static void descend(bisection *state) {
    const bm_step *step = state->step;
    bm_region *regions = state->regions;
    int32_t n_next = 0;
    for (bm_region *region = regions; region < regions + state->n_regions; region++)
        for (int side = 0; side < 2; side++) {
            int32_t first = side ? region->middle : region->first;
            int32_t end = side ? region->end : region->middle;
            region->sides[side] = end - first > 1 ? n_next : -1 - step->balancer->tree.order[first];
            if (end - first == 1) continue;
            state->next_regions[n_next] = new_region(step, first, end, n_next, region);
            n_next++;
        }
    for (int32_t t = 0; t < step->tasks.n; t++) {
        int32_t i = state->region_of[t];
        if (i >= 0) state->region_of[t] = regions[i].sides[state->keys[t] >= regions[i].cut];
    }
    state->regions = state->next_regions;
    state->next_regions = regions;
    state->n_regions = n_next;
    state->depth++;
}

static void start_from_root(bisection *state) {
    bm_step *step = state->step;
    bm_tree *tree = &step->balancer->tree;
    bm_region space = {.is_new = tree->n_dimensions != step->all.n_dimensions};
    for (int32_t i = 0; i < step->size && space.is_new; i++) {
        tree->order[i] = step->balancer->by_node[i];
        tree->axes[i] = 0;
    }
    tree->n_dimensions = step->all.n_dimensions;
    state->scale = bm_coordinate_scale(step);
    for (int32_t axis = 0; axis < BM_MOST_AXES; axis++)
        space.centre[axis] = step->all.centre[axis] * state->scale;
    state->regions[0] = new_region(step, 0, step->size, 0, &space);
    state->n_regions = 1;
    state->per_cost = step->all.work > BM_MIN_SUM ? 1 / step->all.work : 0;
    state->per_task = bm_max(WEIGHT_OF_A_TASK * bm_min(step->balancer->tolerance, 1), BM_MARGIN) /
                      (double)step->all.n;
}

bool bm_shift_cuts(bm_step *step) {
    const bm_allocation *mark = step->allocations;
    bisection state = {.step = step};
    state.regions = bm_take(step, step->size / 2, sizeof(bm_region));
    state.next_regions = bm_take(step, step->size / 2, sizeof(bm_region));
    state.scratch = bm_take(step, step->size, sizeof(bm_keyed_rank));
    state.region_of = bm_take(step, step->tasks.n, sizeof(int32_t));
    state.undecided = bm_take(step, step->tasks.n, sizeof(int32_t));
    state.keys = bm_take(step, step->tasks.n, sizeof(uint64_t));
    if (bm_sum_up(step, 0)) start_from_root(&state);
    while (state.n_regions && aim_cuts(&state) && find_cuts(&state)) descend(&state);
    for (int32_t t = 0; t < step->tasks.n && !step->status; t++)
        step->destination[t] = -1 - state.region_of[t];
    bm_free_since(step, mark);
    return bm_tally(step);
}
