/* Tasks as points: weighted selection, recursive bisection, and nearest neighbours. */
#ifndef BMATCH_GEOMETRY_H
#define BMATCH_GEOMETRY_H

#include "../constraints/model.h"

enum { BM_AXES = 3 };

typedef struct {
    double x[BM_AXES]; /* 0 along the axes that the caller has not given */
    float weight;
    int32_t task;
} bm_point;

typedef struct {
    double low[BM_AXES], high[BM_AXES];
} bm_box;

/* selection.c. The tasks, each of weight 1, scaled so that no squared distance overflows. */
bm_point *bm_points_of_tasks(bm_model *model);
bm_box bm_bounding_box(const bm_point *points, int32_t n);
int bm_longest_axis(const bm_box *box);
/* Moves to the front the points that come first along the longest axis of their bounding `box`, as
 * many as come nearest to weighing `wanted`, and returns their number. Points in the cutting plane
 * are divided along the longest axis of that plane, and so on. */
int32_t bm_select_points(bm_point *points, int32_t n, bm_box box, double wanted);

/* bisection.c: a rank for each task, from the coordinates, costs, speeds and caps alone. */
void bm_bisect_coordinates(bm_model *model, int32_t *owner);

/* nearest.c: `each` nearest other tasks for each task, or itself where there are too few. */
void bm_find_nearest(bm_model *model, int32_t each, int32_t *nearest);

#endif
