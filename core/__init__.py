"""Graphs, matchings, covers and subset selection."""

from importlib import import_module
from typing import Any

from .cover.solve import b_edge_cover
from .exact.infeasible import InfeasibleError
from .graph import Graph
from .matching.bipartite import BipartiteMatching, bipartite_matching, linear_sum_assignment
from .matching.solve import b_matching
from .matching.submodular.callback import PartialMatching
from .matching.submodular.solve import submodular_b_matching
from .matching.tradeoff import TradeoffPoint, matching_tradeoff
from .selection.constraints import Budget, Quotas
from .selection.determinant import LogDeterminant
from .selection.exemplars import Exemplars
from .selection.function import SetFunction
from .selection.objectives import (
    ConcaveSum,
    Coverage,
    DominatingSet,
    FacilityLocation,
    Influence,
    Objective,
)
from .selection.randomness import random_partition
from .selection.result import Selection
from .selection.solve import maximize
from .subgraph import Subgraph

__all__ = [
    "BipartiteMatching",
    "Budget",
    "ConcaveSum",
    "Coverage",
    "DominatingSet",
    "Exemplars",
    "FacilityLocation",
    "Graph",
    "InfeasibleError",
    "Influence",
    "LogDeterminant",
    "Objective",
    "PartialMatching",
    "Quotas",
    "Selection",
    "SetFunction",
    "Subgraph",
    "TradeoffPoint",
    "b_edge_cover",
    "b_matching",
    "bipartite_matching",
    "linear_sum_assignment",
    "matching_tradeoff",
    "maximize",
    "random_partition",
    "read_graph",
    "read_transactions",
    "submodular_b_matching",
]


def __getattr__(name: str) -> Any:
    # These two belong to `bmatch.io`, which imports this package.
    if name in ("read_graph", "read_transactions"):
        return getattr(import_module("..io", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
