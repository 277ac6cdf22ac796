"""Check the classes of identical released rows: their values and their distances."""

import numpy as np

from ...core.arrays import Floats, Ids, Ints
from .._table.mix import Mix

TOLERANCE = 1e-10  # of a distance, so that exact ties pass


def distinct_counts(classes: Ids, codes: Ids) -> Ints:
    """How many different `codes` the rows of each class have."""
    pairs = np.unique(classes.astype(np.int64) << 32 | codes)
    return np.bincount(pairs >> 32)


def _equal_distances(classes: Ids, points: Ids) -> Floats:
    """1 less what a class's distribution has in common with the table's."""
    pairs, counts = np.unique(classes.astype(np.int64) << 32 | points, return_counts=True)
    own = counts / np.bincount(classes)[pairs >> 32]
    common = np.minimum(own, np.bincount(points)[pairs & 0xFFFFFFFF] / len(points))
    return 1 - np.bincount(pairs >> 32, common).astype(np.float64)


def _ordered_distances(classes: Ids, points: Ids) -> Floats:
    """The area between the quantile functions of a class and of the table, row by row."""
    n, everyone, sizes = len(points), np.sort(points), np.bincount(classes)
    sums = np.r_[0, np.cumsum(everyone, dtype=np.int64)]

    def area(to: np.ndarray) -> Floats:
        whole = np.minimum(to.astype(np.int64), n - 1)
        return sums[whole] + (to - whole) * everyone[whole]

    order = np.lexsort([points, classes])
    classes, points = classes[order], points[order]
    ranks = np.arange(n) - (np.cumsum(sizes) - sizes)[classes]
    low, high = ((n * (ranks + end)).astype(np.longdouble) / sizes[classes] for end in (0, 1))
    middle = np.clip(np.searchsorted(everyone, points), low, high)
    gaps = points * (2 * middle - low - high) + area(low) + area(high) - 2 * area(middle)
    return np.bincount(classes, gaps.astype(np.float64)) / n / max(int(everyone[-1]), 1)


def value_fault(mix: Mix, classes: Ids, examples: list[Ints]) -> str | None:
    """Where l or t is not met. `examples` gives each released cell an input row that has it."""

    def group(number: np.integer) -> str:
        return f"The group of released row {np.argmax(classes == number) + 1}"

    for column, rows in zip(mix.sensitive, examples, strict=True):
        if mix.l_diversity:
            counts = distinct_counts(classes, column.values[rows])
            if (least := counts.min()) < mix.l_diversity:
                return (
                    f"{group(counts.argmin())} has {least} different value{'s' * int(least > 1)} "
                    f"of {column.name!r}, and l is {mix.l_diversity}."
                )
        if mix.t_closeness is not None:
            measure = _ordered_distances if column.is_ordered else _equal_distances
            distances = measure(classes, column.points[rows])
            if distances.max() > mix.t_closeness + TOLERANCE:
                return (
                    f"{group(distances.argmax())} is at a distance of {distances.max():.4g} from "
                    f"the table in {column.name!r}, and t is {mix.t_closeness:g}."
                )
    return None
