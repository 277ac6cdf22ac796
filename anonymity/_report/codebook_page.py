"""The codebook as one HTML page, to be published with the tables that it describes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .._series.wording import ORDER
from .codebook import Described, Entry, order_of
from .markup import Html, bar, document, legend, percent, row, series, short, table, tag, tiles
from .tally import (
    GENERALISED,
    GROUP,
    LIMIT,
    MEAN,
    MISSING,
    MOST_COUNTED,
    POOLED,
    PREFIX,
    PSEUDONYM,
    SHIFTED,
    SUPPRESSED,
    VALUE,
    WEIGHT,
)

MOST_LISTED = 120  # texts of a column, so that every age is; one with more is summarised
MOST_COMMON = 10  # texts of each table in a summary
ROWS_PER_TABLE = 12  # above which a list is set in two halves
LONGEST = 300  # characters of a text or a label that are shown
_ALWAYS_LISTED = SUPPRESSED, MISSING, LIMIT
_NEVER_LISTED = PSEUDONYM, WEIGHT

Column = Sequence[Described]
"""In the release, and then in any filled table."""


class Reading(NamedTuple):
    """How to read the cells of one notation, and how not to."""

    name: str
    meaning: str
    caveat: str


_OVERLAP = "Some may lie within others, so they need not be separate categories."
READINGS = {
    SUPPRESSED: Reading(
        "Suppressed cells",
        "The value is withheld. It may be any value of its column, or a missing one.",
        "These cells are not missing at random: rare values and unusual combinations are "
        "suppressed most. Dropping their rows, as most software does with missing values, biases "
        "shares, means and regression coefficients, and so does imputing them as if they were.",
    ),
    "range": Reading(
        "Ranges",
        "The value lies between the two ends, both included.",
        "The midpoint of a range is not the mean of its values, and is far from it in a skewed "
        "column. Ranges may overlap, and unusual rows have the widest.",
    ),
    "set": Reading(
        "Sets",
        "The value is one of those between the braces, which | separates.",
        "The members are not equally likely, and their order means nothing. Sets may overlap.",
    ),
    "band": Reading(
        "Bands",
        "The number lies in the band. Both ends are included, but for one that follows <. A band "
        "that begins with < or ends in + is open on that side.",
        "The midpoint of a band is not the mean of its values, and an open one has none. "
        + _OVERLAP,
    ),
    PREFIX: Reading(
        "Prefixes",
        "The code begins with the characters before the stars.",
        "Read them as text, or leading zeros are lost. The stars need not give a code's length. "
        + _OVERLAP,
    ),
    POOLED: Reading(
        "Pooled prefixes",
        "The code has one of several prefixes that are not shown, and that share this label.",
        "The zeros are not its first characters, and its rows need not be of one area or kind. "
        "Counts under a shorter prefix leave them out.",
    ),
    SHIFTED: Reading(
        "Shifted dates",
        "All of a person's dates in these columns were moved by one secret number of whole days. "
        "Their order and the intervals between them are exact.",
        "No date is the true one, and each person has another offset. Do not use weekdays, "
        "seasons or calendar trends, compare dates of different people, or subtract a date that "
        "was not shifted. Times of day are kept, apart from changes of the time zone.",
    ),
    "period": Reading(
        "Periods",
        "The date lies in this day, month, quarter (Q), year or decade (s), or in this run of "
        "years. A label that begins with < stands for every date before that year.",
        f"Do not take the first day or the middle of a period for the date. {_OVERLAP}",
    ),
    GROUP: Reading(
        "Wider categories",
        "The label stands for any of the values that belong under it.",
        "The count of a narrower value or label leaves out its rows that show a wider one.",
    ),
    MEAN: Reading(
        "Means",
        "The number is the mean of a group of similar rows, which all show it. Unless some cells "
        "are suppressed, the column keeps its total and its mean.",
        "It need not be anybody's value. Variances are too small, extremes and quantiles are "
        "pulled inwards, and correlations and standard errors are distorted.",
    ),
    LIMIT: Reading(
        "Limits",
        "The column is top-coded or bottom-coded: a limit stands for itself or for any number "
        "beyond it.",
        "These cells are censored, not exact. Means, totals and variances that take them at face "
        "value are biased.",
    ),
    PSEUDONYM: Reading(
        "Pseudonyms",
        "A code stands in place of an identifier. Rows with the same code had the same identifier.",
        "A code has no order and no meaning. Join another file on it only if the publisher says "
        "that the codes are the same there.",
    ),
    MISSING: Reading(
        "Missing values",
        "These cells were taken to mean that there is no value. They were so in the source.",
        "They are not suppressed cells. Declare them as missing before you compute, above all "
        "where a code looks like a number.",
    ),
    WEIGHT: Reading(
        "Sampling weights",
        "Use them for estimates about the population. A row has the rounded average weight of the "
        "people who could be on it, and the total is that of the survey's weights.",
        "They are not the survey's own weights. Weighted estimates differ somewhat from the "
        "survey's, calibration totals no longer hold exactly, and standard errors do not reflect "
        "the survey's design.",
    ),
}

_FEWER_ROWS = (
    "People with a rare number of rows may have lost some at random, so counts of rows can be too "
    "low, above all for the people with most, and a row may lie between two that are shown."
)
_APOSTROPHES = "An apostrophe was put before any text that a spreadsheet would run as a formula."

_FILLED = {
    "What it is.": "A second table has the same rows in the same order. Where the release "
    "suppresses or widens a cell, it has the value of a donor: someone who could be on that row, "
    "drawn anew for each column. Means stay means, and bands stay bands.",
    "What it is good for.": "Counts of one column at a time are exact, down to the labels that it "
    "shows. No row need be dropped, so tables and models can use them all.",
    "What it gets wrong.": "Relations between filled columns are approximate, and those with the "
    "other columns are mostly weakened. Standard errors computed from it ignore the filling, and "
    "so claim too much precision.",
    "What it does not protect.": "It is not k-anonymous. It shows every rare value, its rows may "
    "be true of nobody, and it hints at who is in the table. Never read a row as a person.",
}


def _code(spelling: str) -> Html:
    return tag("code", short(spelling, LONGEST)) if spelling else tag("i", "empty")


def _share(column: Described, *notations: str) -> str:
    return percent(column.rows(notations) / column.rows())


def _summary(release: list[Described]) -> Html:
    n_rows = release[0].rows()
    figures = {"rows": f"{n_rows:,}", "columns": f"{len(release):,}"}
    for name, notations in (("suppressed", [SUPPRESSED]), ("generalised", GENERALISED)):
        count = sum(column.rows(notations) for column in release)
        figures[f"of all cells {name}"] = percent(count / (n_rows * len(release)))
    return tiles(figures)


def _contents(columns: list[Column]) -> list[Html]:
    def line(number: int, column: Column) -> Html:
        own, label = column[0], _label(column)
        hidden, wide = own.rows([SUPPRESSED]), own.rows(GENERALISED)
        return row(
            [
                tag("a", short(own.name), href=f"#column-{number}"),
                *([tag("small", short(label))] if label else []),
            ],
            [bar(own.rows(), masked=hidden, generalised=wide)],
            _share(own, SUPPRESSED),
            _share(own, *GENERALISED),
            _share(own, MISSING),
        )

    rows = (line(*each) for each in enumerate(columns, 1))
    return [
        tag("h2", "Columns"),
        legend({"masked": SUPPRESSED, "generalised": "generalised"}),
        table(["Column", "", "Suppressed", "Generalised", "Missing"], rows, "wide"),
    ]


def _label(column: Column) -> str | None:
    return next(filter(None, (each.label for each in column)), None)


def _occurrences(notation: str, columns: list[Column]) -> list[Html]:
    found = []
    for column in columns:
        if own := next((each for each in column if notation in each.cells), None):
            examples = own.examples(notation)[: None if notation in _ALWAYS_LISTED else 1]
            codes = (
                [] if notation in _NEVER_LISTED else [" (", *series([*map(_code, examples)]), ")"]
            )
            found.append(tag("span", short(own.name), codes))
    return found


def _readings(columns: list[Column], notes: list[str]) -> list[Html]:
    entries = [
        tag(
            "section",
            tag("h3", reading.name),
            tag("p", "In column", "s " if places[1:] else " ", series(places), ".", class_="aside"),
            tag("p", reading.meaning),
            tag("p", tag("b", "Take care. "), reading.caveat),
        )
        for notation, reading in READINGS.items()
        if (places := _occurrences(notation, columns))
    ]
    return [
        tag("h2", "How to read the cells"),
        tag("p", " ".join(notes)),
        tag("div", entries, class_="columns"),
    ]


def _filled_table() -> list[Html]:
    points = (tag("p", tag("b", f"{lead} "), text) for lead, text in _FILLED.items())
    return [tag("h2", "The filled table"), tag("div", points, class_="notice warnings")]


def _listed(column: Column) -> tuple[list[str], bool]:
    """The texts that get a line, in order, and whether those are all."""
    entries: dict[str, Entry] = {}
    for each in reversed(column):
        entries |= {t: x for t, x in each.entries.items() if x.notation not in _NEVER_LISTED}
    uncounted = {name for x in column for name, cells in x.cells.items() if cells.counts is None}
    texts = [text for text, entry in entries.items() if entry.notation not in uncounted]
    is_whole = not uncounted and len(texts) <= MOST_LISTED
    if not is_whole:
        always = [text for text in texts if entries[text].notation in _ALWAYS_LISTED]
        others = [] if uncounted else list({*texts} - {*always})
        texts = list(
            {text for each in column for own in (always, others) for text in _common(each, own)}
            | ({*always} if len(always) <= MOST_COMMON else set())
        )
    return sorted(texts, key=lambda text: (order_of(entries[text]), text)), is_whole


def _rows(column: Described, text: str) -> int:
    return column.entries[text].rows if text in column.entries else 0


def _common(column: Described, texts: list[str]) -> list[str]:
    repeated = sorted((-rows, text) for text in texts if (rows := _rows(column, text)) > 1)
    return [text for _, text in repeated[:MOST_COMMON]]


def _facts(column: Column, is_whole: bool) -> Iterator[str]:
    """Sentences on a column, for what its list does not show."""
    own = column[0]
    if len({each.name for each in column}) > 1:
        yield from ("In the filled table it is called ", _code(column[1].name), ". ")
    if names := [READINGS[x].name for x in READINGS if x in own.cells and x not in _ALWAYS_LISTED]:
        yield f"{', '.join(names)}. "
    if PSEUDONYM in own.cells or (is_whole and WEIGHT not in own.cells):
        return
    for each, where in zip(column, ("", "In the filled table: "), strict=False):
        if where and each.cells == own.cells:
            continue
        is_counted = all(cells.counts for cells in each.cells.values())
        count = f"{len(each.entries):,}" if is_counted else f"Over {MOST_COUNTED:,}"
        yield f"{where}{count.lower() if where else count} different cell{'s' * (count != '1')}"
        if extremes := each.extremes():
            yield from (
                "; the single values run from ",
                _code(extremes[0]),
                " to ",
                _code(extremes[1]),
            )
        yield ". "


def _line(column: Column, text: str, tallest: int) -> Html:
    first, *others = entries = [x.entries[text] for x in column if text in x.entries]
    said = next(filter(None, (each.label for each in entries)), None)
    name: list[str] = [_code(first.spelling), *([" ", short(said, LONGEST)] if said else [])]
    if first.notation in _ALWAYS_LISTED and first.notation != said:
        name += [" ", tag("i", f"({first.notation})")]
    for other in others:
        if other.spelling != first.spelling:
            name.append(tag("small", "filled: ", _code(other.spelling)))
    kind = {SUPPRESSED: "masked", MISSING: "before"}.get(first.notation, "after")
    kind = "generalised" if first.notation in GENERALISED else kind
    rows = [_rows(each, text) for each in column]
    share, filled = percent(rows[0] / column[0].rows()), (f"{count:,}" for count in rows[1:])
    return row(name, [bar(tallest, **{kind: rows[0]})], f"{rows[0]:,}", share, *filled)


def _section(number: int, column: Column) -> Html:
    (texts, is_whole), own, label = _listed(column), column[0], _label(column)
    parts = [tag("h3", own.name, [tag("small", label)] if label else [], id=f"column-{number}")]
    if facts := list(_facts(column, is_whole)):
        parts.append(tag("p", facts, class_="aside"))
    if len(column) > 1 and (own.cells, own.entries) == (column[1].cells, column[1].entries):
        column = column[:1]
    tallest = max((_rows(own, text) for text in texts), default=0)
    lines = [_line(column, text, tallest) for text in texts]
    rest = [each.rows() - sum(_rows(each, text) for text in texts) for each in column]
    if lines and any(rest):
        figures = f"{rest[0]:,}", percent(rest[0] / own.rows()), *(f"{n:,}" for n in rest[1:])
        lines.append(row(tag("i", "all others"), [], *figures))
    headings = ["Cell", "", "Rows", "Share", *["Filled"] * (len(column) - 1)]
    if len(lines) <= ROWS_PER_TABLE:
        return tag("section", parts, [table(headings, lines)] if lines else [])
    half = -(-len(lines) // 2)
    halves = table(headings, lines[:half]), table(headings, lines[half:])
    return tag("section", parts, tag("div", halves, class_="columns"), class_="long")


def render_codebook(
    tables: list[list[Described]], has_formulas: bool, is_series: bool, is_of_persons: bool
) -> str:
    """`tables` are the release and any filled table. `has_formulas` says that some are escaped."""
    notes = [ORDER if is_series else "The order of the rows is random."]
    notes += [_FEWER_ROWS] * is_of_persons + [_APOSTROPHES] * has_formulas
    columns: list[Column] = list(zip(*tables, strict=True))
    subject = "an anonymised table" + " and its filled version" * (len(tables) > 1)
    colours = {"after": VALUE, "generalised": "generalised", "masked": SUPPRESSED}
    return document(
        "Codebook",
        tag("p", f"This page describes {subject}. Every figure counts published cells."),
        _summary(tables[0]),
        _contents(columns),
        _readings(columns, notes),
        _filled_table() if len(tables) > 1 else [],
        tag("h2", "The cells of each column"),
        legend(colours | {"before": MISSING}),
        tag("div", (_section(*each) for each in enumerate(columns, 1)), class_="columns"),
        tag("footer", "Made with bmatch"),
    )
