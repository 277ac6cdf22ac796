"""Means in the codebook and in the report's two-way tables."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from bmatch.anonymity import anonymize_file
from tests.cli.pages import Page

POLICY = {"k": 2, "columns": {"pay": {"role": "quasi", "generalize": "mean"}, "ill": "keep"}}
pytestmark = pytest.mark.filterwarnings("ignore")


def test_a_codebook_does_not_say_which_means_are_values(tmp_path):
    books = []
    for pays in ([10, 10, 50, 54], [9, 11, 52, 52]):
        pd.DataFrame({"pay": pays, "ill": list("abab")}).to_csv(tmp_path / "in.csv", index=False)
        anonymize_file(
            tmp_path / "in.csv", tmp_path / "o.csv", POLICY, codebook=tmp_path / "b.html"
        )
        books.append((tmp_path / "b.html").read_text("utf-8"))
    assert books[0] == books[1] and "Variances are too small" in books[0]
    assert [row[0] for row in Page(books[0]).rows["pay"]] == ["10", "52"]


def test_a_mean_counts_as_the_nearest_value(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"pay": rng.uniform(0, 100, 200).round(3), "ill": rng.choice([*"ab"], 200)}
    )
    table.to_csv(tmp_path / "in.csv", index=False)
    anonymize_file(tmp_path / "in.csv", tmp_path / "o.csv", POLICY | {"k": 9}, tmp_path / "r.json")
    (changed,) = json.loads((tmp_path / "r.json").read_text())["two_way"]["most_changed"]
    release, pays = pd.read_csv(tmp_path / "o.csv"), table["pay"].to_numpy()
    nearest = pays[np.abs(release[["pay"]].to_numpy() - pays).argmin(axis=1)]
    assert changed["rows"] == 200 and changed["cells"]
    for cell in changed["cells"]:
        band, ill = (each["label"] for each in cell["categories"])
        ends = [int(end) for end in re.findall(r"\d+", band)]
        low, high = (0, *ends) if band.startswith("<") else (*ends, 100)[:2]
        is_in = (low <= nearest) & (nearest < high) & (release["ill"] == ill)
        assert cell["after"] == pytest.approx(is_in.mean())
