"""Numbers from text cells, with a decimal point or comma and with grouped thousands."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .columns import find_columns, shown
from .dialect import TableFile

_GAP = r"[ '\x{a0}\x{2009}\x{202f}\x{2019}]"
_AMBIGUOUS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_NOT_FINITE = r"(?i)^[-+]?(inf|infinity|nan)$"


def _pattern(decimal: str) -> str:
    """Numbers with this decimal mark. Thousands may be grouped in threes, or as in India."""
    mark, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    lead = r"[1-9]\d{0,2}"
    whole = rf"\d+|{lead}({group}\d{{3}})+|{lead}({_GAP}\d{{3}})+"
    if decimal == ".":
        whole += r"|[1-9]\d?(,\d\d)+,\d{3}"
    return rf"^[-+]?(({whole})({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?$"


def parse_numbers(
    file: TableFile, column: int | str, *, empty: float | None = None, finite: bool = True
) -> NDArray[np.float64]:
    """One column, given by name or position, as numbers.

    The decimal mark is the dialect's, or else the one that the cells leave possible; cells that
    could be read either way, such as 1,250, are an error. An empty cell becomes `empty`, and is an
    error if that is None. "inf" and "nan" are errors unless `finite` is false.
    """
    return parse_matrix(file, [column], empty=empty, finite=finite)[:, 0]


def parse_matrix(
    file: TableFile,
    columns: Sequence[int | str] | None = None,
    *,
    empty: float | None = None,
    finite: bool = True,
) -> NDArray[np.float64]:
    """`parse_numbers` for several columns (all by default), which share one decimal mark."""
    table, names = file.table, file.table.column_names
    wanted = range(len(names)) if columns is None else columns
    found = iter(find_columns(names, [column for column in wanted if isinstance(column, str)]))
    positions = [next(found) if isinstance(column, str) else column for column in wanted]
    cells = pa.chunked_array(
        [chunk for position in positions for chunk in table.column(position).chunks], pa.string()
    )

    def describe(index: int) -> str:
        column, row = divmod(index, len(table))
        where = f", column {shown(names[positions[column]])}" if len(names) > 1 else ""
        return f"{file.place(row)}{where}: {shown(cells[index].as_py())}"

    values = _convert(cells, file, describe, allow_empty=empty is not None)
    if finite and (at := _first(pc.invert(pc.is_finite(values)))) >= 0:
        raise ValueError(f"{describe(at)} is not a finite number")
    if values.null_count:
        values = pc.fill_null(values, empty)
    return np.array(values.to_numpy().reshape(len(positions), len(table)).T, order="C")


def _first(flags: pa.ChunkedArray) -> int:
    return pc.index(flags, True).as_py()


def _convert(
    cells: pa.ChunkedArray, file: TableFile, describe: Callable[[int], str], allow_empty: bool
) -> pa.ChunkedArray:
    decimal = file.dialect.decimal
    if (at := _first(blank := pc.equal(cells, ""))) >= 0 and allow_empty:
        cells = pc.if_else(blank, None, cells)
    if decimal != ",":
        try:
            values = cells.cast(pa.float64())
        except pa.ArrowInvalid:
            pass
        else:
            if decimal is None:
                _refuse_ambiguous_points(cells, file, describe)
            return values

    cells = pc.replace_substring(pc.utf8_trim_whitespace(cells), "\u2212", "-")
    if (at := _first(blank := pc.equal(cells, ""))) >= 0:
        if not allow_empty:
            raise ValueError(f"{describe(at)} is empty where a number is needed")
        cells = pc.if_else(blank, None, cells)
    special = pc.match_substring_regex(cells, _NOT_FINITE)
    fails = {
        mark: pc.invert(pc.or_(special, pc.match_substring_regex(cells, _pattern(mark))))
        for mark in decimal or ".,"
    }
    first_failure = {mark: _first(flags) for mark, flags in fails.items()}
    possible = [mark for mark, at in first_failure.items() if at < 0]
    if not possible and decimal:
        at = first_failure[decimal]
        raise ValueError(f"{describe(at)} is not a number with the decimal mark {decimal!r}")
    if not possible:
        if (at := _first(pc.and_(*fails.values()))) >= 0:
            raise ValueError(f"{describe(at)} is not a number such as 12, -0.5 or 1e6")
        raise ValueError(
            f"{describe(first_failure['.'])} has a decimal comma, but "
            f"{describe(first_failure[','])} has a decimal point; use one throughout"
        )
    if len(possible) == 2:
        if (at := _first(pc.match_substring(cells, ","))) >= 0:
            raise _ambiguity(describe(at), cells[at].as_py())
        _refuse_ambiguous_points(cells, file, describe)
    cells = pc.replace_substring(cells, "," if possible[0] == "." else ".", "")
    cells = pc.replace_substring(cells, ",", ".")
    try:
        return cells.cast(pa.float64())
    except pa.ArrowInvalid:
        return pc.replace_substring_regex(cells, _GAP, "").cast(pa.float64())


def _refuse_ambiguous_points(
    cells: pa.ChunkedArray, file: TableFile, describe: Callable[[int], str]
) -> None:
    """A point is a decimal point, unless every one may group thousands and there is cause to doubt.

    Semicolons are such a cause. So is 1.250 beside 980: what pads decimals would write 980.000.
    """
    for part in (cells[:1000], cells):
        pointed = pc.match_substring(part, ".")
        with_point = part.filter(pointed)
        if pc.all(pc.match_substring_regex(with_point, _AMBIGUOUS)).as_py() is False:
            return
    if not len(with_point):
        return
    whole = cells.filter(pc.invert(pointed))
    padded = pc.any(pc.ends_with(with_point, "0")).as_py()
    if file.dialect.separator == ";" or (
        padded and pc.any(pc.match_substring_regex(whole, "^-?[1-9]")).as_py()
    ):
        at = _first(pointed)
        raise _ambiguity(describe(at), cells[at].as_py())


def _ambiguity(place: str, cell: str) -> ValueError:
    grouped, decimal = cell.replace(",", "").replace(".", ""), cell.replace(",", ".")
    return ValueError(
        f"{place} may mean {grouped} or {decimal}; "
        "give the decimal mark with --decimal point or --decimal comma"
    )
