"""What the verifier and the report can tell about a release with means."""

import json

import numpy as np
import pandas as pd
import pytest

from bmatch.anonymity import verify
from bmatch.anonymity._hierarchies.means import Means

MEAN = {"generalize": {"pay": "mean"}}
PAY = ["10", "20", "30", "40", "50", "90"]


def check(shown, k=2, pay=PAY, **options):
    return verify(pd.DataFrame({"pay": pay}), pd.DataFrame({"pay": shown}), k, **MEAN, **options)


@pytest.mark.parametrize(
    ("shown", "reason"),
    [
        (["20"] * 3 + ["60.001"] * 3, "add up to 240.003, but its values to 240"),
        (["5"] * 3 + ["75"] * 3, "the mean 5, beyond all of its values"),
        (["15"] * 3 + ["65"] * 3, "more spread out"),
        (["15", "15", "30"] + ["60"] * 3, "occur in 1 of its rows"),
        (["20"] * 3 + ["[40 to 90]"] * 3, "neither a value of that column nor a number"),
        (["20"] * 3 + ["NA"] * 3, "neither a value of that column nor a number"),
        (["12"] * 2 + ["*"] * 4, "add up to 24, but its values to 30 to 140"),
    ],
)
def test_a_faulty_release_is_refused(shown, reason):
    verdict = check(shown)
    assert (verdict.ok, verdict.model) == (False, None)
    assert reason in verdict.reason


def test_the_verdict_claims_no_more_than_the_classes_give():
    shown = ["15"] * 2 + ["52.5"] * 4
    verdict = check(shown, [2, 2, 3, 2, 4, 2])
    assert (verdict.model, verdict.candidates.tolist()) == ("strict", [2, 2, 4, 2, 4, 2])
    assert "cannot show that each mean is that of the people in its group" in verdict.guarantee
    assert not check(shown, [3, 2, 3, 3, 4, 3])
    table = pd.DataFrame({"pay": PAY, "ill": list("xxxyyy")})
    assert verify(table, table.assign(pay=shown), 2, keep=["ill"], **MEAN).disclosed == 2


def test_missing_values_and_removed_rows():
    pay = ["NA", "NA", "NA", "10", "20", "30"]
    assert check(["NA", "NA", "*", "*", "25", "25"], pay=pay)
    assert not check(["NA", "NA", "20", "20", "20", "20"], pay=pay)
    assert check(["15", "15", "35", "35"], allow_removed=True).removed == 2
    assert not check(["15", "15", "15", "15"], allow_removed=True)


@pytest.mark.parametrize("shown", [["20"] * 3 + ["60"] * 3, ["40"] * 6, ["15"] * 2 + ["52.5"] * 4])
def test_without_the_form_the_reason_suggests_it(shown):
    verdict = verify(pd.DataFrame({"pay": PAY}), pd.DataFrame({"pay": shown}), 2)
    assert not verdict
    assert "--generalize pay=mean" in verdict.reason


def test_a_faulty_suppression_suggests_no_means():
    verdict = verify(pd.DataFrame({"pay": PAY}), pd.DataFrame({"pay": ["10", *"*****"]}), 6)
    assert not verdict
    assert "mean" not in verdict.reason


@pytest.fixture
def source(tmp_path):
    rng = np.random.default_rng(0)
    pay = np.where(rng.random(90) < 0.1, np.nan, rng.lognormal(7, 1, 90).round(2))
    table = pd.DataFrame({"pay": pay, "sex": rng.choice(list("fm"), 90), "ill": np.arange(90) % 3})
    table.to_csv(tmp_path / "in.csv", index=False, sep=";", decimal=",")
    return tmp_path / "in.csv"


FLAGS = "-k", 4, "--quasi", "pay,sex", "--keep", "ill"


def test_the_commands_and_the_report(bmatch, source, tmp_path):
    out, report, form = tmp_path / "out.csv", tmp_path / "r.json", ("--generalize", "pay=mean")
    assert bmatch("anonymize", source, "-o", out, *FLAGS, *form, "--report", report).exit_code == 0
    assert bmatch("verify", source, out, *FLAGS, *form).exit_code == 0
    assert "pay=mean" in bmatch("verify", source, out, *FLAGS).output
    found, shown = json.loads(report.read_text()), pd.read_csv(out, sep=";", dtype=str).fillna("")
    sizes = shown.groupby(["pay", "sex"]).size()
    assert [found["candidates"][end] for end in ("min", "max")] == [sizes.min(), sizes.max()]
    column = found["columns"][0]
    after = sum(bar["after"] + bar["generalised"] for bar in column["distribution"])
    assert after + column["masked_cells"] == 90


def test_a_report_refuses_a_wrong_mean(bmatch, source, tmp_path, monkeypatch):
    labels = Means._labels
    monkeypatch.setattr(Means, "_labels", lambda self, means: labels(self, means[::-1]))
    flags = *FLAGS, "--generalize", "pay=mean", "--report", tmp_path / "r.json"
    assert (
        "not that of its group"
        in bmatch("anonymize", source, "-o", tmp_path / "o.csv", *flags).output
    )
