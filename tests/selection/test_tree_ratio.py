"""What is proven of GreedyML, and the case on which its paper's Lemma 4.1 fails."""

import itertools
import math

import numpy as np
import pytest

from bmatch.core import Coverage, maximize
from tests.selection.reference import instance, optimum

SETS = [[5], [], [1, 6], [0, 1, 5], [2, 5, 6], [4, 5, 6], [0, 2, 6]]
MARKS = np.array([np.isin(range(7), items) for items in SETS])
WEIGHTS = np.array([3, 11, 16, 11, 10, 10, 13])
PARTS = np.array([1, 0, 1, 0, 1, 0, 0])


def tree_on(kept, parts):
    objective = Coverage(MARKS[kept], WEIGHTS)
    result = maximize(objective, 2, method="greedyml", partition=parts[kept], n_parts=2)
    return sorted(kept[i] for i in result.indices), result.value


def test_two_elements_that_the_tree_rejects_can_change_its_answer_together():
    five = [0, 1, 2, 3, 4]
    for kept in (five, [*five, 5], [*five, 6]):
        assert tree_on(kept, PARTS) == ([3, 4], 53)
    assert tree_on([*five, 5, 6], PARTS) == ([5, 6], 52)


def test_the_stated_ratio_holds_there_over_all_partitions():
    best = optimum(lambda s: MARKS[s].any(axis=0) @ WEIGHTS, 7, 2)
    partitions = itertools.product(range(2), repeat=7)
    values = [tree_on(list(range(7)), np.array(parts))[1] for parts in partitions]
    assert min(values) >= (1 - 1 / math.e) / 2 * best


@pytest.mark.parametrize(("n_parts", "branching"), [(8, 2), (7, 3)])
@pytest.mark.parametrize("seed", range(6))
def test_the_root_is_as_good_as_randgreedi_on_the_first_parts(n_parts, branching, seed):
    """The step of the proof that depends on the code."""
    marks = instance("coverage", 60, seed)[0].rows.to_matrix()
    parts = np.random.default_rng(seed).integers(n_parts, size=60)
    first = np.flatnonzero(parts < branching)
    tree = maximize(Coverage(marks), 3, partition=parts, n_parts=n_parts, branching=branching)
    node = maximize(Coverage(marks[first]), 3, method="randgreedi", partition=parts[first])
    assert tree.method == "greedyml" and tree.value >= node.value
