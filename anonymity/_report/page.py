"""The steward's report as one HTML page."""

from collections.abc import Iterable
from typing import Any

from .markup import Html, bar, document, row, short, table, tag, tiles
from .page_series import series_section
from .page_utility import (
    distributions_section,
    filled_section,
    groups_section,
    losses_section,
    sample_weight_section,
    two_way_section,
)
from .summary import (
    describe_disclosure,
    describe_guesser,
    describe_readers,
    describe_risk,
    describe_search,
    describe_worst,
    population_rows,
)


def _warnings(texts: list[str]) -> list[Html]:
    if not texts:
        return []
    items = tag("ul", (tag("li", text) for text in texts))
    heading = tag("h2", "1 warning" if len(texts) == 1 else f"{len(texts)} warnings")
    return [tag("div", heading, items, class_="notice warnings")]


def _overview(summary: dict[str, Any], forms: dict[str, str]) -> list[Html]:
    lowest, highest, guesser = summary["k_min"], summary["k_max"], summary["guesser"]
    figures = {
        "people": f"{summary['people']:,}",
        **({} if summary["person"] is None else {"rows": f"{summary['rows']:,}"}),
        **({"rows removed": f"{summary['removed']:,}"} if summary["removed"] else {}),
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
    return [
        tiles(figures),
        *([tag("p", tag("b", describe_worst(summary)))] if summary["worst_column"] else []),
        tag("h2", f"Guarantee: the {summary['model']} model"),
        tag("p", summary["guarantee"], " The verifier has confirmed that the release allows this."),
        tag(
            "p",
            "It holds against someone who knows everyone's quasi-identifiers, but nobody's row and "
            "nothing about the kept values. Two releases of the same people can be combined to "
            f"undo it{', unless they are of this series' * ('series' in summary)}.",
        ),
        *_roles(summary, forms),
    ]


def _is_shift(form: str) -> bool:
    return form.startswith("Shift(")


def _roles(summary: dict[str, Any], forms: dict[str, str]) -> list[Html]:
    shifted = [name for name, form in forms.items() if _is_shift(form)]
    unchanged = [name for name in summary["kept"] if name not in forms]
    roles = {"Quasi-identifiers": summary["quasi"], "Kept unchanged": unchanged}
    if recoded := [name for name in summary["kept"] if name in forms and name not in shifted]:
        roles["Kept, and recoded for everyone"] = recoded
    if shifted:
        roles["Kept, and shifted by each person's secret offset"] = shifted
    if summary["sample_weight"] is not None:
        roles["Sampling weight"] = [summary["sample_weight"]]
    roles |= {"Replaced with pseudonyms": summary["pseudonyms"], "Dropped": summary["dropped"]}
    if summary["k_column"] is not None:
        roles["Holds k, not published"] = [summary["k_column"]]
    return [
        tag("p", tag("b", f"{role}: "), ", ".join(map(short, names)) or "none")
        for role, names in roles.items()
    ]


def _risk_table(summary: dict[str, Any], figures: Iterable[Html]) -> list[Html]:
    """With a sampling weight, there are more rows, and a note on the reader of each."""
    more = (
        row(label, [bar(1, **{when: mean})], *cells)
        for label, when, mean, cells in population_rows(summary)
    )
    headings = ["", "", "Mean", "Highest", "Expected re-identifications"]
    risks = table(headings, [*figures, *more], "wide")
    if summary["sample_weight"] is None:
        return [risks]
    return [risks, tag("p", describe_readers(summary), class_="aside")]


def _risks(report: dict[str, Any]) -> list[Html]:
    people, risk = report["summary"]["people"], report["risk"]
    figures = (
        row(
            when.capitalize(),
            [bar(1, **{when: own["mean"]})],
            f"{own['mean']:.1%}",
            f"{own['highest']:.1%}",
            f"{own['expected_reidentifications']:,.1f}",
        )
        for when, own in risk.items()
    )
    combinations = [
        row(
            " + ".join(map(short, each["columns"])),
            [bar(people, before=each["people"])],
            f"{each['people']:,}",
            f"{each['people'] / people:.1%}",
        )
        for each in report["combinations"]
    ]
    return [
        tag("h2", "Risk before and after"),
        tag("p", describe_risk(report["summary"])),
        *([tag("p", describe_guesser(report["summary"]))] if report["summary"]["guesser"] else []),
        *_risk_table(report["summary"], figures),
        tag(
            "p",
            "Before is the risk if the quasi-identifiers were published as they are. Expected "
            "re-identifications are the right guesses of someone who guesses once for everyone.",
            class_="aside",
        ),
        tag("h2", "What singled people out"),
        tag("p", "People with values that nobody else had, before the table was anonymised:"),
        table(["Columns", "", "People", "Share"], combinations)
        if combinations
        else tag("p", "None, on any three columns that were tried."),
    ]


def _disclosure(summary: dict[str, Any]) -> list[Html]:
    people = summary["people"]
    rows = [
        row(short(name), [bar(people, masked=count)], f"{count:,}", f"{count / people:.1%}")
        for name, count in summary["disclosed_by_column"].items()
    ]
    if not rows:
        return [tag("h2", "Disclosed values"), tag("p", "No column is kept, so there are none.")]
    parts = [
        tag("h2", "Disclosed values"),
        tag("p", describe_disclosure(summary)),
        table(["Sensitive column", "", "People", "Share"], rows),
    ]
    if summary["widened_for_values"] is not None:
        parts.append(tag("p", describe_search(summary)))
    return parts


def _rule(rule: dict[str, Any]) -> str:
    def condition(said: dict[str, Any]) -> str:
        limits = [f"{key} {said[key]:g}" for key in ("min", "max") if key in said]
        return f"{said['column']} ({', '.join(said.get('values', limits)) or 'values withheld'})"

    return f"k = {rule['k']} for {' and '.join(map(condition, rule['when']))}"


def _record(run: dict[str, Any]) -> list[Html]:
    settings, filled = run["settings"], run["filled"]
    key = "from a key file" if run["key_file"] else "fresh, and forgotten"
    entries = {
        "Release": run["release"],
        "SHA-256": tag("code", run["sha256"]),
        "Filled table": filled and filled["file"],
        "Its SHA-256": filled and tag("code", filled["sha256"]),
        "bmatch": run["bmatch"],
        "Model": settings["model"],
        "k": settings["k"],
        "k column": settings["k_column"],
        "k by rule": "; ".join(map(_rule, settings["k_rules"])) or None,
        "Person column": settings["person"],
        "Sampling weight": settings["sample_weight"],
        "l-diversity": settings["l_diversity"],
        "t-closeness": settings["t_closeness"],
        "Marker": settings["marker"],
        **{
            f"{part.capitalize()}: {key}": ", ".join(value) if part == "missing" else value
            for part in ("forms", "missing", "solver", "input")
            for key, value in settings[part].items()
        },
        "Key of the pseudonyms": key if "pseudonym" in settings["roles"].values() else None,
        "Key of the offsets": key if any(map(_is_shift, settings["forms"].values())) else None,
        "Seed": "used: whoever knows it can undo the shuffle" if run["seeded"] else "none",
    }
    items = (
        tag("div", tag("dt", name), tag("dd", value if isinstance(value, str) else str(value)))
        for name, value in entries.items()
        if value is not None
    )
    return [tag("h2", "Record of the run"), tag("dl", items)]


_COUNTED_IN_BATCHES = (
    " A table of this size is checked in batches of similar rows, and candidates in other batches "
    "are not counted, so a row may have more."
)


def _candidates(candidates: dict[str, Any]) -> list[Html]:
    caveat = "" if candidates["exact"] else _COUNTED_IN_BATCHES
    tallest = max(each["people"] for each in candidates["histogram"])
    rows = (
        row(
            f"{each['from']:,}" + (f" to {each['to']:,}" if each["to"] > each["from"] else ""),
            [bar(tallest, after=each["people"])],
            f"{each['people']:,}",
        )
        for each in candidates["histogram"]
    )
    return [
        tag("h2", "Candidates"),
        tag(
            "p",
            f"The released rows that could be each row's own: at least {candidates['min']:,}, at "
            f"most {candidates['max']:,}, with a median of {candidates['median']:,.10g}. Rows "
            f"with exactly their k: {candidates['exactly_k']:,}.{caveat}",
        ),
        table(["Candidates", "", "Rows"], rows),
    ]


def _findings(report: dict[str, Any]) -> list[Any]:
    """In a series most are about the last batch, and only if that was made with a report."""
    parts = [
        _overview(report["summary"], report["run"]["settings"]["forms"]),
        series_section(report),
    ]
    if "risk" not in report:
        return parts
    report = report | {"summary": (summary := report.get("last_batch", report["summary"]))}
    return [
        *parts,
        _risks(report),
        _disclosure(summary),
        filled_section(summary),
        losses_section(summary, report["columns"]),
        groups_section(report["burdened_groups"]),
        two_way_section(report["two_way"], summary),
        sample_weight_section(summary),
        _candidates(report["candidates"]),
        distributions_section(report["columns"]),
    ]


def _no_guarantee(report: dict[str, Any]) -> list[Any]:
    summary = report["summary"]
    return [
        tiles({"rows": f"{summary['rows']:,}"}),
        tag("h2", "Guarantee"),
        tag("p", summary["guarantee"]),
        _roles(summary, report["run"]["settings"]["forms"]),
        series_section(report),
    ]


def render_page(report: dict[str, Any]) -> str:
    summary = report["summary"]
    return document(
        f"Anonymisation report: {report['input']}",
        _warnings(report["warnings"]),
        tag("p", report["notice"], class_="notice"),
        *(_findings if summary["quasi"] else _no_guarantee)(report),
        _record(report["run"]),
        tag("footer", f"bmatch {report['bmatch']}, report format {report['version']}"),
    )
