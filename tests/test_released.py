"""What released versions wrote keeps working. The files lie beside the folder of real data."""

import csv
import importlib
import json
import pickle

import numpy as np
import pytest

from bmatch._earlier_paths import MOVED
from bmatch.anonymity import anonymize, anonymize_file, read_policy
from bmatch.core import b_matching
from bmatch.graphlearn import GraphLabelPropagation


def enter(commit, data, monkeypatch):
    if not (folder := data.parent / "released" / commit).is_dir():
        pytest.skip("the released files are not beside BMATCH_DATA")
    monkeypatch.chdir(folder)


@pytest.fixture
def released(data, monkeypatch):
    enter("eaef8e0", data, monkeypatch)


@pytest.fixture
def released_0_2(data, monkeypatch):
    enter("44f419a", data, monkeypatch)


def keys(value, path=""):
    if isinstance(value, list):
        return {path}.union(*(keys(item, path) for item in value))
    if isinstance(value, dict):
        return {path}.union(*(keys(item, f"{path}/{key}") for key, item in value.items()))
    return {path}


@pytest.mark.parametrize("policy", ["policy.yaml", "starter-policy.yaml"])
def test_policies_run_and_reports_keep_their_keys(released, bmatch, tmp_path, policy):
    out, report = tmp_path / "out.csv", tmp_path / "report.json"
    made = bmatch("anonymize", "people.csv", "-o", out, "--config", policy, "--report", report)
    assert made.exit_code == 0, made.stderr
    assert bmatch("verify", "people.csv", out, "--config", policy).exit_code == 0
    with open("report.json") as stream:
        old, new = json.load(stream), json.loads(report.read_text())
    assert keys(old) <= keys(new) and new["version"] == old["version"]
    if policy == "policy.yaml":
        # These depend on the table and the policy alone.
        same = "rows", "quasi", "kept", "dropped", "k_column", "k_min", "k_max", "strict", "cells"
        assert [new["summary"][key] for key in same] == [old["summary"][key] for key in same]


def test_releases_pass(released, bmatch):
    assert (
        bmatch("verify", "people.csv", "generalised.csv", "--config", "policy.yaml").exit_code == 0
    )
    flags = "--k-column", "k", "--quasi", "age,sex,zip"
    assert bmatch("verify", "people.csv", "masked.csv", *flags).exit_code == 0


@pytest.mark.parametrize("commit", ["eaef8e0", "44f419a"])
def test_an_assignment_serves_as_the_previous_one(commit, data, monkeypatch, bmatch, tmp_path):
    enter(commit, data, monkeypatch)
    flags = "--previous", "assignment.txt", "--max-moves", 0, "-o", tmp_path / "again.txt"
    assert bmatch("assign", "costs.csv", "-p", 2, *flags).exit_code == 0
    with open("assignment.txt") as old:
        assert (tmp_path / "again.txt").read_text() == old.read()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickled_classifier_predicts_and_fits_again(released):
    with open("classifier.pickle", "rb") as stream:
        model = pickle.load(stream)
    assert type(model) is GraphLabelPropagation
    assert model.predict([[3.5], [55.5]]).tolist() == [0, 1]
    assert model.get_params().keys() >= GraphLabelPropagation().get_params().keys()
    X = [[x] for x in (*range(12), *range(50, 62))]
    assert model.fit(X, [1] + [-1] * 22 + [0]).predict([[3.5], [55.5]]).tolist() == [1, 0]


@pytest.mark.parametrize("policy", ["policy.yaml", "starter-policy.yaml"])
def test_policies_of_0_2_run(released_0_2, bmatch, tmp_path, policy):
    made = bmatch("anonymize", "visits.csv", "-o", tmp_path / "out.csv", "--config", policy)
    assert made.exit_code == 0, made.stderr
    assert bmatch("verify", "visits.csv", tmp_path / "out.csv", "--config", policy).exit_code == 0


