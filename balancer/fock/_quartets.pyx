"""Sums over the quartets that pass screening, in O(m log m) time for m shell pairs.

A pair owns its quartets with itself and with the pairs before it. Those pairs sit in a Fenwick
tree by falling Schwarz bound, where the ones that pass with it are a prefix.
"""

from libc.stdint cimport int32_t, int64_t

import numpy as np

from ...core._runtime._watch cimport Watch
from ._screen cimport density_bound

# Its multiples give the pairs evenly spread offsets, so that their samples do not err alike.
cdef double GOLDEN_RATIO = 0.6180339887498949
# An offset stays this far below 1, lest rounding carry the last sample past the pairs that pass.
cdef double LARGEST_OFFSET = 0.999

cdef enum:
    POLL_PAIRS = 1024  # between checks for Ctrl-C, which cost more than a pair without samples


cdef inline int64_t place_at(const double[:, ::1] tree, int64_t top, double share) noexcept nogil:
    """The place at which the first term's running sum passes `share`."""
    cdef int64_t place = 0, step = top
    while step:
        if place + step < tree.shape[0] and tree[place + step, 0] <= share:
            place += step
            share -= tree[place, 0]
        step >>= 1
    return place


def owned_costs(const int32_t[:, ::1] pairs, const double[::1] bounds,
                const double[:, ::1] terms, double threshold, const double[:, ::1] density,
                int64_t n_samples, progress):
    """Each pair's cost, when a quartet costs the dot product of its two pairs' `terms`.

    The density test is no product of one factor from each pair, so the share of the cost that
    passes it is estimated from `n_samples` evenly spread quartets. The first term must be a
    positive whole number.
    """
    cdef int64_t n_pairs = bounds.shape[0], n_terms = terms.shape[1]
    order = np.argsort(np.negative(bounds), kind="stable")
    cdef const int64_t[::1] by_bound = order, places = np.argsort(order)
    cdef const double[::1] falling = np.asarray(bounds)[order]
    cdef double[:, ::1] tree = np.zeros((n_pairs + 1, n_terms))
    cdef double[::1] costs = np.zeros(n_pairs)
    cdef Watch watch = Watch(progress, "counting integrals", n_pairs)
    cdef int64_t bra, ket, node, term, sample, low, high, top = 1
    cdef double first_term, offset, cost, drawn, passed
    cdef bint screened = density is not None
    while 2 * top <= n_pairs:
        top *= 2
    with nogil:
        for bra in range(n_pairs):
            if bra % POLL_PAIRS == POLL_PAIRS - 1 and watch.stopped(POLL_PAIRS):
                break
            # From here the tree sums the terms of pairs 0 to bra, each at its place in `falling`.
            node = places[bra] + 1
            while node <= n_pairs:
                for term in range(n_terms):
                    tree[node, term] += terms[bra, term]
                node += node & -node
            # Rounded products fall with their factor, so exactly the first `low` places pass.
            low, high = 0, n_pairs
            while low < high:
                node = (low + high) // 2
                if falling[node] * bounds[bra] >= threshold:
                    low = node + 1
                else:
                    high = node
            node, first_term = low, 0
            while node:
                first_term += tree[node, 0]
                for term in range(n_terms):
                    costs[bra] += tree[node, term] * terms[bra, term]
                node &= node - 1
            if not screened or first_term == 0:
                continue
            # Kets are drawn in proportion to their first term, which the division takes out again.
            offset, drawn, passed = (bra * GOLDEN_RATIO) % 1 * LARGEST_OFFSET, 0, 0
            for sample in range(n_samples):
                ket = by_bound[place_at(tree, top, first_term * (sample + offset) / n_samples)]
                cost = 0
                for term in range(n_terms):
                    cost += terms[bra, term] * terms[ket, term] / terms[ket, 0]
                drawn += cost
                if bounds[bra] * bounds[ket] * density_bound(
                    &density[0, 0], density.shape[0], &pairs[bra, 0], &pairs[ket, 0]
                ) >= threshold:
                    passed += cost
            # A pair may have work that the sample missed, so half a draw is its floor.
            costs[bra] *= max(passed / drawn, 0.5 / n_samples)
    watch.finish()
    return np.asarray(costs)
