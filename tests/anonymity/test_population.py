"""The risk from someone who does not know who was sampled."""

import json
import os
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import nbinom

from bmatch.anonymity import Bands, Hierarchy, RiskWarning, anonymize
from bmatch.anonymity._hierarchies.attribute import Attribute
from bmatch.anonymity._models.population import individual_risks
from bmatch.anonymity._verify.config import VerifyConfig
from bmatch.core._runtime.config import config_context
from tests.anonymity.routes import outcome_of, small_sizes

QUASI = ["age", "town", "job"]
COUNTRY = {"Oslo": "Norway", "Bergen": "Norway", "Lund": "Sweden", "Umea": "Sweden"}
TOWNS = Hierarchy(COUNTRY.items())
FORMS = {
    "suppression": {},
    "ranges and sets": {"age": "range", "town": "set", "job": "set"},
    "hierarchies": {"age": Bands(5), "town": TOWNS},
    "one level": {"town": TOWNS.at(1, fixed=True)},
}
POLICY = {
    "k": 3,
    "sample_weight": "w",
    "person": "home",
    "columns": {"id": {"role": "keep"}, "age": {"role": "quasi", "generalize": "range"}},
}


def survey(n=150, missing=0.06, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "age": rng.integers(20, 40, n).astype(str),
            "town": rng.choice(list(COUNTRY), n),
            "job": rng.choice(list("abcde"), n),
        },
        dtype=object,
    )
    table = table.mask(rng.random(table.shape) < missing, rng.choice([None, "NA"], table.shape))
    weights = np.r_[0, 0.3, 1, rng.uniform(1, 60, n - 3).round(2)]
    return table.assign(w=weights, home=rng.integers(n // 2, size=n), id=np.arange(n))


def is_missing(value):
    return pd.isna(value) or value in ("NA", "")


def admits(cell, value):
    if is_missing(cell) or is_missing(value) or cell in ("*", value, COUNTRY.get(value)):
        return True
    if cell.startswith("{"):
        return any(admits(member, value) for member in cell[1:-1].split("|"))
    ends = cell.strip("[]").replace(" to ", "-").split("-")
    return len(ends) == 2 and int(ends[0]) <= int(value) <= int(ends[1])


def slow_risks(table, rows):
    people, weights = table[QUASI].to_numpy(), table["w"].to_numpy()
    admitted = np.array([[all(map(admits, r, p)) for p in people] for r in rows[QUASI].to_numpy()])
    return individual_risks(admitted.sum(axis=1), admitted @ weights)


def by_household(risks, homes):
    return sum(1 - np.prod(1 - risks[homes == home]) for home in homes)


def released(table, k=3, **options):
    options = {"quasi": QUASI, "keep": "id", "sample_weight": "w", "random_state": 0} | options
    return anonymize(table, k, **options)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 10, 60])
@pytest.mark.parametrize("weight", [1, 1 + 1e-9, 1 + 2e-6, 1.01, 2, 30, 700])
def test_the_formula_against_the_negative_binomial(count, weight):
    unsampled = np.arange(int(60 * weight * count**0.5 + weight * count))
    exact = (nbinom.pmf(unsampled, count, 1 / weight) / (count + unsampled)).sum()
    (risk,) = individual_risks(np.array([count]), np.array([count * weight], float))
    assert risk >= exact * (1 - 1e-9)
    assert risk <= exact * (1 + 1e-8 if count <= 2 else 1.08)


def test_counting_one_more_person_never_raises_the_risk():
    counts, weights = (each.ravel() for each in np.meshgrid(range(1, 9), np.geomspace(0.1, 1e6)))
    risks = individual_risks(counts, weights)
    assert ((risks > 0) & (risks <= 1 / counts)).all()
    for added in (0, 0.5, 1, 40):
        assert (individual_risks(counts + 1, weights + added) <= risks).all()


