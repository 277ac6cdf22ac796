"""The sections of the steward's page about what the release does to the data."""

from typing import Any

from .markup import Html, bar, legend, percent, row, series, short, table, tag
from .summary import (
    describe_filled,
)


def losses_section(summary: dict[str, Any], columns: list[dict[str, Any]]) -> list[Html]:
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


def _label(category: dict[str, Any]) -> str:
    if category["kind"] == "other":
        return tag("i", "other values")
    return short(category["label"]) or tag("i", "empty")


def filled_section(summary: dict[str, Any]) -> list[Html]:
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


def sample_weight_section(summary: dict[str, Any]) -> list[Html]:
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


def groups_section(groups: list[dict[str, Any]]) -> list[Html]:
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


def two_way_section(tables: dict[str, Any], summary: dict[str, Any]) -> list[Html]:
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


def distributions_section(columns: list[dict[str, Any]]) -> list[Html]:
    colours = {"before": "before", "after": "after, exact", "masked": "masked"}
    if any(column["generalised_cells"] for column in columns):
        colours["generalised"] = "after, generalised (spread evenly over the values it stands for)"
    return [
        tag("h2", "Distributions before and after"),
        legend(colours),
        tag("div", map(_distribution, columns), class_="columns"),
    ]
