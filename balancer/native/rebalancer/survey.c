/* The first round of a call: each rank checks and sums its own tasks, and all get all the sums. */
#include "rebalancer.h"

static void check_amount(bm_step *step, int status, const char *name, int64_t t, double value) {
    if (!bm_is_amount(value))
        bm_fail(step, status,
                "the %s of id %lld on rank %d is %g, but must be finite and at least 0", name,
                (long long)step->tasks.ids[t], step->rank, value);
}

static void check_count(bm_step *step, bool has_arrays) {
    int64_t n = step->tasks.n;
    if (n < 0 || n >= INT32_MAX || (n > 0 && !(step->tasks.ids && has_arrays)))
        bm_fail(step, BMATCH_BAD_ARGUMENT,
                "on rank %d, the number of tasks is out of range, or an array is null or does not "
                "match it",
                step->rank);
}

static void sum_amounts(bm_step *step, bm_summary *mine) {
    const bmatch_tasks *tasks = &step->tasks;
    for (int64_t t = 0; t < tasks->n; t++) {
        double cost = tasks->costs[t], size = bm_size_of(step, t);
        check_amount(step, BMATCH_BAD_COST, "cost", t, cost);
        check_amount(step, BMATCH_BAD_SIZE, "size", t, size);
        mine->checksum += bm_hash((uint64_t)tasks->ids[t]);
        mine->work += cost;
        mine->memory += size;
        mine->largest_cost = bm_max(mine->largest_cost, cost);
        mine->largest_size = bm_max(mine->largest_size, size);
    }
}

static void sum_coordinates(bm_step *step, bm_summary *mine) {
    const bmatch_tasks *tasks = &step->tasks;
    int32_t width = mine->n_dimensions = tasks->n_dimensions;
    if (width < 1 || width > BM_MOST_AXES)
        bm_fail(step, BMATCH_BAD_ARGUMENT, "n_dimensions is %d on rank %d, but must be from 1 to 3",
                width, step->rank);
    double share = 1 / bm_max((double)tasks->n, 1);
    for (int64_t t = 0; t < tasks->n && !step->status; t++)
        for (int32_t axis = 0; axis < width; axis++) {
            double x = tasks->coordinates[t * width + axis];
            if (!isfinite(x))
                bm_fail(step, BMATCH_BAD_COORDINATE, "a coordinate of id %lld on rank %d is %g",
                        (long long)tasks->ids[t], step->rank, x);
            mine->centre[axis] += x * share;
            mine->reach = bm_max(mine->reach, fabs(x));
        }
}

static void check_messages(bm_step *step) {
    const bmatch_tasks *tasks = &step->tasks;
    if (tasks->n_messages < 0 ||
        (tasks->n_messages > 0 && !(tasks->sources && tasks->targets && tasks->bytes)))
        bm_fail(step, BMATCH_BAD_ARGUMENT,
                "on rank %d, n_messages is negative, or an array of the messages is null",
                step->rank);
    for (int64_t m = 0; m < tasks->n_messages && !step->status; m++)
        if (!bm_is_amount(tasks->bytes[m]))
            bm_fail(step, BMATCH_BAD_MESSAGE,
                    "the message from id %lld to %lld on rank %d has %g bytes",
                    (long long)tasks->sources[m], (long long)tasks->targets[m], step->rank,
                    tasks->bytes[m]);
}

/* A rank without tasks need not give arrays. */
static void compare_options(bm_step *step, int32_t first, int32_t r) {
    const bm_summary *summaries = step->balancer->summaries, *a = &summaries[first];
    const bm_summary *b = &summaries[r];
    const char *option = NULL;
    if (a->regroup != b->regroup) option = "regroup";
    else if (b->n && a->n_dimensions != b->n_dimensions) option = "the dimensions of coordinates";
    else if (b->n && a->has_sizes != b->has_sizes) option = "whether they give sizes";
    if (option)
        bm_fail(step, BMATCH_BAD_ARGUMENT, "ranks %d and %d differ in %s; all must pass the same",
                first, r, option);
}

static bool add_summaries(bm_step *step, bm_summary mine) {
    bm_summary *summaries = step->balancer->summaries, *all = &step->all;
    summaries[step->rank] = mine;
    if (!bm_gather_summaries(step)) return false;
    int32_t first = 0;
    while (first < step->size - 1 && !summaries[first].n) first++;
    all->n_dimensions = summaries[first].n_dimensions;
    all->has_sizes = summaries[first].has_sizes;
    all->regroup = summaries[first].regroup;
    for (int32_t r = 0; r < step->size; r++) {
        const bm_summary *each = &summaries[r];
        compare_options(step, first, r);
        all->n += each->n;
        all->n_messages += each->n_messages;
        all->checksum += each->checksum;
        all->work += each->work;
        all->memory += each->memory;
        all->largest_cost = bm_max(all->largest_cost, each->largest_cost);
        all->largest_size = bm_max(all->largest_size, each->largest_size);
        all->reach = bm_max(all->reach, each->reach);
    }
    for (int32_t r = 0; r < step->size && all->n; r++)
        for (int32_t axis = 0; axis < BM_MOST_AXES; axis++)
            all->centre[axis] +=
                summaries[r].centre[axis] * ((double)summaries[r].n / (double)all->n);
    return !step->status;
}

bool bm_survey_tasks(bm_step *step) {
    const bmatch_tasks *tasks = &step->tasks;
    bm_summary mine = {.n = tasks->n,
                       .n_messages = tasks->n_messages,
                       .has_sizes = tasks->sizes != NULL,
                       .regroup = tasks->regroup != 0};
    check_count(step, tasks->costs);
    if (!step->status) sum_amounts(step, &mine);
    if (!step->status && tasks->coordinates && tasks->n) sum_coordinates(step, &mine);
    check_messages(step);
    return add_summaries(step, mine);
}

bool bm_survey_plan(bm_step *step, const int32_t *destination) {
    check_count(step, true);
    for (int64_t t = 0; destination && t < step->tasks.n && !step->status; t++)
        if (destination[t] < 0 || destination[t] >= step->size)
            bm_fail(step, BMATCH_BAD_ARGUMENT, "the destination of id %lld on rank %d is no rank",
                    (long long)step->tasks.ids[t], step->rank);
    return add_summaries(step, (bm_summary){.n = step->tasks.n});
}
