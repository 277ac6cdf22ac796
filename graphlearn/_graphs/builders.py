"""Neighbour graphs without hubs: b-matchings and b-edge covers of each sample's nearest."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core import b_edge_cover, b_matching
from ...core._arrays import Ints
from ...core._graph import Graph
from ...core._subgraph import Subgraph
from .base import DegreeConstrainedGraph
from .candidates import grow
from .docstrings import COST_AND_REFERENCES, PARAMETERS
from .fill import fill_matching


def _as_graph(chosen: Subgraph) -> Graph:
    u, v = chosen.edges.T
    return Graph.from_edges(u, v, chosen.weights, len(chosen.degrees))


class BMatchingGraph(DegreeConstrainedGraph):
    __doc__ = f"""A symmetric neighbour graph in which no sample has more than b edges.

    The solver picks the candidate edges of the largest total affinity. Alternating paths of short
    edges then replace its weakest 2% and fill up the samples that it left short, with up to 16
    times the candidates. Nearly always, every degree ends at exactly b.
    {PARAMETERS}
    Notes
    -----
    **Guarantee.** No sample has more than b edges, apart from those that `connect` adds to make
    the graph connected. A sample may have fewer, as one must if the sum of b is odd; `degrees_`
    shows it. The graph does not depend on the number of threads.
    {COST_AND_REFERENCES}
    Examples
    --------
    >>> from bmatch.graphlearn import BMatchingGraph
    >>> BMatchingGraph(b=1).fit_transform([[0.0], [1.0], [5.0], [7.0]]).toarray()
    array([[0., 1., 0., 0.],
           [1., 0., 0., 0.],
           [0., 0., 0., 2.],
           [0., 0., 2., 0.]])
    """

    def _solve(self, graph: Graph, b: ArrayLike, **options: Any) -> Subgraph:
        return b_matching(graph, b, method=self.method, tol=self.tol, **options)

    def _choose(self, candidates: Graph, b: Ints, k: int, n_threads: int) -> tuple[Graph, float]:
        affinities = self._gaussian.within(candidates, n_threads)
        chosen = self._solve(affinities, b, n_threads=n_threads, progress=self.progress)
        gap, matching = chosen.gap, _as_graph(chosen)
        del affinities, chosen
        filled = fill_matching(
            matching, candidates, b, k, self._search, self._gaussian, n_threads, self.progress
        )
        return filled, gap


class BEdgeCoverGraph(DegreeConstrainedGraph):
    __doc__ = f"""A symmetric neighbour graph in which every sample has at least b edges.

    The solver picks the candidate edges of the smallest total length, so few samples have more.
    {PARAMETERS}
    Notes
    -----
    **Guarantee.** Every sample has at least b edges; if too few distances are known for that,
    `fit` raises a `ValueError`. No cover among the candidates is shorter by more than the share
    `gap_`. No largest degree is promised: `hubness_` shows it. With `connect`, the graph is
    connected. It does not depend on the number of threads.
    {COST_AND_REFERENCES}
    Examples
    --------
    >>> from bmatch.graphlearn import BEdgeCoverGraph
    >>> BEdgeCoverGraph(b=1).fit_transform([[0.0], [1.0], [3.0]]).toarray()
    array([[0., 1., 0.],
           [1., 0., 2.],
           [0., 2., 0.]])
    """

    def _solve(self, graph: Graph, b: ArrayLike, **options: Any) -> Subgraph:
        return b_edge_cover(graph, b, method=self.method, tol=self.tol, **options)

    def _choose(self, candidates: Graph, b: Ints, k: int, n_threads: int) -> tuple[Graph, float]:
        # Only a search that returns fewer than it is asked for leaves anyone short.
        while len(short := np.flatnonzero(candidates.degrees < b)):
            k = min(2 * max(k, int(b[short].max())), len(b) - 1)
            grown = grow(candidates, self._search, short, k, n_threads)
            if grown.n_edges == candidates.n_edges:
                v = short[0]
                raise ValueError(
                    f"b is {b[v]} for sample {v}, but only {candidates.degrees[v]} of its "
                    "neighbours are known; lower b, or supply more distances"
                )
            candidates = grown
        chosen = self._solve(candidates, b, n_threads=n_threads, progress=self.progress)
        return _as_graph(chosen), chosen.gap


def b_matching_graph(
    X: Any,
    b: ArrayLike,
    *,
    mode: str = "connectivity",
    include_self: bool | str = False,
    **options: Any,
) -> Any:
    """The graph of `BMatchingGraph`, with the defaults of scikit-learn's `kneighbors_graph`.

    Parameters
    ----------
    X : n_samples x n_features array or sparse matrix
        Or the n_samples x n_samples distances, if those are "precomputed".
    b : int or array of n_samples ints
        The most edges of a sample.
    mode : {"connectivity", "distance", "affinity"}, default="connectivity"
        An edge's value: 1, its length, or a locally scaled Gaussian of that.
    include_self : bool or "auto", default=False
        Whether the diagonal is stored; "auto" stores it in distance mode.
    **options : dict
        The other parameters of `BMatchingGraph`.

    Returns
    -------
    graph : sparse matrix of shape (n_samples, n_samples)
        In compressed sparse rows.

    Notes
    -----
    **Guarantee.** The graph is symmetric, and no sample has more than b edges. `connect` may add
    to them, and `equal_rows` gives up the symmetry.

    **Cost.** That of `BMatchingGraph`: a neighbour search, and memory linear in n_samples times b.

    References
    ----------
    Ferdous, "Algorithms for Degree-Constrained Subgraphs and Applications", 2021, chapter 9.

    Examples
    --------
    >>> from bmatch.graphlearn import b_matching_graph
    >>> b_matching_graph([[0], [1], [5], [7]], 1).toarray()[0]
    array([0., 1., 0., 0.])
    """
    return BMatchingGraph(b, mode=mode, include_self=include_self, **options).fit_transform(X)


def b_edge_cover_graph(
    X: Any,
    b: ArrayLike,
    *,
    mode: str = "connectivity",
    include_self: bool | str = False,
    **options: Any,
) -> Any:
    """The graph of `BEdgeCoverGraph`, with the defaults of scikit-learn's `kneighbors_graph`.

    Parameters
    ----------
    X : n_samples x n_features array or sparse matrix
        Or the n_samples x n_samples distances, if those are "precomputed".
    b : int or array of n_samples ints
        The fewest edges of a sample.
    mode : {"connectivity", "distance", "affinity"}, default="connectivity"
        An edge's value: 1, its length, or a locally scaled Gaussian of that.
    include_self : bool or "auto", default=False
        Whether the diagonal is stored; "auto" stores it in distance mode.
    **options : dict
        The other parameters of `BEdgeCoverGraph`.

    Returns
    -------
    graph : sparse matrix of shape (n_samples, n_samples)
        In compressed sparse rows.

    Notes
    -----
    **Guarantee.** Every sample has at least b edges, and the graph is symmetric unless
    `equal_rows` is set.

    **Cost.** That of `BEdgeCoverGraph`: a neighbour search, and memory linear in n_samples times b.

    References
    ----------
    Ferdous, "Algorithms for Degree-Constrained Subgraphs and Applications", 2021, chapter 9.

    Examples
    --------
    >>> from bmatch.graphlearn import b_edge_cover_graph
    >>> b_edge_cover_graph([[0], [1], [3]], 1, mode="distance").toarray()[1]
    array([1., 0., 2.])
    """
    return BEdgeCoverGraph(b, mode=mode, include_self=include_self, **options).fit_transform(X)
