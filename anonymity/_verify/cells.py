"""What each released cell admits, read from its text alone."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np

from .._data.column import Column, Text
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


def foreign_cell(row: int, text: Text, column: Hashable, problem: str) -> Rejected:
    cell = "a missing value" if text is None else repr(text)
    return Rejected(f"Released row {row + 1} has {cell} in column {column!r}, which is {problem}.")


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
            raise foreign_cell(
                released.first_row(code), text, released.name, f"{problem} {attribute.wider}"
            )
        first_span.append(len(spans))
    people = places[column.codes]
    return Condition(people, released.codes, np.array(first_span), np.array(spans, np.int32))
