"""What released versions wrote keeps working. The files lie beside the folder of real data."""

import importlib
import json
import pickle

import pytest

from bmatch._earlier_paths import MOVED
from bmatch.graphlearn import GraphLabelPropagation


@pytest.fixture
def released(data, monkeypatch):
    if not (folder := data.parent / "released/eaef8e0").is_dir():
        pytest.skip("the released files are not beside BMATCH_DATA")
    monkeypatch.chdir(folder)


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


def test_an_assignment_serves_as_the_previous_one(released, bmatch, tmp_path):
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
