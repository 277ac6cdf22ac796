/* Exits with 0 if the C interface treats limits and schedules as bmatch.h says. */
#include <assert.h>
#include <math.h>
#include <string.h>

#include <bmatch.h>

static const double costs[] = {3, 3, 2, 2, 2}, sizes[] = {4, 4, 1, 1, 1};
static const int32_t previous[] = {0, 0, 1, 1, BMATCH_NEW_TASK};
static int32_t owner[5];
static bmatch_options options;
static bmatch_result result;

static void expect(int status, int64_t detail) {
    owner[0] = 7;
    assert(bmatch_assign(5, costs, 2, &options, owner, NULL, &result) == status);
    assert(result.detail == detail);
    assert((owner[0] == 7) == (status != BMATCH_OK));
    options = bmatch_default_options();
}

static int stop_after(void *calls_left) { return --*(int *)calls_left < 0; }

static void bad_entries(void) {
    options.sizes = (double[]){1, 1, NAN, 1, 1};
    expect(BMATCH_BAD_SIZE, 2);
    options.capacity = (double[]){INFINITY, -1};
    expect(BMATCH_BAD_CAPACITY, 1);
    options.block = (int32_t[]){-1, -1, -1, 0, -1};
    expect(BMATCH_BAD_BLOCK, 3);
    options.block = previous, options.block_sizes = (double[]){1, -1}, options.n_blocks = 2;
    expect(BMATCH_BAD_BLOCK_SIZE, 1);
    options.pinned = (uint8_t[]){0, 0, 0, 0, 1};
    expect(BMATCH_BAD_ARGUMENT, -1);
    options.pinned = (uint8_t[]){0, 0, 0, 0, 1}, options.previous = previous;
    expect(BMATCH_BAD_PIN, 4);
    options.apart = (int32_t[]){0, -2, 0, 0, 0};
    expect(BMATCH_BAD_GROUP, 1);
    options.sources = options.targets = previous, options.bytes = sizes, options.n_messages = 5;
    expect(BMATCH_BAD_MESSAGE, 4);
    options.move_costs = (double[]){1, 1, 1, INFINITY, 1}, options.previous = previous;
    expect(BMATCH_BAD_MOVE_COST, 3);
    options.sizes = sizes, options.method = BMATCH_SUBMODULAR;
    expect(BMATCH_BAD_ARGUMENT, -1);
}

static void bad_locality(void) {
    static const double places[] = {0, 0, 1, 1, 2, 2, 3, NAN, 4, 4};
    options.coordinates = places, options.n_dimensions = 2;
    expect(BMATCH_BAD_COORDINATE, 3);
    options.coordinates = places, options.n_dimensions = 4;
    expect(BMATCH_BAD_ARGUMENT, -1);
    options.coordinates = places, options.n_dimensions = 1, options.contiguous = 1;
    expect(BMATCH_BAD_ARGUMENT, -1);
    options.topology = (int32_t[]){-1, -2}, options.n_levels = 2;
    expect(BMATCH_BAD_TOPOLOGY, 0);
    options.topology = (int32_t[]){2, 2}, options.n_levels = 2;
    expect(BMATCH_BAD_TOPOLOGY, 1);
    options.topology = (int32_t[]){2};
    expect(BMATCH_BAD_ARGUMENT, -1);

    bmatch_options needy = options;
    needy.needs_starts = (int64_t[]){0, 1, 1, 3, 3, 3}, needy.needs = (int32_t[]){0, 1, 0};
    needy.block_sizes = sizes, needy.n_blocks = 2;
    options = needy, options.needs_starts = (int64_t[]){0, 9, 1, 3, 3, 3};
    expect(BMATCH_BAD_NEED, 1);
    options = needy, options.needs = (int32_t[]){2, 1, 0};
    expect(BMATCH_BAD_NEED, 0);
    options = needy, options.needs = (int32_t[]){0, 1, 1};
    expect(BMATCH_BAD_NEED, 2);
    options = needy, options.needs = NULL;
    expect(BMATCH_BAD_ARGUMENT, -1);
    options = needy, options.block = previous;
    expect(BMATCH_BAD_ARGUMENT, -1);
    options = needy, options.block_owner = (int32_t[]){BMATCH_NONE, 2};
    expect(BMATCH_BAD_BLOCK_OWNER, 1);
    options.block_owner = previous;
    expect(BMATCH_BAD_ARGUMENT, -1);
}

