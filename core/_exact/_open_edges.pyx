"""Which edges of a general graph can still matter, once its relaxation is solved.

A matching falls short of the relaxation's optimum by |r| for each edge on the wrong side of its
reduced weight r, and by |y| for each place between a degree and the limit that the price y presses
it to. So a better matching has no edge whose -r reaches the shortfall of a known one.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from .._csr cimport Csr, csr_of, degree, find_arc
from .._platform cimport scramble
from ._wide cimport NEVER, wide, wides

cdef enum:
    SPARE = 4  # edges that each vertex adds to the first try; with fewer it fails too often
    UNIT = 4  # of the grid: the least by which two matchings can differ


@cython.final
cdef class OpenEdges:
    """`prices` are those of the double cover: of one copy of each vertex, then of the other."""

    cdef object graph, weights
    cdef readonly object means
    cdef Csr g
    cdef const wide* w
    cdef wide* y

    def __init__(self, graph, weights, prices):
        self.graph, self.weights, self.g, self.w = graph, weights, csr_of(graph), wides(weights)
        self.means = np.empty((self.g.n, 2), np.uint64)
        self.y = wides(self.means)
        self.average(wides(prices))

    cdef void average(self, const wide* both) noexcept:
        """The double cover is symmetric, so the means of its optimal prices are optimal too."""
        cdef int64_t v
        for v in range(self.g.n):
            self.y[v] = (both[v] + both[self.g.n + v]) >> 1

    cdef inline wide reduced(self, int64_t u, int64_t arc) noexcept nogil:
        return self.w[arc] - self.y[u] - self.y[self.g.indices[arc]]

    def likely(self, const uint8_t[::1] chosen):
        """Marks on the `chosen` edges and on each vertex's best others. Ties are scattered."""
        result = np.array(chosen)
        cdef uint8_t[::1] marks = result
        cdef int64_t u, at, arc, size
        cdef int64_t arcs[SPARE]
        cdef wide best[SPARE]
        with nogil:
            for u in range(self.g.n):
                size = degree(&self.g, u)
                arc = self.g.indptr[u] + <int64_t>(scramble(u) % <uint64_t>max(size, 1))
                for at in range(SPARE):
                    best[at] = -NEVER
                for _ in range(size):
                    arc, at = arc + 1 - size * (arc + 1 == self.g.indptr[u + 1]), SPARE - 1
                    if self.reduced(u, arc) > best[at] and not chosen[arc]:
                        while at and self.reduced(u, arc) > best[at - 1]:
                            best[at], arcs[at] = best[at - 1], arcs[at - 1]
                            at -= 1
                        best[at], arcs[at] = self.reduced(u, arc), arc
                for at in range(SPARE):
                    if best[at] > -NEVER:
                        marks[arcs[at]] = marks[find_arc(&self.g, self.g.indices[arcs[at]], u)] = 1
        return result

    def possible(self, const uint8_t[::1] known, const int64_t[::1] least, const int64_t[::1] most):
        """Marks on every edge that a matching better than `known` could have."""
        result = np.empty(known.shape[0], np.uint8)
        cdef uint8_t[::1] marks = result
        cdef int64_t u, arc, count
        cdef wide r, shortfall = 0
        with nogil:
            for u in range(self.g.n):
                count = 0
                for arc in range(self.g.indptr[u], self.g.indptr[u + 1]):
                    r, count = self.reduced(u, arc), count + known[arc]
                    if u < self.g.indices[arc]:
                        # The cap keeps the sum within 128 bits. Reaching it keeps every edge.
                        shortfall = min(shortfall + max(-r if known[arc] else r, 0), NEVER >> 1)
                shortfall += self.y[u] * ((most[u] if self.y[u] > 0 else least[u]) - count)
            for u in range(self.g.n):
                for arc in range(self.g.indptr[u], self.g.indptr[u + 1]):
                    marks[arc] = max(-self.reduced(u, arc), 0) <= shortfall - UNIT
        return result
