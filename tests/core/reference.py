"""Slow, obvious versions of the solvers, and the small graphs that they are compared on."""

import itertools

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from bmatch.core import Graph

WEIGHTS = {
    "distinct": lambda rng, m: rng.uniform(1, 10, m),
    "few": lambda rng, m: rng.integers(0, 4, m).astype(float),
    "equal": lambda rng, m: np.ones(m),
    "skewed": lambda rng, m: rng.lognormal(0, 3, m),
    "signed": lambda rng, m: rng.integers(-3, 8, m).astype(float),
}


def random_graph(rng, n, m, weights="distinct"):
    u, v = np.triu_indices(n, 1)
    picked = rng.permutation(len(u))[:m]
    return Graph.from_edges(u[picked], v[picked], WEIGHTS[weights](rng, len(picked)), n)


def hub_graph(rng, n, m, weights="distinct"):
    """A graph with a few vertices of very high degree."""
    u, v = (n * rng.random(m) ** 4).astype(int), rng.integers(0, n, m)
    pairs = np.unique(np.sort(np.c_[u, v][u != v]), axis=0)
    names = rng.permutation(n)
    return Graph.from_edges(*names[pairs.T], WEIGHTS[weights](rng, len(pairs)), n)


def tiny_cases(weights, count=40):
    """Graphs small enough for brute force, each with a b that is at most the degree."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        graph = random_graph(rng, rng.integers(2, 9), rng.integers(1, 13), weights)
        yield graph, np.minimum(rng.integers(0, 4, graph.n_vertices), graph.degrees)


def edge_list(graph):
    """(u, v, w) with u < v, sorted."""
    entries = sp.triu(graph.to_scipy(), format="coo")
    return sorted(zip(*(a.tolist() for a in (entries.row, entries.col, entries.data)), strict=True))


def edge_set(result):
    return set(map(tuple, result.edges.tolist()))


def incidence(graph):
    """The vertices x edges matrix, and the weights."""
    u, v, w = np.array(edge_list(graph)).reshape(-1, 3).T
    ends = np.r_[u, v].astype(int), np.tile(np.arange(len(w)), 2)
    return sp.csr_array((np.ones(2 * len(w)), ends), shape=(graph.n_vertices, len(w))), w


def all_subgraphs(graph):
    """For every subset of the edges: the degrees and the loads of the vertices."""
    matrix, w = incidence(graph)
    subsets = np.array(list(itertools.product([0, 1], repeat=len(w))))
    return subsets @ matrix.T, (subsets * w) @ matrix.T


def brute_matching(graph, b, lam=0.0):
    degrees, loads = all_subgraphs(graph)
    return (loads + lam * degrees)[(degrees <= b).all(axis=1)].sum(axis=1).max() / 2


def brute_cover(graph, b):
    degrees, loads = all_subgraphs(graph)
    return loads[(degrees >= b).all(axis=1)].sum(axis=1).min() / 2


def highs(graph, b, *, cover, integral):
    """The optimum of the whole programme, with no edge fixed beforehand."""
    matrix, w = incidence(graph)
    sign, limits = (1, {"lb": b}) if cover else (-1, {"ub": b})
    solved = milp(
        sign * w,
        constraints=LinearConstraint(matrix, **limits),
        integrality=int(integral),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return sign * solved.fun


def sorted_greedy(graph, b):
    room = np.broadcast_to(b, graph.n_vertices).copy()
    chosen = set()
    for u, v, w in sorted(edge_list(graph), key=lambda e: (-e[2], e[0], e[1])):
        if w >= 0 and room[u] > 0 and room[v] > 0:
            room[[u, v]] -= 1
            chosen.add((u, v))
    return chosen


def greedy_cover(graph, b):
    """Take the edge of least weight per end that is still short, until none is."""
    short = np.array(b)
    left = edge_list(graph)
    chosen = set()
    while short.max(initial=0) > 0:
        left = [e for e in left if short[e[0]] > 0 or short[e[1]] > 0]
        edge = min(left, key=lambda e: (e[2] / (short[[e[0], e[1]]] > 0).sum(), e[0], e[1]))
        left.remove(edge)
        short[[edge[0], edge[1]]] -= 1
        chosen.add(edge[:2])
    return chosen


def check_subgraph(graph, result):
    """The result's fields agree with each other and with the graph."""
    weights = {(u, v): w for u, v, w in edge_list(graph)}
    edges = list(map(tuple, result.edges.tolist()))
    assert edges == sorted(set(edges))
    assert result.weights.tolist() == [weights[edge] for edge in edges]
    counted = np.bincount(result.edges.ravel(), minlength=graph.n_vertices)
    assert result.degrees.tolist() == counted.tolist()
