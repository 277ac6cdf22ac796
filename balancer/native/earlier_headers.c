/* Binary compatibility with the bmatch.h of 0.1 and 0.2: their functions, under their own link
 * names. Their structures are prefixes of the present ones, and only the prefix is ever touched. */
#include <stddef.h>
#include <string.h>

#include "bmatch.h"

#undef bmatch_default_options
#undef bmatch_assign
#undef bmatch_lower_bound
#undef bmatch_plan_schedule

/* What a caller's structures hold: the bytes before the first field that came later. */
typedef struct {
    size_t options, result;
} layout;

static const layout VERSION_1 = {offsetof(bmatch_options, method) + sizeof(int32_t),
                                 offsetof(bmatch_result, off_rank_traffic)};
static const layout VERSION_2 = {offsetof(bmatch_options, coordinates), sizeof(bmatch_result)};

/* The defaults are returned by value, so these must have the sizes of the callers' own. */
#define FIELDS_1                                                \
    int64_t max_tasks;                                          \
    const void *rank_caps, *speeds, *initial_loads, *previous;  \
    int64_t max_moves;                                          \
    double tolerance;                                           \
    int (*should_stop)(void *context);                          \
    void *context;                                              \
    int32_t method

typedef struct {
    FIELDS_1;
} options_1;

typedef struct {
    FIELDS_1;
    const void *sizes, *capacity, *block, *block_sizes;
    int64_t n_blocks;
    const void *pinned, *apart, *sources, *targets, *bytes;
    int64_t n_messages;
    const void *move_costs;
    double max_moved;
    void *memory;
} options_2;

options_1 bmatch_default_options(void) {
    return (options_1){.max_tasks = BMATCH_EVEN, .max_moves = BMATCH_UNLIMITED, .tolerance = -1};
}

options_2 bmatch_default_options_2(void) {
    return (options_2){
        .max_tasks = BMATCH_AUTO_CAP, .max_moves = BMATCH_UNLIMITED, .tolerance = -1};
}

static bmatch_options widened(layout version, const void *given) {
    bmatch_options options = bmatch_default_options_3();
    if (given) memcpy(&options, given, version.options);
    return options;
}

static int assign_as(layout version, int64_t n_tasks, const double *costs, int32_t n_ranks,
                     const void *given, int32_t *owner, double *loads, void *result) {
    bmatch_options options = widened(version, given);
    bmatch_result whole;
    int status = bmatch_assign_3(n_tasks, costs, n_ranks, &options, owner, loads, &whole);
    if (result) memcpy(result, &whole, version.result);
    return status;
}

static int bound_as(layout version, int64_t n_tasks, const double *costs, int32_t n_ranks,
                    const void *given, int64_t *caps, void *result) {
    if (!result) return BMATCH_BAD_ARGUMENT;
    bmatch_options options = widened(version, given);
    bmatch_result whole;
    int status = bmatch_lower_bound_3(n_tasks, costs, n_ranks, &options, caps, &whole);
    memcpy(result, &whole, version.result);
    return status;
}

int bmatch_assign(int64_t n_tasks, const double *costs, int32_t n_ranks, const void *options,
                  int32_t *owner, double *loads, void *result) {
    return assign_as(VERSION_1, n_tasks, costs, n_ranks, options, owner, loads, result);
}

int bmatch_assign_2(int64_t n_tasks, const double *costs, int32_t n_ranks, const void *options,
                    int32_t *owner, double *loads, void *result) {
    return assign_as(VERSION_2, n_tasks, costs, n_ranks, options, owner, loads, result);
}

int bmatch_lower_bound(int64_t n_tasks, const double *costs, int32_t n_ranks, const void *options,
                       int64_t *caps, void *result) {
    return bound_as(VERSION_1, n_tasks, costs, n_ranks, options, caps, result);
}

int bmatch_lower_bound_2(int64_t n_tasks, const double *costs, int32_t n_ranks, const void *options,
                         int64_t *caps, void *result) {
    return bound_as(VERSION_2, n_tasks, costs, n_ranks, options, caps, result);
}

/* Schedules came with 0.2. */
int bmatch_plan_schedule(int64_t n_tasks, const double *costs, int32_t n_ranks, double dynamic,
                         const void *given, bmatch_schedule *schedule, bmatch_result *result) {
    bmatch_options options = widened(VERSION_2, given);
    return bmatch_plan_schedule_3(n_tasks, costs, n_ranks, dynamic, &options, schedule, result);
}
