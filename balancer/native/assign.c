/* The public functions that assign and bound. A problem with limits or traffic goes to
 * constraints/, and any other to makespan/. */
#include "constraints/model.h"
#include "contiguous/contiguous.h"
#include "locality/locality.h"
#include "makespan/problem.h"

bmatch_options bmatch_default_options(void) {
    return (bmatch_options){
        .max_tasks = BMATCH_AUTO_CAP,
        .max_moves = BMATCH_UNLIMITED,
        .tolerance = -1,
        .method = BMATCH_AUTO,
    };
}

const char *bmatch_status_message(int status) {
    switch (status) {
    case BMATCH_OK: return "success";
    case BMATCH_BAD_ARGUMENT:
        return "a size is out of range, an array is null, or the options do not go together";
    case BMATCH_BAD_COST: return "a cost is negative, NaN or infinite";
    case BMATCH_BAD_SPEED: return "a speed is zero, negative, NaN or infinite";
    case BMATCH_BAD_INITIAL_LOAD: return "an initial load is negative, NaN or infinite";
    case BMATCH_BAD_CAP: return "a cap is negative";
    case BMATCH_BAD_PREVIOUS: return "an entry of previous is neither a rank nor -1";
    case BMATCH_CAPS_TOO_SMALL: return "the caps add up to fewer than the tasks";
    case BMATCH_TOO_FEW_MOVES: return "meeting the caps takes more moves than max_moves";
    case BMATCH_OVERFLOW: return "the loads are too large for double precision";
    case BMATCH_NO_MEMORY: return "there is not enough memory";
    case BMATCH_INTERRUPTED: return "should_stop ended the call";
    case BMATCH_BAD_SIZE: return "a size is negative, NaN or infinite";
    case BMATCH_BAD_CAPACITY: return "a capacity is negative or NaN";
    case BMATCH_BAD_BLOCK: return "an entry of block is neither a block nor -1";
    case BMATCH_BAD_BLOCK_SIZE: return "a block's size is negative, NaN or infinite";
    case BMATCH_BAD_PIN: return "a pinned task has no previous rank";
    case BMATCH_BAD_GROUP: return "an entry of apart is below -1";
    case BMATCH_BAD_MESSAGE:
        return "an end of a message is no task, or its bytes are negative, NaN or infinite";
    case BMATCH_BAD_MOVE_COST: return "a move cost is negative, NaN or infinite";
    case BMATCH_INFEASIBLE: return "no assignment meets the limits";
    case BMATCH_NOT_FOUND: return "no assignment within the limits was found, but one may exist";
    case BMATCH_MPI_ERROR: return "a call to MPI failed";
    case BMATCH_BAD_COORDINATE: return "a coordinate is NaN or infinite";
    case BMATCH_BAD_TOPOLOGY:
        return "a level of the topology is below 1, or the levels do not multiply to the ranks";
    case BMATCH_BAD_NEED:
        return "a task's offsets in needs_starts fall, or it needs an unknown block or one twice";
    case BMATCH_BAD_BLOCK_OWNER: return "an entry of block_owner is neither a rank nor -1";
    case BMATCH_BAD_MIN_TASKS: return "a minimum of tasks is negative";
    case BMATCH_REPEATED_ID: return "two tasks have the same id";
    case BMATCH_UNKNOWN_ID: return "no rank holds a task with an id that was named";
    default: return "unknown status";
    }
}

/* The checks in makespan/ give only a count, in `detail`. Adds the limit and the explanation. */
static int explain_shortfall(int status, int64_t n_tasks, const bmatch_options *options,
                             bmatch_result *result) {
    double count = (double)result->detail, n = (double)n_tasks, most = (double)options->max_moves;
    if (status == BMATCH_CAPS_TOO_SMALL)
        bm_set_shortfall(result, BMATCH_LIMIT_TASKS, n - count,
                         "max_tasks leaves room for %.0f of the %.0f tasks", count, n);
    if (status == BMATCH_TOO_FEW_MOVES)
        bm_set_shortfall(
            result, BMATCH_LIMIT_MOVES, count - most,
            "bringing the previous assignment under the cap on tasks takes %.0f moves, "
            "but max_moves is %.0f",
            count, most);
    return status;
}

/* For tasks that have only a cost. */
static void clear_outputs(const bmatch_options *options, int32_t n_ranks) {
    for (int32_t r = 0; options->memory && r < n_ranks; r++) options->memory[r] = 0;
    for (int32_t r = 0; options->fetched && r < n_ranks; r++) options->fetched[r] = 0;
    if (options->traffic_by_level) options->traffic_by_level[0] = 0;
}

static int assign_by_model(int64_t n_tasks, const double *costs, int32_t n_ranks,
                           const bmatch_options *options, int32_t *owner, double *loads,
                           bmatch_result *result) {
    bm_model model;
    bm_model_open(&model, n_tasks, costs, n_ranks, options, result);
    if (!model.status && n_tasks > 0 && !owner) model.status = BMATCH_BAD_ARGUMENT;
    int32_t *answer = bm_model_allocate(&model, n_tasks, sizeof(int32_t));
    if (answer && options->contiguous) bm_solve_contiguous(&model, answer);
    else if (answer && bm_wants_locality(options)) bm_solve_locality(&model, answer);
    else if (answer) bm_minimize_makespan(&model, NULL, answer);
    bm_write_result(&model, answer, owner, loads);
    free(answer);
    return bm_model_close(&model);
}

int bmatch_assign(int64_t n_tasks, const double *costs, int32_t n_ranks,
                  const bmatch_options *options, int32_t *owner, double *loads,
                  bmatch_result *result) {
    bmatch_options defaults = bmatch_default_options();
    bmatch_result ignored;
    if (!options) options = &defaults;
    if (!result) result = &ignored;
    /* makespan/ can usually meet a minimum of tasks. If not, the model goes on. */
    int status = BMATCH_NOT_FOUND;
    if (!bm_has_limits(options) || (!bm_lifts_auto_cap(options) && options->method == BMATCH_AUTO))
        status = bm_solve_makespan(n_tasks, costs, n_ranks, options, true, owner, loads, result);
    if (status == BMATCH_OK) clear_outputs(options, n_ranks);
    if (status == BMATCH_NOT_FOUND)
        status = assign_by_model(n_tasks, costs, n_ranks, options, owner, loads, result);
    return explain_shortfall(status, n_tasks, options, result);
}

int bmatch_lower_bound(int64_t n_tasks, const double *costs, int32_t n_ranks,
                       const bmatch_options *options, int64_t *caps, bmatch_result *result) {
    bmatch_options defaults = bmatch_default_options();
    if (!options) options = &defaults;
    if (!result) return BMATCH_BAD_ARGUMENT;
    int status;
    if (bm_has_limits(options)) {
        bm_model model;
        bm_model_open(&model, n_tasks, costs, n_ranks, options, result);
        for (int32_t r = 0; !model.status && caps && r < n_ranks; r++)
            caps[r] = model.pins.ranks[r].cap;
        status = bm_model_close(&model);
    } else {
        status = bm_bound_makespan(n_tasks, costs, n_ranks, options, caps, result);
    }
    return explain_shortfall(status, n_tasks, options, result);
}
