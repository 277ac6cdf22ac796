"""Near records, under a distance that bounds what two rows lose in one equivalence class.

Each coordinate adds its squared difference to the distance, up to a cap. If row i is in a class of
m rows, the class loses at least the sum over its rows of their distances to the others, over 2 m:

- for a column of means, that sum is the squared error. If the column has missing values the class
  may show the marker instead, so the cap is twice the weight;
- a lane of another form costs each row at least its weight times min(1, difference ** 2) to any
  other, so the coordinates are scaled, and capped, by twice the weight.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.executor import Executor, Tick
from ..._hierarchies.attribute import INTERVAL
from ..._hierarchies.means import Means
from ..problem import Problem
from ._neighbours import LEAF_SIZE, nearest
from .space import Singles, padded

QUERIES = 512  # in a job, which then takes some hundredths of a second
SAMPLED = 64  # points of a node, from which its widest coordinate is chosen
STAGE = "Finding neighbours"


class Metric(NamedTuple):
    points: Singles  # (n, coordinates)
    caps: Singles  # (coordinates,)
    norms: Floats  # (n,) over the coordinates whose rounding can add to a distance

    @classmethod
    def of(cls, problem: Problem, weights: Floats, rows: Ints, is_bound: bool) -> "Metric":
        """A lane whose weight varies gets the least one in a bound, and otherwise their mean."""
        columns, caps, norms = list[Singles](), list[float](), np.zeros(len(rows))

        def add(coordinates: NDArray[Any], scale: float, cap: float, exact: bool) -> None:
            columns.append((coordinates * math.sqrt(scale)).astype(np.float32))
            caps.append(cap)
            norms[:] += 0 if exact else scale * coordinates**2

        for attribute, weight in zip(problem.attributes, weights.tolist(), strict=True):
            codes = attribute.column.codes[rows]
            if isinstance(attribute, Means):
                scores, gaps = attribute.scores, attribute.gaps
                places = np.where(gaps > 0, scores.min() - 2 * gaps, scores)
                add(places[codes], weight, 2 * weight if gaps.any() else math.inf, False)
                continue
            for lane in attribute.lanes(weight, is_bound):
                cap = 2 * max(float(lane.weights.min() if is_bound else lane.weights.mean()), 0)
                add(lane.coordinates[codes], cap, cap, lane.kind != INTERVAL)
        columns += [np.zeros(len(rows), np.float32)] * (not columns)
        return cls(np.column_stack(columns), np.array(caps or [0], np.float32), np.sqrt(norms))


class Tree(NamedTuple):
    """A complete k-d tree. Node 1 is the root, and node i has the children 2 i and 2 i + 1."""

    order: Ints  # (n,) the points, leaf by leaf
    edges: Ints  # (n_leaves + 1,) where each leaf begins in `order`
    points: Singles  # (n, width) in that order
    leaves: Singles  # (n_leaves, coordinates, LEAF_SIZE)
    boxes: Singles  # (2 n_leaves, 2 width) the lowest coordinates in a node, and then the highest
    caps: Singles  # (width,)

    @classmethod
    def of(cls, metric: Metric, tick: Tick) -> "Tree":
        n, n_leaves = len(metric.points), 1
        order, edges = np.arange(n), np.array([0, n])
        while n > n_leaves * LEAF_SIZE:
            for start, stop in pairwise(edges.tolist()):
                rows = order[start:stop]
                sample = metric.points[rows[:: max(1, len(rows) // SAMPLED)]]
                spread = np.minimum((sample - sample.mean(axis=0)) ** 2, metric.caps).sum(axis=0)
                rows[:] = rows[np.argsort(metric.points[rows, spread.argmax()], kind="stable")]
                tick()
            n_leaves *= 2
            edges = np.arange(n_leaves + 1) * n // n_leaves
        points = padded(metric.points[order])
        lows, highs = ([ends.reduceat(points, edges[:-1])] for ends in (np.minimum, np.maximum))
        while len(lows[0]) > 1:
            lows.insert(0, np.minimum(lows[0][::2], lows[0][1::2]))
            highs.insert(0, np.maximum(highs[0][::2], highs[0][1::2]))
        boxes = np.hstack([np.vstack([ends[0], *ends]) for ends in (lows, highs)])
        places = np.minimum(edges[:-1, None] + np.arange(LEAF_SIZE), edges[1:, None] - 1)
        leaves = np.ascontiguousarray(metric.points[order[places]].transpose(0, 2, 1))
        return cls(order, edges, points, leaves, boxes, padded(metric.caps[None])[0])

    def search(
        self,
        wanted: int,
        most_leaves: int,
        summary: Callable[[Ints, Ids, Singles, Floats], NDArray[Any]],
        executor: Executor,
    ) -> NDArray[Any]:
        """For each point, the `summary` of its nearest ones, among which it is itself.

        That gets some points, their neighbours, the rising distances to those, and for each point
        a distance below which the search has missed no neighbour.
        """
        n = len(self.order)

        def job(number: int, _: Tick) -> NDArray[Any]:
            start, stop = number * QUERIES, min((number + 1) * QUERIES, n)
            places, distances, floors = nearest(self, start, stop, min(wanted, n), most_leaves)
            near = self.order[places].astype(np.int32)
            return summary(self.order[start:stop], near, distances, floors)

        found = executor.alone().map(job, [1] * -(-n // QUERIES), STAGE)
        return np.concatenate(found)[np.argsort(self.order)]
