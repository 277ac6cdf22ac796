"""What the two tables show about a column of means.

A mean admits every known value, so the tables cannot show whose it is. They do show the sizes of
the equivalence classes, and whether the column as a whole can have come from averaging: its j
largest cells sum to no more than the j largest values, for every j, and likewise the smallest.
That is majorisation. It keeps the total and the range, and lets the variance only fall.
"""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...core._arrays import Flags, Floats, Ids, Ints
from ...io._numbers import is_number, read_number
from .._data.column import Column, first_rows
from .._data.dictionary import Dictionary
from .._data.errors import CellError
from .._data.numbers import numbers_of
from .._hierarchies.means import ADVICE, Means
from .case import Case, Condition, Rejected, foreign_cell
from .matching import Matching

FINEST = 1e-14  # of a number: what a spreadsheet's 15 digits, and sums of doubles, can keep


def read_means(means: Means, released: Column) -> tuple[Condition, Floats]:
    """The condition, in which all known values are one; and each cell's number, or NaN.

    The numbers have the scale of `Means.numbers`.
    """
    column, n_places = means.source, int(means.gaps.max()) + 1
    codes = np.array([column.code_of.get(text, -1) for text in released.texts])
    numbers, gaps = means.written.values[codes], np.where(codes < 0, 0, means.gaps[codes])
    is_marker = np.array([text == means.marker for text in released.texts])
    numbers[is_marker] = np.nan
    if len(foreign := np.flatnonzero((codes < 0) & ~is_marker)):
        numbers[foreign] = _numbers(released, foreign.tolist(), means)
    spans = np.where(is_marker[:, None], [0, n_places], np.c_[gaps, gaps + 1]).astype(np.int32)
    first_span = np.arange(len(codes) + 1)
    condition = Condition(means.gaps[column.codes], released.codes, first_span, spans, True)
    with np.errstate(over="ignore"):
        return condition, np.ldexp(numbers, -means.exponent)


def _numbers(released: Column, codes: list[int], means: Means) -> Floats:
    """Of cells that are no values of the original."""
    mark = "," if "," in means.speller()(0.5) else "."
    texts, notation = [released.texts[code] for code in codes], means.written.notation
    column = Column("", np.arange(len(texts), dtype=np.int32), texts, texts, False)
    with suppress(CellError):
        column = replace(column, notation=replace(notation, decimal=mark))
        values = numbers_of(column, ADVICE).values
        if not np.isnan(values).any():
            return values
    values = np.empty(len(codes))
    for at, (text, is_missing) in enumerate(zip(texts, notation.are_missing(texts), strict=True)):
        # A typed column has a decimal point, whatever the text that it was made from had.
        number = read_number(text or "", mark) or read_number(text or "", ".")
        if is_missing or number is None or number.side:
            problem = "neither a value of that column nor a number"
            raise foreign_cell(released.first_row(codes[at]), text, released.name, problem)
        values[at] = number.value
    return values


def tolerance(means: Means) -> float:
    """The share of a mean by which its rounding may have moved it."""
    return max(10.0 ** (1 - means.digits), FINEST)


def check_averages(means: Means, before: Ints, numbers: Floats, after: Ints) -> None:
    """Reject a column whose `numbers`, on `after` rows each, are no means of its values.

    Rows that show the marker, or that were removed, may have had any of the values.
    """
    name, spell = means.source.name, means.speller()
    values, cells = _Sums(means.numbers, before), _Sums(numbers, after)
    if not cells.n or cells.n > values.n:
        return  # the latter has no assignment, which says more

    def shown(number: float) -> str:
        with np.errstate(over="ignore"):
            return spell(float(np.ldexp(number, means.exponent)))

    (low, high), share = values.numbers[[0, -1]], tolerance(means)
    # A mean of 0 is only as exact as the values that cancel in it.
    noise = FINEST * max(-low, high)
    for end in cells.numbers[[0, -1]]:
        if not low - share * abs(low) - noise <= end <= high + share * abs(high) + noise:
            raise Rejected(f"Column {name!r} has the mean {shown(end)}, beyond all of its values.")
    slack = share * float((np.abs(cells.numbers) * cells.counts).sum()) + noise * cells.n
    total, (least, most) = cells.total, np.ravel(values.ends(np.array([cells.n])))
    if not least - slack <= total <= most + slack:
        wanted = f"{shown(least)} to {shown(most)}" if cells.n < values.n else shown(most)
        raise Rejected(
            f"The means in column {name!r} add up to {shown(total)}, but its values to {wanted}."
        )
    lengths = np.r_[cells.below, cells.n - cells.below]
    (own_lows, own_highs), (lows, highs) = cells.ends(lengths), values.ends(lengths)
    if (own_lows < lows - slack).any() or (own_highs > highs + slack).any():
        raise Rejected(f"The means in column {name!r} are more spread out than its values.")


