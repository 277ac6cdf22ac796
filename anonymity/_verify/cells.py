"""What each released cell admits, read from its text alone."""

from contextlib import suppress

import numpy as np

from .._data.column import Column
from .._data.dictionary import Dictionary
from .._data.errors import UnreadableValue
from .._hierarchies.attribute import Attribute, Spans
from .._hierarchies.choice import Form, attribute_of
from .._hierarchies.levels import Levels
from .._hierarchies.means import Means
from .._hierarchies.ranges import looks_like_range
from .._hierarchies.rules import Prefix
from .._hierarchies.sets import looks_like_set
from .case import Condition, foreign_cell
from .labels import evident_labels, intervals_of_numbers
from .means import check_averages, read_means
from .one_level import one_level


def _foreign_texts(original: Column, released: Column, marker: str) -> list[str]:
    """The released cells that cannot be values of the original."""
    foreign = [text or "" for text in set(released.texts) - set(original.texts) - {marker}]
    if not foreign and isinstance(original, Dictionary) and isinstance(released, Dictionary):
        # 90+ may be a value, but on more rows than have that value it is a band.
        before = original.counts[[original.code_of.get(text, 0) for text in released.texts]]
        multiplied = (released.texts[at] or "" for at in np.flatnonzero(released.counts > before))
        return list(filter(intervals_of_numbers(original.notation).ends, multiplied))
    return foreign


def _attribute(original: Column, released: Column, form: Form | None, marker: str) -> Attribute:
    """Where no form is given, it shows in the foreign cells, unless it is a file's."""
    given = attribute_of(original, form, marker)
    if isinstance(given, Levels) and given.hierarchy.fixed == "auto":
        return one_level(original, released, given)
    if isinstance(form, Prefix) and not all(map(given.can_be, released.texts)):
        earlier = attribute_of(original, form._across_spaces(), marker)
        return earlier if all(map(earlier.can_be, released.texts)) else given
    if form not in (None, "range") or not (foreign := _foreign_texts(original, released, marker)):
        return given
    if form is None and all(map(looks_like_set, foreign)):
        return attribute_of(original, "set", marker)
    if all(map(looks_like_range, foreign)):
        with suppress(UnreadableValue):
            return given if form else attribute_of(original, "range", marker)
    return evident_labels(original, foreign, marker) or given


def read_condition(original: Column, released: Column, form: Form | None, marker: str) -> Condition:
    attribute = _attribute(original, released, form, marker)
    if isinstance(attribute, Means):
        condition, numbers = read_means(attribute, released)
        assert isinstance(original, Dictionary)
        assert isinstance(released, Dictionary)
        check_averages(attribute, original.counts, numbers, released.counts)
        return condition
    column, places = attribute.column, attribute.ordinals
    spans: Spans = []
    first_span = [0]
    for code, text in enumerate(released.texts):
        if admitted := attribute.admitted(text):
            spans += admitted
        else:
            problem = "neither a value of that column nor" if column is original else "not"
            raise foreign_cell(
                released.first_row(code), text, released.name, f"{problem} {attribute.wider}"
            )
        first_span.append(len(spans))
    people = places[column.codes]
    return Condition(people, released.codes, np.array(first_span), np.array(spans, np.int32))
