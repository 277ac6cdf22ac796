"""Classic k-anonymity: person i is one of k(i) identical rows."""

from collections.abc import Callable

import numpy as np

from ...core._arrays import Floats, Ids, Ints
from .._table.roster import Roster
from .model import Draw, Model, require
from .secret import Secret


class Strict(Model):
    """Pattern g has the rows of group g."""

    name = "strict"

    def promise(self, k: str) -> str:
        return (
            f"Each person's row is one of at least {k} released rows with identical "
            "quasi-identifiers"
        )

    def check(self, roster: Roster, k: Ints) -> None:
        super().check(roster, k)
        sizes = roster.sizes()
        own = np.array_equal(roster.members, np.arange(len(sizes)))
        own = own and np.array_equal(roster.starts, np.arange(len(sizes) + 1))
        require(own and np.array_equal(roster.counts, sizes), "strict groups overlap")
        require((sizes[roster.groups] >= k).all(), "someone has fewer than k rows")

    def draw(self, roster: Roster, secret: Secret, tick: Callable[[], None]) -> Draw:
        # The rows of a group are identical, so the shuffle of the release is the whole draw.
        return Draw(roster.groups.astype(np.int64), np.arange(len(roster.groups)))

    def risks(self, roster: Roster, classes: Ids, copies: Ints) -> Floats:
        return 1 / copies[roster.groups]
