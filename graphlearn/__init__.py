"""Hub-free graphs and label propagation for scikit-learn."""

from ._classifier import GraphLabelPropagation
from ._graphs.builders import BEdgeCoverGraph, BMatchingGraph, b_edge_cover_graph, b_matching_graph
from ._model_selection import LabeledKFold, labeled_scorer
from ._subset_selector import SubsetSelector

__all__ = [
    "BEdgeCoverGraph",
    "BMatchingGraph",
    "GraphLabelPropagation",
    "LabeledKFold",
    "SubsetSelector",
    "b_edge_cover_graph",
    "b_matching_graph",
    "labeled_scorer",
]
