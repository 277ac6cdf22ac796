"""The steward's report as one HTML page."""

from collections.abc import Iterable
from typing import Any

from .markup import Html, bar, document, legend, percent, row, series, short, table, tag, tiles
from .summary import (
    describe_disclosure,
    describe_filled,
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
    unchanged = [name for name in summary["kept"] if name not in forms]
    roles = {"Quasi-identifiers": summary["quasi"], "Kept unchanged": unchanged}
    if recoded := [name for name in summary["kept"] if name in forms]:
        roles["Kept, and recoded for everyone"] = recoded
    if summary["sample_weight"] is not None:
        roles["Sampling weight"] = [summary["sample_weight"]]
    roles |= {"Replaced with pseudonyms": summary["pseudonyms"], "Dropped": summary["dropped"]}
    if summary["k_column"] is not None:
        roles["Holds k, not published"] = [summary["k_column"]]
    return [
        tiles(figures),
        *([tag("p", tag("b", describe_worst(summary)))] if summary["worst_column"] else []),
        tag("h2", f"Guarantee: the {summary['model']} model"),
        tag("p", summary["guarantee"], " The verifier has confirmed that the release allows this."),
        tag(
            "p",
            "It holds against someone who knows everyone's quasi-identifiers, but nobody's row and "
            "nothing about the kept values. Two releases of the same people can be combined to "
            "undo it.",
        ),
        *(
            tag("p", tag("b", f"{role}: "), ", ".join(map(short, names)) or "none")
            for role, names in roles.items()
        ),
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
        "Seed": "used: whoever knows it can undo the shuffle" if run["seeded"] else "none",
    }
    items = (
        tag("div", tag("dt", name), tag("dd", value if isinstance(value, str) else str(value)))
        for name, value in entries.items()
        if value is not None
    )
    return [tag("h2", "Record of the run"), tag("dl", items)]


def _losses(summary: dict[str, Any], columns: list[dict[str, Any]]) -> list[Html]:
    rows = (
        row(
            short(column["name"]),
            [bar(1, masked=column["loss"])],
            f"{column['loss']:.1%}",
            f"{column['masked_cells']:,}",
            f"{column['generalised_cells']:,}",
            column["form"]
            if column["fixed_level"] is None
            else tag("span", column["form"], tag("small", f"level {column['fixed_level']}")),
            f"{column['weight']:g}",
        )
        for column in columns
    )
    return [
        tag("h2", "Loss per column"),
        tag(
            "p",
            "A masked cell loses 100%, and a generalised one the share of its column it spans. "
            "A mean loses its squared error over the column's variance. "
            f"The weighted total is {round(summary['value'], 1):,.12g}; the proven lower bound is "
            f"{round(summary['bound'], 1):,.12g}, a gap of {summary['gap']:.1%}.",
        ),
        *([tag("p", summary["advice"], class_="notice")] if summary["advice"] else []),
        table(["Column", "", "Loss", "Masked", "Generalised", "Form", "Weight"], rows, "wide"),
    ]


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


def _label(category: dict[str, Any]) -> str:
    if category["kind"] == "other":
        return tag("i", "other values")
    return short(category["label"]) or tag("i", "empty")


def _filled(summary: dict[str, Any]) -> list[Html]:
    if not summary["filled"]:
        return []
    return [
        tag("h2", "The filled table"),
        tag("p", describe_filled(summary), class_="notice warnings"),
        tag(
            "p",
            "Each widened cell has a donor's value there, so its one-way counts are exact. The "
            "guarantee and the risks above are those of the release.",
        ),
    ]


def _sample_weight(summary: dict[str, Any]) -> list[Html]:
    if summary["sample_weight"] is None:
        return []

    def line(column: str, statistic: str, before: float, after: float) -> Html:
        if statistic == "mean":
            change = f"{(after - before) / abs(before):+.2%}" if before else ""
            figures = f"{before:,.6g}", f"{after:,.6g}", change
        else:
            figures = f"{before:.2%}", f"{after:.2%}", f"{100 * (after - before):+.2f} pt"
        cells = (tag("td", text) for text in (statistic, *figures))
        return tag("tr", tag("th", short(column), scope="row"), cells)

    rows = [line(**each) for each in summary["weighted_estimates"]]
    parts = [
        tag("h2", "The sampling weight"),
        tag(
            "p",
            tag("b", short(summary["sample_weight"])),
            " is published as its expectation on each row, rounded and rescaled to the true total. "
            "It does not depend on the secret draw, but can hint at what it was built from.",
        ),
    ]
    if rows:
        headings = ["Column", "Estimate", "True weights", "Published", "Change"]
        said = (
            "Weighted estimates of the kept columns; a share is that of the value that moves most:"
        )
        parts += [tag("p", said), table(headings, rows, "wide")]
    return parts


def _groups(groups: list[dict[str, Any]]) -> list[Html]:
    heading = tag("h2", "Who bears the loss")
    if not groups:
        return [heading, tag("p", "No sizeable group was found to lose much more than the others.")]

    def line(group: dict[str, Any]) -> Html:
        whose = "whose original" if group["by"] == group["column"] else "that show"
        return row(
            [
                tag("b", short(group["column"])),
                f" is {group['lost']} in rows {whose} {short(group['by'])} ",
                "is " if group["by"] == group["column"] else "as ",
                *series([_label(each) for each in group["categories"]], "or"),
            ],
            [bar(1, masked=group["share"]), bar(1, before=group["share_of_others"])],
            percent(group["share"]),
            percent(group["share_of_others"]),
            f"{group['rows']:,}",
        )

    said = "Estimates about these groups suffer most."
    if any(group["lost"] != "suppressed" for group in groups):
        said += " A cell counts as widened if it spans several of its column's categories."
    return [
        heading,
        tag("p", said),
        legend({"masked": "in the group", "before": "in all other rows"}),
        table(["Group", "", "Lost", "In others", "Rows"], map(line, groups), "wide sentences"),
    ]


def _changed_table(changed: dict[str, Any], n_rows: int) -> Html:
    has_filled = changed["filled_total_variation"] is not None
    times = ["before", "after", *["filled"] * has_filled]
    said = f"Total variation {percent(changed['total_variation'])}"
    said += f", on {percent(changed['rows'] / n_rows)} of the rows"
    if has_filled:
        said += f"; {percent(changed['filled_total_variation'])} in the filled table"
    tallest = max((cell[when] for cell in changed["cells"] for when in times), default=0)
    rows = [
        row(
            series([_label(each) for each in cell["categories"]], "\u00d7"),
            [bar(tallest, **{when: cell[when]}) for when in times],
            *(percent(cell[when]) for when in times),
        )
        for cell in changed["cells"]
    ]
    return tag(
        "section",
        tag("h3", series([short(name) for name in changed["columns"]], "\u00d7")),
        tag("p", f"{said}.", class_="aside"),
        [table(["", "", *map(str.capitalize, times)], rows)] if rows else [],
    )


def _two_way(tables: dict[str, Any], summary: dict[str, Any]) -> list[Html]:
    if not (count := tables["tables"]):
        return []
    said = (
        "Total variation is the share of a table that would have to move to other cells to give "
        "the original's. Rows with a masked cell are left out, as an analyst's software would. "
        f"Over {count:,} table{'s' * (count > 1)} it is "
        f"{percent(tables['mean_total_variation'])} on average"
    )
    colours = {"before": "before", "after": "after"}
    if summary["filled"]:
        said += f", and {percent(tables['filled_mean_total_variation'])} in the filled table"
        colours["filled"] = "filled"
    if (n_left := len(summary["quasi"] + summary["kept"]) - len(tables["columns"])) > 0:
        said += (
            f". Of the published columns, {n_left:,} {'were' if n_left > 1 else 'was'} not tried"
        )
    parts = [tag("h2", "Two-way tables that changed most"), tag("p", f"{said}.")]
    if changed := [_changed_table(each, summary["rows"]) for each in tables["most_changed"]]:
        parts += [
            tag("p", "The cells that moved most, as shares of their table:"),
            legend(colours),
            tag("div", changed, class_="columns"),
        ]
    return parts


def _distribution(column: dict[str, Any]) -> Html:
    bars, masked = column["distribution"], column["masked_cells"]
    tallest = max(
        masked, *(max(each["before"], each["after"] + each["generalised"]) for each in bars)
    )
    rows = [
        row(
            _label(each),
            [
                bar(tallest, before=each["before"]),
                bar(tallest, after=each["after"], generalised=each["generalised"]),
            ],
            f"{each['before']:,}",
            f"{each['after'] + each['generalised']:,.0f}",
        )
        for each in bars
    ]
    if masked:
        rows.append(row(tag("i", "masked"), [bar(tallest, masked=masked)], "0", f"{masked:,}"))
    title = ": ".join(map(short, filter(None, [column["name"], column["label"]])))
    return tag("section", tag("h3", title), table(["", "", "Before", "After"], rows))


def _distributions(columns: list[dict[str, Any]]) -> list[Html]:
    colours = {"before": "before", "after": "after, exact", "masked": "masked"}
    if any(column["generalised_cells"] for column in columns):
        colours["generalised"] = "after, generalised (spread evenly over the values it stands for)"
    return [
        tag("h2", "Distributions before and after"),
        legend(colours),
        tag("div", map(_distribution, columns), class_="columns"),
    ]


def render_page(report: dict[str, Any]) -> str:
    summary = report["summary"]
    return document(
        f"Anonymisation report: {report['input']}",
        _warnings(report["warnings"]),
        tag("p", report["notice"], class_="notice"),
        _overview(summary, report["run"]["settings"]["forms"]),
        _risks(report),
        _disclosure(summary),
        _filled(summary),
        _losses(summary, report["columns"]),
        _groups(report["burdened_groups"]),
        _two_way(report["two_way"], summary),
        _sample_weight(summary),
        _candidates(report["candidates"]),
        _distributions(report["columns"]),
        _record(report["run"]),
        tag("footer", f"bmatch {report['bmatch']}, report format {report['version']}"),
    )
