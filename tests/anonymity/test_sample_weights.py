"""Published sampling weights: their expectation, rounding and total, and their check."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bmatch.anonymity import CellError, RiskWarning, anonymize, verify
from tests.anonymity.routes import small_sizes

QUASI = ["age", "region"]
ROLES = {"keep": ["id", "pay", "vote"], "sample_weight": "w"}


def survey(n=300):
    rng = np.random.default_rng(0)
    region = rng.integers(4, size=n)
    return pd.DataFrame(
        {
            "id": [f"p{number}" for number in range(n)],
            "w": 100 * (1 + region) * rng.uniform(0.5, 2, n),
            "age": rng.integers(20, 45, n),
            "region": region,
            "pay": np.where(rng.random(n) < 0.1, np.nan, rng.lognormal(10, 1, n)),
            "vote": rng.choice(list("abc"), n),
        }
    )


def two_digits(weights):
    return np.array([float(f"{weight:.2g}") for weight in weights])


@pytest.mark.parametrize("is_partitioned", [False, True])
def test_strict_classes_get_their_rounded_mean(is_partitioned, configure):
    configure(*small_sizes() * is_partitioned)
    table = survey()
    released = anonymize(table, 4, **ROLES, strict=True).table
    assert list(released) == list(table) and released["w"].dtype == float
    # The key chooses among people with the same values, so each counts with their mean.
    of_equals = table.groupby(QUASI)["w"].transform("mean").set_axis(table["id"])
    means = released["id"].map(of_equals).groupby([released[x].map(str) for x in QUASI])
    expected = two_digits(means.transform("mean"))
    expected *= table["w"].sum() / expected.sum()
    assert np.allclose(released["w"], expected, rtol=1e-10)


def test_overlapping_rows_get_the_mean_weight_of_those_who_are_drawn():
    table = pd.DataFrame({"age": range(7), "id": range(7), "w": [10, 20, 40, 80, 160, 320, 640]})
    options = {"keep": "id", "sample_weight": "w", "generalize": {"age": "range"}, "n_threads": 1}
    runs = pd.concat(anonymize(table, 2, **options, random_state=x).table for x in range(150))
    by_cell = runs.assign(true=runs["id"].map(table["w"])).groupby("age")
    assert (by_cell["w"].nunique() == 1).all() and by_cell.ngroups > 3
    assert np.allclose(by_cell["true"].mean(), by_cell["w"].first(), rtol=0.15)


@pytest.mark.parametrize("model", ["probabilistic", "strict", "candidates"])
def test_neither_the_draw_nor_the_order_of_the_input_has_a_say(model, configure):
    configure(*small_sizes())
    table = pd.concat([survey(), survey(600).assign(age=30, region=1)], ignore_index=True)
    found = [
        anonymize(rows, 4, **ROLES, model=model, random_state=seed).table[[*QUASI, "w"]]
        for seed, rows in enumerate([table, table, table.sample(frac=1, random_state=0)])
    ]
    assert len({tuple(sorted(map(str, each.to_numpy().tolist()))) for each in found}) == 1
    assert found[0]["w"].sum() == pytest.approx(table["w"].sum(), rel=1e-10)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_two_digits_at_any_scale(scale):
    weights = scale * np.array([0, 0.994, 0.996, 1, 9.96, 10, 14.4, 99.4, 99.6, 1234])
    table = pd.DataFrame({"x": range(len(weights)), "w": weights})
    released = anonymize(table, 1, sample_weight="w").table.sort_values("x")
    expected = two_digits(weights) * weights.sum() / two_digits(weights).sum()
    assert np.allclose(released["w"], expected, rtol=1e-10, atol=0)


def test_weighted_estimates_are_those_of_the_release(configure):
    configure(*small_sizes())
    table = survey()
    with pytest.warns(RiskWarning, match="can still hint at what the weights were built from"):
        release = anonymize(table, 4, **ROLES, fill=True, random_state=0)
    assert release.filled["w"].equals(release.table["w"]) and release.sample_weight == "w"
    both, found = (table, release.table), {x.column: x[1:] for x in release.weighted_estimates}
    means = [np.average(x["pay"].dropna(), weights=x["w"][x["pay"].notna()]) for x in both]
    assert found["pay"] == ("mean", *map(pytest.approx, means))
    before, after = (x.groupby("vote")["w"].sum() / x["w"].sum() for x in both)
    moved = (after - before).abs().idxmax()
    assert found["vote"] == ("share", pytest.approx(before[moved]), pytest.approx(after[moved]))


def test_whole_weights_become_fractions_and_text_keeps_its_mark():
    ages = [30, 30, 50, 50]
    typed = anonymize(pa.table({"a": ages, "w": [101, 102, 333, 334]}), 2, sample_weight="w").table
    assert typed["w"].type == pa.float64() and sum(typed["w"].to_pylist()) == pytest.approx(870)
    text = pd.DataFrame({"a": ages, "w": ["1,5", "2,5", "10", "11,4"]})
    assert set(anonymize(text, 2, sample_weight="w").table["w"]) == {
        "1,95384615385",
        "10,7461538462",
    }


@pytest.mark.parametrize("bad", [None, "", -1, "heavy", "90+", np.inf])
def test_a_bad_weight_names_its_row(bad):
    table = pd.DataFrame({"a": [1, 1, 1], "w": pd.Series([10, bad, 30], dtype=object)})
    with pytest.raises(CellError, match="sampling weight") as caught:
        anonymize(table, 2, sample_weight="w")
    assert (caught.value.row, caught.value.column) == (1, "w")


@pytest.mark.parametrize("role", ["quasi", "sensitive", "pseudonym", "person"])
def test_the_weight_has_no_other_role(role):
    with pytest.raises(ValueError, match=f"is the sampling weight.*take it out of {role}"):
        anonymize(survey(9), 2, sample_weight="w", **{role: "w"})


def test_keeping_the_weight_does_not_publish_it():
    table = survey(40)
    release = anonymize(table, 4, quasi=QUASI, keep=["w"], sample_weight="w")
    assert release.kept == () and set(release.table["w"]).isdisjoint(table["w"])


def test_verify():
    table = survey()
    released = anonymize(table, 4, **ROLES, strict=True).table
    verdict = verify(table, released, 4, **ROLES)
    assert verdict and "cannot show that it is independent" in verdict.guarantee
    own = released["id"].map(table.set_index("id")["w"])
    for weights, reason in [
        (own, "have different weights"),
        (released["w"] * 1.001, "add up to"),
        (-released["w"], "must be a plain number"),
    ]:
        assert reason in verify(table, released.assign(w=weights), 4, **ROLES).reason
    assert "lacks the column 'w'" in verify(table, released.drop(columns="w"), 4, **ROLES).reason


@pytest.mark.parametrize("mark", ".,")
def test_a_published_weight_with_three_decimals_is_read_as_the_original_is(mark):
    weights = [text.replace(".", mark) for text in ("159.9", "159.908")]
    table = pd.DataFrame({"age": ["30", "30"], "weight": weights})
    released = anonymize(table, 2, sample_weight="weight").table
    assert set(released["weight"]) == {f"159{mark}904"}
    assert verify(table, released, 2, sample_weight="weight").ok
