"""Passes over the links of a cover."""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint64_t

from ...core._csr cimport BLOCK, block_end, n_blocks
from ...core._platform cimport thread_id
from ...core._watch cimport Watch


@cython.final
cdef class Neighbours:
    """For each group of a cover, the groups that it hides among, itself first."""

    cdef int64_t n_groups
    cdef int n_threads
    cdef int64_t[::1] starts
    cdef int32_t[::1] heads
    cdef const int64_t[::1] sizes

    def __init__(self, const int64_t[::1] sizes, const int32_t[:, ::1] links, int n_threads):
        cdef int64_t g, i
        cdef int32_t a, b
        self.n_groups = sizes.shape[0]
        self.n_threads = n_threads
        self.sizes = sizes
        starts = np.zeros(self.n_groups + 1, np.int64)
        self.starts = starts
        with nogil:
            for i in range(links.shape[0]):
                self.starts[links[i, 0] + 1] += 1
                self.starts[links[i, 1] + 1] += 1
        np.cumsum(starts[1:] + 1, out=starts[1:])
        self.heads = np.empty(starts[self.n_groups], np.int32)
        cdef int64_t[::1] free = starts[:self.n_groups] + 1
        with nogil:
            for g in range(self.n_groups):
                self.heads[self.starts[g]] = <int32_t>g
            for i in range(links.shape[0]):
                a, b = links[i, 0], links[i, 1]
                self.heads[free[a]] = b
                self.heads[free[b]] = a
                free[a] += 1
                free[b] += 1

    def repeats_a_link(self):
        cdef int32_t[::1] seen_from = np.full(self.n_groups, -1, np.int32)
        cdef int64_t g, arc
        for g in range(self.n_groups):
            for arc in range(self.starts[g], self.starts[g + 1]):
                if seen_from[self.heads[arc]] == g:
                    return True
                seen_from[self.heads[arc]] = <int32_t>g
        return False

    def extremes(self, const int32_t[:, ::1] codes, const int32_t[::1] groups):
        """The lowest and the highest code in each column, over each group and its neighbours."""
        cdef int64_t i, block, d = codes.shape[1]
        inner = np.empty((self.n_groups, 2 * d), np.int32)
        inner[:, :d], inner[:, d:] = np.iinfo(np.int32).max, -1
        outer = inner.copy()
        cdef int32_t[:, ::1] own = inner, wide = outer
        cdef Watch watch = Watch()
        with nogil:
            for i in range(codes.shape[0]):
                widen(&own[groups[i], 0], &codes[i, 0], &codes[i, 0], d)
            for block in prange(
                n_blocks(self.n_groups), num_threads=self.n_threads, schedule="dynamic"
            ):
                if not watch.stopped():
                    self.widen_block(block, &own[0, 0], &wide[0, 0], d)
        watch.finish()
        return outer[:, :d], outer[:, d:]

    cdef void widen_block(
        self, int64_t block, const int32_t* own, int32_t* wide, int64_t d
    ) noexcept nogil:
        cdef int64_t g, arc
        cdef const int32_t* other
        for g in range(block * BLOCK, block_end(block, self.n_groups)):
            for arc in range(self.starts[g], self.starts[g + 1]):
                other = own + 2 * d * self.heads[arc]
                widen(wide + 2 * d * g, other, other + d, d)

    def unions(self, const int64_t[::1] first, const int32_t[::1] values, int64_t n_values):
        """The distinct values around each group, as offsets into one array.

        Group g itself holds `values[first[g]:first[g + 1]]`.
        """
        cdef int64_t g, arc, i, count = 0
        cdef int32_t[::1] seen_from = np.full(n_values, -1, np.int32)
        offsets = np.zeros(self.n_groups + 1, np.int64)
        found = np.empty(values.shape[0] + n_values, np.int32)
        cdef int64_t[::1] ends = offsets[1:]
        cdef int32_t[::1] out = found
        for g in range(self.n_groups):
            if count + n_values > out.shape[0]:
                found = np.resize(found, 2 * len(found))
                out = found
            for arc in range(self.starts[g], self.starts[g + 1]):
                for i in range(first[self.heads[arc]], first[self.heads[arc] + 1]):
                    if seen_from[values[i]] != g:
                        seen_from[values[i]] = <int32_t>g
                        out[count] = values[i]
                        count += 1
            ends[g] = count
        return offsets, found[:count]

    def sums(self, const double[::1] amounts):
        """For each group, the sum of `amounts` over itself and its neighbours."""
        totals = np.zeros(self.n_groups)
        cdef double[::1] out = totals
        cdef int64_t g, arc
        cdef double total
        for g in prange(self.n_groups, nogil=True, num_threads=self.n_threads, schedule="guided"):
            total = 0
            for arc in range(self.starts[g], self.starts[g + 1]):
                total = total + amounts[self.heads[arc]]
            out[g] = total
        return totals

    def largest_sums(self, const double[::1] amounts, const int32_t[::1] classes):
        """As `sums`, but over the one class of groups for which the sum is largest."""
        largest = np.zeros(self.n_groups)
        cdef double[::1] out = largest
        cdef double[:, ::1] totals = np.zeros((self.n_threads, self.n_groups))
        cdef double* total
        cdef int64_t g, arc
        for g in prange(self.n_groups, nogil=True, num_threads=self.n_threads, schedule="guided"):
            total = &totals[thread_id(), 0]
            for arc in range(self.starts[g], self.starts[g + 1]):
                total[classes[self.heads[arc]]] += amounts[self.heads[arc]]
            for arc in range(self.starts[g], self.starts[g + 1]):
                out[g] = max(out[g], total[classes[self.heads[arc]]])
                total[classes[self.heads[arc]]] = 0
        return largest


