"""Global recoding of kept columns: everyone's value is published at the finest level of a form."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...core._arrays import Ids
from .._data.column import column_of
from .._data.dictionary import Dictionary
from .._data.frames import Frame
from .._data.roles import Roles
from .base import AbstractHierarchy
from .choice import Form, read_forms
from .levels import finest_labels
from .shift import Shift, Shifts

KeptForms = Mapping[int, AbstractHierarchy]
"""By the position of the column."""


def read_all_forms(
    frame: Frame, generalize: Any, roles: Roles
) -> tuple[list[Form | None], KeptForms, Shifts]:
    """The form of each quasi-identifier, the hierarchies of kept columns, and the shifted ones."""
    forms, kept = read_forms(frame, generalize, roles.quasi + roles.kept), {}
    given = zip(roles.quasi + roles.kept, forms, strict=True)
    shifts = _checked_shifts(frame, {at: x.days for at, x in given if isinstance(x, Shift)}, roles)
    for at, form in zip(roles.kept, forms[len(roles.quasi) :], strict=True):
        if isinstance(form, str):
            raise ValueError(
                f"column {frame.names[at]!r} is not a quasi-identifier, and the form {form} needs "
                "one; a kept column takes bands, a prefix, a period, a hierarchy, clip or shift"
            )
        if isinstance(form, AbstractHierarchy):
            kept[at] = form
    return forms[: len(roles.quasi)], kept, shifts


def _checked_shifts(frame: Frame, days: dict[int, int], roles: Roles) -> Shifts:
    first = next(iter(days), 0)
    for at in days:
        name = frame.names[at]
        if at in roles.quasi:
            raise ValueError(
                f"column {name!r} is a quasi-identifier, and a shifted date hides nobody among k; "
                "keep it (--keep) to shift it, or give it a period, as with calendar:year"
            )
        if roles.person is None:
            raise ValueError(
                f"column {name!r} is shifted by one offset a person, so name the column that says "
                "whose row it is with person= (--person)"
            )
        if days[at] != days[first]:
            raise ValueError(
                f"column {frame.names[first]!r} is shifted by up to {days[first]} days and "
                f"{name!r} by up to {days[at]}, but a person has one offset; give both the same"
            )
    return Shifts(tuple(days), days.get(first, 0))


@dataclass(frozen=True, eq=False)
class Recoding:
    """Of one kept column.

    Attributes
    ----------
    form : AbstractHierarchy
    source : Dictionary
        The values that the table has.
    published : Dictionary
        Those that the release has.
    merged : int32 array
        The code in `published` of each value of `source`.
    labels : list of str
        The published values that stand for others, sorted.
    cells : int32 array
        For each value of `source`, its own code, or their number plus the place of its label.
    """

    form: AbstractHierarchy
    source: Dictionary
    published: Dictionary
    merged: Ids
    labels: list[str]
    cells: Ids

    @classmethod
    def of(cls, source: Dictionary, form: AbstractHierarchy) -> Self:
        finest = finest_labels(source, "*", form, form.paths(source))
        labels = sorted(set(filter(None, finest)))
        cell_of = {label: len(finest) + place for place, label in enumerate(labels)}
        cells = np.array([cell_of.get(own or "", at) for at, own in enumerate(finest)], np.int32)
        shown = [label or value for label, value in zip(finest, source.values, strict=True)]
        column = column_of(source.name, source.codes, shown)
        firsts = np.full(len(column.texts), source.firsts.max())
        np.minimum.at(firsts, column.codes, source.firsts)
        notation = replace(source.own_notation(source.notation), is_mixed=False)
        codes = np.arange(len(firsts), dtype=np.int32)
        published = Dictionary(
            **vars(replace(column, codes=codes, notation=notation)),
            firsts=firsts,
            counts=np.bincount(column.codes, source.counts).astype(np.int64),
        )
        return cls(form, source, published, column.codes, labels, cells)

    def warnings(self) -> list[str]:
        return self.form._warnings(self.source)
