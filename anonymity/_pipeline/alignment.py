"""Which of a person's rows goes in which slot: profile alignment, as for several sequences.

The profile is a sample of people whose rows are aligned. A person takes the order whose rows are
nearest to the sample's rows in the same slots, summed over all pairs, among the orders that their
kept dates allow. That is a linear assignment. The sample starts sorted, and each part of it is
aligned with the others in turn.

So the order follows from the profile and the person's own dates and quasi-identifiers, and among
equal rows from the secret key. It never follows from the order of the input.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Floats, Ids, Ints
from .._hierarchies.attribute import Lane
from .._models.secret import Secret
from ._assignments import cheapest_assignments
from .config import PersonConfig
from .records import Records
from .schema import Schema

STRIP_COSTS = 2**20  # that are held at once; with `max_rows`, also a tenth of a second of work


@dataclass(frozen=True, eq=False)
class Values:
    """For each quasi-identifier, what the solver sees of each value of the table.

    Attributes
    ----------
    ordinals : list of int32 arrays
        Values with one label have one.
    lanes : list of lists of Lane
        The terms of the penalty of a cell for two values.
    """

    ordinals: list[Ids]
    lanes: list[list[Lane]]

    @classmethod
    def of(cls, schema: Schema) -> Self:
        lanes = []
        for each, weight in zip(schema.attributes, schema.weights.tolist(), strict=True):
            own = each.column.codes
            lanes.append([Lane(kind, x[own], w[own]) for kind, x, w in each.lanes(weight)])
        return cls([each.source_ordinals() for each in schema.attributes], lanes)

    def keys(self, members: Records) -> Ids:
        """The ordinals of some people's rows, of shape (people, rows, quasi-identifiers)."""
        return np.stack([x[members["codes"][..., at]] for at, x in enumerate(self.ordinals)], 2)


def sorted_rows(members: Records, keys: Ids, *ties: NDArray[np.integer]) -> Records:
    """Each person's rows by time, then by their `keys`, and last by any `ties`."""
    columns = [*members["times"].transpose(2, 0, 1), *keys.transpose(2, 0, 1), *ties]
    return np.take_along_axis(members, np.lexsort(columns[::-1]), 1)


@dataclass(frozen=True, eq=False)
class Profile:
    """Of the people with one number of rows.

    Attributes
    ----------
    values : Values
    columns : int array
        The quasi-identifiers that vary within persons, from the one with the fewest values on.
    codes : array of shape (sampled people, rows, quasi-identifiers), or None
        None if rows are only sorted.
    """

    values: Values
    columns: Ints
    codes: Ids | None

    @classmethod
    def of(
        cls, sample: Records | None, values: Values, varying: Ints, config: PersonConfig
    ) -> Self:
        """`varying` counts, for each quasi-identifier, the further values that people have."""
        columns = np.argsort(varying, kind="stable")[np.count_nonzero(varying == 0) :]
        profile = cls(values, columns, None)
        if sample is None or sample.shape[1] > config.max_rows or not config.rounds:
            return profile
        # Only the values are used, so equal rows may stand in any order.
        lots, parts = Secret(0).branch(0), np.arange(len(sample)) % config.parts
        codes = profile.aligned(sample, lots)["codes"].copy()
        for part in np.tile(np.unique(parts), config.rounds):
            others = replace(profile, codes=codes[parts != part])
            codes[parts == part] = others.aligned(sample[parts == part], lots)["codes"]
        return replace(profile, codes=codes)

    def aligned(self, members: Records, secret: Secret) -> Records:
        """The rows of each person, in the order of their slots."""
        lots = secret.words_for(members["row"].ravel()).reshape(members.shape)
        members = sorted_rows(members, self.values.keys(members)[..., self.columns], lots)
        if self.codes is None:
            return members
        step = max(STRIP_COSTS // members.shape[1] ** 2, 1)
        strips = (members[start : start + step] for start in range(0, len(members), step))
        order = [cheapest_assignments(self._costs(each, self.codes)) for each in strips]
        return np.take_along_axis(members, np.concatenate(order), 1)

    def _costs(self, members: Records, sample: Ids) -> Floats:
        """Of each row of each person in each slot, up to a constant. The rows are in time order."""
        n, size = members.shape
        costs = np.zeros((n * size, size))
        for at in self.columns.tolist():
            held, places = np.unique(members["codes"][..., at].ravel(), return_inverse=True)
            gains = np.zeros((len(held), size))
            for _, coordinates, weights in self.values.lanes[at]:
                slots = np.sort(coordinates[sample[..., at]].T.astype(np.float64))
                near = [_nearness(coordinates[held], each) for each in slots]
                gains += weights[held, None] * np.column_stack(near)
            costs -= gains[places]
        is_later = np.diff(members["times"], axis=1, prepend=-1).any(axis=2)
        moments = is_later.cumsum(axis=1)
        return np.where(moments[:, None] == moments[..., None], costs.reshape(n, size, -1), np.inf)


def _nearness(points: Floats, rising: Floats) -> Floats:
    """For each point, the sum over `rising` of 1 - min(1, distance): what a lane spares."""
    sums = np.r_[0, np.cumsum(rising)]
    low, middle, high = (rising.searchsorted(points + step) for step in (-1, 0, 1))
    below = sums[middle] - sums[low] - (points - 1) * (middle - low)
    return below + (points + 1) * (high - middle) - (sums[high] - sums[middle])
