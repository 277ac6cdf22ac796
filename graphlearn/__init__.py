"""Hub-free graphs and label propagation for scikit-learn."""

from .builders import BEdgeCoverGraph, BMatchingGraph, b_edge_cover_graph, b_matching_graph
from .classifier import GraphLabelPropagation
from .subset_selector import SubsetSelector

__all__ = [
    "BEdgeCoverGraph",
    "BMatchingGraph",
    "GraphLabelPropagation",
    "SubsetSelector",
    "b_edge_cover_graph",
    "b_matching_graph",
]
