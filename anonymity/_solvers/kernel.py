"""What the driver asks of the mask and box kernels."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from ...core._arrays import Floats, Ids, Ints
from ...core._runtime.executor import Executor, Tick
from ._geometry import Geometry
from .column_generation._offers import Offers
from .problem import Problem


class Kernel(ABC):
    """Some rows of a table, in a layout in which one family of cells is quick to price."""

    cells: str  # what it chooses, for the names of stages
    has_whole_costs: bool  # under whole weights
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
    def groups(self, k: Ints, rng: np.random.Generator, tick: Tick, n_threads: int) -> Ids:
        """A partition into groups that are each as large as their largest k."""

    @abstractmethod
    def geometry(self) -> Geometry: ...

    @abstractmethod
    def order(self, rng: np.random.Generator) -> Ids:
        """The rows in a random order in which near ones tend to stand together."""

    def offer_all(
        self, prices: Floats, shares: Floats, margin: float, offers: Offers, tick: Tick
    ) -> bool:
        """Offer every pattern within `margin` of paying, or say that they are too many to list."""
        return False

    def lowered(self, prices: Floats, shares: Floats, tick: Tick) -> Floats | None:
        """Lower prices, at which no pattern pays more than it costs, if that can be checked."""
        return None

    @abstractmethod
    def distances(self, row: int) -> Floats:
        """At most the cost of a cell that admits `row` and each other row."""

    @abstractmethod
    def floors(self, alike: Ids, masses: Ints, needs: Ints, executor: Executor) -> Floats:
        """For each row i, at most the cost of admitting it and rows of the mass `needs[i]` in all.

        Rows with the same number in `alike`, which has no gaps, are copies.
        """
