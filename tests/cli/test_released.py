"""Files that released versions wrote keep working. They lie beside the folder of real data."""

import json

import pytest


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
    with open("report.json") as old:
        assert keys(json.load(old)) <= keys(json.loads(report.read_text()))


def test_releases_pass(released, bmatch):
    assert (
        bmatch("verify", "people.csv", "generalised.csv", "--config", "policy.yaml").exit_code == 0
    )
    flags = "--k-column", "k", "--quasi", "age,sex,zip"
    assert bmatch("verify", "people.csv", "masked.csv", *flags).exit_code == 0
