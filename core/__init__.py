"""Graphs, matchings, covers and subset selection."""

from .cover.solve import b_edge_cover
from .graph import Graph
from .matching.solve import b_matching
from .subgraph import Subgraph

__all__ = [
    "Graph",
    "Subgraph",
    "b_edge_cover",
    "b_matching",
]
