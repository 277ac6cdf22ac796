"""Graphs, matchings, covers and subset selection."""

from .cover.solve import b_edge_cover
from .graph import Graph
from .graph_files.read import read_graph
from .matching.solve import b_matching
from .matching.submodular.callback import PartialMatching
from .matching.submodular.solve import submodular_b_matching
from .matching.tradeoff import TradeoffPoint, matching_tradeoff
from .subgraph import Subgraph

__all__ = [
    "Graph",
    "PartialMatching",
    "Subgraph",
    "TradeoffPoint",
    "b_edge_cover",
    "b_matching",
    "read_graph",
    "matching_tradeoff",
    "submodular_b_matching",
]
