"""Degrees from `least` to `most` in any graph, as a matching that starts from the relaxation.

Where no degree may pass 1, the graph is matched as it is. Otherwise this is Tutte's reduction, with
its edges left implicit. Each arc is a vertex, joined to its reverse by an edge of weight 0, and to
the places of its tail by edges of half its weight. An edge is chosen if its arcs are not matched to
each other. A vertex has `most` places, of which `least` must be filled. One without an upper limit
has only those, and its arcs may stay unmatched for the same half weight.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from .._csr cimport Csr, csr_of, degree, find_arc
from .._runtime._watch cimport Watch
from ._blossoms cimport NONE, Blossoms
from ._wide cimport NEVER, wide, wides


cdef bint is_plain(graph, most) except -1:
    return np.minimum(most, graph.degrees).max() <= 1 and most.min() > 0


def reduced_size(graph, least, most):
    """The vertices of the reduction, which are the graph's own if no degree may pass 1."""
    if is_plain(graph, most):
        return graph.n_vertices
    return len(graph.indices) + int(np.where(most > graph.degrees, least, most).sum())


@cython.final
cdef class General(Blossoms):
    """`chosen` marks the arcs of the relaxation's optimum, once its halves are rounded.

    `prices` are the relaxation's too. A `most` above the degree is no limit.
    """

    cdef object held
    cdef Csr g
    cdef const wide* weights
    cdef const int64_t[::1] least, most, first_place
    # The reduction numbers the `n_arcs` arcs first, and v's places from `first_place[v]` on.
    # `owner` is the graph's vertex of each, and `reverse` the other arc of an arc's edge.
    cdef int32_t[::1] owner, reverse, met
    cdef int64_t n_arcs
    cdef bint is_plain

    def __init__(self, graph, weights, least, most, const uint8_t[::1] chosen, prices):
        self.held, self.g, self.weights = (graph, weights), csr_of(graph), wides(weights)
        self.least, self.most = least, most
        self.is_plain = is_plain(graph, most)
        self.n_arcs = 0 if self.is_plain else len(graph.indices)
        vertices = np.arange(self.g.n, dtype=np.int32)
        places = np.where(most > graph.degrees, least, most)
        self.first_place = self.n_arcs + np.r_[0, np.cumsum(places)]
        self.met = np.zeros(self.g.n, np.int32)
        self.allocate(reduced_size(graph, least, most))
        if self.is_plain:
            self.owner = vertices
        else:
            self.owner = np.r_[np.repeat(vertices, graph.degrees), np.repeat(vertices, places)]
            self.reverse = np.empty(self.n_arcs, np.int32)
        means = prices.copy()
        self.start(wides(means), &chosen[0])

    cdef void start(self, wide* y, const uint8_t* chosen) noexcept:
        """Give the vertices feasible prices, and match the chosen edges that are tight at those."""
        with nogil:
            if self.is_plain:
                self.start_plain(y, chosen)
            else:
                self.start_reduced(y, chosen)

    cdef void start_plain(self, wide* y, const uint8_t* chosen) noexcept nogil:
        cdef int64_t u, v, arc
        for u in range(self.g.n):
            for arc in range(self.g.indptr[u], self.g.indptr[u + 1]):
                # A chosen edge may weigh more than its ends' prices. Here they must cover it.
                y[u] = max(y[u], self.weights[arc] - y[self.g.indices[arc]])
            if self.least[u] == 0:
                y[u] = max(y[u], 0)
            self.start_vertex(<int32_t>u, y[u], -NEVER if self.least[u] else 0)
        for u in range(self.g.n):
            for arc in range(self.g.indptr[u], self.g.indptr[u + 1]):
                v = self.g.indices[arc]
                if chosen[arc] and y[u] + y[v] == self.weights[arc]:
                    self.match(<int32_t>u, <int32_t>v)

    cdef void start_reduced(self, const wide* y, const uint8_t* chosen) noexcept nogil:
        cdef int64_t u, v, arc, place
        cdef wide price, other
        for u in range(self.g.n):
            for place in range(self.first_place[u], self.first_place[u + 1]):
                if place - self.first_place[u] < self.least[u]:
                    self.start_vertex(<int32_t>place, y[u], -NEVER)
                else:
                    self.start_vertex(<int32_t>place, max(y[u], 0), 0)
            place = self.first_place[u]
            for arc in range(self.g.indptr[u], self.g.indptr[u + 1]):
                v = self.g.indices[arc]
                price, other = (self.weights[arc] >> 1) - y[u], (self.weights[arc] >> 1) - y[v]
                if price + other < 0:
                    # Both ends share the slack, so that searches are slow to come this way.
                    price += (-(price + other) + (u < v)) >> 1
                other = self.weights[arc] >> 1 if self.most[u] > degree(&self.g, u) else -NEVER
                self.start_vertex(<int32_t>arc, price, other)
                # Rows are sorted, so v's arcs are met in their own order.
                self.reverse[arc] = <int32_t>(self.g.indptr[v] + self.met[v])
                self.met[v] += 1
                if not chosen[arc]:
                    self.nodes[arc].outside = self.reverse[arc]
                    continue
                if place < self.first_place[u + 1]:
                    self.match(<int32_t>arc, <int32_t>place)
                place += 1

    cdef wide weight(self, int32_t u, int32_t v) noexcept nogil:
        if self.is_plain:
            return self.weights[find_arc(&self.g, u, v)]
        return 0 if max(u, v) < self.n_arcs else self.weights[min(u, v)] >> 1

    cdef int scan(self, int32_t u, bint is_outer) except -1 nogil:
        cdef int64_t at, v = self.owner[u]
        cdef wide price = self.price(u)
        if u < self.n_arcs:
            self.work += 1 + self.first_place[v + 1] - self.first_place[v]
            self.offer(u, self.reverse[u], price, is_outer)
            for at in range(self.first_place[v], self.first_place[v + 1]):
                self.offer(u, <int32_t>at, price - (self.weights[u] >> 1), is_outer)
            return 0
        self.work += 1 + degree(&self.g, v)
        for at in range(self.g.indptr[v], self.g.indptr[v + 1]):
            if self.is_plain:
                self.offer(u, self.g.indices[at], price - self.weights[at], is_outer)
            else:
                self.offer(u, <int32_t>at, price - (self.weights[at] >> 1), is_outer)
        return 0

    def solve(self, Watch watch):
        """A mark for each chosen arc, or None if no edges give everyone their least degree."""
        if self.run(watch) != NONE:
            return None
        result = np.zeros(self.g.indptr[self.g.n], np.uint8)
        cdef uint8_t[::1] chosen = result
        cdef int64_t at
        for at in range(self.g.n if self.is_plain else self.n_arcs):
            if not self.is_plain:
                chosen[at] = self.nodes[at].outside != self.reverse[at]
            elif self.nodes[at].outside != NONE:
                chosen[find_arc(&self.g, at, self.nodes[at].outside)] = True
        return result

    def odd_parts(self):
        """After a failure, for each vertex the outer blossom that holds it, or -1."""
        result = np.full(self.g.n, NONE, np.int32)
        cdef int32_t[::1] parts = result
        cdef int32_t v
        for v in range(self.n_arcs, self.n):
            if self.nodes[self.top(v)].rate < 0:
                parts[self.owner[v]] = self.top(v)
        return result
