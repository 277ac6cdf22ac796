"""The mean of the equivalence class, in place of each of its numbers: microaggregation.

A cell loses its squared error over the variance of the column's known values in the whole table.
A class with a missing value beside any other value shows the marker, and loses 1 a cell.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core._arrays import Flags, Floats, Ids
from .._data.column import Column, first_rows, renumbered
from .._data.dictionary import Dictionary
from .._data.numbers import DIGITS, numbers_of, speller
from .._data.solution import Solution
from .attribute import INTERVAL, SAME_OR_NOT, Attribute, Cells, Lane

SPREAD_DIGITS = 6  # of the standard deviation, which a mean resolves however far from 0 it lies
DOUBLE_DIGITS = 17  # tell any two doubles apart
CANCELLED = 1e-15  # of a class's largest size; a smaller mean is the rounding of a sum of 0
SLOPE = 0.4  # what a first clustering charges for each standard deviation of a class's width

ADVICE = (
    ", so the column cannot have means; correct it, declare it as missing with missing= "
    "(--missing), or give the column another form"
)


class Means(Attribute):
    """Its cells need a strict solution, in which pattern g has the rows of group g.

    Attributes
    ----------
    numbers : float array
        Each value over 2 ** `exponent`, so that no square overflows; NaN if it is missing.
    scores : float array
        Each value's distance from the column's mean in standard deviations; 0 if it is missing.
    gaps : int32 array
        0 for each known value, and a number of its own for each missing one.
    rising : int array
        The values in rising order, and then the missing ones.
    digits : int
        The significant ones of a mean.
    """

    wider = "a number"
    is_ordered = True
    has_numeric_labels = True

    def __init__(self, column: Column, marker: str):
        super().__init__(column, marker)
        self.written = numbers_of(column, ADVICE)
        known = ~np.isnan(values := self.written.values)
        self.gaps = np.where(known, 0, np.cumsum(~known)).astype(np.int32)
        self.exponent = math.frexp(np.abs(values[known]).max(initial=0))[1]
        self.numbers = np.ldexp(values, -self.exponent)
        self.rising = np.argsort(values, kind="stable")
        self.ordinals[self.rising] = self.ordinals.copy()
        self.scores, self.digits = np.zeros(self.n_values), DIGITS
        if known.any() and np.ptp(self.numbers[known]) > 0:
            counts = column.counts if isinstance(column, Dictionary) else np.bincount(column.codes)
            shifted = self.numbers[known] - np.median(self.numbers[known])
            shifted -= np.average(shifted, weights=counts[known])
            deviation = math.sqrt(np.average(shifted**2, weights=counts[known]))
            self.scores[known] = shifted / deviation
            wanted = SPREAD_DIGITS + math.ceil(-math.log10(deviation))
            self.digits = min(max(DIGITS, wanted), DOUBLE_DIGITS)

    def losses(self, groups: Ids) -> Floats:
        """The mean loss of the cells of each class, where `groups` has the class of each row."""
        codes, firsts, sizes = self.column.codes, first_rows(groups), np.bincount(groups)
        apart = self.scores[codes] - self.scores[codes[firsts]][groups]
        apart -= (np.bincount(groups, apart) / sizes)[groups]
        return np.where(self._are_mixed(groups), 1, np.bincount(groups, apart**2) / sizes)

    def _are_mixed(self, groups: Ids) -> Flags:
        gaps = self.gaps[self.column.codes]
        return np.bincount(groups, gaps != gaps[first_rows(groups)][groups]) > 0

    def cells(self, solution: Solution, ordinals: Ids, low: Ids, high: Ids) -> Cells:
        groups = solution.groups
        is_mixed = self._are_mixed(groups)
        ids, labels = self._means(self.column.codes, groups, ~is_mixed)
        ids[is_mixed] = self.n_values + len(labels)
        return Cells(ids, labels + [self.marker] * bool(is_mixed.any()), self.losses(groups))

    def donated(self, solution: Solution) -> Cells:
        """A person's own missing value, or else the mean of the known values of their class."""
        ids = self.column.codes.astype(np.int32)
        known = np.flatnonzero(self.gaps[ids] == 0)
        if not len(known):
            return Cells(ids, [], np.zeros(len(ids)))
        groups = renumbered(solution.groups[known])
        means, labels = self._means(ids[known], groups, np.ones(groups.max() + 1, bool))
        ids[known] = means[groups]
        return Cells(ids, labels, np.zeros(len(ids)))

    def _means(self, codes: Ids, groups: Ids, wanted: Flags) -> tuple[Ids, list[str]]:
        """The cell of each `wanted` class, and the labels. A mean that is a value is that value."""
        order = np.lexsort((self.ordinals[codes], groups))
        codes, sizes = codes[order], np.bincount(groups)
        starts, numbers = np.cumsum(sizes) - sizes, self.numbers[codes]
        low, high = codes[starts], codes[starts + sizes - 1]
        least, most = self.numbers[low], self.numbers[high]
        means = least + np.add.reduceat(numbers - np.repeat(least, sizes), starts) / sizes
        means[np.abs(means) < CANCELLED * np.maximum(-least, most)] = 0
        ids, wide = low.astype(np.int32), np.flatnonzero(wanted & (low != high))
        means = np.ldexp(means[wide], self.exponent)
        rounded = [float(f"{mean:.{self.digits - 1}e}") for mean in means.tolist()]
        distinct, places = np.unique(rounded, return_inverse=True)
        values = self.written.values[self.rising]
        at = np.searchsorted(values, distinct).clip(max=self.n_values - 1)
        is_new = values[at] != distinct
        ids[wide] = np.where(is_new, self.n_values + np.cumsum(is_new) - 1, self.rising[at])[places]
        return ids, self._labels(distinct[is_new].tolist())

    def _labels(self, means: list[float]) -> list[str]:
        """One that would read as a code for a missing value, or as the marker, is moved a digit."""
        if not means:
            return []
        spell, notation = self.speller(), self.written.notation
        labels = list(map(spell, means))
        are_codes = notation.are_missing(labels) if notation.missing else [False] * len(labels)
        for at, mean in enumerate(means):
            if are_codes[at] or labels[at] == self.marker:
                size = abs(mean) or math.ldexp(CANCELLED, self.exponent)
                step = 10.0 ** (math.floor(math.log10(size)) + 1 - self.digits)
                labels[at] = spell(mean + max(step, math.ulp(mean)))
        return labels

    def speller(self) -> Callable[[float], str]:
        """Writes a number as the column would, with the fewest digits that read back as it."""
        spell = speller(replace(self.source, notation=self.written.notation), None)
        return lambda number: self.written.pattern.format(spell(float(f"{number:.{self.digits}g}")))

    def lanes(self, weight: float, beyond_least: bool = False) -> list[Lane]:
        """Only a guide, for cuts and first clusterings. No lane is always below the error."""
        if beyond_least:
            return []
        width = float(np.ptp(self.scores))
        positions = (self.scores - self.scores.min()) / (width or 1)
        lanes = [Lane(INTERVAL, positions, np.full(self.n_values, weight * width * SLOPE))]
        if self.gaps.any():
            lanes.append(Lane(SAME_OR_NOT, self.gaps, np.full(self.n_values, weight)))
        return lanes
