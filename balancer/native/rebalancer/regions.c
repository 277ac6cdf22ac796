/* Where a region should be cut: between which ranks, across which axis, and after how much work. */
#include "regions.h"

/* Turning a cut moves about half of the region's tasks. So it keeps its axis until another is so
 * many times as long. */
#define MAX_ASPECT 3
/* For a new cut, axes that are at least this share of the longest are as good. */
#define NEARLY_LONGEST 0.8
/* A cut that must shift may miss its target by this share of the range that is allowed. */
#define SHIFT_PRECISION 0.05

static int64_t node_at(const bm_step *step, int32_t position) {
    return step->balancer->members[step->balancer->tree.order[position]].node;
}

/* The border between two nodes that is nearest to the half, so each node gets one region. */
int32_t bm_middle_of(const bm_step *step, int32_t first, int32_t end) {
    int32_t half = first + (end - first) / 2;
    for (int32_t away = 0; half + away < end; away++) {
        int32_t low = half - away, high = half + away;
        if (low > first && node_at(step, low - 1) != node_at(step, low)) return low;
        if (node_at(step, high - 1) != node_at(step, high)) return high;
    }
    return half;
}

/* How far the present tasks of a rank are from the region's centre. */
static double offset_of(const bm_step *step, const bm_region *region, int32_t r, int32_t axis) {
    const bm_summary *held = &step->balancer->summaries[r];
    return held->n ? held->centre[axis] * bm_coordinate_scale(step) - region->centre[axis] : 0;
}

/* Of the long axes, the one along which the ranks' present tasks lie farthest apart. */
static int32_t choose_axis(const bm_step *step, const bm_region *region, double longest) {
    int32_t best = 0;
    double farthest = -1;
    for (int32_t axis = 0; axis < step->all.n_dimensions; axis++) {
        double distance = 0;
        for (int32_t i = region->first; i < region->end; i++)
            distance += fabs(offset_of(step, region, step->balancer->tree.order[i], axis));
        if (region->spread[axis] < NEARLY_LONGEST * longest || distance <= farthest) continue;
        best = axis;
        farthest = distance;
    }
    return best;
}

/* Orders the nodes, or the ranks of one node, by their present tasks, so that many stay. */
static void order_along_axis(bm_step *step, const bm_region *region, bm_keyed_rank *ranks) {
    int32_t *order = step->balancer->tree.order, first = region->first, end = region->end;
    bool by_node = node_at(step, first) != node_at(step, end - 1);
    for (int32_t start = first, stop; start < end; start = stop) {
        double sum = 0;
        for (stop = start; stop < end && (by_node || stop == start); stop++) {
            if (node_at(step, stop) != node_at(step, start)) break;
            sum += offset_of(step, region, order[stop], region->axis);
        }
        for (int32_t i = start; i < stop; i++)
            ranks[i] = (bm_keyed_rank){sum / (stop - start), (double)node_at(step, i), order[i]};
    }
    qsort(ranks + first, (size_t)(end - first), sizeof *ranks, bm_compare_ranks);
    for (int32_t i = first; i < end; i++) order[i] = ranks[i].rank;
}

static void orient_cut(bm_step *step, bm_region *region, const bm_moments *moments,
                       bm_keyed_rank *scratch) {
    double longest = 0, count = bm_max(moments->total.count, 1);
    for (int32_t axis = 0; axis < step->all.n_dimensions; axis++) {
        double mean = moments->sums[axis] / count;
        region->centre[axis] += mean;
        region->spread[axis] = sqrt(bm_max(moments->squares[axis] / count - mean * mean, 0));
        longest = bm_max(longest, region->spread[axis]);
    }
    region->axis = step->balancer->tree.axes[region->middle];
    region->is_new = region->is_new || MAX_ASPECT * region->spread[region->axis] < longest;
    if (!region->is_new) return;
    region->axis = choose_axis(step, region, longest);
    order_along_axis(step, region, scratch);
    region->middle = bm_middle_of(step, region->first, region->end);
    step->balancer->tree.axes[region->middle] = (int8_t)region->axis;
}

/* The ranks on one side of a cut. No capacity counts for more than the region needs. */
typedef struct {
    double speed, capacity, work; /* the work is what they hold now, in any region */
    int32_t n_ranks, n_cuts; /* the cuts that lead to a rank, with this one */
} side;

static side side_between(const bm_step *step, int32_t first, int32_t end, double size) {
    side found = {.n_ranks = end - first, .n_cuts = 1};
    for (int32_t i = first; i < end; i++) {
        bm_member member = step->balancer->members[step->balancer->tree.order[i]];
        found.speed += member.speed;
        found.work += step->balancer->summaries[step->balancer->tree.order[i]].work;
        found.capacity += bm_min(member.capacity, size);
    }
    for (int32_t width = 1; width < found.n_ranks; width *= 2) found.n_cuts++;
    return found;
}

/* Each of the cuts that lead to a rank may use an equal part of its room below the aim. A cut can
 * miss its target by half a task, which comes out of that part. */
static double most_weight(const bm_step *step, side own, side other, double weight) {
    double share = weight * (own.speed / (own.speed + other.speed));
    double limit = step->all.work > 0 ? bm_aim(step) * own.speed / step->all.work : 0;
    double rounding = step->all.work > 0 ? step->all.largest_cost / step->all.work / 2 : 0;
    return share + bm_max((limit - share) / own.n_cuts - rounding, 0);
}

/* Each later cut may waste the room of one task. */
static double most_size(const bm_step *step, side own, side other, double size) {
    double share = own.capacity > 0 ? size * (own.capacity / (own.capacity + other.capacity)) : 0;
    return bm_max(own.capacity - (own.n_ranks - 1) * step->all.largest_size, share);
}

/* The sides keep the shares that they hold, as far as the aim allows. Where they do, and no task
 * has come from another region, the cut is where it was. */
void bm_aim_cut(bm_step *step, bm_region *region, const bm_moments *moments,
                bm_keyed_rank *scratch) {
    orient_cut(step, region, moments, scratch);
    double weight = moments->total.weight, size = moments->total.size;
    side low = side_between(step, region->first, region->middle, size);
    side high = side_between(step, region->middle, region->end, size);
    double heaviest = most_weight(step, low, high, weight);
    double lightest = weight - most_weight(step, high, low, weight);
    /* The moments were summed before the ranks of a new cut were ordered. */
    double below = region->is_new ? low.work : moments->held[0];
    double above = region->is_new ? high.work : moments->held[1];
    if (below == 0 || above == 0) below = low.speed, above = high.speed;
    double kept = weight * (below / (below + above));
    region->target = bm_max(lightest, bm_min(kept, heaviest));
    region->precision =
        region->target == kept ? BM_DRIFT * weight : SHIFT_PRECISION * (heaviest - lightest);
    region->most =
        high.capacity + low.capacity < size * (low.n_ranks + high.n_ranks) * (1 - BM_MARGIN)
            ? most_size(step, low, high, size)
            : INFINITY;
    region->least = region->most < INFINITY ? size - most_size(step, high, low, size) : 0;
}
