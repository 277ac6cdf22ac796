# Wide numbers, and a queue of events that are due at such times. Those that are due at once pass
# the heap by, first in and first out, so that a search over tight edges goes breadth first.

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free, realloc


cdef extern from "_wide.h" nogil:
    ctypedef long long wide "bm_wide"
    const wide NEVER "BM_WIDE_MAX"
    wide to_wide "bm_to_wide"(double x)


cdef struct Event:
    wide time
    int32_t first
    int32_t second


cdef struct Events:
    Event* at
    int64_t size
    int64_t room


cdef struct Queue:
    wide now
    Events heap
    Events due
    int64_t served  # of those that are due


cdef inline wide* wides(uint64_t[:, ::1] halves) noexcept:
    """An array of shape (n, 2) as n wide numbers."""
    return <wide*>&halves[0, 0] if halves.shape[0] else NULL


cdef inline int append(Events* events, Event event) except -1 nogil:
    cdef Event* moved
    if events.size == events.room:
        moved = <Event*>realloc(events.at, (2 * events.room + 1024) * sizeof(Event))
        if moved == NULL:
            with gil:
                raise MemoryError("an exact solve ran out of memory; use method='auto'")
        events.at, events.room = moved, 2 * events.room + 1024
    events.at[events.size] = event
    events.size += 1
    return 0


cdef inline void restart(Queue* queue) noexcept nogil:
    queue.now = queue.heap.size = queue.due.size = queue.served = 0


cdef inline void discard(Queue* queue) noexcept nogil:
    free(queue.heap.at)
    free(queue.due.at)


cdef inline int push(Queue* queue, wide time, int32_t first, int32_t second) except -1 nogil:
    cdef int64_t at = queue.heap.size
    cdef Event event = Event(time, first, second)
    if time == queue.now:
        return append(&queue.due, event)
    append(&queue.heap, event)
    cdef Event* heap = queue.heap.at
    while at and time < heap[(at - 1) >> 1].time:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = event
    return 0


cdef inline wide next_time(const Queue* queue) noexcept nogil:
    if queue.served < queue.due.size:
        return queue.now
    return queue.heap.at[0].time if queue.heap.size else NEVER


cdef inline Event pop(Queue* queue) noexcept nogil:
    if queue.served < queue.due.size:
        queue.served += 1
        return queue.due.at[queue.served - 1]
    cdef Event* heap = queue.heap.at
    cdef Event top = heap[0]
    cdef int64_t at = 0, child = 1, last = queue.heap.size - 1
    queue.now, queue.heap.size, queue.due.size, queue.served = top.time, last, 0, 0
    while child < last:
        child += child + 1 < last and heap[child + 1].time < heap[child].time
        if heap[child].time >= heap[last].time:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = heap[last]
    return top
