"""The C library, called with Ctrl-C and progress reports."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uintptr_t
from libc.string cimport memcpy

import numpy as np

from ..core._runtime._watch cimport Watch

from ._limits import LimitError
from ._phases import Phases


cdef extern from "bmatch.h" nogil:
    enum:
        BMATCH_OK
        BMATCH_OVERFLOW
        BMATCH_NO_MEMORY
        BMATCH_INFEASIBLE
        BMATCH_NOT_FOUND
        BMATCH_SUBMODULAR
        BMATCH_UNLIMITED
        BMATCH_EVEN

    ctypedef struct bmatch_options:
        int64_t max_tasks
        const int64_t* rank_caps
        const double* speeds
        const double* initial_loads
        const int32_t* previous
        int64_t max_moves
        double tolerance
        int (*should_stop)(void*) noexcept nogil
        void* context
        int32_t method
        const double* sizes
        const double* capacity
        const int32_t* block
        const double* block_sizes
        int64_t n_blocks
        const uint8_t* pinned
        const int32_t* apart
        const int32_t* sources
        const int32_t* targets
        const double* bytes
        int64_t n_messages
        const double* move_costs
        double max_moved
        double* memory
        const double* coordinates
        int32_t n_dimensions
        int32_t contiguous
        const int32_t* topology
        int32_t n_levels
        int32_t n_phases
        int32_t concurrent
        int32_t n_resources
        const int64_t* rank_min_tasks
        const int64_t* needs_starts
        const int32_t* needs
        const int32_t* block_owner
        double* fetched
        double* traffic_by_level

    ctypedef struct bmatch_result:
        double makespan
        double bound
        double mean_load
        int64_t moves
        int64_t oversized_task
        double off_rank_traffic
        double moved
        double shortfall
        int32_t limit
        char explanation[252]

    ctypedef struct bmatch_schedule:
        int64_t n_bundles
        int32_t* owner
        int32_t* tasks
        int64_t* starts
        double makespan
        double bound

    bmatch_options bmatch_default_options()
    int bmatch_assign(int64_t, const double*, int32_t, const bmatch_options*, int32_t*, double*,
                      bmatch_result*)
    int bmatch_lower_bound(int64_t, const double*, int32_t, const bmatch_options*, int64_t*,
                           bmatch_result*)
    int bmatch_plan_schedule(int64_t, const double*, int32_t, double, const bmatch_options*,
                             bmatch_schedule*, bmatch_result*)
    void bmatch_free_schedule(bmatch_schedule*)
    const char* bmatch_status_message(int)

# By enum bmatch_limit: the argument, and what to do about it.
LIMITS = (
    None,
    ("max_tasks", "raise max_tasks, or add ranks"),
    ("capacity", "raise the capacity, or add ranks"),
    ("apart", "split the group, or add ranks"),
    ("max_moves", "raise max_moves, or the limit that forces the moves"),
    ("min_tasks", "lower min_tasks, or use fewer ranks"),
    ("contiguous", "reorder the tasks, or loosen the other limits"),
)


cdef int should_stop(void* watch) noexcept nogil:
    return (<Watch>watch).stopped()


cdef void* address(array) except? NULL:
    # Of a contiguous array; NumPy gives one even to an empty array, so only None is null.
    return NULL if array is None else <void*><uintptr_t>array.ctypes.data


cdef void set_limits(bmatch_options* options, limits) except *:
    options.sizes = <double*>address(limits.sizes)
    options.capacity = <double*>address(limits.capacity)
    options.block = <int32_t*>address(limits.block)
    options.block_sizes = <double*>address(limits.block_sizes)
    options.n_blocks = 0 if limits.block_sizes is None else len(limits.block_sizes)
    options.pinned = <uint8_t*>address(limits.pinned)
    options.apart = <int32_t*>address(limits.apart)
    options.sources = <int32_t*>address(limits.sources)
    options.targets = <int32_t*>address(limits.targets)
    options.bytes = <double*>address(limits.bytes)
    options.n_messages = 0 if limits.bytes is None else len(limits.bytes)
    options.move_costs = <double*>address(limits.move_costs)
    options.coordinates = <double*>address(limits.coordinates)
    options.n_dimensions = 0 if limits.coordinates is None else limits.coordinates.shape[1]
    options.contiguous = bool(limits.contiguous)
    options.topology = <int32_t*>address(limits.topology)
    options.n_levels = 0 if limits.topology is None else len(limits.topology)
    if limits.sizes is not None and limits.sizes.ndim == 2:
        options.n_resources = limits.sizes.shape[1]
    options.rank_min_tasks = <int64_t*>address(limits.min_tasks)
    options.needs_starts = <int64_t*>address(limits.needs_starts)
    options.needs = <int32_t*>address(limits.needs)
    options.block_owner = <int32_t*>address(limits.block_owner)


cdef bmatch_options options_of(request, Watch watch) except *:
    # The options point into the request's arrays, which must outlive them.
    cdef bmatch_options options = bmatch_default_options()
    if request.max_tasks is None:
        options.max_tasks = BMATCH_UNLIMITED
    elif not isinstance(request.max_tasks, str):
        options.rank_caps = <int64_t*>address(request.max_tasks)
    elif request.max_tasks == "even":
        options.max_tasks = BMATCH_EVEN
    options.speeds = <double*>address(request.speeds)
    options.initial_loads = <double*>address(request.initial_loads)
    options.previous = <int32_t*>address(request.previous)
    if isinstance(request.max_moves, int):
        options.max_moves = request.max_moves
    elif request.max_moves is not None:
        options.max_moved, options.max_moves = request.max_moves, 0
    if request.tolerance is not None:
        options.tolerance = request.tolerance
    if request.method == "submodular":
        options.method = BMATCH_SUBMODULAR
    if request.limits is not None:
        set_limits(&options, request.limits)
    options.should_stop = should_stop
    options.context = <void*>watch
    return options


cdef check(int status, const bmatch_result* result):
    if status == BMATCH_OK:
        return
    message = bmatch_status_message(status).decode()
    if result.limit:
        limit, remedy = LIMITS[result.limit]
        joint = {BMATCH_INFEASIBLE: ", which is proven: ", BMATCH_NOT_FOUND: ": "}.get(status)
        lead = message + joint if joint else ""
        message = f"{lead}{(<bytes>result.explanation).decode()}; {remedy}"
        raise LimitError(message, limit, result.shortfall, status != BMATCH_NOT_FOUND)
    if status == BMATCH_OVERFLOW:
        raise ValueError(f"{message}; scale the costs or sizes down")
    raise (MemoryError if status == BMATCH_NO_MEMORY else ValueError)(message)


cdef tuple shape_by_rank(n_ranks, n_columns):
    return (n_ranks, n_columns)[: 2 if n_columns else 1]


def assign(costs, request, progress):
    """The arrays that the library fills and the C result, as two dicts."""
    cdef Watch watch = Watch(progress, "assigning tasks")
    cdef bmatch_options options = options_of(request, watch)
    cdef bmatch_result result
    cdef int32_t n_ranks = request.n_ranks
    cdef int64_t n_tasks = len(costs)
    cdef int status
    if isinstance(costs, Phases):
        options.n_phases, options.concurrent = costs.matrix.shape[1], costs.concurrent
        costs = costs.matrix
    cdef const double[::1] work = costs.reshape(-1)
    arrays = {
        "owner": np.empty(n_tasks, dtype=np.int32),
        "loads": np.empty(shape_by_rank(n_ranks, options.n_phases)),
        "memory": np.empty(shape_by_rank(n_ranks, options.n_resources)),
        "fetched": np.empty(n_ranks),
        "traffic_by_level": np.empty(max(options.n_levels, 1)),
    }
    cdef int32_t* owner = <int32_t*>address(arrays["owner"])
    cdef double* loads = <double*>address(arrays["loads"])
    options.memory = <double*>address(arrays["memory"])
    options.fetched = <double*>address(arrays["fetched"])
    options.traffic_by_level = <double*>address(arrays["traffic_by_level"])
    with nogil:
        status = bmatch_assign(
            n_tasks, &work[0] if n_tasks else NULL, n_ranks, &options, owner, loads, &result
        )
    watch.finish()
    check(status, &result)
    return arrays, result


def lower_bound(const double[::1] costs, request):
    """Each rank's cap, and the C result as a dict."""
    cdef Watch watch = Watch()
    cdef bmatch_options options = options_of(request, watch)
    cdef bmatch_result result
    cdef int32_t n_ranks = request.n_ranks
    cdef int64_t n_tasks = costs.shape[0]
    cdef int status
    caps = np.empty(n_ranks, dtype=np.int64)
    cdef int64_t* most = <int64_t*>address(caps)
    with nogil:
        status = bmatch_lower_bound(
            n_tasks, &costs[0] if n_tasks else NULL, n_ranks, &options, most, &result
        )
    watch.finish()
    check(status, &result)
    return caps, result


cdef copied(const void* data, int64_t count, dtype):
    array = np.empty(count, dtype)
    memcpy(address(array), data, array.nbytes)
    return array


def plan_schedule(const double[::1] costs, request, double dynamic, progress):
    """The fields of a C schedule: owner, tasks, starts, makespan and bound."""
    cdef Watch watch = Watch(progress, "planning a schedule")
    cdef bmatch_options options = options_of(request, watch)
    cdef bmatch_result result
    cdef bmatch_schedule schedule
    cdef int32_t n_ranks = request.n_ranks
    cdef int64_t n_tasks = costs.shape[0]
    cdef int status
    with nogil:
        status = bmatch_plan_schedule(
            n_tasks, &costs[0] if n_tasks else NULL, n_ranks, dynamic, &options, &schedule, &result
        )
    try:
        watch.finish()
        check(status, &result)
        return (
            copied(schedule.owner, n_tasks, np.int32),
            copied(schedule.tasks, n_tasks, np.int32),
            copied(schedule.starts, n_ranks + schedule.n_bundles + 1, np.int64),
            schedule.makespan,
            schedule.bound,
        )
    finally:
        bmatch_free_schedule(&schedule)
