"""The heaviest edges of a bipartite graph with degrees from `least` to `most`, by shortest paths.

Each vertex has a price y, and an edge the reduced weight r = w - y(u) - y(v). At all times:

- an edge with r > 0 is chosen, and one with r < 0 is not;
- no degree is above `most`, or above `least` where y < 0.

A vertex is short if its degree is below `least`, or below `most` where y > 0. Once none is, the
prices prove the edges optimal. A search from a short vertex lowers the prices of its own side and
raises those of the other, until an alternating path or a price of 0 lets it have one more edge.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t

from .._csr cimport Csr, csr_of, degree, find_arc
from .._runtime._watch cimport Watch
from ._wide cimport NEVER, Event, Queue, discard, next_time, pop, push, restart, wide, wides

cdef enum:
    NONE = -1
    FRUITFUL = 16  # paths in a pass, above which another pass is cheaper than searches
    POLL = 1 << 18  # arcs between two looks at the clock


@cython.final
cdef class Paths:
    """`weights` has one wide number for each arc.

    It starts from the `prices` of side 1, and from the arcs that `chosen` marks at side 0, which
    must keep the rule on degrees with them.
    """

    cdef object graph, held_arrays
    cdef readonly object chosen, prices
    cdef Csr g
    cdef const wide* weights
    cdef wide* y
    # From the root, in reduced weights; NEVER outside `reached`, and everywhere between searches.
    cdef wide* distance
    cdef const int64_t[::1] least, most
    cdef uint8_t[::1] is_chosen
    # `gains` says whether the path to a reached vertex gives it an edge, or takes one.
    cdef int32_t[::1] degree, parent, gains, reached
    cdef int32_t[::1] held  # the places in its row of each vertex's chosen arcs
    cdef Queue queue
    cdef int64_t n_reached, work
    cdef wide limit  # the distance of the best end so far
    cdef int32_t end
    cdef bint is_stuck

    def __init__(self, graph, weights, least, most, const uint8_t[::1] sides, chosen, prices):
        self.graph, self.g, self.least, self.most = graph, csr_of(graph), least, most
        self.prices, distances = prices, np.zeros((self.g.n, 2), np.uint64)
        self.held_arrays = weights, distances
        self.weights, self.y, self.distance = wides(weights), wides(self.prices), wides(distances)
        self.is_chosen = self.chosen = np.zeros(len(weights), np.uint8)
        self.degree, self.parent, self.gains, self.reached = np.zeros((4, self.g.n), np.int32)
        self.held = np.empty(len(weights), np.int32)
        self.start_all(sides, chosen)

    cdef void start_all(self, const uint8_t[::1] sides, const uint8_t[::1] given) noexcept:
        cdef int64_t v
        with nogil:
            for v in range(self.g.n):
                self.distance[v] = NEVER
                if sides[v] == 0:
                    self.start(v, &given[0])

    cdef void start(self, int64_t u, const uint8_t* given) noexcept nogil:
        """Price u so that it wants no other edge than those given, and keep those worth that."""
        cdef int64_t arc, v, count = 0
        cdef wide gain, best = -NEVER, worst = 0
        for arc in range(self.g.indptr[u], self.g.indptr[u + 1]):
            gain = self.weights[arc] - self.y[self.g.indices[arc]]
            if given[arc]:
                count, worst = count + 1, min(worst, gain)
            else:
                best = max(best, gain)
        self.y[u] = max(best, 0 if count > self.least[u] else worst)
        for arc in range(self.g.indptr[u], self.g.indptr[u + 1] if count else 0):
            v = self.g.indices[arc]
            if given[arc] and self.weights[arc] >= self.y[u] + self.y[v]:
                self.flip(u, v)
                self.flip(v, u)

    def __dealloc__(self):
        discard(&self.queue)

    cdef inline bint is_short(self, int64_t v) noexcept nogil:
        return self.degree[v] < (self.most[v] if self.y[v] > 0 else self.least[v])

    cdef void flip(self, int64_t u, int64_t v) noexcept nogil:
        """Choose the arc from u to v, or give it up."""
        cdef int64_t arc = find_arc(&self.g, u, v), first = self.g.indptr[u], at = first
        self.is_chosen[arc] ^= 1
        if self.is_chosen[arc]:
            self.held[first + self.degree[u]] = <int32_t>(arc - first)
            self.degree[u] += 1
            return
        while self.held[at] != arc - first:
            at += 1
        self.degree[u] -= 1
        self.held[at] = self.held[first + self.degree[u]]

    cdef inline int reach(self, int32_t v, int32_t parent, wide distance,
                          bint gains) except -1 nogil:
        """A path gives v an edge if it `gains`, and otherwise takes one. It may end there."""
        cdef wide ending = NEVER
        if self.distance[v] == NEVER:
            self.reached[self.n_reached] = v
            self.n_reached += 1
        self.distance[v], self.parent[v] = distance, parent
        if gains and self.degree[v] < self.most[v]:
            ending = distance if self.is_short(v) else distance - self.y[v]
        elif not gains and self.degree[v] + (parent == NONE) > self.least[v]:
            ending = distance + self.y[v]
        # Among equal ends, that with fewest edges is the least loss to the others.
        if ending < self.limit or (
            ending == self.limit != NEVER and degree(&self.g, v) < degree(&self.g, self.end)
        ):
            self.limit, self.end = ending, v
        if distance < self.limit:
            push(&self.queue, distance, v, gains)
        self.gains[v] = gains
        return 0

    cdef int expand(self, int32_t u, bint gains) except -1 nogil:
        cdef int64_t i, arc, first = self.g.indptr[u], end = self.g.indptr[u + 1]
        cdef int32_t v
        cdef wide through, base = self.distance[u] + (-self.y[u] if gains else self.y[u])
        if gains:
            self.work += self.degree[u] + 1
            for i in range(first, first + self.degree[u]):
                arc = first + self.held[i]
                v = self.g.indices[arc]
                through = base + self.weights[arc] - self.y[v]
                if through < self.limit and through < self.distance[v]:
                    self.reach(v, u, through, False)
            return 0
        self.work += end - first + 1
        for arc in range(first, end):
            v = self.g.indices[arc]
            through = base + self.y[v] - self.weights[arc]
            if through <= self.limit and through < self.distance[v] and not self.is_chosen[arc]:
                self.reach(v, u, through, True)
        return 0

    cdef int search(self, int32_t root) except -1 nogil:
        """Lessen the root's want, and say whether that could be done."""
        cdef int64_t i
        cdef int32_t v
        cdef Event event
        self.n_reached, self.limit = 0, NEVER
        restart(&self.queue)
        self.reach(root, NONE, 0, False)
        while next_time(&self.queue) < self.limit:
            event = pop(&self.queue)
            if event.time == self.distance[event.first]:
                self.expand(event.first, event.second)
        if self.limit == NEVER:
            return False
        for i in range(self.n_reached):
            v = self.reached[i]
            if self.distance[v] < self.limit:
                # Moving each price by what it lacks of `limit` makes the path tight, and takes no
                # reduced weight across 0: that would have been a shorter path.
                self.y[v] += (self.limit - self.distance[v]) * (1 if self.gains[v] else -1)
            self.distance[v] = NEVER
        self.augment()
        return True

    cdef void augment(self) noexcept nogil:
        cdef int32_t v = self.end
        while self.parent[v] != NONE:
            self.flip(v, self.parent[v])
            self.flip(self.parent[v], v)
            v = self.parent[v]

    cdef int64_t free_paths(self, const int64_t[::1] order) except -1 nogil:
        """Augment along paths that cost nothing, depth first, and count them.

        No vertex is entered twice, so among equal weights one pass does the work of many searches
        (Pothen and Fan, "Computing the Block Triangular Form of a Sparse Matrix", 1990).
        """
        cdef int64_t at, v, count = 0
        cdef Event event
        self.n_reached = 0
        for at in range(self.g.n):
            v = order[at]
            if not self.is_short(v) or self.distance[v] != NEVER:
                continue
            self.limit, event.first = 1, <int32_t>v
            restart(&self.queue)
            self.reach(<int32_t>v, NONE, 0, False)
            while self.limit and self.queue.due.size:
                self.queue.due.size -= 1
                event = self.queue.due.at[self.queue.due.size]
                self.expand(event.first, event.second)
            if self.limit == 0:
                self.augment()
                count += 1
                # The last vertex's other neighbours were only looked at, and stay open.
                while self.parent[self.reached[self.n_reached - 1]] == event.first:
                    self.n_reached -= 1
                    self.distance[self.reached[self.n_reached]] = NEVER
        for at in range(self.n_reached):
            self.distance[self.reached[at]] = NEVER
        return count

    def solve(self, Watch watch, int64_t budget=INT64_MAX):
        """Whether it came to an end within `budget` arcs for free paths, and as many for others."""
        cdef int64_t at, v, done = 0, polled = 0
        # Vertices with few edges choose first, so that few choices must be undone.
        cdef const int64_t[::1] order = np.argsort(
            np.minimum(self.graph.degrees, 255).astype(np.uint8), kind="stable"
        )
        cdef bint is_stopped = False
        with nogil:
            while self.free_paths(order) > FRUITFUL and self.work <= budget:
                if watch.stopped():
                    break
            self.work = 0
            for at in range(self.g.n):
                v = order[at]
                while not (self.is_stuck or is_stopped) and self.is_short(v):
                    self.is_stuck = not self.search(<int32_t>v)
                    if self.work > polled + POLL:
                        polled, is_stopped, done = self.work, watch.stopped(at - done), at
                    is_stopped |= self.work > budget
        watch.finish()
        return self.is_stuck or not is_stopped

    def shortage(self):
        """None, or else some vertices whose least degrees their neighbours cannot all meet."""
        reached = np.asarray(self.reached)[:self.n_reached]
        # A search that failed reached every vertex that could help. Those on the root's side have
        # no edge to spare, and their other neighbours are full: Hall's condition fails.
        return np.sort(reached[np.asarray(self.gains)[reached] == 0]) if self.is_stuck else None
