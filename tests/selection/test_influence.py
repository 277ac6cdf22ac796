import warnings

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

from bmatch.core import Graph, Influence, maximize

# Six vertices point at vertex 0, which reaches nobody. Vertex 7 reaches three.
TAILS, HEADS = [1, 2, 3, 4, 5, 6, 7, 7, 7], [0, 0, 0, 0, 0, 0, 8, 9, 10]
MATRIX = sp.csr_array((np.ones(9), (TAILS, HEADS)), shape=(11, 11))
FORMS = [(TAILS, HEADS), MATRIX, MATRIX.toarray(), nx.DiGraph(MATRIX)]


@pytest.mark.parametrize("graph", FORMS)
def test_arcs_are_followed_or_a_warning_says_that_they_are_not(graph):
    result = maximize(Influence(graph, 0.5, directed=True), 1)
    assert result.indices.tolist() == [7] and result.value == 2.5
    with pytest.warns(UserWarning, match="directed=True"):
        assert maximize(Influence(graph, 0.5), 1).indices.tolist() == [0]


def test_no_warning_where_no_direction_is_lost():
    with warnings.catch_warnings(action="error"):
        for graph in (MATRIX + MATRIX.T + sp.eye(11), Graph.from_scipy(MATRIX), nx.Graph(MATRIX)):
            assert Influence(graph, 0.5)([0]) == 4
        assert Influence(MATRIX, 0.5, directed=False)([0]) == 4


def test_each_direction_has_its_own_chance():
    arcs = ([0, 1, 1, 1], [1, 0, 1, 0], [0.5, 0.1, 0.9, 0.2])
    objective = Influence(arcs, "weights", directed=True)
    assert [objective([0]), objective([1])] == pytest.approx([1.5, 1.3])
    with pytest.raises(ValueError, match="directed=True"):
        Influence(arcs, "weights")


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (Graph.from_scipy(MATRIX), "has no directions"),
        (nx.Graph(MATRIX), "has no directions"),
        (np.ones((2, 3)), "must be square"),
        (([0], [-1]), "at least 0"),
        (nx.DiGraph([("a", "b", {"weight": 2})]), r"edge \('?a'?, '?b'?\) weighs 2"),
    ],
)
def test_bad_directed_graphs(graph, message):
    with pytest.raises(ValueError, match=message):
        Influence(graph, "weights", directed=True)
