"""Releases that miss a demand on persons, l or t by just one thing."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from bmatch.anonymity import verify
from bmatch.anonymity._verify.config import VerifyConfig
from bmatch.core._runtime.config import config_context
from tests.anonymity.oracles import distance, diversity


def columns(*texts):
    return np.array([list(text) for text in texts]).T


@pytest.mark.parametrize("person", [None, 3])
@pytest.mark.parametrize(
    ("sound", "faulty", "reason"),
    [
        ({"l_diversity": 1}, {"l_diversity": 2}, "row 5 has 1 different value of 2"),
        # The last group has only x, which is 2/3 of the table.
        ({"t_closeness": 1 / 3}, {"t_closeness": 1 / 3 - 1e-9}, "row 5 is at a distance of 0.3333"),
    ],
)
def test_l_and_t_count_in_every_group_and_column(person, sound, faulty, reason):
    table = columns("aabbcc", "pqpqpq", "xyxyxx", "123456")
    roles = {"quasi": 0, "keep": [1, 2], "person": person}
    assert verify(table, table[:, :3], 2, **roles, **sound)
    assert reason in verify(table, table[:, :3], 2, **roles, **faulty).reason


def test_a_persons_highest_k_holds_on_all_their_rows():
    table = columns("aaabb", "12314")
    assert verify(table, table[:, :1], [2, 3, 2, 2, 2], person=1)
    assert not verify(table, table[:, :1], [3, 2, 2, 2, 2], person=1)


def test_published_pseudonyms_must_show_k_people_in_each_group():
    # Both groups could hold two people, but the codes say that each holds one.
    table, roles = columns("abab", "1122"), {"person": 1, "pseudonym": 1, "generalize": {0: "set"}}
    cells = ["*", "*", "{a|b}", "{a|b}"]
    assert verify(table, np.c_[cells, list("pqpq")], 2, **roles)
    assert "pseudonyms of only 1" in verify(table, np.c_[cells, list("ppqq")], 2, **roles).reason


def test_two_groups_cannot_both_count_a_person_with_one_row():
    released = [["*"], ["*"], ["{a|b}"], ["{a|b}"]]
    assert verify(columns("abab", "1122"), released, 2, person=1)
    assert "No assignment" in verify(columns("abab", "1112"), released, 2, person=1).reason


@pytest.mark.parametrize(
    "config",
    [
        VerifyConfig(),
        VerifyConfig(search_steps=0),
        VerifyConfig(search_steps=0, max_programme_edges=0),
    ],
    ids=["both", "programme alone", "neither"],
)
def test_the_verifier_agrees_with_trying_every_assignment(config):
    """Without the means to decide, it says so, and never passes a release by default."""
    n_undecided = 0
    rng, outcomes = np.random.default_rng(2), []
    for _ in range(120):
        codes, who, s = (
            rng.integers(2, size=(6, 2)),
            rng.integers(4, size=6),
            rng.integers(2, size=6),
        )
        k, l_diversity = rng.choice([1, 2, 2, 3], 4)[who], int(rng.integers(1, 3))
        rows = codes.astype(str)
        for group in np.split(rng.permutation(6), [rng.integers(2, 5)]):
            rows[np.ix_(group, (np.ptp(codes[group], axis=0) > 0) | (rng.random(2) < 0.3))] = "*"
        fits = ((rows == codes.astype(str)[:, None]) | (rows == "*")).all(axis=2) & (
            s == s[:, None]
        )
        classes = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
        partitions = {
            tuple(classes[list(order)])
            for order in permutations(range(6))
            if fits[range(6), order].all()
        }
        expected = any(
            all(
                len(set(who[own])) >= k[own].max() and diversity(who[own], s[own]) >= l_diversity
                for own in (np.array(partition) == number for number in set(partition))
            )
            for partition in partitions
        )
        options = {"person": 3, "sensitive": 2, "l_diversity": l_diversity}
        with config_context(config):
            verdict = verify(np.c_[codes, s, who], np.c_[rows, s], k, **options)
        is_undecided = "undecided" in verdict.reason
        assert verdict.ok == (expected and not is_undecided), verdict.reason
        n_undecided += is_undecided
        outcomes.append(expected)
    assert 25 < sum(outcomes) < 95
    assert (n_undecided > 0) == (config.max_programme_edges == 0)


@pytest.mark.parametrize("is_text", [False, True])
def test_the_verifier_measures_distances_exactly(is_text):
    rng = np.random.default_rng(3)
    for _ in range(30):
        table = pd.DataFrame({"q": rng.integers(4, size=40), "s": rng.geometric(0.2, 40) ** 2})
        table["s"] = "v" + table["s"].astype(str) if is_text else table["s"]
        t = float(max(distance(group, table["s"]) for _, group in table.groupby("q")["s"]))
        assert verify(table, table, 1, sensitive="s", t_closeness=t).ok
        verdict = verify(table, table, 1, sensitive="s", t_closeness=t - 1e-8)
        assert not verdict.ok and f"distance of {t:.4g}" in verdict.reason
