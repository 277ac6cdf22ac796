"""The order in time that kept dates give to a person's rows, and so show to any reader."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from ...core._arrays import Ids
from ...core._runtime.executor import Tick
from .._data.column import column_of, renumbered
from .._data.dictionary import Dictionary, DictionaryBuilder
from .._data.scale import scale_of
from .._hierarchies.rules import Calendar
from .._profiling.profile import are_dates
from .records import Records, RecordSet, with_fields
from .scan import Scan
from .spill import SpillBuffer

STAGE = "Reading dates"
UNKNOWN = np.iinfo(np.int32).max  # the time of a missing date, which comes last

ADVICE = (
    ", so the rows cannot be put in time order; correct it, declare it as missing with missing= "
    "(--missing), or drop the column"
)


def interval_warning(names: Sequence[Hashable]) -> str:
    return (
        f"the kept dates in {', '.join(map(repr, names))} show the intervals between a person's "
        "rows, which lie outside the guarantee: someone who knows how far apart a person's visits "
        "were may find them. The order of the rows is covered"
    )


def kept_dates(scan: Scan) -> dict[int, bool]:
    """The positions of the kept columns of dates, each with whether it has a calendar's labels."""
    forms = {at: each.form for at, each in scan.recodings.items()}
    found = {at: isinstance(forms.get(at), Calendar) for at in scan.roles.kept}
    return {
        at: is_calendar
        for at, is_calendar in found.items()
        if is_calendar
        or at in scan.shifts.columns
        or are_dates(list(scan.sketches[at].sample.values()))
    }


def with_times(scan: Scan, dates: dict[int, bool]) -> RecordSet:
    """The records of a scan, by chunk, with the field `times`, in place of its own. Collective.

    That has the rank of each of the `dates`. The first column decides the order, and each later one
    breaks its ties.
    """
    executor, provisional = scan.rows.context.executor, SpillBuffer(scan.rows.context)
    builders = {at: DictionaryBuilder() for at in dates}

    def read(chunk: int, _: Tick) -> None:
        codes = []
        for at, builder in builders.items():
            texts = scan.texts.read(chunk)[0][at]
            values = texts.of_codes(np.arange(len(texts.distinct)))
            codes.append(builder.add(chunk, column_of(at, texts.codes, values)))
        provisional.put(chunk, codes, sum(each.nbytes for each in codes))

    executor.run(read, dict.fromkeys(scan.texts.blocks() if dates else (), 1), STAGE)
    ranks = []
    for at, builder in builders.items():
        name, notation = scan.template.names[at], scan.template.notation_of(at)
        dictionary, final = builder.finish(name, notation, scan.offsets, executor)
        ranks.append(_ranks(dictionary, dates[at])[final])

    def add(chunk: int, own: Records) -> Records:
        times = np.empty((len(own), len(dates)), np.int32)
        for at, codes in enumerate(provisional.take(chunk)[0] if dates else ()):
            times[:, at] = ranks[at][codes[own["row"] - scan.offsets[chunk]]]
        return with_fields(own, times=times)

    rows = scan.rows.replaced(add, STAGE)
    provisional.close()
    return rows


def _ranks(dates: Dictionary, is_calendar: bool) -> Ids:
    if is_calendar:
        # Periods sort as text, after the label of all that lie below a bottom.
        is_later = np.array([bool(re.match("[0-9]", text or "")) for text in dates.texts])
        ranks = renumbered(np.arange(len(is_later)) + len(is_later) * is_later)
    else:
        ranks = scale_of(replace(dates, notation=replace(dates.notation, decimal=".")), ADVICE)[0]
    return np.where(dates.are_missing, UNKNOWN, ranks).astype(np.int32)
