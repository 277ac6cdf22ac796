/* Exits with 0 if the C interface answers every call below as bmatch.h says. */
#include <assert.h>
#include <math.h>
#include <stddef.h>

#include <bmatch.h>

static double costs[] = {3, 3, 2, 2, 2}, loads[2];
static int32_t owner[5];
static bmatch_options options;
static bmatch_result result;

static void expect(int status, int64_t detail) {
    owner[0] = 7;
    assert(bmatch_assign(5, costs, 2, &options, owner, loads, &result) == status);
    assert(result.detail == detail);
    assert((owner[0] == 7) == (status != BMATCH_OK));
    options = bmatch_default_options();
}

static int stop_after(void *calls_left) { return --*(int *)calls_left < 0; }

int main(void) {
    options = bmatch_default_options();
    expect(BMATCH_OK, -1);
    assert(loads[0] == 6 && loads[1] == 6 && result.bound == 6 && result.oversized_task == -1);
    options.method = BMATCH_SUBMODULAR;
    expect(BMATCH_OK, -1);
    assert(result.makespan == 7);

    /* Rebalancing in place: one swap mends the greedy's answer. */
    options.previous = owner;
    assert(bmatch_assign(5, costs, 2, &options, owner, NULL, &result) == BMATCH_OK);
    assert(result.makespan == 6 && result.moves == 2);
    options = bmatch_default_options();

    const double bad_costs[] = {-1, NAN, INFINITY};
    for (int i = 0; i < 3; i++) {
        costs[3] = bad_costs[i];
        expect(BMATCH_BAD_COST, 3);
    }
    costs[3] = 2;
    options.speeds = (double[]){1, 0};
    expect(BMATCH_BAD_SPEED, 1);
    options.speeds = (double[]){1, 1e-308};
    expect(BMATCH_OVERFLOW, -1);
    options.initial_loads = (double[]){NAN, 0};
    expect(BMATCH_BAD_INITIAL_LOAD, 0);
    options.rank_caps = (int64_t[]){9, -1};
    expect(BMATCH_BAD_CAP, 1);
    options.max_tasks = 2;
    expect(BMATCH_CAPS_TOO_SMALL, 4);
    options.previous = (int32_t[]){0, 0, 2, 0, 0};
    expect(BMATCH_BAD_PREVIOUS, 2);
    options.previous = (int32_t[]){0, 0, 0, 0, 0};
    options.max_moves = 1;
    expect(BMATCH_TOO_FEW_MOVES, 2);
    options.max_moves = 1;
    expect(BMATCH_BAD_ARGUMENT, -1);

    int status = BMATCH_INTERRUPTED, allowed = 0;
    for (; status == BMATCH_INTERRUPTED; allowed++) {
        int calls_left = allowed;
        options.should_stop = stop_after;
        options.context = &calls_left;
        status = bmatch_assign(5, costs, 2, &options, owner, NULL, NULL);
        assert((status == BMATCH_INTERRUPTED) == (calls_left < 0));
    }
    assert(status == BMATCH_OK && allowed > 3);

    assert(bmatch_assign(5, costs, 0, NULL, owner, NULL, NULL) == BMATCH_BAD_ARGUMENT);
    assert(bmatch_assign(5, NULL, 2, NULL, owner, NULL, NULL) == BMATCH_BAD_ARGUMENT);
    assert(bmatch_assign(5, costs, 2, NULL, NULL, NULL, NULL) == BMATCH_BAD_ARGUMENT);
    assert(bmatch_assign(0, NULL, 2, NULL, NULL, NULL, NULL) == BMATCH_OK);
    return 0;
}
