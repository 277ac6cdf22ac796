"""What is published of the quasi-identifiers depends on the people and their k alone."""

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bmatch.anonymity import Bands, anonymize, verify
from tests.anonymity.oracles import skewed_table
from tests.anonymity.routes import METHODS, small_sizes

UNCONSTRAINED = {name: each for name, each in METHODS.items() if name != "diverse"}
UNCONSTRAINED["bands"] = {"generalize": {0: Bands(2)}}


@pytest.mark.parametrize("rows", [40, 150, 10**6])
@pytest.mark.parametrize("name", UNCONSTRAINED)
def test_neither_order_nor_key_nor_kept_values_change_the_cells(name, rows, configure):
    configure(*small_sizes(rows))
    rng = np.random.default_rng(rows)
    # One record is frequent, so that some of its copies get partitions of their own.
    people = np.r_[skewed_table(rng, 300, 4), np.zeros((600, 4), int)]
    k, outcomes = np.r_[rng.integers(2, 6, 300), np.full(600, 3)], []
    for seed in range(3):
        order = rng.permutation(len(k))
        table = np.c_[people[order], rng.integers(9, size=len(k))]
        release = anonymize(table, k[order], keep=[4], random_state=seed, **UNCONSTRAINED[name])
        cells = Counter(map(tuple, release.table[:, :4].astype(str)))
        outcomes.append((cells, release.value, release.bound, sorted(release.risk)))
    assert outcomes[0] == outcomes[1] == outcomes[2]
    assert outcomes[0][1] > 0


@pytest.mark.parametrize(
    "options",
    [{}, {"strict": True}, {"l_diversity": 2}, {"person": "id"}, {"t_closeness": 0.9}],
    ids=str,
)
def test_an_outliers_place_in_a_sorted_file_does_not_show(options):
    # A guesser who knows how the file is sorted picks the row that fits a known choice of hiders.
    hiders = np.zeros(20)
    table = pd.DataFrame({"age": [30] * 19 + [99], "pay": np.arange(20) * 1000, "id": range(20)})
    for seed in range(150):
        public = anonymize(table, 5, quasi="age", keep="pay", random_state=seed, **options).table
        hiders[public.pay[public.age != 30] // 1000] += 1
    assert hiders[19] == 150
    expected = hiders[:19].mean()
    assert (np.abs(hiders[:19] - expected) < 4 * np.sqrt(expected)).all()


@pytest.mark.parametrize(
    "kind", [pd.DataFrame, pa.table, lambda x: np.array([*x.values()], object).T]
)
def test_a_persons_own_spelling_of_a_value_does_not_mark_their_row(kind, configure):
    configure(*small_sizes())
    zeros, towns = np.arange(300) % 3.0, np.where(np.arange(300) % 2, "Oslo", None)
    zeros[[0, 150]] = -0.0
    if kind is not pa.table:
        towns[[0, 200]] = np.nan
    table = kind(
        {"z": zeros, "town": pd.Series(towns, dtype=object) if kind is pd.DataFrame else towns}
    )
    release = anonymize(table, 10)
    assert release.value == 0 and verify(table, release.table, 10)
    public = pd.DataFrame(
        release.table.to_pydict() if kind is pa.table else release.table, dtype=object
    )
    assert [len(set(map(repr, public[name]))) for name in public] == [3, 2]
