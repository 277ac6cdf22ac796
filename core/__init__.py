"""Graphs, matchings, covers and subset selection."""

from importlib import import_module
from typing import Any

from ._cover.solve import b_edge_cover
from ._exact.infeasible import InfeasibleError
from ._graph import Graph
from ._matching.bipartite import BipartiteMatching, bipartite_matching, linear_sum_assignment
from ._matching.solve import b_matching
from ._matching.submodular.callback import PartialMatching
from ._matching.submodular.solve import submodular_b_matching
from ._matching.tradeoff import TradeoffPoint, matching_tradeoff
from ._selection.column_scores import ConcaveSum, FacilityLocation
from ._selection.constraints import Budget, Quotas
from ._selection.covering import Coverage, DominatingSet, Influence
from ._selection.determinant import LogDeterminant
from ._selection.exemplars import Exemplars
from ._selection.function import SetFunction
from ._selection.objective import Objective
from ._selection.randomness import random_partition
from ._selection.result import Selection
from ._selection.solve import maximize
from ._subgraph import Subgraph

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
