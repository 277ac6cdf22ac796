"""The section of the steward's report on a series."""

from typing import Any

from .._series.wording import describe_series
from .markup import Html, bar, percent, row, table, tag


def series_section(report: dict[str, Any]) -> list[Html]:
    """It also says what the sections after it are about."""
    if (series := report["summary"].get("series")) is None:
        return []
    batches = series["batches"]
    rows = (
        row(
            f"Batch {number}",
            [bar(1, masked=1 - each["utility"])],
            percent(1 - each["utility"]),
            percent(each["gap"]),
            f"{each['people']:,}",
            f"{each['rows']:,}",
        )
        for number, each in enumerate(batches, 1)
    )
    facts = (
        tag("div", tag("dt", name.replace("_", " ").capitalize()), tag("dd", text))
        for name, text in describe_series(series).items()
    )
    scope = (
        "A gap is about its batch alone: one release of everybody could lose less than they do. "
        "The figures above are about all batches together. "
    ) * (len(batches) > 1)
    if "risk" in report:
        scope += f"The sections below are about batch {len(batches)}, as it was when it was made."
    else:
        scope += (
            f"Batch {len(batches)} was made without a report or by another version of bmatch, so "
            "the sections that compare it with its people are left out."
        )
    return [
        tag("h2", "The series"),
        tag("dl", facts),
        table(["", "", "Loss", "Gap", "People", "Rows"], rows),
        tag("p", scope, class_="notice"),
    ]
