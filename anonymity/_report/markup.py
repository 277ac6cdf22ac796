"""The parts of an HTML page that has no script and nothing to fetch."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files

from ...io._columns import printable

MAX_LABEL = 80  # characters
MAX_NAMED = 12  # in a sentence
_CONTENT_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


class Html(str):
    """Markup made here. Any other string is a user's text, and `tag` escapes it."""


Content = str | Iterable[str]


def tag(name: str, *children: Content, **attributes: str) -> Html:
    parts = [part for child in children for part in ([child] if isinstance(child, str) else child)]
    inside = "".join(part if isinstance(part, Html) else escape(printable(part)) for part in parts)
    given = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{given}>{inside}</{name}>")


def short(text: str, most: int = MAX_LABEL) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def series(items: Sequence[str], last: str = "and") -> list[str]:
    """The parts of "a, b and c". Of a long one, the end is only counted."""
    if len(items) > MAX_NAMED:
        items = [*items[: MAX_NAMED - 1], f"{len(items) - MAX_NAMED + 1:,} more"]
    joints = ["", *[", "] * (len(items) - 2), f" {last} "]
    return [part for pair in zip(joints, items, strict=False) for part in pair]


def percent(share: float) -> str:
    """Only none reads 0%, and only all 100%."""
    if share in (0, 1):
        return f"{share:.0%}"
    return {"0.0%": "<0.1%", "100.0%": ">99.9%"}.get(text := f"{share:.1%}", text)


def bar(whole: float, **parts: float) -> Html:
    """One line of a chart; each keyword is the class of a segment."""
    segments = [
        tag("span", class_=kind, style=f"width:{100 * size / whole:.2f}%")
        for kind, size in parts.items()
        if size
    ]
    return tag("div", segments, class_="bar")


def row(label: Content, bars: list[Html], *figures: str) -> Html:
    cells = [tag("td", figure) for figure in figures]
    return tag("tr", tag("th", label, scope="row"), tag("td", bars, class_="chart"), cells)


def table(headings: list[str], rows: Iterable[Html], kind: str = "") -> Html:
    """A column without a heading, after the first, is that of the bars. `kind` is a class."""
    head = (
        tag("th", heading, scope="col", **({"class_": "chart"} if at and not heading else {}))
        for at, heading in enumerate(headings)
    )
    whole = tag("table", tag("thead", tag("tr", head)), tag("tbody", rows))
    return tag("div", whole, class_=f"scroll {kind}".strip())


def legend(meanings: Mapping[str, str]) -> Html:
    """By the class of a segment."""
    keys = (tag("span", tag("span", class_=kind), text) for kind, text in meanings.items())
    return tag("p", keys, class_="legend")


def tiles(figures: Mapping[str, str]) -> Html:
    each = (tag("div", tag("b", figure), name) for name, figure in figures.items())
    return tag("div", each, class_="figures")


def document(title: str, *body: Content) -> str:
    head = tag(
        "head",
        Html('<meta charset="utf-8">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{_CONTENT_POLICY}">'),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", title),
        tag("style", Html(files(__package__).joinpath("page.css").read_text("utf-8"))),
    )
    whole = tag("html", head, tag("body", tag("h1", title), *body), lang="en")
    return f"<!doctype html>\n{whole}\n"
