"""The oracle of a weighted sum of objectives."""

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uintptr_t

from ._oracle cimport Oracle

from ._oracle import PythonOracle

cdef enum:
    CHUNK = 256  # gains of one term that the stack holds


@cython.final
cdef class WeightedOracle(Oracle):
    """Every term is an oracle on the same elements that holds the same set, and shares our watch.

    The terms count in tallies of their own, so that a gain of the sum is one query.
    """

    cdef readonly list terms
    cdef const uintptr_t[::1] addresses  # of the terms, for use without the GIL
    cdef const double[::1] weights

    def __init__(self, rows, list terms, weights, tally, int n_threads):
        cdef Oracle term
        in_python = any([isinstance(term, PythonOracle) for term in terms])
        Oracle.__init__(self, rows, (), tally, 1 if in_python else n_threads)
        self.terms, self.weights = terms, np.array(weights, np.float64)
        self.addresses = np.array([<uintptr_t><PyObject*>term for term in terms], np.uintp)
        self.offset = self.weighted([term.offset for term in terms])
        for term in terms:
            self.cheap &= term.cheap
            self.group = min(self.group, term.group)
            self.least_batch = max(self.least_batch, term.least_batch)
            self.most_batch = max(self.most_batch, term.most_batch)
        if in_python:
            self.least_batch = self.most_batch = 1
        self.share_watch()

    cdef weighted(self, list values):
        total = 0.0
        for i, value in enumerate(values):
            total = total + self.weights[i] * value
        return total

    cdef share_watch(self):
        cdef Oracle term
        for term in self.terms:
            term.watch = self.watch

    cdef inline PyObject* term(self, int64_t t) noexcept nogil:
        return <PyObject*>self.addresses[t]

    cdef int64_t work(self, const int64_t* ids, int64_t count) noexcept nogil:
        cdef int64_t t, total = 0
        for t in range(self.weights.shape[0]):
            total += (<Oracle>self.term(t)).work(ids, count)
        return total

    cdef void evaluate(self, const int64_t* ids, int64_t count, double* out) noexcept nogil:
        cdef double gains[CHUNK]
        cdef int64_t t, i, first, size
        for i in range(count):
            out[i] = 0
        for t in range(self.weights.shape[0]):
            first = 0
            while first < count:
                size = min(count - first, (<Oracle>self.term(t)).group, CHUNK)
                (<Oracle>self.term(t)).evaluate(ids + first, size, gains)
                for i in range(size):
                    out[first + i] += self.weights[t] * gains[i]
                first += size

    cdef void accept(self, int64_t e) noexcept nogil:
        cdef int64_t t
        self.value = 0
        for t in range(self.weights.shape[0]):
            (<Oracle>self.term(t)).accept(e)
            self.value += self.weights[t] * (<Oracle>self.term(t)).value

    def begin_stage(self, progress, str stage, int64_t total):
        Oracle.begin_stage(self, progress, stage, total)
        self.share_watch()

    def end_stage(self):
        Oracle.end_stage(self)
        self.share_watch()

    def extend(self, ids):
        return self.added([term.extend(ids) for term in self.terms], len(ids))

    def extend_blocks(self, ids, ends):
        return self.added([term.extend_blocks(ids, ends) for term in self.terms], len(ids))

    cdef added(self, list gains, int64_t n_queries):
        self.tally.queries += n_queries
        self.value = self.weighted([term.value for term in self.terms])
        return self.weighted(gains)

    def snapshot(self):
        return [(term.snapshot(), term.value) for term in self.terms]

    def restore(self, state, double value):
        for term, own in zip(self.terms, state):
            term.restore(*own)
        self.value = value

    def reset(self):
        for term in self.terms:
            term.reset()
        self.value = 0

    def start_from(self, other):
        for term, theirs in zip(self.terms, other.terms):
            term.start_from(theirs)
        self.offset, self.value = other.offset + other.value, 0
