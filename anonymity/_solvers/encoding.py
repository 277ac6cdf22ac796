"""The interface through which the searches and the bounds see a table."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from ...core._arrays import Floats, Ids, Ints
from ...core._runtime.executor import Executor, Tick
from ._geometry import Geometry
from .column_generation._pool import ColumnPool
from .config import BoundConfig
from .problem import Problem


class Encoding(ABC):
    """Some rows of a table, in a layout in which suppression or generalisation is quick to price.

    In the methods, `prices` and `shares` have an entry for each row. A row's share is the most of
    one released row that its people may fill: their number over their k.
    """

    scale: float  # the loss of a cost of 1

    @classmethod
    @abstractmethod
    def for_search(cls, problem: Problem) -> Self:
        """All rows, under weights in (0, 1], so that even a free cell is widened for a reason."""

    @classmethod
    @abstractmethod
    def for_bound(cls, problem: Problem) -> Self:
        """All rows, under the true weights. Some column of positive weight must vary."""

    @abstractmethod
    def take(self, rows: Ints) -> Self: ...

    @abstractmethod
    def geometry(self) -> Geometry: ...

    @abstractmethod
    def order(self, rng: np.random.Generator) -> Ids:
        """The rows in a random order in which near ones tend to stand together."""

    @abstractmethod
    def distances(self, row: int) -> Floats:
        """For each row, at most the cost of the closure of it and `row`."""

    @abstractmethod
    def row_bounds(
        self, alike: Ids, masses: Ints, needs: Ints, config: BoundConfig, executor: Executor
    ) -> Floats:
        """For each row i, at most the cost of admitting it and rows of the mass `needs[i]` in all.

        Rows with the same number in `alike`, which has no gaps, are copies.
        """

    def price_exactly(
        self, prices: Floats, shares: Floats, margin: float, pool: ColumnPool, tick: Tick
    ) -> bool:
        """Add every pattern with a reduced cost below `margin`, or say that they are too many."""
        return False

    def feasible_prices(self, prices: Floats, shares: Floats, tick: Tick) -> Floats | None:
        """Lower prices, at which no reduced cost is negative; None if that cannot be checked."""
        return None
