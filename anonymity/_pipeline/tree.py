"""Recursive bisection, by which both the solver's partitions and the verifier's regions are cut."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

import numpy as np

from ...core._arrays import Ints
from ...core._runtime.executor import Executor

Cut = TypeVar("Cut")
Sample = TypeVar("Sample")


@dataclass(frozen=True, eq=False)
class BisectionTree(Generic[Cut, Sample]):
    """Node 1 is the root, and node i has the children 2 i and 2 i + 1.

    Attributes
    ----------
    cuts : dict
        The rule of each inner node.
    leaves : dict
        What each leaf has of the sample that chose those rules, from left to right.
    """

    cuts: dict[int, Cut]
    leaves: dict[int, Sample]

    @classmethod
    def grow(
        cls,
        sample: Sample,
        bisect: Callable[[int, Sample], tuple[Cut, Sample, Sample] | None],
        executor: Executor,
    ) -> Self:
        """`bisect` gives a node's cut and the two sides of its sample, or None. Collective."""
        cuts, leaves, level = dict[int, Cut](), dict[int, Sample](), [(1, sample)]
        while nodes := level:
            found = executor.map(lambda at, _: bisect(*nodes[at]), [1] * len(nodes), "Cutting")
            level = []
            for (node, own), halves in zip(nodes, found, strict=True):
                if halves is None:
                    leaves[node] = own
                else:
                    cuts[node] = halves[0]
                    level += [(2 * node, halves[1]), (2 * node + 1, halves[2])]
        return cls(cuts, {node: leaves[node] for node in sorted(leaves, key=bin)})

    def route(
        self, n_rows: int, sides: Callable[[Cut, Ints], tuple[Ints, Ints]]
    ) -> Iterator[tuple[int, Ints]]:
        """The position of each leaf that rows reach, with those. A row may go to both sides."""
        places = {node: place for place, node in enumerate(self.leaves)}
        waiting = [(1, np.arange(n_rows))]
        while waiting:
            node, rows = waiting.pop()
            if len(rows) and node in places:
                yield places[node], rows
            elif len(rows):
                waiting += zip((2 * node, 2 * node + 1), sides(self.cuts[node], rows), strict=True)
