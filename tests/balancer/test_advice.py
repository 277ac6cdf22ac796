"""What a result says of itself, and what the front does with awkward arguments."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from bmatch.balancer import Phases, _request, assign, baseline_loads, plan_schedule, split_tasks

CHAIN = np.eye(4, k=1) * [0, 5, 1, 5]
NEEDS = np.array([[1, 0, 1], [0, 1, 0], [0, 0, 0], [1, 1, 0]])


@pytest.mark.parametrize(
    ("options", "aim"),
    [
        ({}, None),
        ({"block": [0, 0, 0, 0], "block_sizes": 1}, None),
        ({"traffic": CHAIN}, "5%"),
        ({"coordinates": [0, 1, 2, 3]}, "5%"),
        ({"needs": NEEDS}, "5%"),
        ({"block": [0, 0, 0, 0], "block_sizes": 1, "block_owner": [1]}, "5%"),
        ({"tolerance": 0.2}, "20%"),
        ({"tolerance": 0.5, "traffic": CHAIN}, None),
    ],
)
def test_advice_tells_of_a_missed_tolerance(options, aim):
    result = assign([1, 1, 1, 1], 2, **options)
    assert result.advice is None
    advice = dataclasses.replace(result, loads=np.array([3.0, 1.0])).advice
    if aim is None:
        assert advice is None
    else:
        assert f"3 is 50% above the bound 2, which misses the tolerance of {aim}" in advice
        assert "loose" in advice


def test_advice_tells_of_empty_ranks_unless_they_were_asked_for():
    slow = {"speeds": [1, 1, 1e-3]}
    assert "1 of the 3 ranks is left empty" in assign([1] * 4, 3, **slow).advice
    assert assign([1] * 4, 3, **slow, min_tasks=1).counts.all()
    assert assign([1] * 4, 3, **slow, min_tasks=[1, 1, 0]).advice is None
    assert assign([1] * 4, 3, max_tasks=[2, 2, 0]).advice is None
    assert "min_tasks" not in assign([1, 1], 3).advice


def test_min_tasks_alone_keeps_the_default_cap_and_its_advice():
    result = assign([6] + [1] * 6, 2, min_tasks=1)
    assert (result.value, result.uncapped_value) == (8, 6)
    assert "max_tasks=None" in result.advice


def test_the_repr_shows_what_the_gap_is_not_about():
    result = assign([1] * 4, 2, traffic=CHAIN, needs=NEEDS, previous=[0, 0, 1, 1], max_moves=0)
    assert repr(result).endswith("gap=0%, off_rank_traffic=1 of 11, fetched=5)")


def test_a_pickle_without_the_later_fields_opens_whole():
    result = assign([1] * 4, 2, traffic=CHAIN, previous=[0, 0, 1, 1], max_moves=0)
    names = [field.name for field in dataclasses.fields(result)]
    for name in set(names[names.index("uncapped_value") + 1 :]) - {"counts"}:
        del vars(result)[name]
    old = pickle.loads(pickle.dumps(result))
    assert (old.value, old.advice, old.fetched) == (2, None, None)
    assert repr(old).endswith("gap=0%, off_rank_traffic=1)")
    assert dataclasses.replace(old, bound=1).gap == 0.5


def shuffled_with_duplicates_and_zeros(matrix):
    rows, columns = np.nonzero(matrix)
    halves = np.r_[matrix[rows, columns] / 2, matrix[rows, columns] / 2, 0]
    return sp.coo_array((halves, (np.r_[rows, rows, 2], np.r_[columns, columns, 0])), matrix.shape)


FORMS = [pd.DataFrame, np.ndarray.tolist, np.asfortranarray, shuffled_with_duplicates_and_zeros]
FORMS += [sp.csr_matrix, sp.csc_array, sp.lil_array, sp.dok_array, sp.dia_array, sp.bsr_array]
FORMS += [lambda matrix: sp.csr_array(matrix.astype(np.int8))]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_matrix_gives_the_kernel_the_same_lists(form):
    for needs in (NEEDS, NEEDS.astype(bool)):
        limits = _request.make_request(4, 2, traffic=form(CHAIN), needs=form(needs)).limits
        messages = [array.tolist() for array in (limits.sources, limits.targets, limits.bytes)]
        assert messages == [[0, 1, 2], [1, 2, 3], [5, 1, 5]]
        assert limits.needs_starts.tolist() == [0, 2, 3, 3, 5]
        assert limits.needs.tolist() == [0, 2, 1, 0, 1]
        assert (limits.needs_starts.dtype, limits.needs.dtype) == (np.int64, np.int32)


@pytest.mark.parametrize("form", FORMS[:3])
def test_every_form_of_rows_gives_one_answer(form):
    rows = np.random.default_rng(0).integers(1, 9, (30, 2))

    def solve(rows):
        return assign(Phases(rows), 3, coordinates=rows, sizes=rows, capacity=[70, 70])

    assert solve(form(rows)).owner.tolist() == solve(rows).owner.tolist()


def test_no_tasks():
    none = np.empty((0, 2))
    result = assign(Phases(none), 2, coordinates=[], needs=none, sizes=none, topology=[2])
    assert (result.value, result.advice, result.fetched.tolist()) == (0, None, [0, 0])


def test_lists_of_block_numbers_are_not_taken_for_a_matrix_in_silence():
    with pytest.raises(ValueError, match="coo_array"):
        assign([1, 1], 2, needs=[[0, 1], [2]])
    with pytest.warns(UserWarning, match="numbers of blocks") as caught:
        assign([1, 1], 2, needs=[[0, 1], [2, 3]])
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: assign(np.ones((2, 2)), 2, coordinates=[0, 1]), "combined with coordinates;"),
        (lambda: assign(np.ones((2, 2)), 2, min_tasks=1), "combined with min_tasks;"),
        (lambda: assign(Phases([[1, 2]]), 2, method="submodular"), "knows no phases"),
        (lambda: split_tasks(Phases([[1, 2]]), 2), "split_tasks takes one cost per task"),
        (lambda: plan_schedule(Phases([[1, 2]]), 2), "plan_schedule takes one cost per task"),
    ],
)
def test_what_does_not_combine_is_named(call, text):
    with pytest.raises((ValueError, TypeError), match=text):
        call()


@pytest.mark.parametrize("concurrent", [False, True])
def test_baselines_define_the_loads_of_phases_as_assign_does(concurrent):
    phases = Phases(np.random.default_rng(0).random((7, 3)), concurrent)
    machine = {"speeds": [1, 2], "initial_loads": [3, 1]}
    held = assign(phases, 2, previous=np.arange(7) % 2, max_moves=0, **machine)
    np.testing.assert_allclose(baseline_loads(phases, 2, **machine)["round robin"], held.loads)


def test_coordinates_alone_ask_for_less_memory_than_the_partitioner(monkeypatch):
    asked = []
    monkeypatch.setattr(_request, "require_memory", lambda needed, *_: asked.append(needed))
    for more in ({}, {"needs": np.ones((50, 1))}, {"needs": np.ones((50, 9))}):
        _request.make_request(50, 2, coordinates=np.arange(50), **more)
    assert asked[0] < asked[1] < asked[2]
