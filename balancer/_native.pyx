"""The C library, called with Ctrl-C and progress reports."""

from libc.stdint cimport int32_t, int64_t

import numpy as np

from ..core._watch cimport Watch


cdef extern from "bmatch.h" nogil:
    enum:
        BMATCH_OK
        BMATCH_CAPS_TOO_SMALL
        BMATCH_TOO_FEW_MOVES
        BMATCH_OVERFLOW
        BMATCH_NO_MEMORY
        BMATCH_SUBMODULAR
        BMATCH_UNLIMITED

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

    ctypedef struct bmatch_result:
        double makespan
        double bound
        double mean_load
        int64_t moves
        int64_t oversized_task
        int64_t detail

    bmatch_options bmatch_default_options()
    int bmatch_assign(int64_t, const double*, int32_t, const bmatch_options*, int32_t*, double*,
                      bmatch_result*)
    int bmatch_lower_bound(int64_t, const double*, int32_t, const bmatch_options*, int64_t*,
                           bmatch_result*)
    const char* bmatch_status_message(int)


cdef int should_stop(void* watch) noexcept nogil:
    return (<Watch>watch).stopped()


cdef const double* first(const double[::1] costs) noexcept nogil:
    return &costs[0] if costs.shape[0] else NULL


cdef bmatch_options options_of(request, Watch watch) except *:
    # The options point into the request's arrays, which must outlive them.
    cdef const int64_t[::1] caps
    cdef const double[::1] per_rank
    cdef const int32_t[::1] previous
    cdef bmatch_options options = bmatch_default_options()
    if request.max_tasks is None:
        options.max_tasks = BMATCH_UNLIMITED
    elif not isinstance(request.max_tasks, str):
        caps = request.max_tasks
        options.rank_caps = &caps[0]
    per_rank = request.speeds
    options.speeds = &per_rank[0]
    per_rank = request.initial_loads
    options.initial_loads = &per_rank[0]
    if request.previous is not None and len(request.previous):
        previous = request.previous
        options.previous = &previous[0]
        if request.max_moves is not None:
            options.max_moves = request.max_moves
    if request.tolerance is not None:
        options.tolerance = request.tolerance
    if request.method == "submodular":
        options.method = BMATCH_SUBMODULAR
    options.should_stop = should_stop
    options.context = <void*>watch
    return options


cdef check(int status, int64_t detail, int64_t n_tasks, request):
    if status == BMATCH_CAPS_TOO_SMALL:
        raise ValueError(
            f"max_tasks leaves room for {detail} of the {n_tasks} tasks; "
            "raise it, or add ranks"
        )
    if status == BMATCH_TOO_FEW_MOVES:
        raise ValueError(
            f"bringing the previous assignment under the cap on tasks takes {detail} moves, "
            f"but max_moves is {request.max_moves}; raise max_moves or max_tasks"
        )
    if status == BMATCH_OVERFLOW:
        raise ValueError("the loads are too large for double precision; scale the costs down")
    if status != BMATCH_OK:
        error = MemoryError if status == BMATCH_NO_MEMORY else ValueError
        raise error(bmatch_status_message(status).decode())


def assign(const double[::1] costs, request, progress):
    """The owners, the loads and the C result as a dict."""
    cdef Watch watch = Watch(progress, "assigning tasks")
    cdef bmatch_options options = options_of(request, watch)
    cdef bmatch_result result
    cdef int32_t n_ranks = request.n_ranks
    cdef int64_t n_tasks = costs.shape[0]
    cdef int status
    owner, loads = np.empty(n_tasks, dtype=np.int32), np.empty(n_ranks)
    cdef int32_t[::1] owner_view = owner
    cdef double[::1] loads_view = loads
    with nogil:
        status = bmatch_assign(
            n_tasks, first(costs), n_ranks, &options, &owner_view[0] if n_tasks else NULL,
            &loads_view[0], &result,
        )
    watch.finish()
    check(status, result.detail, n_tasks, request)
    return owner, loads, result


def lower_bound(const double[::1] costs, request):
    """Each rank's cap, and the C result as a dict."""
    cdef Watch watch = Watch()
    cdef bmatch_options options = options_of(request, watch)
    cdef bmatch_result result
    cdef int32_t n_ranks = request.n_ranks
    cdef int64_t n_tasks = costs.shape[0]
    cdef int status
    caps = np.empty(n_ranks, dtype=np.int64)
    cdef int64_t[::1] caps_view = caps
    with nogil:
        status = bmatch_lower_bound(
            n_tasks, first(costs), n_ranks, &options, &caps_view[0], &result
        )
    watch.finish()
    check(status, result.detail, n_tasks, request)
    return caps, result
