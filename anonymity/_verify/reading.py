"""What each released cell admits, read from its text alone."""

from contextlib import suppress

import numpy as np

from ...core._arrays import Ids
from .._data.column import Column, Text, combinations
from .._data.errors import UnreadableValue
from .._hierarchies.attribute import Attribute, Spans
from .._hierarchies.choice import Form, attribute_of
from .._hierarchies.ranges import looks_like_range
from .._hierarchies.sets import looks_like_set
from .case import Condition, Rejected
from .labels import evident_labels


def _evident_attribute(original: Column, released: Column, marker: str) -> Attribute:
    """The form shows in the cells that the original does not have, unless it is a file's."""
    foreign = [text or "" for text in set(released.texts) - set(original.texts) - {marker}]
    masked = attribute_of(original, None, marker)
    if not foreign:
        return masked
    if all(map(looks_like_set, foreign)):
        return attribute_of(original, "set", marker)
    if all(map(looks_like_range, foreign)):
        with suppress(UnreadableValue):
            return attribute_of(original, "range", marker)
    return evident_labels(original, foreign, marker) or masked


def foreign_cell(released: Column, code: int, problem: str) -> Rejected:
    text = released.texts[code]
    return Rejected(
        f"Released row {released.first_row(code) + 1} has "
        f"{'a missing value' if text is None else repr(text)} in column {released.name!r}, "
        f"which is {problem}."
    )


def read_condition(original: Column, released: Column, form: Form | None, marker: str) -> Condition:
    attribute = (
        attribute_of(original, form, marker)
        if form
        else _evident_attribute(original, released, marker)
    )
    column, places = attribute.column, attribute.ordinals
    place_of: dict[Text, int] = dict(zip(column.texts, places.tolist(), strict=True))
    spans: Spans = []
    first_span = [0]
    for code, text in enumerate(released.texts):
        if text == marker:
            spans.append((0, len(places)))
        elif text in place_of and attribute.is_bare(text):
            spans.append((place_of[text], place_of[text] + 1))
        elif text is not None and (admitted := attribute.read(text)):
            spans += admitted
        else:
            problem = "neither a value of that column nor" if column is original else "not"
            raise foreign_cell(released, code, f"{problem} {attribute.wider}")
        first_span.append(len(spans))
    people = places[column.codes]
    return Condition(people, released.codes, np.array(first_span), np.array(spans, np.int32))


def read_kept(original: Column, released: Column) -> Ids:
    """The codes of a kept column, for the people and then for the released rows."""
    code_of = {text: code for code, text in enumerate(original.texts)}
    codes = np.array([code_of.get(text, -1) for text in released.texts], np.int32)
    if codes.min() < 0:
        raise foreign_cell(released, int(codes.argmin()), "kept, and has no such value")
    return np.concatenate([original.codes, codes[released.codes]])


def read_pseudonyms(original: Column, released: Column, kept: Ids) -> Ids:
    """A key for the people and then for the released rows, from the rows that share an id or code.

    An id and its code have equally many rows, with the same `kept` keys. A missing id has no code.
    """
    known = set(original.read(lambda texts, _: texts)[1])
    for code, text in enumerate(released.texts):
        if text in known:
            raise foreign_cell(released, code, "one of the ids that its pseudonyms should replace")
    n_ids = len(original.texts)
    owners = np.concatenate([original.codes, released.codes + n_ids])
    missing = np.array(original.notation.are_missing([*original.texts, *released.texts]))
    return np.where(missing, 0, 1 + combinations(owners, kept)).astype(np.int32)[owners]
