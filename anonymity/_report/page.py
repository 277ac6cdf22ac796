"""The report as one HTML page, with no script and nothing to fetch."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files
from typing import Any

from ...io._columns import printable
from .summary import (
    describe_disclosure,
    describe_guesser,
    describe_readers,
    describe_risk,
    describe_search,
    describe_worst,
    population_rows,
)

_MAX_LABEL = 80
_CONTENT_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


class _Html(str):
    """Markup made here. Any other string is a user's text, and `_tag` escapes it."""


def _tag(name: str, *children: str | Iterable[str], **attributes: str) -> _Html:
    parts = [part for child in children for part in ([child] if isinstance(child, str) else child)]
    inside = "".join(part if isinstance(part, _Html) else escape(printable(part)) for part in parts)
    given = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    return _Html(f"<{name}{given}>{inside}</{name}>")


def _short(text: str) -> str:
    return text if len(text) <= _MAX_LABEL else text[: _MAX_LABEL - 1] + "…"


def _bar(whole: float, **parts: float) -> _Html:
    """One line of a chart; each keyword is the class of a segment."""
    segments = [
        _tag("span", class_=kind, style=f"width:{100 * size / whole:.2f}%")
        for kind, size in parts.items()
        if size
    ]
    return _tag("div", segments, class_="bar")


def _row(label: str, bars: list[_Html], *figures: str) -> _Html:
    cells = [_tag("td", figure) for figure in figures]
    return _tag("tr", _tag("th", label, scope="row"), _tag("td", bars, class_="chart"), cells)


def _table(headings: list[str], rows: Iterable[_Html]) -> _Html:
    head = _tag("tr", (_tag("th", heading, scope="col") for heading in headings))
    return _tag("div", _tag("table", _tag("thead", head), _tag("tbody", rows)), class_="scroll")


def _warnings(texts: list[str]) -> list[_Html]:
    if not texts:
        return []
    items = _tag("ul", (_tag("li", text) for text in texts))
    heading = _tag("h2", "1 warning" if len(texts) == 1 else f"{len(texts)} warnings")
    return [_tag("div", heading, items, class_="notice warnings")]


def _overview(summary: dict[str, Any]) -> list[_Html]:
    lowest, highest, guesser = summary["k_min"], summary["k_max"], summary["guesser"]
    figures = {
        "people": f"{summary['people']:,}",
        **({} if summary["person"] is None else {"rows": f"{summary['rows']:,}"}),
        "k": f"{lowest:,}" if lowest == highest else f"{lowest:,} to {highest:,}",
        f"highest risk{', without the kept values' * bool(summary['kept'])}": (
            f"{summary['highest_risk']:.1%}"
        ),
        **({"of rare people guessed with them": f"{guesser['rate']:.1%}"} if guesser else {}),
        "people disclosed by counting": f"{summary['disclosed']:,}",
        "information kept": f"{summary['utility']:.1%}",
        "cells masked": f"{summary['masked_cells']:,}",
    }
    if summary["generalised_cells"]:
        figures["cells generalised"] = f"{summary['generalised_cells']:,}"
    roles = {"Quasi-identifiers": summary["quasi"], "Kept unchanged": summary["kept"]}
    roles |= {"Replaced with pseudonyms": summary["pseudonyms"], "Dropped": summary["dropped"]}
    if summary["k_column"] is not None:
        roles["Holds k, not published"] = [summary["k_column"]]
    tiles = (_tag("div", _tag("b", figure), name) for name, figure in figures.items())
    return [
        _tag("div", tiles, class_="figures"),
        *([_tag("p", _tag("b", describe_worst(summary)))] if summary["worst_column"] else []),
        _tag("h2", f"Guarantee: the {summary['model']} model"),
        _tag(
            "p", summary["guarantee"], " The verifier has confirmed that the release allows this."
        ),
        _tag(
            "p",
            "It holds against someone who knows everyone's quasi-identifiers, but nobody's row and "
            "nothing about the kept values. Two releases of the same people can be combined to "
            "undo it.",
        ),
        *(
            _tag("p", _tag("b", f"{role}: "), ", ".join(map(_short, names)) or "none")
            for role, names in roles.items()
        ),
    ]


