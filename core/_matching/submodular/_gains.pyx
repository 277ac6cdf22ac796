"""The growing matching, and the marginal gains of the edges outside it."""

import numpy as np

from ..._csr cimport csr_of


cdef class Gains:
    """An empty matching of `graph` under a compiled objective, or under `callback`.

    `callback.gain(u, v, w)` and `callback.add(u, v, w)` are called with u < v.
    """

    def __init__(self, graph, b, Kind kind, double alpha, parameters, callback, Watch watch):
        self.graph = csr_of(graph)
        # One spare entry each, so that an empty graph has an address to take.
        loads = np.zeros(len(b) + 1, [("weight", "f8"), ("value", "f8")])
        loads["value"][:len(b)][b == 0] = np.inf
        self.loads = loads
        self.parameters = np.append(parameters, 0.0)
        self.terms = Terms(
            kind=kind, alpha=alpha, parameters=&self.parameters[0], loads=&self.loads[0]
        )
        self.longest_row = graph.degrees.max(initial=0)
        self.room = b.copy()
        self.mask = np.zeros(len(graph.indices), np.uint8)
        self.chosen = self.mask
        self.callback = callback
        self.watch = watch

    cdef double ask(self, int64_t u, int64_t v, double w) noexcept nogil:
        # After an error no edge is available, which ends every method.
        if self.failed:
            return -INFINITY
        with gil:
            try:
                return self.callback.gain(min(u, v), max(u, v), w)
            except BaseException as error:
                self.error, self.failed = error, True
                return -INFINITY

    cdef void add(self, int64_t u, int64_t arc, int64_t back) noexcept nogil:
        """Choose the edge whose arcs are `arc`, from u, and `back`."""
        cdef int64_t side, end, v = self.graph.indices[arc]
        cdef double w = self.graph.weights[arc]
        cdef Load* load
        self.chosen[arc] = self.chosen[back] = 1
        for side in range(2):
            end = v if side else u
            load = &self.loads[end]
            load.weight += w
            self.room[end] -= 1
            if self.room[end] == 0:
                load.value = INFINITY
            elif self.terms.kind == SQUARE_ROOT:
                load.value = sqrt(load.weight)
            elif self.terms.kind == POWER:
                load.value = pow(load.weight, self.terms.alpha)
        if self.terms.kind == CALLBACK and not self.failed:
            self.tell(u, v, w)

    # Inside `add`, this handler would make every call take the GIL, to release its variable.
    cdef void tell(self, int64_t u, int64_t v, double w) noexcept with gil:
        try:
            self.callback.add(min(u, v), max(u, v), w)
        except BaseException as error:
            self.error, self.failed = error, True

    cdef finish(self):
        if self.failed:
            raise self.error
        self.watch.finish()
