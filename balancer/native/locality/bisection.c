/* Recursive coordinate bisection (Berger and Bokhari, "A partitioning strategy for nonuniform
 * problems on multiprocessors", 1987). A plane across the longest side of the tasks' bounding box
 * divides their work in proportion to what the ranks on either side can do. The outer levels of a
 * topology are divided first, so that each node has a compact region too. */
#include "geometry.h"

/* A cut is off by up to half a task, so ranks with large tasks end further from their aim than
 * others. They therefore aim lower: a task that is the share s of a rank's work weighs 1 +
 * LARGE_TASK_MARGIN * s times its cost. */
#define LARGE_TASK_MARGIN 0.6
/* Every task also weighs this share of a mean one, so that those without cost are divided too. */
#define WEIGHT_OF_A_TASK 1e-6
/* With at least so many tasks for each region, its shape matters more than where a cut splits a
 * layer of a grid. The box is then cut so that the regions become nearly cubes, else in half. */
#define MANY_TASKS 512

/* Sums over the ranks before each one. */
typedef struct {
    double work, cap, min_tasks;
} rank_sums;

typedef struct {
    bm_model *model;
    rank_sums *before;
    int32_t *owner;
} bisection;

static rank_sums sums_between(const bisection *state, int32_t first, int32_t end) {
    rank_sums a = state->before[first], b = state->before[end];
    return (rank_sums){b.work - a.work, b.cap - a.cap, b.min_tasks - a.min_tasks};
}

/* How many of k regions lie before the cut. If they were cubes, there would be some number of
 * layers of them along the longest axis, and the cut is between the two in the middle. */
static int32_t regions_before_cut(const bm_box *box, int32_t k) {
    int longest = bm_longest_axis(box);
    double length = box->high[longest] - box->low[longest];
    int32_t layers = 2;
    for (; layers < k; layers++) {
        double side = length / (layers + 0.5), cubes = layers + 0.5;
        for (int axis = 0; axis < BM_AXES; axis++)
            if (axis != longest) cubes *= bm_max((box->high[axis] - box->low[axis]) / side, 1);
        if (!(cubes < k)) break;
    }
    return (int32_t)(((int64_t)k * (layers / 2) + layers / 2) / layers);
}

/* As bm_select_points, by number and not by weight. */
static int32_t select_count(bm_model *model, bm_point *points, int32_t n, bm_box box,
                            double count) {
    bm_point *counted = bm_model_allocate(model, n, sizeof(bm_point));
    bm_point *copy = bm_model_allocate(model, n, sizeof(bm_point));
    int32_t front = 0;
    if (!model->status) {
        for (int32_t i = 0; i < n; i++) {
            counted[i] = copy[i] = points[i];
            counted[i].weight = 1;
            counted[i].task = i;
        }
        front = bm_select_points(counted, n, box, count);
        for (int32_t i = 0; i < n; i++) points[i] = copy[counted[i].task];
    }
    free(counted);
    free(copy);
    return front;
}

/* The ranks of one group at the outermost level of the topology that divides `n_ranks`. */
static int32_t group_width(const bmatch_options *options, int32_t n_ranks) {
    int32_t width = 1;
    for (int32_t level = options->topology ? options->n_levels - 1 : 0; level > 0; level--)
        if (width * options->topology[level] < n_ranks) width *= options->topology[level];
        else break;
    return width;
}

static void bisect_points(bisection *state, bm_point *points, int32_t n, int32_t first,
                          int32_t end) {
    if (end - first == 1 || n == 0) {
        for (int32_t i = 0; i < n; i++) state->owner[points[i].task] = first;
        return;
    }
    if (bm_stopped(state->model)) return;
    bm_box box = bm_bounding_box(points, n);
    int32_t width = group_width(state->model->options, end - first), k = (end - first) / width;
    int32_t middle = first + width * (n / k >= MANY_TASKS ? regions_before_cut(&box, k) : k / 2);
    rank_sums low = sums_between(state, first, middle), high = sums_between(state, middle, end);
    double total = 0, work = low.work + high.work;
    for (int32_t i = 0; i < n; i++) total += points[i].weight;
    double share = work > 0 ? low.work / work : (double)(middle - first) / (end - first);
    int32_t front = bm_select_points(points, n, box, total * share);
    double fewest = bm_max(low.min_tasks, n - high.cap), most = bm_min(low.cap, n - high.min_tasks);
    if (front < fewest || front > most)
        front = select_count(state->model, points, n, box, bm_max(fewest, bm_min(front, most)));
    bisect_points(state, points, front, first, middle);
    bisect_points(state, points + front, n - front, middle, end);
}

static void weigh_points(const bm_model *model, bm_point *points) {
    int64_t n = model->n_tasks, n_phases = bm_n_phases(model->options);
    double total = BM_MIN_SUM;
    for (int64_t i = 0; i < n * n_phases; i++) total += model->costs[i];
    for (int64_t t = 0; t < n; t++) {
        double cost = 0;
        for (int64_t phase = 0; phase < n_phases; phase++)
            cost += model->costs[t * n_phases + phase];
        double share = cost / total, margin = LARGE_TASK_MARGIN * bm_min(share * model->n_ranks, 1);
        points[t].weight = (float)(share * (double)n * (1 + margin) + WEIGHT_OF_A_TASK);
    }
}

static void sum_ranks(bisection *state) {
    const bm_model *model = state->model;
    const bmatch_options *options = model->options;
    for (int32_t r = 0; r < model->n_ranks; r++) {
        double time = bm_max(model->bound - bm_initial_load(options, r, 0), 0);
        double work = time * (options->speeds ? options->speeds[r] : 1);
        double cap = model->pins.ranks[r].cap;
        bool gets_a_task =
            cap > 0 && (work > 0 || !model->bound) && model->n_tasks >= model->n_ranks;
        rank_sums last = state->before[r];
        state->before[r + 1] =
            (rank_sums){last.work + (cap > 0 ? work / model->n_ranks : 0), last.cap + cap,
                        last.min_tasks + bm_max((double)bm_min_tasks(options, r), gets_a_task)};
    }
}

void bm_bisect_coordinates(bm_model *model, int32_t *owner) {
    bm_point *points = bm_points_of_tasks(model);
    bisection state = {model, bm_model_allocate(model, model->n_ranks + 1ll, sizeof(rank_sums)),
                       owner};
    if (!model->status) {
        weigh_points(model, points);
        sum_ranks(&state);
        bisect_points(&state, points, model->n_tasks, 0, model->n_ranks);
    }
    free(points);
    free(state.before);
}
