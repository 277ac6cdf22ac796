"""Passes over the links of a cover."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t


def neighbour_lists(int64_t n_groups, const int32_t[:, ::1] links):
    """For each group, itself and then the groups linked to it, as offsets into one array."""
    cdef int64_t i
    cdef int32_t a, b
    starts = np.r_[0, np.cumsum(np.bincount(np.ravel(links), minlength=n_groups) + 1)]
    members = np.empty(starts[n_groups], np.int32)
    members[starts[:n_groups]] = np.arange(n_groups)
    cdef int32_t[::1] heads = members
    cdef int64_t[::1] free = starts[:n_groups] + 1
    with nogil:
        for i in range(links.shape[0]):
            a, b = links[i, 0], links[i, 1]
            heads[free[a]] = b
            heads[free[b]] = a
            free[a] += 1
            free[b] += 1
    return starts, members


@cython.final
cdef class Neighbours:
    """The solution of a cover: pattern g has the rows of group g, and admits its neighbours."""

    cdef int64_t n_groups
    cdef const int64_t[::1] starts, sizes
    cdef const int32_t[::1] heads

    def __init__(self, solution):
        self.starts, self.heads, self.sizes = solution.starts, solution.members, solution.counts
        self.n_groups = len(solution.counts)

    def repeats_a_link(self):
        cdef int32_t[::1] seen_from = np.full(self.n_groups, -1, np.int32)
        cdef int64_t g, arc
        for g in range(self.n_groups):
            for arc in range(self.starts[g], self.starts[g + 1]):
                if seen_from[self.heads[arc]] == g:
                    return True
                seen_from[self.heads[arc]] = <int32_t>g
        return False

    def sums(self, const double[::1] amounts):
        """For each group, the sum of `amounts` over itself and its neighbours."""
        totals = np.zeros(self.n_groups)
        cdef double[::1] out = totals
        cdef int64_t g, arc
        cdef double total
        for g in range(self.n_groups):
            total = 0
            for arc in range(self.starts[g], self.starts[g + 1]):
                total += amounts[self.heads[arc]]
            out[g] = total
        return totals

    def largest_sums(self, const double[::1] amounts, const int32_t[::1] classes):
        """As `sums`, but over the one class of groups for which the sum is largest."""
        largest = np.zeros(self.n_groups)
        cdef double[::1] out = largest
        cdef double[::1] total = np.zeros(self.n_groups)
        cdef int64_t g, arc
        for g in range(self.n_groups):
            for arc in range(self.starts[g], self.starts[g + 1]):
                total[classes[self.heads[arc]]] += amounts[self.heads[arc]]
            for arc in range(self.starts[g], self.starts[g + 1]):
                out[g] = max(out[g], total[classes[self.heads[arc]]])
                total[classes[self.heads[arc]]] = 0
        return largest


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
    cdef int32_t[::1] groups, movers
    cdef int32_t[::1] reach  # for each arc, the rows of its group's neighbours up to and with it
    cdef int32_t[::1] holder  # of each row; between steps, a permutation that the cover allows
    cdef int32_t[::1] path, drawn  # a person's drawn row is -1 unless they are on the path
    cdef int64_t length, next_mover

    def __init__(self, Neighbours cover):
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
        self.count_reach()

    cdef void count_reach(self) noexcept nogil:
        cdef int64_t g, arc, total
        for g in range(self.cover.n_groups):
            total = 0
            for arc in range(self.cover.starts[g], self.cover.starts[g + 1]):
                total += self.cover.sizes[self.cover.heads[arc]]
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
        """One of the rows that admit a person, chosen by a `word` of 32 bits."""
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
