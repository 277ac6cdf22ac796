"""Releases that miss a demand on persons, l or t by just one thing."""

import numpy as np
import pytest

from bmatch.anonymity import verify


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
