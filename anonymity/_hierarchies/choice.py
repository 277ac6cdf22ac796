"""Which form each quasi-identifier takes."""

from collections.abc import Iterable
from typing import Any

from ...core._runtime.validation import check_choice
from .._data.column import Column
from .._data.frames import Frame
from .._data.roles import by_column
from .attribute import Attribute
from .base import AbstractHierarchy
from .levels import Levels
from .means import Means
from .ranges import Ranges, looks_like_range
from .sets import Sets, looks_like_set
from .shift import Shift

Form = str | AbstractHierarchy
"""Of a quasi-identifier."""

AnyForm = Form | Shift


def read_forms(frame: Frame, generalize: Any, quasi: list[int]) -> list[Any]:
    """The form of each of these columns, or None."""
    given = by_column(frame, "generalize", generalize, quasi)
    for at, form in given.items():
        if not isinstance(form, AbstractHierarchy | Shift):
            name = f"generalize[{frame.names[at]!r}], unless it is a hierarchy such as Bands(5),"
            check_choice(name, form, ("range", "set", "mean"))
    return [given.get(at) for at in quasi]


def form_argument(forms: Iterable[Form | None]) -> str | None:
    """The one of these that needs equivalence classes, if any, for a message."""
    return "the form mean" if "mean" in forms else None


def check_marker(marker: Any, forms: list[Form | None]) -> None:
    if not isinstance(marker, str):
        raise TypeError(f"marker must be a string, not {marker!r}")
    for form, looks_like in (("range", looks_like_range), ("set", looks_like_set)):
        if form in forms and looks_like(marker):
            raise ValueError(f"the marker {marker!r} would read as a {form}; choose another")


def attribute_of(column: Column, form: Form | None, marker: str) -> Attribute:
    if marker in column.texts:
        raise column.error(
            column.texts.index(marker),
            f"the value {marker!r} is also the marker of masked cells; "
            "choose another with marker= (--marker)",
        )
    if isinstance(form, AbstractHierarchy):
        return Levels(column, marker, form)
    if form == "mean":
        return Means(column, marker)
    if form == "range":
        return Ranges(column, marker)
    return Sets(column, marker) if form == "set" else Attribute(column, marker)