@pytest.mark.parametrize("forms", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("options", [{}, {"model": "candidates"}, {"person": "home"}], ids=str)
def test_against_a_comparison_of_all_pairs(forms, options, configure):
    if options:  # bins of several values, as in a column that has thousands
        configure(VerifyConfig(n_bitmaps=1, min_bins=3))
    table = survey(seed=len(forms))
    release = released(table, generalize=forms, **options)
    before, after = slow_risks(table, table), slow_risks(table, release.table.sort_values("id"))
    assert release.population_risk == pytest.approx((before.sum(), after.sum()), rel=1e-9)
    assert (after <= before).all() and release.population_risk_exact
    expected = [by_household(risks, table["home"].to_numpy()) for risks in (before, after)]
    assert release.household_risk == (pytest.approx(expected) if "person" in options else None)


def test_a_release_without_changes_has_the_risk_of_before():
    release = released(survey(), 1, person="home")
    assert not release.mask.any()
    assert release.population_risk.after == release.population_risk.before
    assert release.household_risk.after == release.household_risk.before
    assert pickle.loads(pickle.dumps(release)).household_risk == release.household_risk


def test_declared_codes_are_missing_too():
    table = survey()
    coded = table.assign(job=["-9" if is_missing(job) else job for job in table["job"]])
    before = released(coded, missing={"job": ["-9"]}).population_risk.before
    assert before == released(table).population_risk.before < released(coded).population_risk.before


def test_a_census_has_the_risk_of_its_classes():
    table = survey(missing=0).assign(w=1)
    release = released(table, person="home")
    risks = 1 / table.groupby(QUASI)["w"].transform("size").to_numpy()
    assert release.population_risk.before == pytest.approx(len(table.drop_duplicates(QUASI)))
    assert release.household_risk.before == pytest.approx(by_household(risks, table["home"]))


def test_labels_that_are_numbers_admit_their_own_class(monkeypatch, configure):
    monkeypatch.setattr(Attribute, "has_numeric_labels", True)
    configure(*small_sizes())
    table = survey(400, missing=0)
    release = released(table, strict=True)
    rows = release.table.assign(w=table["w"].to_numpy()[release.table["id"]])
    counts, weights = (rows.groupby(QUASI)["w"].transform(how) for how in ("size", "sum"))
    risks = individual_risks(counts.to_numpy(), weights.to_numpy())
    assert release.population_risk.after == pytest.approx(risks.sum())


@pytest.mark.parametrize(
    ("weights", "reason"),
    [([0.5, 1, 1.5], "their mean is 1"), ([0.1, 0.2, 9], "most are below 1"), ([0, 0, 90], None)],
)
def test_weights_that_count_no_people(weights, reason):
    table = survey().assign(w=weights * 50)
    with pytest.warns(RiskWarning):
        release = released(table, person="home")
    notes = [note for note in release.warnings if "rescale them" in note]
    assert [reason in note for note in notes] == [True] * bool(reason)
    assert (release.population_risk is None) == (release.household_risk is None) == bool(reason)


def test_no_weight_gives_no_figure():
    release = released(survey(), sample_weight=None, person="home")
    assert release.population_risk is release.household_risk is None


def test_the_order_of_the_rows_has_no_say():
    table = survey()
    shuffled = table.sample(frac=1, random_state=0)
    assert released(table).population_risk == released(shuffled).population_risk


def test_batches_err_high_and_alike_on_every_route(tmp_path, configure, mpiexec):
    survey(400).to_csv(source := tmp_path / "in.csv", index=False)

    def risks(**options):
        summary = outcome_of(source, tmp_path / "out.csv", POLICY, **options)[1]["summary"]
        return [summary["population_risk"], summary["household_risk"]]

    with config_context(*small_sizes(chunk_rows=10**5)):
        batched = risks(n_threads=1)
    configure(*small_sizes())
    assert risks(n_threads=2, memory_limit=2000) == batched
    program = f"""
import json
from mpi4py import MPI
from bmatch.core._runtime.config import config_context
from tests.anonymity.routes import outcome_of, small_sizes
with config_context(*small_sizes()):
    found = outcome_of({str(source)!r}, {f"{source}.csv"!r}, {POLICY}, comm=MPI.COMM_WORLD)[1]
if found:
    print(json.dumps([found["summary"][key] for key in ("population_risk", "household_risk")]))
"""
    configure(replace(small_sizes()[0], report_rows=400))
    for high, whole in zip(batched, risks(), strict=True):
        assert whole["exact"] and not high["exact"]
        assert whole["before"] < high["before"] and whole["after"] < high["after"]
    finished = mpiexec(2, "-m", "mpi4py", "-c", program)
    assert json.loads(finished.stdout) == batched, finished.stderr


def test_the_command_and_the_report(bmatch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (table := survey()).to_csv("in.csv", index=False)
    table.assign(w=table["w"] / table["w"].mean()).to_csv("normalised.csv", index=False)
    risks, flags = slow_risks(table, table), ["--quasi", ",".join(QUASI), "--sample-weight", "w"]

    def run(source, *more):
        said = bmatch("anonymize", source, "-o", "o.csv", "-k3", "--report=r.html", *flags, *more)
        return " ".join(said.stdout.split()), Path("r.html").read_text()

    said, page = run("in.csv", "--filled", "filled.csv")
    assert f"are {risks.sum():.1f} before" in said and "not cover the filled table" in said
    assert "After, sample unknown" in page and "with --person" in page
    said, page = run("in.csv", "--person", "home", "--json")
    assert json.loads(said)["population_risk"]["highest"]["before"] == pytest.approx(risks.max())
    assert f"<td>{by_household(risks, table['home']):.1f}</td>" in page and "--person" not in page
    said, page = run("normalised.csv")
    assert "who was sampled" not in said and "sample unknown" not in page and "rescale" in page


@pytest.mark.skipif("BMATCH_DATA" not in os.environ, reason="needs the folder in BMATCH_DATA")
def test_eusilc_has_the_figures_of_sdcmicro():
    """Those of `measure_risk` in sdcMicro 5.8.1."""
    table = pd.read_csv(Path(os.environ["BMATCH_DATA"], "tables/eusilc.csv.gz"))
    keys = ["db040", "hsize", "age", "rb090", "pl030", "pb220a"]
    release = anonymize(table, 1, quasi=keys, sample_weight="rb050", person="db030")
    assert release.population_risk.before == pytest.approx(57.488022786)
    assert release.household_risk.before == pytest.approx(199.161777156)
