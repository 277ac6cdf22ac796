"""The order in time that kept dates give to a person's rows, and so show to any reader."""

import re
from collections.abc import Hashable, Sequence
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core._arrays import Flags, Ids, Ints
from ...io._date_texts import SECOND, DateTexts
from ...io._dates import read_date
from ...io._numbers import is_number, read_column
from .._data.texts import Texts
from .._hierarchies.rules import Calendar
from .._profiling.headers import is_point_in_time
from .._profiling.profile import are_dates
from .dates import DECLARE, STAGE, DateColumn
from .records import Records, RecordSet, with_fields
from .scan import Scan

UNKNOWN = np.iinfo(np.int32).max  # the day of a missing date, which comes last
_EPOCH = datetime(1970, 1, 1).toordinal()

_YEAR = re.compile(r"(<?)([1-9]\d{3})(?:-Q([1-4])|-\d{4}|s|\.0)?")  # also as `Calendar` writes them
_PART_BITS = 22  # of a double's 64, in each of the three numbers of a time
_SHIFTS, _SIGN = np.array([2, 1, 0], np.uint64) * np.uint64(_PART_BITS), np.uint64(2**63)


def interval_warning(names: Sequence[Hashable]) -> str:
    return (
        f"the kept dates in {', '.join(map(repr, names))} show the intervals between a person's "
        "rows, which lie outside the guarantee: someone who knows how far apart a person's visits "
        "were may find them. The order of the rows is covered"
    )


def kept_dates(scan: Scan) -> dict[int, bool]:
    """The positions of the kept columns that say when, each with whether it holds plain numbers."""
    found = {}
    for at in scan.roles.kept:
        sample = [text.strip() for text in scan.sketches[at].sample.values()]
        are_numbers = bool(sample) and all(map(is_number, sample))
        if at in scan.recodings and isinstance(scan.recodings[at].form, Calendar):
            found[at] = False
        elif at in scan.shifts.columns or are_dates(sample):
            found[at] = are_numbers
        elif are_numbers and is_point_in_time(str(scan.template.names[at])):
            found[at] = True
    return found


def with_times(scan: Scan, dates: dict[int, bool]) -> RecordSet:
    """The records of a scan, by chunk, with the field `times`, in place of its own. Collective.

    That has three numbers for each of the `dates`, by which rows sort in time: the first column
    decides, and each later one breaks its ties.
    """
    columns = {at: _settled(scan, at) for at, are_numbers in dates.items() if not are_numbers}

    def add(chunk: int, own: Records) -> Records:
        times, rows = np.full((len(own), len(dates), 3), UNKNOWN), own["row"] - scan.offsets[chunk]
        for place, at in enumerate(dates):
            if at not in columns:
                cells = scan.texts.read(chunk)[0][at]
                times[:, place] = _numbered_times(cells)[cells.codes[rows]]
            for places, texts in columns[at].chunks.take(chunk) if at in columns else ():
                is_known = places[rows] >= 0
                times[is_known, place] = _times(columns[at], texts)[places[rows][is_known]]
        return with_fields(own, times=times.reshape(len(own), -1).astype(np.int32))

    rows = scan.rows.replaced(add, STAGE)
    for column in columns.values():
        column.chunks.close()
    return rows


def _numbered_times(cells: Texts) -> Ints:
    """For each distinct text, the bits of its number in three parts, which sort as it does."""
    texts = pc.utf8_trim_whitespace(cells.distinct.view(pa.large_string()))
    numbers = np.asarray(pc.coalesce(*(read_column(texts, mark)["value"] for mark in ".,"))) + 0.0
    bits = np.where(numbers < 0, ~numbers.view(np.uint64), numbers.view(np.uint64) | _SIGN)
    parts = (bits[:, None] >> _SHIFTS) % np.uint64(2**_PART_BITS)
    is_known = ~(np.isnan(numbers) | cells.are_missing)
    return np.where(is_known[:, None], parts.astype(np.int64), UNKNOWN)


def date_column(scan: Scan, at: int) -> DateColumn:
    """A kept column, with all its chunks on this rank. It is not settled yet."""
    template, context = scan.template, scan.rows.context
    column = DateColumn(template.names[at], template.notation_of(at), context)
    jobs = dict.fromkeys(scan.texts.blocks(), 1)
    context.executor.run(lambda x, _: column.add(x, scan.texts.read(x)[0][at]), jobs, STAGE)
    return column


def _settled(scan: Scan, at: int) -> DateColumn:
    """It tells the template of `scan` the order of day and month. Collective."""
    column = date_column(scan, at)

    def is_stray(texts: DateTexts) -> Flags:
        return _times(column, texts)[:, 0] < 0

    column.choose_order(scan.offsets)
    column.refuse(is_stray, f"is not a date, and cannot be put in order; correct it, or {DECLARE}")
    column.check_order()
    column.choose_century(0)
    scan.template.settled.setdefault(at, {"day_first": column.day_first})
    return column


def _times(column: DateColumn, texts: DateTexts) -> Ids:
    """Days, seconds and nanoseconds. A period counts from its start, and other text is negative."""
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
    if date := read_date(text, day_first):
        clock = date.moment.time()
        return date.moment.toordinal(), 60 * (60 * clock.hour + clock.minute) + clock.second
    return -1, 0