def check_classes(means: Means, codes: Ids, cells: Floats, classes: Ids) -> None:
    """Where row i is known to be that of the value `codes[i]`: reject a mean that is wrong."""
    values, sizes = means.numbers[codes], np.bincount(classes)
    errors = np.abs(np.bincount(classes, values - cells))
    slack = np.bincount(classes, tolerance(means) * np.abs(cells) + FINEST * np.abs(values))
    if (errors > slack + FINEST * sizes).any() or (np.isnan(values) > np.isnan(cells)).any():
        raise Rejected(f"A mean in column {means.source.name!r} is not that of its group.")


class _Sums:
    """Of the known ones among some numbers, which stand on `counts` rows each."""

    def __init__(self, numbers: Floats, counts: Ints) -> None:
        known = np.flatnonzero(~np.isnan(numbers) & (counts > 0))
        order = known[np.argsort(numbers[known], kind="stable")]
        self.numbers, self.counts = numbers[order], counts[order]
        self.below = np.r_[0, np.cumsum(self.counts)]
        self.sums = np.r_[0, np.cumsum(self.numbers.astype(np.longdouble) * self.counts)]
        self.n, self.total = int(self.below[-1]), float(self.sums[-1])

    def ends(self, lengths: Ints) -> tuple[Floats, Floats]:
        """The sums of so many of the smallest, and of the largest."""
        smallest, rest = (
            np.interp(each, self.below, self.sums.astype(np.float64))
            for each in (lengths, self.n - lengths)
        )
        return smallest, self.total - rest


def hint_at_means(columns: Sequence[tuple[Dictionary, Dictionary]], marker: str) -> str:
    """For a release that fails: which of its columns without a form would pass as means."""
    names = [own.name for own, cells in columns if _look_like_means(own, cells, marker)]
    if not names:
        return ""
    forms, flags = dict.fromkeys(names, "mean"), ",".join(f"{name}=mean" for name in names)
    return f" If the release has means, say so with generalize={forms!r} (--generalize {flags})."


def _look_like_means(original: Dictionary, released: Dictionary, marker: str) -> bool:
    before = np.r_[original.counts, 0][[original.code_of.get(x, -1) for x in released.texts]]
    multiplied = (released.texts[at] for at in np.flatnonzero(released.counts > before))
    if not any(text != marker and is_number(text or "") for text in multiplied):
        return False
    try:
        means = Means(original, marker)
        check_averages(means, original.counts, read_means(means, released)[1], released.counts)
    except (CellError, Rejected):
        return False
    return True


def caveat(names: Sequence[Hashable]) -> str:
    """What the guarantee of a release with means leaves open."""
    return (
        f"For the means in {', '.join(map(repr, names))}, the sizes of the groups, the totals and "
        "the spread were checked. The two tables cannot show that each mean is that of the people "
        "in its group, and so neither which group a person is in: only that there is room for "
        "everyone in a group of their k."
    )


def smallest_classes(k: Ints, classes: Ids) -> Ints:
    """For each person, the size of the smallest class that has their k; 0 if there is none."""
    sizes = np.unique(np.bincount(classes))
    return np.r_[sizes, 0][np.searchsorted(sizes, k)]


def in_uniform_classes(case: Case, classes: Ids, matching: Matching) -> Flags:
    """Whom a perfect matching, in one region, puts in a class with one known sensitive value."""
    firsts, graph, flows = first_rows(classes), matching.graph, matching.flows
    is_uniform = np.zeros(len(firsts), bool)
    for column in case.sensitive:
        differs = (column.values != column.values[firsts][classes]) | (column.values < 0)
        is_uniform |= np.bincount(classes, differs) == 0
    homes = np.empty(len(case.k), np.int64)
    rows = first_rows(graph.row_nodes)[np.repeat(flows.indices, flows.data.astype(np.int64))]
    homes[np.argsort(graph.person_nodes, kind="stable")] = classes[rows]
    return is_uniform[homes]
