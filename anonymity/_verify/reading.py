"""What each released cell admits, read from its text alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Ids, Ints
from .._forms.hierarchy import Hierarchy
from .._forms.notation import looks_like_range, looks_like_set, read_range, read_set
from .._forms.scale import UnreadableValue, scale_of
from .._table.column import Column, Text
from .._table.roles import Form

Spans = list[tuple[int, int]]
Reader = Callable[[str], Spans | None]


class Rejected(Exception):
    """The release fails the check, for the reason given."""


class Condition(NamedTuple):
    """One column of both tables.

    Released row r admits person p if `people[p]` lies in one of the half-open `spans`
    from `first_span[rows[r]]` to before `first_span[rows[r] + 1]`, which are in rising order.
    """

    people: Ids
    rows: Ids
    first_span: Ints
    spans: Ids


def _runs(places: list[int]) -> Spans:
    spans: Spans = []
    for place in sorted(set(places)):
        start = spans.pop()[0] if spans and spans[-1][1] == place else place
        spans.append((start, place + 1))
    return spans


def _range_reader(original: Column, decimal: str | None) -> tuple[Ints, Reader]:
    points = scale_of(original, decimal).ranks
    edges = np.searchsorted(np.sort(points), np.arange(points.max() + 2)).tolist()
    point_of = {
        str(text).strip(): point
        for text, point in zip(original.texts, points.tolist(), strict=True)
        if point >= 0
    }

    def read(text: str) -> Spans | None:
        ends = [point_of.get(end, -1) for end in read_range(text) or ()]
        if ends and 0 <= ends[0] <= ends[1]:
            return [(edges[ends[0]], edges[ends[1] + 1])]
        return None

    return np.argsort(np.argsort(points, kind="stable")), read


def _set_reader(original: Column) -> tuple[Ints, Reader]:
    code_of = {text: code for code, text in enumerate(original.texts)}

    def read(text: str) -> Spans | None:
        codes = [code_of.get(member, -1) for member in read_set(text) or ()]
        return _runs(codes) if codes and min(codes) >= 0 else None

    return np.arange(len(code_of)), read


def _label_reader(original: Column, hierarchy: Hierarchy, marker: str) -> tuple[Ints, Reader]:
    tree = hierarchy.tree(original, marker)
    places = np.argsort(np.lexsort(tree.ancestors))
    below: dict[str, list[int]] = {}
    for nodes in tree.ancestors.tolist():
        for node, place in zip(nodes, places.tolist(), strict=True):
            if node >= len(places):
                below.setdefault(tree.labels[node], []).append(place)
    return places, lambda text: _runs(below[text]) if text in below else None


def _evident_form(
    original: Column, released: Column, marker: str, decimal: str | None
) -> str | None:
    """Ranges and sets show in the cells that the original does not have."""
    foreign = [text or "" for text in set(released.texts) - set(original.texts) - {marker}]
    if foreign and all(map(looks_like_set, foreign)):
        return "set"
    if not foreign or not all(map(looks_like_range, foreign)):
        return None
    try:
        scale_of(original, decimal)
    except UnreadableValue:
        return None
    return "range"


def foreign_cell(released: Column, code: int, problem: str) -> Rejected:
    text = released.texts[code]
    return Rejected(
        f"Released row {released.first_row(code) + 1} has "
        f"{'a missing value' if text is None else repr(text)} in column {released.name!r}, "
        f"which is {problem}."
    )


def read_condition(
    original: Column, released: Column, form: Form | None, marker: str, decimal: str | None
) -> Condition:
    form = form or _evident_form(original, released, marker, decimal)
    read: Reader
    if isinstance(form, Hierarchy):
        (places, read), wider = _label_reader(original, form, marker), "a label above its values"
    elif form == "range":
        (places, read), wider = _range_reader(original, decimal), "a range between its values"
    elif form == "set":
        (places, read), wider = _set_reader(original), "a set of its values"
    else:
        places, read, wider = np.arange(len(original.texts)), lambda _: None, "the marker"
    place_of: dict[Text, int] = dict(zip(original.texts, places.tolist(), strict=True))
    spans: Spans = []
    first_span = [0]
    for code, text in enumerate(released.texts):
        if text == marker:
            spans.append((0, len(places)))
        elif text in place_of and not (form == "set" and looks_like_set(text)):
            spans.append((place_of[text], place_of[text] + 1))
        elif text is not None and (admitted := read(text)):
            spans += admitted
        else:
            raise foreign_cell(released, code, f"neither a value of that column nor {wider}")
        first_span.append(len(spans))
    people = places.astype(np.int32)[original.codes]
    return Condition(people, released.codes, np.array(first_span), np.array(spans, np.int32))


def read_kept(original: Column, released: Column) -> Ids:
    """The codes of a kept column, for the people and then for the released rows."""
    code_of = {text: code for code, text in enumerate(original.texts)}
    codes = np.array([code_of.get(text, -1) for text in released.texts], np.int32)
    if codes.min() < 0:
        raise foreign_cell(released, int(codes.argmin()), "kept, and has no such value")
    return np.concatenate([original.codes, codes[released.codes]])
