"""Why no edges give every vertex its least degree, in the caller's own names."""

import numpy as np

from .._adjacency import vertex_name
from .._arrays import Ids, Ints
from .._graph import Graph

NAMED = 8  # vertices or parts in a message
MEND = "lower a least degree, or allow more edges"


class InfeasibleError(ValueError):
    """No edges give every vertex its least degree.

    Attributes
    ----------
    vertices : int array
        Those that the message is about. In a matrix, the columns are numbered after the rows.

    Examples
    --------
    Both ends of this path need its middle vertex:

    >>> from bmatch.core import b_matching
    >>> try:
    ...     b_matching(([0, 1], [1, 2]), 1, at_least=1)
    ... except InfeasibleError as error:
    ...     print(error.vertices)
    [0 2]
    """

    def __init__(self, message: str, vertices: Ids | None = None):
        super().__init__(message)
        self.vertices = vertices


def _listed(names: list[str], count: int) -> str:
    return ", ".join(names) + f" and {count - NAMED:,} more" * (count > NAMED)


def _names(graph: Graph, vertices: np.ndarray) -> str:
    first = vertices[:NAMED]
    if graph.labels is None and graph.n_left is not None and first[0] >= graph.n_left:
        first = first - graph.n_left
    return _listed([vertex_name(graph.labels, v) for v in first], len(vertices))


def shortage(graph: Graph, least: Ints, most: Ints, short: Ids) -> InfeasibleError:
    """The vertices `short` need more edges than their neighbours can give (Hall's condition)."""
    inside = np.repeat(np.isin(np.arange(graph.n_vertices), short), graph.degrees)
    offers = np.minimum(np.bincount(graph.indices[inside], minlength=graph.n_vertices), most)
    kind = "vertices" if len(short) > 1 else "vertex"
    if graph.n_left is not None:
        kind = ("row" if short[0] < graph.n_left else "column") + "s" * (len(short) > 1)
    return InfeasibleError(
        f"no matching exists: the least degrees of the {kind} {_names(graph, short)} add up to "
        f"{least[short].sum():,}, but the neighbours offer only {offers.sum():,}; {MEND}",
        short,
    )


def odd_parts(graph: Graph, parts: Ids) -> InfeasibleError:
    """`parts` numbers the outer blossoms of a tree that cannot grow (Tutte's condition)."""
    numbers = np.unique(parts[parts >= 0])
    names = [f"{{{_names(graph, np.flatnonzero(parts == at))}}}" for at in numbers[:NAMED]]
    return InfeasibleError(
        f"no matching exists: each of the odd parts {_listed(names, len(numbers))} has a place "
        f"that its own edges cannot fill, and the other vertices cannot fill them all; {MEND}",
        np.flatnonzero(parts >= 0).astype(np.int32),
    )
