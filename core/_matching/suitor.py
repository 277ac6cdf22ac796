"""The greedy b-matching, found in parallel."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._arcs import open_edges, transfer_mask
from .._arrays import Floats, Ids, Ints, Mask
from .._graph import Graph, changed, keep_edges
from .._passes import marked_degrees
from .._subgraph import Choice
from ._suitor import Suitor

MAX_WAVES = 8
WAVE_PROPOSALS = 2**15  # fewer are not worth an exchange of their own

_NEWS = np.dtype([("key", "f8"), ("vertex", "i4"), ("id", "i4")])


def suitor(graph: Graph, b: Ints, n_threads: int, least: float = 0.0) -> Mask:
    """The edges that the sorted greedy picks among those that weigh `least` or more."""
    return _settled(graph, b, n_threads, least).mask()


def suitor_choice(graph: Graph, b: Ints, n_threads: int, least: float = 0.0) -> Choice:
    """The same edges as a graph of their own, which spares passes over a mask of all arcs."""
    indptr, indices, weights = _settled(graph, b, n_threads, least).rows()
    matching = changed(graph, indptr=indptr, indices=indices, weights=weights)
    return Choice(matching, np.ones(len(indices), np.uint8))


def _settled(graph: Graph, b: Ints, n_threads: int, least: float) -> Suitor:
    b, blocks = np.minimum(b, graph.degrees), graph.blocks
    keys = np.where(b > 0, least, np.inf)
    ids = np.full(len(b), np.iinfo(np.int32).max, dtype=np.int32)
    solver = Suitor(graph, b, keys, ids, n_threads)
    waves = _waves(graph, b)
    newcomers = next(waves)
    proposals, losers = solver.settle(newcomers)
    own_keys, own_ids = keys[blocks.own], ids[blocks.own]
    told: tuple[Floats | float, Ids | int] = (least, -1)
    while any(blocks.each(len(proposals) + len(losers) + blocks.own.stop - newcomers.stop)):
        solver.receive(
            np.concatenate(
                blocks.send_to_owners(proposals["target"], proposals), dtype=proposals.dtype
            ),
            np.concatenate(blocks.send_to_owners(losers, losers)),
        )
        # Ranks that know the weakest offers make few proposals in vain.
        changed = np.flatnonzero((own_keys != told[0]) | (own_ids != told[1]))
        news = np.empty(len(changed), _NEWS)
        news["vertex"], news["key"] = changed + blocks.own.start, own_keys[changed]
        news["id"] = own_ids[changed]
        news = blocks.join(news)
        keys[news["vertex"]], ids[news["vertex"]] = news["key"], news["id"]
        told = own_keys.copy(), own_ids.copy()
        newcomers = next(waves, range(newcomers.stop, newcomers.stop))
        proposals, losers = solver.settle(newcomers)
    return solver


def _waves(graph: Graph, b: Ints) -> Iterator[range]:
    """This rank's vertices, in the groups in which they start to propose.

    Waves keep the mail between ranks small, and later ones know what offers the earlier ones made.
    """
    own = graph.blocks.own
    count = 1 if graph.spread is None else min(1 + b[own].sum() // WAVE_PROPOSALS, MAX_WAVES)
    cuts = np.linspace(own.start, own.stop, count + 1).astype(np.int64).tolist()
    return (range(first, end) for first, end in pairwise(cuts))


def make_maximal(graph: Graph, matched: Mask, b: Ints, n_threads: int) -> Mask:
    """`matched`, with the edges that the greedy can still add."""
    room = b - marked_degrees(graph, matched, n_threads)
    rest = keep_edges(graph, open_edges(graph, matched, room, n_threads), n_threads)
    if rest.n_edges == 0:
        return matched
    return matched | transfer_mask(rest, suitor(rest, room, n_threads), graph, n_threads)
