"""The order in time that kept dates give to a person's rows, and so show to any reader."""

import re
from collections.abc import Hashable, Sequence
from datetime import datetime

import numpy as np

from ...core._arrays import Flags, Ids
from ...io._date_texts import SECOND, DateTexts
from ...io._dates import read_date
from .._hierarchies.rules import Calendar
from .._profiling.profile import are_dates
from .dates import DECLARE, STAGE, DateColumn
from .records import Records, RecordSet, with_fields
from .scan import Scan

UNKNOWN = np.iinfo(np.int32).max  # the day of a missing date, which comes last
_EPOCH = datetime(1970, 1, 1).toordinal()

_YEAR = re.compile(r"(<?)([1-9]\d{3})(?:-Q([1-4])|-\d{4}|s|\.0)?")  # also as `Calendar` writes them
_PACKED = re.compile(r"(\d{8})(\d{4}|\d{6})(?:\.0)?")  # a date and a time without separators


def interval_warning(names: Sequence[Hashable]) -> str:
    return (
        f"the kept dates in {', '.join(map(repr, names))} show the intervals between a person's "
        "rows, which lie outside the guarantee: someone who knows how far apart a person's visits "
        "were may find them. The order of the rows is covered"
    )


def kept_dates(scan: Scan) -> list[int]:
    """The positions of the kept columns of dates."""
    forms = {at: each.form for at, each in scan.recodings.items()}
    return [
        at
        for at in scan.roles.kept
        if isinstance(forms.get(at), Calendar)
        or at in scan.shifts.columns
        or are_dates(list(scan.sketches[at].sample.values()))
    ]


def with_times(scan: Scan, dates: list[int]) -> RecordSet:
    """The records of a scan, by chunk, with the field `times`, in place of its own. Collective.

    That has a day, a second and a nanosecond for each of the `dates`, so that rows sort by the
    first column, and each later one breaks its ties.
    """
    columns = [_settled(scan, at) for at in dates]

    def add(chunk: int, own: Records) -> Records:
        times = np.full((len(own), len(dates), 3), UNKNOWN, np.int32)
        for at, column in enumerate(columns):
            for places, texts in column.chunks.take(chunk):
                places = places[own["row"] - scan.offsets[chunk]]
                times[places >= 0, at] = _times(column, texts)[places[places >= 0]]
        return with_fields(own, times=times.reshape(len(own), -1))

    rows = scan.rows.replaced(add, STAGE)
    for column in columns:
        column.chunks.close()
    return rows


def _settled(scan: Scan, at: int) -> DateColumn:
    """It tells the template of `scan` the order of day and month. Collective."""
    template, context = scan.template, scan.rows.context
    column = DateColumn(template.names[at], template.notation_of(at), context)
    context.executor.run(
        lambda chunk, _: column.add(chunk, scan.texts.read(chunk)[0][at]),
        dict.fromkeys(scan.texts.blocks(), 1),
        STAGE,
    )

    def is_stray(texts: DateTexts) -> Flags:
        return _times(column, texts)[:, 0] < 0

    column.choose_order(scan.offsets)
    column.refuse(is_stray, f"is not a date, and cannot be put in order; correct it, or {DECLARE}")
    column.check_order()
    column.choose_century(0)
    template.settled.setdefault(at, {"day_first": column.day_first})
    return column


def _times(column: DateColumn, texts: DateTexts) -> Ids:
    """A month or a year counts from its start. The day of what is none of these is negative."""
    days, nanoseconds = column.instants(texts)
    times = np.c_[days + _EPOCH, *np.divmod(nanoseconds, SECOND)].astype(np.int32)
    for at in np.flatnonzero(~column.are_days(texts)).tolist():
        times[at] = (*_start(texts.text(at).strip(), bool(column.day_first)), 0)
    return times


def _start(text: str, day_first: bool) -> tuple[int, int]:
    """The day and the second, for a text that `DateTexts` does not read."""
    if year := _YEAR.fullmatch(text):
        month = 3 * int(year[3] or 1) - 2
        return datetime(int(year[2]), month, 1).toordinal() - bool(year[1]), 0
    if date := read_date(_PACKED.sub(r"\1T\2", text), day_first):
        clock = date.moment.time()
        return date.moment.toordinal(), 60 * (60 * clock.hour + clock.minute) + clock.second
    return -1, 0