def _risk_table(summary: dict[str, Any], figures: Iterable[_Html]) -> list[_Html]:
    """With a sampling weight, there are more rows, and a note on the reader of each."""
    more = (
        _row(label, [_bar(1, **{when: mean})], *cells)
        for label, when, mean, cells in population_rows(summary)
    )
    table = _table(["", "", "Mean", "Highest", "Expected re-identifications"], [*figures, *more])
    if summary["sample_weight"] is None:
        return [table]
    return [table, _tag("p", describe_readers(summary), class_="aside")]


def _risks(report: dict[str, Any]) -> list[_Html]:
    people, risk = report["summary"]["people"], report["risk"]
    figures = (
        _row(
            when.capitalize(),
            [_bar(1, **{when: own["mean"]})],
            f"{own['mean']:.1%}",
            f"{own['highest']:.1%}",
            f"{own['expected_reidentifications']:,.1f}",
        )
        for when, own in risk.items()
    )
    combinations = [
        _row(
            " + ".join(map(_short, each["columns"])),
            [_bar(people, before=each["people"])],
            f"{each['people']:,}",
            f"{each['people'] / people:.1%}",
        )
        for each in report["combinations"]
    ]
    return [
        _tag("h2", "Risk before and after"),
        _tag("p", describe_risk(report["summary"])),
        *([_tag("p", describe_guesser(report["summary"]))] if report["summary"]["guesser"] else []),
        *_risk_table(report["summary"], figures),
        _tag(
            "p",
            "Before is the risk if the quasi-identifiers were published as they are. Expected "
            "re-identifications are the right guesses of someone who guesses once for everyone.",
            class_="aside",
        ),
        _tag("h2", "What singled people out"),
        _tag("p", "People with values that nobody else had, before the table was anonymised:"),
        _table(["Columns", "", "People", "Share"], combinations)
        if combinations
        else _tag("p", "None, on any three columns that were tried."),
    ]


def _disclosure(summary: dict[str, Any]) -> list[_Html]:
    people = summary["people"]
    rows = [
        _row(_short(name), [_bar(people, masked=count)], f"{count:,}", f"{count / people:.1%}")
        for name, count in summary["disclosed_by_column"].items()
    ]
    if not rows:
        return [_tag("h2", "Disclosed values"), _tag("p", "No column is kept, so there are none.")]
    parts = [
        _tag("h2", "Disclosed values"),
        _tag("p", describe_disclosure(summary)),
        _table(["Sensitive column", "", "People", "Share"], rows),
    ]
    if summary["widened_for_values"] is not None:
        parts.append(_tag("p", describe_search(summary)))
    return parts


def _rule(rule: dict[str, Any]) -> str:
    def condition(said: dict[str, Any]) -> str:
        limits = [f"{key} {said[key]:g}" for key in ("min", "max") if key in said]
        return f"{said['column']} ({', '.join(said.get('values', limits)) or 'values withheld'})"

    return f"k = {rule['k']} for {' and '.join(map(condition, rule['when']))}"


def _record(run: dict[str, Any]) -> list[_Html]:
    settings = run["settings"]
    key = "from a key file" if run["key_file"] else "fresh, and forgotten"
    entries = {
        "Release": run["release"],
        "SHA-256": _tag("code", run["sha256"]),
        "bmatch": run["bmatch"],
        "Model": settings["model"],
        "k": settings["k"],
        "k column": settings["k_column"],
        "k by rule": "; ".join(map(_rule, settings["k_rules"])) or None,
        "Person column": settings["person"],
        "l-diversity": settings["l_diversity"],
        "t-closeness": settings["t_closeness"],
        "Marker": settings["marker"],
        **{
            f"{part.capitalize()}: {key}": value
            for part in ("forms", "missing", "solver", "input")
            for key, value in settings[part].items()
        },
        "Key of the pseudonyms": key if "pseudonym" in settings["roles"].values() else None,
        "Seed": "used: whoever knows it can undo the shuffle" if run["seeded"] else "none",
    }
    items = (
        _tag("div", _tag("dt", name), _tag("dd", value if isinstance(value, str) else str(value)))
        for name, value in entries.items()
        if value is not None
    )
    return [_tag("h2", "Record of the run"), _tag("dl", items)]


