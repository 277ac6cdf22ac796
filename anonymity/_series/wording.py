"""What is said about a series."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from .._data.phrases import count_of_people
from .._data.roles import Roles

ABOUT_SERIES = (
    "This holds within each batch of the series, and so for all its releases together, since no "
    "published row is changed or withdrawn. A reader learns in which release a person first "
    "appeared, and new rows of earlier people are not published. A new series about the same "
    "people, as to erase someone, voids the guarantee against whoever holds the old one."
)
NOBODY_STAYED = (
    "no id of this table is in the series. If the ids were renumbered or written in another way, "
    "earlier people count as newcomers and the guarantee is void; then publish nothing, and "
    "restore the series from its backup"
)
ORDER = (
    "The rows are in batches of different people, one batch after the other, and in random order "
    "within each. A row describes its person as they were when it was first published, and stays "
    "if they have left. Means, donors and sampling weights come from a row's own batch."
)


def _numbers(numbers: Sequence[int]) -> str:
    return f"batch{'es' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def joined_guarantee(sentences: Sequence[str], roles: Roles) -> str:
    """From that of each batch."""
    batches: dict[str, list[int]] = {}
    for number, text in enumerate(sentences, 1):
        batches.setdefault(text.replace("the whole table's", "its batch's"), []).append(number)
    said = [f"In {_numbers(own)}: " * (len(batches) > 1) + text for text, own in batches.items()]
    if not roles.quasi:
        return " ".join(said)
    if len(sentences) > 1 and len(roles.ids) > 1:
        said.append(
            "Nothing is claimed about rows of several batches that share another pseudonym."
        )
    return " ".join([*said, ABOUT_SERIES])


def joined_warnings(batches: Sequence[Iterable[str]]) -> list[str]:
    """Every batch is in the release, so its warnings stand. Those of one kind are given once."""
    if len(batches) == 1:
        return list(batches[0])
    kinds: dict[str, tuple[str, list[int]]] = {}
    for number, notes in enumerate(batches, 1):
        for note in notes:
            kind = re.sub(r"('[^']*')|\d[\d.,]*", r"\1", note)
            kinds.setdefault(kind, (note, []))[1].append(number)
    return [
        f"in batch {first}{f' (and likewise in {_numbers(others)})' * bool(others)}, {note}"
        for note, (first, *others) in kinds.values()
    ]


def several_rows_warning(name: Any, count: int) -> str:
    who = count_of_people(count, "has", "have")
    return (
        f"{who} several rows under one id in {name!r}. The series then hides each row alone; for "
        "its joined releases to hide whole people, it must protect persons (--protect persons) "
        "from its first release on"
    )


def describe_series(series: dict[str, Any]) -> dict[str, str]:
    """Lines for a summary, by their headings."""
    n_batches, rows = len(series["batches"]), series["unpublished_rows"]
    added = f"batch {n_batches} is new" if series["newcomers"] else "none is new"
    return {
        "series": f"{n_batches} batch{'es' * (n_batches > 1)}; {added}",
        "newcomers": f"{count_of_people(series['newcomers'])} published for the first time",
        "waiting": f"{count_of_people(series['waiting'])} "
        "not yet published, for lack of others to hide among",
        "left": f"{count_of_people(series['left'])} no longer in the table, and still published",
        "changed": f"{count_of_people(series['changed'])} "
        "with other values now, and published as before",
        "unpublished_rows": f"{rows:,} new row{'s' * (rows != 1)} of earlier people",
    }


def describe_gaps(series: dict[str, Any]) -> str:
    """In the place of the gap of a series that has several batches."""
    last = series["batches"][-1]
    return (
        f"none is proven for the whole, which one release could beat; the last batch alone loses "
        f"{round(last['value'], 3):,.12g}, with a gap of {last['gap']:.1%}"
    )
