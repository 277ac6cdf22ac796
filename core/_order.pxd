# The one tie order (larger key first, then smaller id), and heaps, selection and sorting under
# it. Code that wants the smallest first negates its keys.

from libc.stdint cimport int64_t, uint64_t

from ._platform cimport scramble


cdef enum:
    SMALL_SORT = 12  # items that insertion sorts faster than partitions do


cdef struct Item:
    double key
    int64_t id


cdef inline object new_items(shape):
    """An uninitialised array that fits an `Item[::1]` or `Item[:, ::1]` view."""
    import numpy
    return numpy.empty(shape, dtype=[("key", "f8"), ("id", "i8")])


cdef inline bint before(Item a, Item b) noexcept nogil:
    # Bitwise operators keep this free of branches, which random keys would mispredict.
    return (a.key > b.key) | ((a.key == b.key) & (a.id < b.id))


cdef inline Item opposite(Item a) noexcept nogil:
    """The item that takes the place of `a` when the whole order is reversed."""
    return Item(-a.key, -a.id)


cdef inline void sift_down(Item* heap, int64_t size, int64_t at, Item item) noexcept nogil:
    """Put `item` in the place `at` of a heap whose top comes first in the order."""
    cdef int64_t child = 2 * at + 1
    while child < size:
        if child + 1 < size:
            child += before(heap[child + 1], heap[child])
        if not before(heap[child], item):
            break
        heap[at] = heap[child]
        at = child
        child = 2 * at + 1
    heap[at] = item


cdef inline void heapify(Item* heap, int64_t size) noexcept nogil:
    cdef int64_t at
    for at in range(size // 2 - 1, -1, -1):
        sift_down(heap, size, at, heap[at])


cdef inline void heap_push(Item* heap, int64_t size, Item item) noexcept nogil:
    """Add to a heap of `size` items; the caller counts the new one."""
    while size > 0 and before(item, heap[(size - 1) >> 1]):
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = item


cdef inline Item heap_pop(Item* heap, int64_t size) noexcept nogil:
    """Take the top from a heap of `size` items; the caller counts one fewer."""
    cdef Item top = heap[0]
    sift_down(heap, size - 1, 0, heap[size - 1])
    return top


cdef inline int64_t partition(Item* items, int64_t size) noexcept nogil:
    """Split distinct items around a pseudo-random pivot, and return the pivot's place."""
    cdef uint64_t draw = scramble(<uint64_t>(items[0].id + size)) >> 32
    cdef int64_t i, split = 0, at = <int64_t>(draw * <uint64_t>size >> 32)
    cdef Item item, pivot = items[at]
    items[at] = items[size - 1]
    for i in range(size - 1):
        # Field by field: a 16-byte load just after two 8-byte stores would stall.
        item.key, item.id = items[i].key, items[i].id
        items[i].key, items[i].id = items[split].key, items[split].id
        items[split].key, items[split].id = item.key, item.id
        split += before(item, pivot)
    items[size - 1] = items[split]
    items[split] = pivot
    return split


cdef inline void select_first(Item* items, int64_t size, int64_t k) noexcept nogil:
    """Move the first k of the order to the front, the k-th to `items[k - 1]`; 1 <= k <= size."""
    cdef int64_t split
    while size > 1:
        split = partition(items, size)
        if split == k - 1:
            return
        if split >= k:
            size = split
        else:
            items += split + 1
            size -= split + 1
            k -= split + 1


cdef inline void sort_items(Item* items, int64_t size) noexcept nogil:
    cdef int64_t i, j, split
    cdef Item item
    while size > SMALL_SORT:
        # Recursing into the smaller side keeps the depth logarithmic.
        split = partition(items, size)
        if 2 * split < size:
            sort_items(items, split)
            items += split + 1
            size -= split + 1
        else:
            sort_items(items + split + 1, size - split - 1)
            size = split
    for i in range(1, size):
        item = items[i]
        j = i
        while j > 0 and before(item, items[j - 1]):
            items[j] = items[j - 1]
            j -= 1
        items[j] = item
