"""The result of a matching or a cover."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import scipy.sparse as sp
from numpy.typing import NDArray

from . import _arcs
from ._arrays import Floats, Ints, Mask, frozen
from ._graph import Graph
from ._passes import marked_degrees
from ._result import Optimum, describe_quality, relative_gap


class Choice(NamedTuple):
    """A solver's edges: a mask on the input graph, or on the part of it that the solver kept."""

    graph: Graph
    mask: Mask


@dataclass(frozen=True, eq=False, repr=False)
class Subgraph:
    """The chosen edges, their value, and a proof of how good they are.

    Attributes
    ----------
    edges : int array of shape (m, 2)
        Vertex numbers with u < v, sorted. With `comm`, each rank gets the edges whose u is one of
        its rows, and all other fields but `weights` describe the whole result.
    weights : float array of shape (m,)
        The weight of each edge in the input graph.
    degrees : int array
        How many chosen edges each vertex has.
    value : float
        The objective: the total weight, unless the solver says otherwise.
    method : str
        The method that was asked for, or "exact" where the limits called for that.
    labels : array or None
        The graph's vertex names, if it has any: `labels[edges]` gives the edges by name.

    See Also
    --------
    b_matching, b_edge_cover, submodular_b_matching

    Examples
    --------
    >>> from bmatch.core import b_matching
    >>> found = b_matching(([0, 1, 2], [1, 2, 3], [2.0, 3.0, 2.0]), 1)
    >>> found.edges.tolist(), found.value, found.bound, found.gap
    ([[0, 1], [2, 3]], 4.0, 4.0, 0.0)
    """

    edges: Ints
    weights: Floats
    degrees: Ints
    value: float
    method: str
    labels: NDArray[Any] | None
    _bound: float | Callable[[Subgraph], float] = field(kw_only=True)

    @cached_property
    def bound(self) -> float:
        """No solution has a better value than this. Fast methods compute it on first use."""
        if callable(self._bound):
            # Dropping the function releases the input graph.
            object.__setattr__(self, "_bound", self._bound(self))
        assert not callable(self._bound)
        return float(self._bound)

    @property
    def gap(self) -> float:
        """The distance from `value` to `bound`, relative to the larger of the two."""
        return relative_gap(self.value, self.bound)

    def to_scipy(self) -> sp.csr_array:
        """The symmetric adjacency matrix; an edge of weight zero is a stored zero.

        Returns
        -------
        scipy.sparse.csr_array
            A new matrix, with a row and a column for each vertex.
        """
        u, v = self.edges.T
        return Graph.from_edges(u, v, self.weights, len(self.degrees)).to_scipy()

    def __getstate__(self) -> dict[str, Any]:
        bound = self.bound
        return {**vars(self), "_bound": bound}

    def __repr__(self) -> str:
        return f"Subgraph({len(self.edges)} edges, {describe_quality(self.value, self.bound)})"


def make_subgraph(
    choice: Choice,
    method: str,
    bound: float | Optimum | Callable[[Subgraph], float],
    n_threads: int,
    lam: float = 0.0,
    sign: int = 1,
) -> Subgraph:
    """The result for `choice`, whose value is its weight and `lam` for each edge.

    An `Optimum` puts the bound above the value if `sign` is 1, and below if it is -1.
    """
    graph, mask = choice
    edges, weights, sums = _arcs.marked_edges(graph, mask, n_threads)
    # Vertex by vertex, so that the rounding is the same on any number of ranks.
    total = float(graph.blocks.share(sums).sum()) + lam * sum(graph.blocks.each(len(edges)))
    return Subgraph(
        frozen(edges),
        frozen(weights),
        frozen(marked_degrees(graph, mask, n_threads)),
        total,
        method,
        graph.labels,
        _bound=bound.bound(total, sign) if isinstance(bound, Optimum) else bound,
    )
