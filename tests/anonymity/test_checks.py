"""A search only proposes: answers that are wrong in just one way are never released."""

from dataclasses import replace

import numpy as np
import pytest

from bmatch.anonymity import anonymize
from bmatch.anonymity._models.probabilistic import FractionalSolution
from bmatch.anonymity._pipeline import solve
from bmatch.anonymity._solvers.solve import Result


def groups(*numbers):
    return FractionalSolution.of_groups(np.array(numbers, np.int32))


def chances(*rows, unit):
    """Each person is a group and each row a pattern; a row lists every person's flow."""
    patterns, members = np.nonzero(flows := np.array(rows))
    return FractionalSolution(
        groups=np.arange(len(rows), dtype=np.int32),
        counts=np.ones(len(rows), np.int64),
        starts=np.searchsorted(patterns, np.arange(len(rows) + 1)),
        members=members.astype(np.int32),
        flows=flows[patterns, members],
        unit=unit,
    )


@pytest.fixture
def propose(monkeypatch):
    """The answer is for the rows in the order of their quasi-identifiers."""

    def run(answer, k, table=None, **options):
        monkeypatch.setattr(solve, "solve", lambda _, model, *rest: Result(answer, model, 0, None))
        return anonymize(np.arange(len(k))[:, None] if table is None else table, k, **options)

    return run


@pytest.mark.parametrize("model", ["strict", "probabilistic", "candidates"])
@pytest.mark.parametrize("person", range(4))
def test_each_persons_own_k_counts(propose, model, person):
    k = np.full(4, 2)
    assert propose(groups(0, 0, 1, 1), k, model=model).value == 4
    k[person] = 3
    with pytest.raises(RuntimeError, match=r"fewer than k|above 1/k"):
        propose(groups(0, 0, 1, 1), k, model=model)


def test_an_answer_must_have_everyone(propose):
    with pytest.raises(RuntimeError, match="left out"):
        propose(groups(0, 0, 0), [2] * 4)


@pytest.mark.parametrize(
    "change", [{"counts": np.array([1, 3])}, {"members": np.array([1, 0], np.int32)}], ids=str
)
def test_a_strict_group_has_just_its_own_rows(propose, change):
    with pytest.raises(RuntimeError, match="groups overlap"):
        propose(replace(groups(0, 0, 1, 1), **change), [2] * 4, strict=True)


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([[2, 2, 0], [2, 2, 0], [2, 0, 2]], "do not add up"),
        ([[2, 2, 2], [2, 2, 0], [0, 0, 2]], "do not add up"),
        ([[2, 2, 1, -1], [2, 2, -1, 1], [0, 0, 2, 2], [0, 0, 2, 2]], "above 1/k"),
    ],
    ids=["of a person", "of a row", "negative"],
)
def test_chances_must_be_doubly_stochastic(propose, rows, fault):
    with pytest.raises(RuntimeError, match=fault):
        propose(chances(*rows, unit=4), [2] * len(rows))


@pytest.mark.parametrize(
    ("sound", "faulty", "fault"),
    [
        ({"l_diversity": 1}, {"l_diversity": 2}, "fewer than l"),
        # The last group has only x, which is 2/3 of the table.
        ({"t_closeness": 1 / 3 + 1e-8}, {"t_closeness": 1 / 3 - 1e-8}, "further than t"),
    ],
)
def test_l_and_t_count_in_every_group_and_column(propose, sound, faulty, fault):
    table = np.array([list("aabbcc"), list("pqpqpq"), list("xyxyxx")]).T
    answer = groups(0, 0, 1, 1, 2, 2)
    assert propose(answer, [2] * 6, table, keep=[1, 2], **sound).value == 0
    with pytest.raises(RuntimeError, match=fault):
        propose(answer, [2] * 6, table, keep=[1, 2], **faulty)


def test_one_persons_values_count_once(propose):
    table = np.array([list("aabb"), list("xyxy"), list("1123")]).T
    with pytest.raises(RuntimeError, match="fewer than l"):
        propose(groups(0, 0, 1, 1), [1] * 4, table, keep=1, person=2, l_diversity=2)
