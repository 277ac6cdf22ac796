"""The filled table: its counts, its draws, and what it says about itself."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.stats import chi2_contingency, chisquare

from bmatch.anonymity import Bands, Hierarchy, RiskWarning, anonymize, verify
from tests.anonymity.routes import small_sizes

TOWNS = {"Oslo": "Norway", "Bergen": "Norway", "Lund": "Sweden", "Umeå": "Sweden"}
FORMS = {
    "suppressed": {},
    "ranges and sets": {"age": "range", "town": "set"},
    "hierarchies": {"age": Bands(5), "town": Hierarchy(TOWNS.items())},
}
UNLIKELY = 1e-4  # a p-value


def people(n=300, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "id": range(n),
            "age": rng.integers(20, 60, n),
            "town": rng.choice(list(TOWNS), n),
            "job": pd.Categorical(rng.choice(["cook", "nurse", "pilot", None], n)),
            "mass": rng.choice([61.5, 70.0, np.nan], n),
        }
    )


def band(age):
    return f"{age - age % 5}-{age - age % 5 + 4}"


def admits(cell, value):
    cell, value = str(cell), str(value)
    if ends := re.fullmatch(r"\[?(\d+)(?: to |-)(\d+)\]?", cell):
        return int(ends[1]) <= int(value[:2]) <= int(ends[2])
    return cell in ("*", value, TOWNS.get(value)) or value in cell.strip("{}").split("|")


@pytest.mark.parametrize("is_partitioned", [False, True])
@pytest.mark.parametrize("model", ["probabilistic", "strict"])
@pytest.mark.parametrize("forms", FORMS)
def test_counts_are_exact_and_rows_follow_the_release(forms, model, is_partitioned, configure):
    configure(*small_sizes() * is_partitioned)
    table, k = people(), np.random.default_rng(1).integers(2, 6, 300)
    options = {"keep": "id", "generalize": FORMS[forms], "model": model, "random_state": 3}
    plain, release = anonymize(table, k, **options), anonymize(table, k, **options, fill=True)
    assert plain.filled is None and plain.unique_people is None
    assert release.table.equals(plain.table) and (release.risk == plain.risk).all()
    filled = release.filled
    if forms == "hierarchies":
        table["age"] = table["age"].map(band).astype(object)
    assert filled.dtypes.equals(table.dtypes) and filled["id"].equals(release.table["id"])
    for name in table:
        assert Counter(map(str, filled[name])) == Counter(map(str, table[name]))
        assert all(map(admits, release.table[name], filled[name]))
    own, shown = (list(x.drop(columns="id").map(str).itertuples(False)) for x in (table, filled))
    unique = {row for row, count in Counter(own).items() if count == 1}
    assert release.unique_people == len(unique)
    assert 0 < release.unique_in_filled == len(unique & set(shown)) < len(unique)


def test_arrow_tables_and_arrays_keep_their_types():
    table = people(60)
    arrow = pa.table(table.assign(born=pd.to_datetime(table["age"], unit="D").dt.date))
    assert anonymize(arrow, 3, keep="id", fill=True).filled.schema.equals(arrow.schema)
    array = table[["age", "id"]].to_numpy()
    filled = anonymize(array, 3, keep=1, fill=True).filled
    assert sorted(filled[:, 0]) == sorted(array[:, 0])


def runs(table, k, n=150, **options):
    """The filled tables of many seeds, each in the order of the input."""
    for seed in range(n):
        release = anonymize(
            table, k, keep=[-1], fill=True, random_state=seed, n_threads=1, **options
        )
        order = np.argsort(release.table[:, -1])
        yield release.table[order], release.filled[order]


def test_donors_are_independent_of_each_other_and_of_who_is_on_the_row():
    table = np.c_[range(3), range(3), range(3)]
    firsts = Counter(tuple(filled[0, :2]) for _, filled in runs(table, 3, strict=True))
    assert len(firsts) == 9 and chisquare(list(firsts.values())).pvalue > UNLIKELY


def test_a_filled_cell_does_not_tell_identical_rows_apart(configure):
    # Several partitions, and so several groups, all publish the marker.
    configure(*small_sizes(rows=8))
    table = np.c_[range(12), range(12)]
    donors = [filled[0, 0] for _, filled in runs(table, 2, 100, strict=True)]
    assert chisquare(np.bincount(donors, minlength=12)).pvalue > UNLIKELY


def test_donors_have_the_chances_of_the_secret_draw():
    table = np.c_[[1, 2, 3, 4, 5, 6, 7], range(7)]
    counts = Counter()
    for released, filled in runs(table, 2, generalize={0: "range"}):
        counts.update(
            (cell, own, "own") for cell, own in zip(released[:, 0], table[:, 0], strict=True)
        )
        counts.update(
            (cell, x, "donor") for cell, x in zip(released[:, 0], filled[:, 0], strict=True)
        )
        counts["same"] += (filled[:, 0] == table[:, 0]).sum()
    assert counts.pop("same") / (150 * 7) < 0.56
    observed = pd.Series(counts).unstack()
    assert observed.notna().all(axis=None) and len(observed) > 7
    assert chi2_contingency(observed).pvalue > UNLIKELY


def test_a_person_with_several_rows_is_one_unique_person():
    table = pd.DataFrame({"who": list("aabc"), "age": [30, 30, 41, 41]})
    release = anonymize(table, 2, person="who", fill=True)
    assert (release.unique_people, release.unique_in_filled) == (1, 1)


def test_it_warns_and_is_no_release():
    table = people(60)
    with pytest.warns(RiskWarning, match="filled table is not k-anonymous.*Of 60 unique people"):
        release = anonymize(table, 3, keep="id", fill=True)
    assert not verify(table, release.filled, 3, keep="id")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"l_diversity": 2}, "with l_diversity"),
        ({"t_closeness": 0.5}, "with t_closeness"),
        ({"model": "candidates"}, "under the candidates model"),
        ({"method": "variational"}, "under the candidates model"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=f"a filled table cannot be made {message}"):
        anonymize(people(20), 2, keep="id", fill=True, **options)
