"""Hub-free graphs and label propagation for scikit-learn."""

from .builders import BEdgeCoverGraph, BMatchingGraph, b_edge_cover_graph, b_matching_graph
from .classifier import GraphLabelPropagation

__all__ = [
    "BEdgeCoverGraph",
    "BMatchingGraph",
    "GraphLabelPropagation",
    "b_edge_cover_graph",
    "b_matching_graph",
]
