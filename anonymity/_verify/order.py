"""Whether a release is still in the order of its input, so that row i is person i's."""

import math

import numpy as np

from ...core._arrays import Flags, Ids, Ints
from .._pipeline.records import Records, RecordSet, concatenated
from .case import Condition
from .tables import STAGE

SAMPLE = 256  # released rows; each that fits by its place is a factor against chance
MOST_SKIPPED = 4 * SAMPLE  # people among those rows' own, if some were removed
SURPRISE = 14  # the logarithm of odds of a million to one

IN_ORDER = (
    "the release is still in the order of the input, so whoever knows that order, or what the "
    "input was sorted by, finds each person's row whatever k is; shuffle its rows"
)


def is_in_order(people: RecordSet, rows: RecordSet, conditions: list[Condition]) -> bool:
    """Whether sampled rows fit the people in their places, as hardly any shuffle would. Collective.

    If people were removed, the first rows must fit a subsequence of the first people.
    """
    n_spare = min(people.n_rows - rows.n_rows, MOST_SKIPPED)
    places = np.arange(min(SAMPLE, rows.n_rows) + n_spare)
    if not n_spare:
        places = places * rows.n_rows // len(places)
    own, shown = _records(people, places), _records(rows, places[: len(places) - n_spare])
    fits = shown["kept"][:, None] == own["kept"]
    for each, values, cells in zip(conditions, own["codes"].T, shown["codes"].T, strict=True):
        fits &= _admits(each, cells.astype(np.int64), each.people[values])
    return _is_no_chance(fits, n_spare)


def persons_are_in_order(condition: Condition) -> bool:
    """The same for the first people and rows of a table of persons, which has this one column."""
    n_spare = min(len(condition.people) - len(condition.rows), MOST_SKIPPED)
    cells = condition.rows[:SAMPLE].astype(np.int64)
    return _is_no_chance(
        _admits(condition, cells, condition.people[: len(cells) + n_spare]), n_spare
    )


def _is_no_chance(fits: Flags, n_spare: int) -> bool:
    """`fits` has some rows x the people in their places, and `n_spare` more."""
    n_skipped = 0
    for row, admitted in enumerate(fits):
        if not (window := admitted[row + n_skipped : row + n_spare + 1]).any():
            return False
        n_skipped += int(window.argmax())
    n_subsequences = math.comb(len(fits) + n_skipped, n_skipped)
    return bool(-np.log(fits.mean(axis=1)).sum() - math.log(n_subsequences) >= SURPRISE)


def _records(table: RecordSet, places: Ints) -> Records:
    parts = table.map(lambda own: own[np.isin(own["row"], places)], STAGE)
    return concatenated(list(parts.values()))


def _admits(condition: Condition, cells: Ints, ordinals: Ids) -> Flags:
    """For each of the `cells`, which `ordinals` lie in its spans."""
    # With the cells one after another on a line, a point is in a span after an odd number of ends.
    width = int(max(condition.spans.max(), ordinals.max())) + 1
    owners = np.repeat(np.arange(len(condition.first_span) - 1), np.diff(condition.first_span))
    ends = (condition.spans + width * owners[:, None]).ravel()
    return np.searchsorted(ends, width * cells[:, None] + ordinals, "right") % 2 == 1
