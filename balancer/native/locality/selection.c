/* Weighted selection among points, in linear time: a histogram of the weights along an axis finds
 * the bin in which the cut lies, and the search goes on in that bin alone. */
#include "geometry.h"

/* The histogram has a bin for so many points, up to a number that stays in the first cache. */
#define POINTS_PER_BIN 2
#define MAX_BINS 1024

bm_point *bm_points_of_tasks(bm_model *model) {
    const double *coordinates = model->options->coordinates;
    int64_t n = model->n_tasks, n_axes = model->options->n_dimensions;
    bm_point *points = bm_model_allocate(model, n, sizeof(bm_point));
    double largest = BM_MIN_SUM;
    for (int64_t i = 0; i < n * n_axes; i++) largest = bm_max(largest, fabs(coordinates[i]));
    int exponent;
    frexp(largest, &exponent);
    double scale = ldexp(1, -exponent);
    for (int32_t t = 0; points && t < n; t++) {
        points[t] = (bm_point){.weight = 1, .task = t};
        for (int axis = 0; axis < n_axes; axis++)
            points[t].x[axis] = coordinates[t * n_axes + axis] * scale;
    }
    return points;
}

bm_box bm_bounding_box(const bm_point *points, int32_t n) {
    bm_box box = {{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}};
    for (int32_t i = 0; i < n; i++)
        for (int axis = 0; axis < BM_AXES; axis++) {
            box.low[axis] = bm_min(box.low[axis], points[i].x[axis]);
            box.high[axis] = bm_max(box.high[axis], points[i].x[axis]);
        }
    return box;
}

int bm_longest_axis(const bm_box *box) {
    int longest = 0;
    for (int axis = 1; axis < BM_AXES; axis++)
        if (box->high[axis] - box->low[axis] > box->high[longest] - box->low[longest])
            longest = axis;
    return longest;
}

typedef struct {
    int axis;
    double low, scale;
} binning;

static inline int32_t bin_of(binning bins, const bm_point *point) {
    return (int32_t)((point->x[bins.axis] - bins.low) * bins.scale);
}

/* Moves the points of the bins before `bin` to the front, and returns their number. It swaps every
 * point, which is quicker than a branch that cannot be predicted. */
static int32_t move_to_front(bm_point *points, int32_t n, binning bins, int32_t bin) {
    int32_t front = 0;
    for (int32_t i = 0; i < n; i++) {
        bool before = bin_of(bins, &points[i]) < bin;
        bm_point point = points[i];
        points[i] = points[front];
        points[front] = point;
        front += before;
    }
    return front;
}

/* Invariant: the cut lies among the `n` points from `first` on, after `wanted` of their weight. The
 * lowest and the highest point are in different bins, so every round leaves fewer. */
int32_t bm_select_points(bm_point *points, int32_t n, bm_box box, double wanted) {
    int32_t first = 0;
    for (int axis = bm_longest_axis(&box); n > 1; box = bm_bounding_box(points + first, n)) {
        if (box.high[axis] - box.low[axis] < BM_MIN_SUM) axis = bm_longest_axis(&box);
        double extent = box.high[axis] - box.low[axis], weights[MAX_BINS + 1];
        if (extent < BM_MIN_SUM) break;
        int32_t last = n / POINTS_PER_BIN < MAX_BINS ? n / POINTS_PER_BIN + 1 : MAX_BINS, bin = 0;
        binning bins = {axis, box.low[axis], last / extent};
        memset(weights, 0, ((size_t)last + 1) * sizeof(double));
        for (int32_t i = first; i < first + n; i++)
            weights[bin_of(bins, &points[i])] += points[i].weight;
        for (; bin < last && weights[bin] <= wanted; bin++) wanted -= weights[bin];
        int32_t before = move_to_front(points + first, n, bins, bin);
        first += before;
        n = move_to_front(points + first, n - before, bins, bin + 1);
    }
    for (; n > 0 && wanted > points[first].weight / 2; n--) wanted -= points[first++].weight;
    return first;
}
