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

KeptForms = Mapping[int, AbstractHierarchy]
"""By the position of the column."""


def read_all_forms(
    frame: Frame, generalize: Any, roles: Roles
) -> tuple[list[Form | None], KeptForms]:
    """The form of each quasi-identifier, and those of the kept columns that have one."""
    forms, kept = read_forms(frame, generalize, roles.quasi + roles.kept), {}
    for at, form in zip(roles.kept, forms[len(roles.quasi) :], strict=True):
        if isinstance(form, str):
            raise ValueError(
                f"column {frame.names[at]!r} is not a quasi-identifier, and the form {form} needs "
                "one; a kept column takes bands, a prefix, a period, a hierarchy or clip"
            )
        if form is not None:
            kept[at] = form
    return forms[: len(roles.quasi)], kept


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
