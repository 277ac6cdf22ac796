import json
from collections import Counter
from html.parser import HTMLParser
from pathlib import Path

import pytest

from tests.cli.people import read_rows, write_people, write_rows


@pytest.fixture
def report(bmatch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_people("in.csv")

    def run(*flags, source="in.csv"):
        reports = ("--report", "r.json", "--report", "r.html")
        result = bmatch("anonymize", source, "-o", "out.csv", *reports, *flags)
        assert result.exit_code == 0, result.stderr
        return json.loads(Path("r.json").read_text()), Path("r.html").read_text("utf-8")

    return run


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


def test_figures_agree_with_the_two_tables(report):
    data, _ = report("-k", 3, "--quasi", "age,sex,zip", "--weight", "sex=2")
    before, after = read_rows("in.csv"), read_rows("out.csv")
    assert (data["format"], data["version"]) == ("bmatch-report", 1)
    for column in data["columns"]:
        old, new = (Counter(row[column["name"]] for row in rows) for rows in (before, after))
        assert column["masked_cells"] == new["*"] == pytest.approx(60 * column["loss"])
        assert sum(bar["before"] for bar in column["distribution"]) == 60
        for bar in column["distribution"]:
            if bar["kind"] == "value":
                assert (bar["before"], bar["after"]) == (old[bar["label"]], new[bar["label"]])
    total = sum(column["weight"] * column["masked_cells"] for column in data["columns"])
    assert data["summary"]["value"] == total
    assert data["candidates"]["min"] >= 3
    assert sum(bar["people"] for bar in data["candidates"]["histogram"]) == 60


def test_it_holds_no_rows_and_no_seed_and_says_whom_it_is_for(report):
    data, html = report("-k", 2, "--seed", 987654321)
    for text in (json.dumps(data), html):
        assert "not for publication" in text
        assert "987654321" not in text
        assert not any(row["name"] in text for row in read_rows("in.csv"))
    assert Path("r.html").stat().st_mode & 0o077 == 0


def test_users_text_stays_text_and_nothing_is_fetched(report):
    hostile = ["<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "</style>&amp;"]
    rows = [{**dict.fromkeys(hostile, cell), "<svg>": "x", "<a>": "y"} for cell in hostile * 2]
    write_rows("<iframe>.csv", rows)
    _, html = report("-k", 2, "--keep", "<svg>", "--drop", "<a>", source="<iframe>.csv")
    page = Page(html)
    assert page.tags.isdisjoint({"script", "img", "svg", "a", "iframe", "link"})
    assert page.attributes.isdisjoint({"src", "href", "onerror"})
    assert all(text in page.text for text in [*hostile, "<svg>", "<a>", "<iframe>.csv"])
    assert "url(" not in html
