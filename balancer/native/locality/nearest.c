/* Each task's nearest tasks, through a k-d tree (Friedman, Bentley and Finkel, "An algorithm for
 * finding best matches in logarithmic expected time", 1977). A node is a range of the points, and
 * its children are the two halves of that range. */
#include "geometry.h"

/* A range of so many points is searched one by one. */
#define LEAF_POINTS 16
#define MAX_NEAREST (2 * BM_AXES)

/* The first half of a node has no point above `below`, and the second none below `above`. */
typedef struct {
    double below, above;
    int axis;
} kd_split;

typedef struct {
    bm_point *points;
    kd_split *splits; /* the children of node i are 2 i and 2 i + 1, and the root is 1 */
    int32_t each;
    /* The present query, and its nearest so far, nearest first, with their squared distances. */
    const bm_point *query;
    int32_t tasks[MAX_NEAREST];
    double distances[MAX_NEAREST];
} kd_tree;

static void build_node(bm_model *model, kd_tree *tree, int64_t node, bm_point *points, int32_t n) {
    if (n <= LEAF_POINTS || (n > BM_POLL_STEPS && bm_stopped(model))) return;
    bm_box box = bm_bounding_box(points, n);
    int32_t half = bm_select_points(points, n, box, n / 2);
    int axis = bm_longest_axis(&box);
    tree->splits[node] = (kd_split){bm_bounding_box(points, half).high[axis],
                                    bm_bounding_box(points + half, n - half).low[axis], axis};
    build_node(model, tree, 2 * node, points, half);
    build_node(model, tree, 2 * node + 1, points + half, n - half);
}

static void offer_point(kd_tree *tree, const bm_point *point) {
    double distance = 0;
    for (int axis = 0; axis < BM_AXES; axis++) {
        double apart = point->x[axis] - tree->query->x[axis];
        distance += apart * apart;
    }
    int32_t at = tree->each - 1;
    if (distance >= tree->distances[at] || point == tree->query) return;
    for (; at > 0 && tree->distances[at - 1] > distance; at--) {
        tree->distances[at] = tree->distances[at - 1];
        tree->tasks[at] = tree->tasks[at - 1];
    }
    tree->distances[at] = distance;
    tree->tasks[at] = point->task;
}

/* The query's own half goes first, so that points in one place do not all choose the same few. */
static void search_node(kd_tree *tree, int64_t node, const bm_point *points, int32_t n) {
    if (n <= LEAF_POINTS) {
        for (int32_t i = 0; i < n; i++) offer_point(tree, &points[i]);
        return;
    }
    kd_split split = tree->splits[node];
    int32_t half = n / 2;
    bool second_first = tree->query >= points + half;
    for (int turn = 0; turn < 2; turn++) {
        bool second = turn ? !second_first : second_first;
        double x = tree->query->x[split.axis],
               gap = bm_max(second ? split.above - x : x - split.below, 0);
        if (gap * gap < tree->distances[tree->each - 1])
            search_node(tree, 2 * node + second, points + second * half, second ? n - half : half);
    }
}

void bm_find_nearest(bm_model *model, int32_t each, int32_t *nearest) {
    int32_t n = model->n_tasks;
    kd_tree tree = {.points = bm_points_of_tasks(model),
                    .splits = bm_model_allocate(model, 4 * (n / LEAF_POINTS + 1), sizeof(kd_split)),
                    .each = each};
    if (!model->status) build_node(model, &tree, 1, tree.points, n);
    for (int32_t i = 0; i < n && !model->status && (i % BM_POLL_STEPS || !bm_stopped(model)); i++) {
        tree.query = &tree.points[i];
        for (int32_t j = 0; j < each; j++) {
            tree.tasks[j] = tree.query->task;
            tree.distances[j] = INFINITY;
        }
        search_node(&tree, 1, tree.points, n);
        memcpy(nearest + (int64_t)tree.query->task * each, tree.tasks,
               (size_t)each * sizeof(int32_t));
    }
    free(tree.points);
    free(tree.splits);
}
