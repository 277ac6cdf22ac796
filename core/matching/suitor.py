"""The greedy b-matching, found in parallel."""

from dataclasses import replace

import numpy as np

from .._arcs import open_edges, transfer_mask
from ..arrays import Floats, Ids, Ints, Mask
from ..graph import Graph, keep_edges
from ..passes import marked_degrees
from ..subgraph import Choice
from ._suitor import Suitor


def suitor(graph: Graph, b: Ints, n_threads: int, least: float = 0.0) -> Mask:
    """The edges that the sorted greedy picks among those that weigh `least` or more."""
    return _settled(graph, b, n_threads, least).mask()


def suitor_choice(graph: Graph, b: Ints, n_threads: int, least: float = 0.0) -> Choice:
    """The same edges as a graph of their own, which spares passes over a mask of all arcs."""
    indptr, indices, weights = _settled(graph, b, n_threads, least).rows()
    matching = replace(graph, indptr=indptr, indices=indices, weights=weights)
    return Choice(matching, np.ones(len(indices), np.uint8))


def _settled(graph: Graph, b: Ints, n_threads: int, least: float) -> Suitor:
    b, blocks = np.minimum(b, graph.degrees), graph.blocks
    keys = np.where(b > 0, least, np.inf)
    ids = np.full(len(b), np.iinfo(np.int32).max, dtype=np.int32)
    solver = Suitor(graph, b, keys, ids, n_threads)
    proposals, losers = solver.settle()
    own_keys, own_ids = keys[blocks.own], ids[blocks.own]
    told: tuple[Floats | float, Ids | int] = (least, -1)
    while any(blocks.each(len(proposals) + len(losers))):
        solver.receive(
            np.concatenate(
                blocks.send_to_owners(proposals["target"], proposals), dtype=proposals.dtype
            ),
            np.concatenate(blocks.send_to_owners(losers, losers)),
        )
        # Ranks that know the weakest offers make few proposals in vain.
        changed = np.flatnonzero((own_keys != told[0]) | (own_ids != told[1]))
        everywhere = blocks.join(changed + blocks.own.start)
        keys[everywhere], ids[everywhere] = (
            blocks.join(own_keys[changed]),
            blocks.join(own_ids[changed]),
        )
        told = own_keys.copy(), own_ids.copy()
        proposals, losers = solver.settle()
    return solver


def make_maximal(graph: Graph, matched: Mask, b: Ints, n_threads: int) -> Mask:
    """`matched`, with the edges that the greedy can still add."""
    room = b - marked_degrees(graph, matched, n_threads)
    rest = keep_edges(graph, open_edges(graph, matched, room, n_threads), n_threads)
    if rest.n_edges == 0:
        return matched
    return matched | transfer_mask(rest, suitor(rest, room, n_threads), graph, n_threads)
