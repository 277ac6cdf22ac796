"""Short augmentations: alternating paths that make a b-matching heavier.

A search starts at a vertex with room. Adding an edge there overfills a neighbour, dropping one of
the neighbour's edges leaves a hole at a third vertex, and so on. With good prices a hole at v is
worth about y(v), so the gain so far plus that worth says which path to extend next. Prices only
steer: a path counts if its true gain is positive.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from .._csr cimport edge_name, find_in_row
from .._order cimport Item, heap_pop, heap_push, new_items
from .._platform cimport scramble, thread_id
from .._runtime._watch cimport Watch

cdef enum:
    MAX_PATH = 256  # vertices
    # A search's node is 2 v + one of these.
    HOLE = 0
    OVERFULL = 1
    NEW = -2  # the length of a search that has not begun
    PATIENCE = 2  # waits for one row at a time, which is all that most searches need
    LAST_NUMBER = 1 << 30  # of a search; then the tables are wiped, well before 32 bits overflow

# The share of an edge's weight that a gain must exceed, so that rounding does not pass for one.
cdef double MARGIN = 1e-12


cdef struct Label:
    double gain  # of the best path found to the node
    uint32_t node
    int32_t parent  # the slot of the node before it on that path, or -1
    int32_t search  # the number of the search that found it; negated once the node is settled
    int32_t depth


cdef struct PathSearch:
    Label* labels  # a hash table by node
    Item* heap
    int64_t size
    int64_t work
    int32_t number
    int32_t start
    int32_t pauses  # how often it has waited for a row
    double bonus
    # The best path so far: its gain, its last settled node, and where its last edge leads.
    double gain
    int32_t last
    int32_t end


@cython.final
cdef class Augmenter:
    """Searches in, and changes, the rows that `first` locates; -1 stands for a row held elsewhere.

    One search reads about `reach` arcs at most. It waits when it needs a row that is held
    elsewhere, so then each of up to `n_waiting` searches has its own tables; or else each thread.
    """

    cdef const int64_t[::1] first, degrees
    cdef const int32_t[::1] heads
    cdef const double[::1] weights, prices
    cdef uint8_t[::1] chosen, wanted
    cdef int64_t[::1] room
    cdef Label[:, ::1] labels
    cdef Item[:, ::1] heaps
    cdef PathSearch* searches
    cdef object memory  # of `searches`
    cdef int64_t reach, slot_mask
    cdef int32_t n_searches
    cdef bint may_wait

    def __init__(self, first, degrees, prices, room, wanted, int64_t reach, int n_threads,
                 int64_t n_waiting):
        self.first, self.degrees, self.prices = first, degrees, prices
        self.room, self.wanted, self.reach, self.may_wait = room, wanted, reach, n_waiting > 0
        # A search reads under 2 `reach` arcs and a vertex has two nodes, so the table never fills.
        # Labels of earlier searches count as empty, which spares clearing it.
        self.slot_mask = (1 << int(3 * min(reach, len(room))).bit_length()) - 1
        count = n_waiting or n_threads
        fields = [(name, "i4") for name in ("parent", "search", "depth")]
        self.labels = np.zeros(
            (count, self.slot_mask + 1), [("gain", "f8"), ("node", "u4"), *fields]
        )
        self.heaps = new_items((count, 2 * reach + 8))
        cdef uint8_t[::1] memory = np.empty(count * sizeof(PathSearch), np.uint8)
        self.memory, self.searches = memory, <PathSearch*>&memory[0]

    def use(self, heads, weights, chosen):
        """Set the arrays that `first` points into."""
        self.heads, self.weights, self.chosen = heads, weights, chosen

    cdef inline int32_t slot_of(self, PathSearch* search, uint32_t node) noexcept nogil:
        cdef int64_t slot = (node * 0x9E3779B97F4A7C15ULL >> 32) & self.slot_mask
        while abs(search.labels[slot].search) == search.number and search.labels[slot].node != node:
            slot = (slot + 1) & self.slot_mask
        return <int32_t>slot

    cdef inline int64_t barred(self, PathSearch* search, int32_t slot) noexcept nogil:
        """A path that went round an odd cycle must not leave a vertex by the edge it came in by."""
        cdef int32_t twin = self.slot_of(search, search.labels[slot].node ^ 1)
        cdef Label* earlier = &search.labels[twin]
        if earlier.search != -search.number or earlier.parent < 0:
            return -1
        while search.labels[slot].depth > earlier.depth:
            slot = search.labels[slot].parent
            search.work += 1
        return <int64_t>(search.labels[earlier.parent].node >> 1) if slot == twin else -1

    cdef void expand(self, PathSearch* search, int32_t slot, double floor) noexcept nogil:
        """Extend the path to the node in `slot` by each edge of the right kind."""
        cdef Label here = search.labels[slot]
        cdef int32_t v, other, u = here.node >> 1
        cdef uint8_t dropping = here.node & 1
        cdef double gain, promise, sign = -1.0 if dropping else 1.0
        cdef int64_t arc, first = self.first[u], size = min(self.degrees[u], self.reach)
        cdef int64_t barred = self.barred(search, slot), order = search.work
        cdef uint32_t node
        cdef Label* label
        search.work += size
        if size < self.degrees[u]:
            first += scramble(search.start + self.reach) % <size_t>(self.degrees[u] - size + 1)
        for arc in range(first, first + size):
            v = self.heads[arc]
            if self.chosen[arc] != dropping or v == barred:
                continue
            gain = here.gain + sign * self.weights[arc]
            if dropping or self.room[v] > (v == search.start):
                if gain > search.gain + MARGIN * fabs(self.weights[arc]):
                    search.gain, search.last, search.end = gain, slot, v
                if not dropping:
                    continue
            promise = gain - sign * self.prices[v]
            if promise <= floor or here.depth + 3 > MAX_PATH:
                continue
            node = 2 * <uint32_t>v + 1 - dropping
            other = self.slot_of(search, node)
            label = &search.labels[other]
            if abs(label.search) != search.number or (label.search > 0 and gain > label.gain):
                label[0] = Label(
                    gain=gain, node=node, parent=slot, search=search.number, depth=here.depth + 1
                )
                # Among equal promises the earliest comes first, which makes a breadth-first search.
                order += 1
                heap_push(search.heap, search.size, Item(promise, order << 32 | other))
                search.size += 1

    cdef void begin(
        self, PathSearch* search, int64_t own, int32_t start, int32_t number
    ) noexcept nogil:
        # A path that ends at a vertex with room also earns that vertex's price. If that is above
        # the start's, the search from the other end is the one to find it.
        search[0] = PathSearch(
            labels=&self.labels[own, 0], heap=&self.heaps[own, 0], size=1, work=0, number=number,
            start=start, pauses=0, bonus=self.prices[start], gain=0, last=-1, end=-1,
        )
        cdef uint32_t node = 2 * <uint32_t>start + HOLE
        cdef int32_t slot = self.slot_of(search, node)
        search.labels[slot] = Label(gain=0, node=node, parent=-1, search=number, depth=0)
        search.heap[0] = Item(search.bonus, slot)

    cdef void ask(self, PathSearch* search) noexcept nogil:
        """Want the next row and, the longer a search has waited, the more that may follow."""
        cdef int64_t at, u
        for at in range(min(max(search.pauses - PATIENCE, 1), search.size)):
            u = search.labels[<int32_t>search.heap[at].id].node >> 1
            if self.first[u] < 0:
                self.wanted[u] = 1
        search.pauses += 1

    cdef int64_t find(self, PathSearch* search, int32_t* path) noexcept nogil:
        """Go on; write the best path and return its length, or -1 to wait for a row."""
        cdef int32_t slot
        cdef int64_t length
        while search.size > 0 and search.work < self.reach:
            if search.heap[0].key + search.bonus <= search.gain and search.work > 0:
                break
            slot = <int32_t>search.heap[0].id
            if search.labels[slot].search == search.number:
                if self.first[search.labels[slot].node >> 1] < 0:
                    self.ask(search)
                    return -1
            heap_pop(search.heap, search.size)
            search.size -= 1
            if search.labels[slot].search == search.number:
                search.labels[slot].search = -search.number
                self.expand(search, slot, search.gain - search.bonus)
                if search.last >= 0 and search.labels[search.last].node & 1 != OVERFULL:
                    search.bonus = min(search.bonus, self.prices[search.end])
        if search.last < 0:
            return 0
        slot = search.last
        length = search.labels[slot].depth + 2
        path[length - 1] = search.end
        while slot >= 0:
            path[search.labels[slot].depth] = search.labels[slot].node >> 1
            slot = search.labels[slot].parent
        return length

    cdef int64_t run(self, int64_t i, int32_t start, int32_t* path, int64_t* length) noexcept nogil:
        """Begin or resume search i, and return its work."""
        cdef int64_t own = i if self.may_wait else thread_id()
        cdef PathSearch search
        if length[0] == NEW:
            self.begin(&search, own, start, <int32_t>(self.n_searches + i + 1))
        else:
            search = self.searches[own]
        length[0] = self.find(&search, path)
        if length[0] < 0:
            self.searches[own] = search
        return search.work

    def search(self, const int64_t[::1] starts, int n_threads, result=None):
        """A path from each start, in the matching as it stands.

        Returns a table with a path's vertices in each row, their lengths, and the work of each
        search. A length of 0 means no gain, and -1 that a row, now marked in `wanted`, is missing.
        Those searches go on when the `result` is passed again.
        """
        cdef Watch watch = Watch()
        cdef int64_t i, count = starts.shape[0]
        if result is None:
            result = np.empty((count, MAX_PATH), np.int32), *np.full((2, count), NEW, np.int64)
            if self.n_searches > LAST_NUMBER:
                self.n_searches = 0
                self.labels.base["search"] = 0
        cdef int32_t[:, ::1] paths = result[0]
        cdef int64_t[::1] lengths = result[1], work = result[2]
        # Searches only read the matching, and what each finds does not depend on whose tables it
        # used. They may race to mark a row as wanted, but all write the same byte.
        for i in prange(
            count, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=4,
            use_threads_if=count > 4,
        ):
            if lengths[i] < 0 and not watch.stopped():
                work[i] = self.run(i, <int32_t>starts[i], &paths[i, 0], &lengths[i])
        self.n_searches += <int32_t>count
        watch.finish()
        return result

    cdef void flip(self, int64_t u, int32_t v) noexcept nogil:
        if self.first[u] >= 0:
            self.chosen[
                self.first[u] + find_in_row(&self.heads[self.first[u]], self.degrees[u], v)
            ] ^= 1

    def apply(self, const int32_t[::1] vertices, const int64_t[::1] lengths):
        """Apply, in order, the paths that those before them have left possible."""
        cdef int64_t mask = (1 << int(2 * vertices.shape[0]).bit_length()) - 1
        cdef int64_t[::1] flipped = np.zeros(mask + 1, np.int64)  # a hash set of edges
        cdef int64_t i, j, slot, at = 0
        cdef const int32_t* path
        cdef int32_t start, end
        cdef bint possible, ends_in_hole
        with nogil:
            for i in range(lengths.shape[0]):
                if lengths[i] == 0:
                    continue
                path = &vertices[at]
                at += lengths[i]
                start, end, ends_in_hole = path[0], path[lengths[i] - 1], lengths[i] & 1
                # Degrees change only at the two ends. A path none of whose edges has been flipped
                # still alternates, and still gains what its search found.
                possible = self.room[start] > 0
                possible &= ends_in_hole or self.room[end] > (end == start)
                for j in range(lengths[i] - 1):
                    slot = edge_slot(&flipped[0], mask, path[j], path[j + 1])
                    possible &= flipped[slot] == 0
                if not possible:
                    continue
                self.room[start] -= 1
                self.room[end] += 1 if ends_in_hole else -1
                for j in range(lengths[i] - 1):
                    slot = edge_slot(&flipped[0], mask, path[j], path[j + 1])
                    flipped[slot] = edge_name(path[j], path[j + 1])
                    self.flip(path[j], path[j + 1])
                    self.flip(path[j + 1], path[j])


def packed_rows(const int64_t[::1] vertices, const int64_t[::1] first, const int64_t[::1] degrees,
                const int32_t[::1] heads, const double[::1] weights, const uint8_t[::1] chosen):
    """The bytes of these rows' weights, then of their heads, then of their marks."""
    cdef int64_t i, arc, size, at = 0, total = 0
    for i in range(vertices.shape[0]):
        total += degrees[vertices[i]]
    result = np.empty(13 * total, np.uint8)
    cdef uint8_t[::1] data = result
    with nogil:
        for i in range(vertices.shape[0]):
            arc, size = first[vertices[i]], degrees[vertices[i]]
            if size:
                memcpy(&data[8 * at], &weights[arc], 8 * size)
                memcpy(&data[8 * total + 4 * at], &heads[arc], 4 * size)
                memcpy(&data[12 * total + at], &chosen[arc], size)
            at += size
    return result


cdef inline int64_t edge_slot(const int64_t* table, int64_t mask, int u, int v) noexcept nogil:
    cdef int64_t name = edge_name(u, v), slot = scramble(name) & mask
    while table[slot] != 0 and table[slot] != name:
        slot = (slot + 1) & mask
    return slot