def test_a_key_file_gives_the_pseudonyms_and_the_report_of_0_2(released_0_2, bmatch, tmp_path):
    def codes(path):
        with open(path) as stream:
            return sorted((row["patient"], row["diagnosis"]) for row in csv.DictReader(stream))

    key, out, report = tmp_path / "key", tmp_path / "out.csv", tmp_path / "report.json"
    key.write_text("0" * 64 + "\n")
    key.chmod(0o600)
    flags = "--config", "policy.yaml", "--key-file", key, "--report", report
    assert bmatch("anonymize", "visits.csv", "-o", out, *flags).exit_code == 0
    assert codes(out) == codes("release.csv")
    with open("report.json") as stream:
        old, new = json.load(stream), json.loads(report.read_text())
    assert keys(old) <= keys(new) and new["version"] == old["version"]
    # These depend on the table and the policy alone.
    assert new["risk"]["before"] == pytest.approx(old["risk"]["before"])
    assert new["combinations"] == old["combinations"]
    assert new["run"]["settings"] == old["run"]["settings"] | {
        "sample_weight": None,
        "protect": "rows",
        "max_removed": 0.01,
    }
    for ours, theirs in zip(new["columns"], old["columns"], strict=True):
        assert len({sum(bar["before"] for bar in c["distribution"]) for c in (ours, theirs)}) == 1


def test_an_inspection_keeps_the_keys_of_0_2(released_0_2, bmatch):
    with open("inspection.json") as stream:
        old = json.load(stream)
    new = json.loads(bmatch("inspect", "visits.csv", "--json").stdout)
    assert {key: new[key] for key in old} == old


def test_a_release_of_0_2_passes(released_0_2, bmatch):
    assert bmatch("verify", "visits.csv", "release.csv", "--config", "policy.yaml").exit_code == 0


@pytest.mark.parametrize("ending", ["xlsx", "parquet", "dta", "sav"])
def test_typed_releases_of_0_2_pass(released_0_2, bmatch, ending):
    flags = "--k-column", "k", "--quasi", "age,sex,zip", "--model", "probabilistic"
    assert bmatch("verify", "people.csv", f"default.{ending}", *flags).exit_code == 0


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.filterwarnings("ignore::bmatch.anonymity.RiskWarning")
def test_the_pickled_objects_of_0_2_work(released_0_2, tmp_path):
    with open("objects.pickle", "rb") as stream:
        old = pickle.load(stream)
    assert len(old) == 14 and all(map(repr, old.values()))
    for name, method in dict(classifier="predict", cover="transform", matching="transform").items():
        assert getattr(old[name], method)(np.ones((2, old[name].n_features_in_))).shape[0] == 2
    X = np.random.default_rng(0).random((9, 2))
    assert old["selector"].fit(X).n_features_in_ == 2
    assert b_matching(old["graph"], 1).value == old["subgraph"].value
    for name in ("subgraph", "pairs", "selection", "assignment", "schedule", "release"):
        assert old[name].gap == 0
    assert sorted(t for rank in (0, 1) for t in old["assignment"].tasks_of(rank)) == [0, 1, 2, 3]
    assert old["verdict"] and old["release"].mask.sum() == old["release"].value
    banded = anonymize([[31], [33], [92], [97]], 2, generalize={0: old["bands"]})
    assert set(banded.table[:, 0]) == {"30-34", "90+"}
    policies = old["policy"], read_policy("policy.yaml")
    losses = [anonymize_file("visits.csv", tmp_path / "o.csv", p, random_state=0) for p in policies]
    assert losses[0].value == losses[1].value


@pytest.mark.parametrize("path", MOVED)
def test_earlier_paths_give_the_present_objects(path):
    earlier, present = (importlib.import_module(f"bmatch.{p}") for p in (path, MOVED[path]))
    names = [name for name in vars(earlier) if name[0] != "_" and name in vars(present)]
    assert names or present.__name__ == present.__package__
    assert all(vars(earlier)[n] is vars(present)[n] for n in names if f"{path}.{n}" not in MOVED)


@pytest.mark.parametrize(
    "name",
    ["ConcaveSum", "Coverage", "DominatingSet", "FacilityLocation", "Influence", "Objective"],
)
def test_a_pickle_finds_each_objective_under_its_earlier_path(name):
    found = pickle.loads(f"cbmatch.core.selection.objectives\n{name}\n.".encode())
    assert found is getattr(importlib.import_module("bmatch.core"), name)


def test_no_other_path_is_made_up():
    for path in ("core.threads", "core.selection.greedy", "core.io.nothing"):
        with pytest.raises(ModuleNotFoundError):
            importlib.import_module(f"bmatch.{path}")
