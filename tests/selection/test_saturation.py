import warnings

import numpy as np
import pytest

from bmatch.core import Budget, Coverage, Quotas, SetFunction, maximize
from bmatch.core._selection.request import METHODS
from tests.selection.reference import check_selection

MARKS = np.random.default_rng(0).random((40, 12)) < 0.3


def covered(chosen):
    return MARKS[chosen].any(axis=0).sum()


@pytest.mark.parametrize("method", METHODS)
def test_beyond_saturation_there_is_a_warning_or_a_stop(method):
    with pytest.warns(UserWarning, match="nothing is left to gain.*stop_early=True"):
        padded = maximize(Coverage(MARKS), 30, method=method, random_state=0)
    with warnings.catch_warnings(action="error"):
        stopped = maximize(Coverage(MARKS), 30, method=method, random_state=0, stop_early=True)
        unsaturated = maximize(Coverage(MARKS), 1, method=method, random_state=0)
    assert len(padded) == 30 and padded.saturated and stopped.saturated
    assert stopped.indices.tolist() == padded.indices[padded.gains > 0].tolist()
    assert stopped.value == stopped.bound == 12 and "saturated" in repr(stopped)
    check_selection(stopped, covered)
    assert not unsaturated.saturated


@pytest.mark.parametrize("method", ["greedy", "lazy_greedy"])
def test_the_greedy_asks_nothing_more_once_it_stops(method):
    few, many = (
        maximize(SetFunction(covered, 40), k, method=method, stop_early=True) for k in (10, 40)
    )
    assert few.n_queries - few.n_bound_queries == many.n_queries - many.n_bound_queries


def test_only_what_fits_the_constraints_counts_as_left():
    sets = Coverage.from_sets(["ab", "a", "c", "b"])
    for constraint in (Quotas([0, 0, 1, 0], [3, 0]), Budget([1, 1, 9, 1], 3)):
        result = maximize(sets, None, constraint=constraint, stop_early=True)
        assert result.indices.tolist() == [0] and result.saturated


def test_a_starting_subset_can_leave_nothing():
    result = maximize(Coverage(np.tri(3)), 2, initial=[2], stop_early=True)
    assert len(result) == 0 and result.value == result.bound == 3