static void bad_columns_and_minima(void) {
    options.n_phases = -1;
    expect(BMATCH_BAD_ARGUMENT, -1);
    options.n_phases = 2;
    assert(bmatch_assign(2, (double[]){1, 1, 1, -1}, 2, &options, owner, NULL, &result) ==
           BMATCH_BAD_COST);
    assert(result.detail == 3);
    options.n_phases = 0, options.n_resources = 2, options.capacity = (double[]){1, 1, 1, NAN};
    expect(BMATCH_BAD_CAPACITY, 3);
    options.rank_min_tasks = (int64_t[]){0, -1};
    expect(BMATCH_BAD_MIN_TASKS, 1);
    options.min_tasks = 1, options.method = BMATCH_SUBMODULAR;
    expect(BMATCH_BAD_ARGUMENT, -1);
    options.min_tasks = INT64_MAX;
    expect(BMATCH_INFEASIBLE, -1);
    assert(result.limit == BMATCH_LIMIT_MIN_TASKS);
}

static void outputs_without_limits(void) {
    double memory[] = {7, 7}, fetched[] = {7, 7}, by_level[] = {7, 7};
    options.memory = memory, options.fetched = fetched, options.traffic_by_level = by_level;
    expect(BMATCH_OK, -1);
    assert(memory[1] == 0 && fetched[1] == 0 && by_level[0] == 0 && by_level[1] == 7);
}

static void phases_stopped_at_any_point(void) {
    static const double rows[] = {3, 1, 1, 3, 2, 2, 1, 5, 4, 1};
    int status = BMATCH_INTERRUPTED;
    for (int allowed = 0; status == BMATCH_INTERRUPTED; allowed++) {
        int calls_left = allowed;
        bmatch_options all = options;
        all.n_phases = all.n_resources = all.n_blocks = all.min_tasks = 2;
        all.sizes = all.block_sizes = rows, all.block = previous;
        all.capacity = (double[]){14, 9, 14, 9};
        all.should_stop = stop_after, all.context = &calls_left;
        status = bmatch_assign(5, rows, 2, &all, owner, NULL, NULL);
        assert((status == BMATCH_INTERRUPTED) == (calls_left < 0));
    }
    assert(status == BMATCH_OK);
}

static void schedules(void) {
    bmatch_schedule schedule;
    assert(bmatch_plan_schedule(5, costs, 2, 0.5, NULL, &schedule, NULL) == BMATCH_OK);
    assert(schedule.n_bundles == 3 && schedule.owner[4] == BMATCH_DRAWN && schedule.makespan == 7);
    assert(schedule.starts[2] == 2 && schedule.starts[5] == 5 && schedule.bound == 6);
    bmatch_free_schedule(&schedule);
    assert(bmatch_plan_schedule(5, costs, 2, NAN, NULL, &schedule, NULL) == BMATCH_BAD_ARGUMENT);
    options.min_tasks = 1;
    assert(bmatch_plan_schedule(5, costs, 2, 0, &options, &schedule, NULL) == BMATCH_BAD_ARGUMENT);
    options.min_tasks = 0, options.sizes = sizes;
    assert(bmatch_plan_schedule(5, costs, 2, 0, &options, &schedule, NULL) == BMATCH_BAD_ARGUMENT);
}

int main(void) {
    double memory[2];
    options = bmatch_default_options();
    options.sizes = sizes, options.capacity = (double[]){7, 7}, options.memory = memory;
    expect(BMATCH_OK, -1);
    assert(result.makespan == 7 && result.bound == 7 && memory[0] + memory[1] == 11);
    options.sizes = sizes, options.capacity = (double[]){5, 5};
    expect(BMATCH_INFEASIBLE, -1);
    assert(result.limit == BMATCH_LIMIT_CAPACITY && result.shortfall == 1);
    assert(strstr(result.explanation, "11 of memory in all"));
    bad_entries();
    bad_locality();
    bad_columns_and_minima();
    outputs_without_limits();

    /* Stopped at any point, it frees what it has and leaves the answer alone. */
    int status = BMATCH_INTERRUPTED;
    for (int allowed = 0; status == BMATCH_INTERRUPTED; allowed++) {
        int calls_left = allowed;
        bmatch_options all = options;
        all.sizes = all.block_sizes = all.bytes = all.move_costs = sizes;
        all.capacity = (double[]){14, 14}, all.block = all.previous = all.sources = previous;
        all.targets = (int32_t[]){2, 3, 4, 0}, all.n_blocks = 2, all.n_messages = 4;
        all.max_moved = 4.5, all.should_stop = stop_after, all.context = &calls_left;
        owner[0] = 7;
        status = bmatch_assign(5, costs, 2, &all, owner, NULL, NULL);
        assert((status == BMATCH_INTERRUPTED) == (calls_left < 0));
        assert((owner[0] == 7) == (status != BMATCH_OK));
    }
    assert(status == BMATCH_OK);
    phases_stopped_at_any_point();
    schedules();
    return 0;
}