cdef inline void widen(
    int32_t* box, const int32_t* low, const int32_t* high, int64_t d
) noexcept nogil:
    cdef int64_t c
    for c in range(d):
        box[c] = min(box[c], low[c])
    for c in range(d):
        box[d + c] = max(box[d + c], high[c])


@cython.final
cdef class CycleWalk:
    """A Markov chain on the assignments of people to rows that a cover allows.

    People and rows are numbered group by group, and person i starts on row i. A person draws one
    of their rows; its holder draws next, and so on until someone is reached twice. Everyone on
    that cycle then moves to the row they drew. The move that undoes this is exactly as likely, so
    the chain tends to the uniform distribution.
    """

    cdef Neighbours cover
    cdef int64_t[::1] first_row
    cdef int32_t[::1] groups, reach, holder, drawn, path
    cdef int32_t[::1] movers
    cdef int64_t length, next_mover

    def __init__(self, Neighbours cover):
        cdef int64_t g, arc, total
        sizes = np.asarray(cover.sizes)
        self.cover = cover
        self.first_row = np.cumsum(sizes) - sizes
        groups = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        self.groups = groups
        self.movers = np.flatnonzero(np.diff(cover.starts)[groups] > 1).astype(np.int32)
        self.holder = np.arange(len(groups), dtype=np.int32)
        self.drawn = np.full(len(groups), -1, np.int32)
        self.path = np.empty(len(groups), np.int32)
        self.reach = np.empty(cover.heads.shape[0], np.int32)
        for g in range(cover.n_groups):
            total = 0
            for arc in range(cover.starts[g], cover.starts[g + 1]):
                total += cover.sizes[cover.heads[arc]]
                self.reach[arc] = <int32_t>total

    @property
    def n_movers(self):
        """How many people are in a group that has links."""
        return self.movers.shape[0]

    @property
    def holders(self):
        """The person on each row."""
        return np.asarray(self.holder)

    cdef inline int32_t draw_row(self, int32_t person, uint64_t word) noexcept nogil:
        cdef int64_t half, arc = self.cover.starts[self.groups[person]]
        cdef int64_t size = self.cover.starts[self.groups[person] + 1] - arc
        cdef int64_t place = word * <uint64_t>self.reach[arc + size - 1] >> 32
        while size > 1:
            half = size >> 1
            arc += half * (self.reach[arc + half - 1] <= place)
            size -= half
        return <int32_t>(self.first_row[self.cover.heads[arc]] + self.reach[arc] - 1 - place)

    cdef inline void step(self, uint64_t word) noexcept nogil:
        cdef int32_t person, reached
        cdef bint on_cycle = True
        if self.length == 0:
            self.path[0] = self.movers[self.next_mover]
            self.next_mover = (self.next_mover + 1) % self.movers.shape[0]
            self.length = 1
        person = self.path[self.length - 1]
        self.drawn[person] = self.draw_row(person, word)
        reached = self.holder[self.drawn[person]]
        if self.drawn[reached] < 0:
            self.path[self.length] = reached
            self.length += 1
            return
        while self.length > 0:
            self.length -= 1
            person = self.path[self.length]
            if on_cycle:
                self.holder[self.drawn[person]] = person
            on_cycle = on_cycle and person != reached
            self.drawn[person] = -1

    def run(self, const uint64_t[::1] words):
        """Take two steps for each random word."""
        cdef int64_t i
        with nogil:
            for i in range(words.shape[0]):
                self.step(words[i] >> 32)
                self.step(words[i] & 0xFFFFFFFFULL)
