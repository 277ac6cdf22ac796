/* Binary compatibility with the first bmatch.h: its functions, under their own link names. Its
 * structures are prefixes of the present ones. */
#include <stddef.h>
#include <string.h>

#include "bmatch.h"

#undef bmatch_default_options
#undef bmatch_assign
#undef bmatch_lower_bound

typedef struct {
    int64_t max_tasks;
    const int64_t *rank_caps;
    const double *speeds, *initial_loads;
    const int32_t *previous;
    int64_t max_moves;
    double tolerance;
    int (*should_stop)(void *context);
    void *context;
    int32_t method;
} options_1;

#define RESULT_1_SIZE offsetof(bmatch_result, off_rank_traffic)

options_1 bmatch_default_options(void) {
    return (options_1){.max_tasks = BMATCH_EVEN, .max_moves = BMATCH_UNLIMITED, .tolerance = -1};
}

static bmatch_options widened(const options_1 *given) {
    bmatch_options options = bmatch_default_options_3();
    if (given) memcpy(&options, given, offsetof(options_1, method) + sizeof given->method);
    return options;
}

int bmatch_assign(int64_t n_tasks, const double *costs, int32_t n_ranks, const options_1 *given,
                  int32_t *owner, double *loads, void *result) {
    bmatch_options options = widened(given);
    bmatch_result whole;
    int status = bmatch_assign_3(n_tasks, costs, n_ranks, &options, owner, loads, &whole);
    if (result) memcpy(result, &whole, RESULT_1_SIZE);
    return status;
}

int bmatch_lower_bound(int64_t n_tasks, const double *costs, int32_t n_ranks,
                       const options_1 *given, int64_t *caps, void *result) {
    if (!result) return BMATCH_BAD_ARGUMENT;
    bmatch_options options = widened(given);
    bmatch_result whole;
    int status = bmatch_lower_bound_3(n_tasks, costs, n_ranks, &options, caps, &whole);
    memcpy(result, &whole, RESULT_1_SIZE);
    return status;
}
