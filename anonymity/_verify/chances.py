"""Whether some random assignment keeps every person's chance on every row at 1/k or below."""

import math

import numpy as np

from ...core.arrays import Ints
from ...core.progress import Progress
from .._table.column import example_rows, renumbered
from ._chances import Chances
from .matches import index_of
from .reading import Condition

# A person is at least half this many units, and 1/k is rounded up to whole ones. So exact ties
# pass, and no chance that passes is more than 2^-30, under 1e-9, above 1/k.
MOST_UNITS = 2**31


def _units(k: Ints) -> int:
    """A multiple of as many k as fit, which spares the flow many tiny remainders."""
    common = 1
    for value in np.unique(k).tolist():
        if math.lcm(common, value) <= MOST_UNITS:
            common = math.lcm(common, value)
    return MOST_UNITS // common * common


def chance_fault(
    conditions: list[Condition], k: Ints, n_threads: int, progress: Progress | None
) -> str | None:
    """Why there is no such assignment, if there is none."""
    # k becomes a column that every row admits, so that people who differ in it are told apart.
    levels = renumbered(k)
    spans = np.array([[0, levels.max() + 1]], np.int32)
    any_k = Condition(levels, np.zeros_like(levels), np.arange(2), spans)
    matches, rows, people = index_of([*conditions, any_k], None, n_threads, progress)
    units = _units(k)
    limits = -(-units // k[example_rows(people)])
    left = Chances(matches, np.bincount(rows), np.bincount(people), limits, units, progress).left
    if not left.any():
        return None
    return (
        "No random assignment keeps everyone's chance on each row at 1/k or below: that fails for "
        f"row {np.argmax(left[people] > 0) + 1} of the original, or for someone whose rows overlap "
        "theirs."
    )
