"""The C rebalancer, with its collective operations on an mpi4py communicator."""

from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport int32_t, int64_t, uintptr_t

import numpy as np

from ._limits import LimitError


cdef extern from "mpi/transport.h" nogil:
    enum:
        BMATCH_NO_MEMORY
        BMATCH_INFEASIBLE
        BMATCH_NOT_FOUND
    ctypedef struct bmatch_rebalancer
    ctypedef struct bmatch_tasks:
        int64_t n
        const int64_t* ids
        const double* costs
        const double* sizes
        const double* coordinates
        int32_t n_dimensions
        int32_t regroup
        int64_t n_messages
        const int64_t* sources
        const int64_t* targets
        const double* bytes
    ctypedef struct bmatch_plan:
        double makespan
        double mean_load
        double bound
        double imbalance
        double previous_imbalance
        int64_t moves
        double moved
        double off_rank_traffic
        double shortfall
        char* explanation
    ctypedef struct bm_buffer:
        int64_t* words
        int* counts
        int* offsets
    ctypedef struct bm_transport:
        int rank
        int size
        int node
        void* context
        int (*sum)(void*, double*, int) noexcept nogil
        int (*gather)(void*, void*, int) noexcept nogil
        int (*transpose)(void*, int*, int*) noexcept nogil
        int (*exchange)(void*, const bm_buffer*, const bm_buffer*) noexcept nogil
        void (*close)(void*) noexcept nogil
    int bm_open_rebalancer(bm_transport, double, double, double, bmatch_rebalancer**, bmatch_plan*)
    int bmatch_rebalance(bmatch_rebalancer*, const bmatch_tasks*, int32_t*, bmatch_plan*)
    int bmatch_locate(bmatch_rebalancer*, const bmatch_tasks*, const int32_t*, int64_t,
                      const int64_t*, int32_t*, bmatch_plan*)
    void bmatch_free_rebalancer(bmatch_rebalancer*)


cdef void* address(array) except? NULL:
    return NULL if array is None else <void*><uintptr_t>array.ctypes.data


cdef object view(void* start, int64_t n_bytes):
    return PyMemoryView_FromMemory(<char*>start, n_bytes, PyBUF_WRITE)


cdef int sum_values(void* context, double* values, int count) noexcept with gil:
    cdef Kernel kernel = <Kernel>context
    try:
        kernel.comm.Allreduce(kernel.MPI.IN_PLACE, view(values, 8 * count).cast("d"))
    except BaseException as error:
        kernel.error = error
    return kernel.error is not None


cdef int gather_bytes(void* context, void* everyones, int each) noexcept with gil:
    cdef Kernel kernel = <Kernel>context
    try:
        kernel.comm.Allgather(kernel.MPI.IN_PLACE, view(everyones, <int64_t>each * kernel.size))
    except BaseException as error:
        kernel.error = error
    return kernel.error is not None


cdef int transpose_counts(void* context, int* sent, int* received) noexcept with gil:
    cdef Kernel kernel = <Kernel>context
    try:
        kernel.comm.Alltoall(kernel.by_rank(sent), kernel.by_rank(received))
    except BaseException as error:
        kernel.error = error
    return kernel.error is not None


cdef int exchange_words(
    void* context, const bm_buffer* sent, const bm_buffer* received
) noexcept with gil:
    cdef Kernel kernel = <Kernel>context
    try:
        kernel.comm.Alltoallv(kernel.message(sent), kernel.message(received))
    except BaseException as error:
        kernel.error = error
    return kernel.error is not None


cdef class Kernel:
    """Arrays are contiguous and of the C types. With `ids` None, a call fails on every rank."""

    cdef bmatch_rebalancer* rebalancer
    cdef object comm, MPI
    cdef object error  # that a collective operation has raised in the present call
    cdef int size

    def __init__(self, comm, int node, double tolerance, double speed, double capacity):
        from mpi4py import MPI

        self.comm, self.MPI, self.size = comm, MPI, comm.size
        cdef bmatch_plan report
        cdef bm_transport transport = bm_transport(
            comm.rank, comm.size, node, <void*>self,
            sum_values, gather_bytes, transpose_counts, exchange_words, NULL,
        )
        self.check(
            bm_open_rebalancer(transport, tolerance, speed, capacity, &self.rebalancer, &report),
            &report,
        )

    def __dealloc__(self):
        bmatch_free_rebalancer(self.rebalancer)

    cdef object by_rank(self, int* numbers):
        return view(numbers, self.size * sizeof(int)).cast("i")

    cdef list message(self, const bm_buffer* buffer):
        cdef int64_t n_words = <int64_t>buffer.offsets[self.size - 1] + buffer.counts[self.size - 1]
        layout = self.by_rank(buffer.counts).tolist(), self.by_rank(buffer.offsets).tolist()
        return [view(buffer.words, 8 * n_words), layout, self.MPI.INT64_T]

    cdef check(self, int status, const bmatch_plan* plan):
        error, self.error = self.error, None
        if error is not None:
            raise error
        if status == BMATCH_NO_MEMORY:
            raise MemoryError("a rank has not enough memory")
        if status == BMATCH_INFEASIBLE or status == BMATCH_NOT_FOUND:
            message = f"{plan.explanation.decode()}; raise the capacity, or add ranks"
            raise LimitError(message, "capacity", plan.shortfall, status == BMATCH_INFEASIBLE)
        if status:
            raise ValueError(plan.explanation.decode())

    def rebalance(self, regroup, ids, costs=None, sizes=None, coordinates=None, traffic=None):
        """The destinations, and the C plan as a dict."""
        sources, targets, amounts = traffic or (None, None, None)
        cdef bmatch_tasks tasks = bmatch_tasks(
            -1 if ids is None else len(ids),
            <int64_t*>address(ids), <double*>address(costs), <double*>address(sizes),
            <double*>address(coordinates), 0 if coordinates is None else coordinates.shape[1],
            regroup, 0 if amounts is None else len(amounts),
            <int64_t*>address(sources), <int64_t*>address(targets), <double*>address(amounts),
        )
        cdef bmatch_plan plan
        cdef int status
        destination = np.empty(max(tasks.n, 0), np.int32)
        cdef int32_t* ranks = <int32_t*>address(destination)
        with nogil:
            status = bmatch_rebalance(self.rebalancer, &tasks, ranks, &plan)
        self.check(status, &plan)
        return destination, plan

    def locate(self, ids, destination, wanted):
        """The destinations of the ids in `wanted`."""
        cdef bmatch_tasks tasks = bmatch_tasks(
            len(ids), <int64_t*>address(ids), NULL, NULL, NULL, 0, 0, 0, NULL, NULL, NULL
        )
        cdef bmatch_plan report
        found = np.empty(wanted.shape, np.int32)
        self.check(
            bmatch_locate(self.rebalancer, &tasks, <int32_t*>address(destination), wanted.size,
                          <int64_t*>address(wanted), <int32_t*>address(found), &report),
            &report,
        )
        return found
