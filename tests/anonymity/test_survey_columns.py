"""Sampling weights and the ids of households, as `inspect` and the warnings find them."""

import warnings

import numpy as np
import pandas as pd
import pytest
import yaml

from bmatch.anonymity import anonymize, anonymize_file, inspect_table, read_policy, verify_file
from bmatch.core._runtime.config import config_context
from tests.anonymity.routes import small_sizes


def survey(n=400):
    """Its names say nothing: a is the household, b its size, c its region, and h its weight."""
    rng = np.random.default_rng(0)
    size, region = rng.integers(1, 6, n), rng.integers(5, size=n)
    homes = pd.DataFrame({"a": 1 + rng.permutation(n), "b": size, "c": region}).assign(
        d=rng.lognormal(10, 0.7, n).astype(int),
        e=rng.lognormal(10, 0.5, n) / 1.8,
        h=(rng.integers(2000, 9000, 5) / 7)[region],
    )
    table = homes.loc[homes.index.repeat(size)].sample(frac=1, random_state=0)
    return table.reset_index(drop=True).assign(f=rng.integers(90, size=len(table)))


def test_values_alone_tell_the_household_and_the_weight_from_sizes_and_incomes():
    found = inspect_table(survey())
    assert (found.person, found.household, found.people) == ("a", "a", 400)
    assert (list(found.weights), found.sample_weight) == (["h"], "h")
    assert found.quasi == ("b", "c", "d", "e", "f")
    without = inspect_table(survey().drop(columns=["a", "h"]))
    assert without.person is None and not without.weights


def test_numbers_that_repeat_by_chance_are_no_household():
    table = survey()
    assert inspect_table(table.assign(a=table["a"].to_numpy()[::-1])).person is None


@pytest.mark.parametrize(
    "name", ["hhid", "HH_NO", "household", "SERIAL", "idhogar", "hid", "DB030", "Haushaltsnummer"]
)
def test_a_household_is_known_by_its_name(name):
    assert inspect_table(survey(30)[["a", "f"]].rename(columns={"a": name})).household == name


@pytest.mark.parametrize("name", ["household", "hh_num", "household_size", "family_no", "hhsize"])
@pytest.mark.parametrize("n", [6, 400])
def test_the_size_of_a_household_is_not_its_id(name, n):
    assert inspect_table(survey(n)[["b", "f"]].rename(columns={"b": name})).person is None


RNG = np.random.default_rng(1)
KILOGRAMS = RNG.normal(75, 14, 300).round(1)
EXPANSION = RNG.lognormal(5, 0.8, 300).round(4)


@pytest.mark.parametrize(
    ("names", "values", "is_weight"),
    [
        ("pweight PERWT WTMEC2YR finalwt fnlwgt PWGTP _LLCPWT", EXPANSION.round(), True),
        ("SamplingWeight dweight Hochrechnungsfaktor", EXPANSION.round(1), True),
        ("weight wgt wt Gewicht poids peso", EXPANSION, True),
        ("weight x", EXPANSION / EXPANSION.mean(), True),
        ("weight wt Gewicht poids final_weight pweight_kg", KILOGRAMS, False),
        ("weight", KILOGRAMS / 0.4536, False),
        ("weight", RNG.lognormal(3, 0.6, 300).round(1), False),
        ("weight birth_weight", RNG.normal(3400, 500, 300).round(), False),
        ("income x BMXWT net_weight", EXPANSION, False),
        ("pweight", EXPANSION - 100, False),
    ],
)
def test_a_weight_is_told_from_that_of_a_body(names, values, is_weight):
    for name in names.split():
        found = inspect_table(pd.DataFrame({name: values, "sex": np.arange(300) % 2}))
        assert (name, found.sample_weight) == (name, name if is_weight else None)


def test_one_weight_is_proposed_and_the_policy_runs(tmp_path):
    table = survey(60).rename(columns={"a": "hhid", "h": "hhwt", "f": "age"})
    gaps = table["hhwt"].where(table.index > 0)
    table = table.assign(finalwt=gaps, repwt1=2 * table["hhwt"], perwt=1.5 * table["hhwt"])
    source, target, file = (tmp_path / name for name in ("in.csv", "out.csv", "p.yaml"))
    table.drop(columns=["d", "e"]).to_csv(source, index=False)
    file.write_text(text := inspect_table(source).policy)
    policy = yaml.safe_load(text)
    assert (policy["person"], policy["sample_weight"]) == ("hhid", "perwt")
    assert {policy["columns"][name] for name in ("hhwt", "finalwt", "repwt1")} == {"drop"}
    assert "perwt" not in policy["columns"] and "some rows have none" in text
    assert policy["columns"]["age"]["generalize"] == "bands:5:auto"
    with warnings.catch_warnings(action="ignore"):
        anonymize_file(source, target, read_policy(file))
        assert verify_file(source, target, read_policy(file)).ok
    assert inspect_table(source, quasi=["age", "perwt"]).sample_weight == "hhwt"


def test_variable_labels_count(tmp_path):
    table = pd.DataFrame({"v1": np.arange(300) // 3, "v2": EXPANSION.round(), "weight": EXPANSION})
    labels = {"v1": "Household number", "v2": "Final person weight", "weight": "Weight in kg"}
    table.to_stata(tmp_path / "in.dta", write_index=False, variable_labels=labels)
    found = inspect_table(tmp_path / "in.dta")
    assert (found.household, list(found.weights)) == ("v1", ["v2"])


def repeating_ids(table, **roles):
    with warnings.catch_warnings(record=True, action="always") as caught:
        anonymize(table, 1, **roles)
    return [str(x.message).split("'")[1] for x in caught if "id that repeats" in str(x.message)]


@pytest.mark.parametrize("chunk_rows", [400, 5000])
def test_anonymize_warns_of_a_household_in_any_role(chunk_rows):
    table = survey(600)
    with config_context(small_sizes(5000, chunk_rows)[0]):
        assert repeating_ids(table, quasi=["c", "f"]) == ["a"]
        assert repeating_ids(table, quasi=["a", "c"]) == ["a"]
        assert repeating_ids(table, quasi="f", keep=["a", "b"]) == ["a"]
        assert not repeating_ids(table, quasi=["c", "f"], person="a")
        assert not repeating_ids(table.drop(columns="a"), quasi=["c", "f"])


def test_real_surveys(data):
    table = pd.read_csv(data / "tables" / "eusilc.csv.gz")
    found = inspect_table(table)
    assert (found.household, list(found.weights)) == ("db030", ["rb050", "db090"])
    unnamed = table.set_axis([f"v{at}" for at in range(28)], axis=1)
    found = inspect_table(unnamed)
    assert (found.household, list(found.weights)) == ("v0", ["v26", "v27"])
    assert repeating_ids(unnamed, quasi=["v2", "v5"]) == ["v0"]
    # People with one weight agree on sex and race, as those of a household agree on the region.
    adult = pd.read_csv(data / "tables" / "adult.data.gz", header=None)
    assert not repeating_ids(adult, quasi=[8, 9])
    assert (
        inspect_table(adult[[0, 2]].set_axis(["age", "fnlwgt"], axis=1)).sample_weight == "fnlwgt"
    )
