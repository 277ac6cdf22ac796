from libc.stdint cimport int64_t

from ._order cimport Item, partition, sort_items
from ._runtime._watch cimport Watch

cdef enum:
    UNWATCHED = 1 << 16  # items that sort within milliseconds, which Ctrl-C can wait for


cdef inline void sort_watched(Item* items, int64_t size, Watch watch) noexcept nogil:
    """`sort_items` for long arrays: it gives up, leaving them unsorted, once `watch` stops."""
    cdef int64_t split
    while size > UNWATCHED:
        if watch.stopped():
            return
        split = partition(items, size)
        sort_watched(items, split, watch)
        items += split + 1
        size -= split + 1
    sort_items(items, size)