def _losses(summary: dict[str, Any], columns: list[dict[str, Any]]) -> list[_Html]:
    rows = (
        _row(
            _short(column["name"]),
            [_bar(1, masked=column["loss"])],
            f"{column['loss']:.1%}",
            f"{column['masked_cells']:,}",
            f"{column['generalised_cells']:,}",
            column["form"],
            f"{column['weight']:g}",
        )
        for column in columns
    )
    return [
        _tag("h2", "Loss per column"),
        _tag(
            "p",
            "A masked cell loses 100%, and a generalised one the share of its column it spans. "
            f"The weighted total is {round(summary['value'], 1):,.12g}; the proven lower bound is "
            f"{round(summary['bound'], 1):,.12g}, a gap of {summary['gap']:.1%}.",
        ),
        *([_tag("p", summary["advice"], class_="notice")] if summary["advice"] else []),
        _table(["Column", "", "Loss", "Masked", "Generalised", "Form", "Weight"], rows),
    ]


_COUNTED_IN_BATCHES = (
    " A table of this size is checked in batches of similar rows, and candidates in other batches "
    "are not counted, so a row may have more."
)


def _candidates(candidates: dict[str, Any]) -> list[_Html]:
    caveat = "" if candidates["exact"] else _COUNTED_IN_BATCHES
    tallest = max(bar["people"] for bar in candidates["histogram"])
    rows = (
        _row(
            f"{bar['from']:,}" + (f" to {bar['to']:,}" if bar["to"] > bar["from"] else ""),
            [_bar(tallest, after=bar["people"])],
            f"{bar['people']:,}",
        )
        for bar in candidates["histogram"]
    )
    return [
        _tag("h2", "Candidates"),
        _tag(
            "p",
            f"The released rows that could be each row's own: at least {candidates['min']:,}, at "
            f"most {candidates['max']:,}, with a median of {candidates['median']:,.10g}. Rows "
            f"with exactly their k: {candidates['exactly_k']:,}.{caveat}",
        ),
        _table(["Candidates", "", "Rows"], rows),
    ]


def _label(bar: dict[str, Any]) -> str:
    if bar["kind"] == "other":
        return _tag("i", "other values")
    return _short(bar["label"]) or _tag("i", "empty")


def _distribution(column: dict[str, Any]) -> _Html:
    bars, masked = column["distribution"], column["masked_cells"]
    tallest = max(masked, *(max(bar["before"], bar["after"] + bar["generalised"]) for bar in bars))
    rows = [
        _row(
            _label(bar),
            [
                _bar(tallest, before=bar["before"]),
                _bar(tallest, after=bar["after"], generalised=bar["generalised"]),
            ],
            f"{bar['before']:,}",
            f"{bar['after'] + bar['generalised']:,.0f}",
        )
        for bar in bars
    ]
    if masked:
        rows.append(_row(_tag("i", "masked"), [_bar(tallest, masked=masked)], "0", f"{masked:,}"))
    title = ": ".join(map(_short, filter(None, [column["name"], column["label"]])))
    return _tag("section", _tag("h3", title), _table(["", "", "Before", "After"], rows))


def _distributions(columns: list[dict[str, Any]]) -> list[_Html]:
    legend = {"before": "before", "after": "after, exact", "masked": "masked"}
    if any(column["generalised_cells"] for column in columns):
        legend["generalised"] = "after, generalised (spread evenly over the values it stands for)"
    keys = (_tag("span", _tag("span", class_=kind), text) for kind, text in legend.items())
    return [
        _tag("h2", "Distributions before and after"),
        _tag("p", keys, class_="legend"),
        _tag("div", map(_distribution, columns), class_="columns"),
    ]


def render_page(report: dict[str, Any]) -> str:
    title = f"Anonymisation report: {report['input']}"
    head = _tag(
        "head",
        _Html('<meta charset="utf-8">'),
        _Html(f'<meta http-equiv="Content-Security-Policy" content="{_CONTENT_POLICY}">'),
        _Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        _tag("title", title),
        _tag("style", _Html(files(__package__).joinpath("page.css").read_text("utf-8"))),
    )
    body = _tag(
        "body",
        _tag("h1", title),
        _warnings(report["warnings"]),
        _tag("p", report["notice"], class_="notice"),
        _overview(report["summary"]),
        _risks(report),
        _disclosure(report["summary"]),
        _losses(report["summary"], report["columns"]),
        _candidates(report["candidates"]),
        _distributions(report["columns"]),
        _record(report["run"]),
        _tag("footer", f"bmatch {report['bmatch']}, report format {report['version']}"),
    )
    return f"<!doctype html>\n{_tag('html', head, body, lang='en')}\n"
