"""Cut a table into parts by rules on its values, which a sample of its rows decides.

The sample goes by the rows' numbers, so the parts are the same however the table was read. Rows
with the same values are in one part, unless l or t needs a blend, and each part has at least as
many rows as the largest k.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core._arrays import Flags, Floats, Ids, Ints
from ...core._hashing import scrambled
from .._data.column import row_ids, side_by_side
from .._data.constraints import Constraints
from .._hierarchies.attribute import Attribute
from .._solvers.config import SolverConfig
from .._solvers.problem import Problem
from .._solvers.solve import distances_among
from .blending import Blend, Traits, choose_blend
from .cuts import likely_cut
from .survey import Records, Survey
from .workers import Team, Tick

PART_ROWS = 15_000  # as the sample estimates them, so that nearly every part is one block
SAMPLED_ONE_IN = 16  # every rank holds the sample, and a thinner one makes parts less even
MIXED_PARTS = 4  # times as large for l and t, so that their samples show the mix of their values
MOST_SAMPLED_CELLS = 2**24  # beyond this the sample gets thinner, and parts may get larger
LEAST_SAMPLED = 256  # rows from which a cut is chosen
MOST_SAMPLED = 2_048  # more would make a cut slower, and hardly better
ROOM = 8  # times the largest k that a part's sample must have before it is cut
LIGHTEST_WEIGHT = 1e-9  # of the heaviest, since the damage of a cut is divided by it
ROWS_PER_WORK = 12  # rows with copies that take as long as one in a part where all stand alone


class Cut(NamedTuple):
    """Rows go left that have one of the ordinals in the column or, with none, sort before them."""

    column: int | None
    ordinals: Ids
    blend: Blend | None = None

    def sides(self, ordinals: Ids, traits: Traits | None, rows: Ints) -> Flags:
        left = self.goes_left(ordinals, rows)
        return (
            left if self.blend is None or traits is None else self.blend.applied(left, traits, rows)
        )

    def goes_left(self, ordinals: Ids, rows: Ints) -> Flags:
        if self.column is not None:
            return np.isin(ordinals[rows, self.column], self.ordinals)
        first = (ordinals[rows] != self.ordinals).argmax(axis=1)
        return ordinals[rows, first] < self.ordinals[first]


def problem_of(attributes: list[Attribute], records: Records, weights: Floats) -> Problem:
    columns = [
        each.with_codes(records["codes"][:, at].astype(np.int32))
        for at, each in enumerate(attributes)
    ]
    return Problem(columns, records["k"].astype(np.int64), weights, Constraints())


def _ordinals(attributes: list[Attribute], records: Records) -> Ids:
    codes = records["codes"]
    return side_by_side(
        [each.source_ordinals()[codes[:, at]] for at, each in enumerate(attributes)]
    )


@dataclass(frozen=True, eq=False)
class PartTree:
    """Node 1 is the root, and node i has the children 2 i and 2 i + 1."""

    survey: Survey
    cuts: dict[int, Cut]
    leaves: dict[int, int]  # an estimate of the work of each, in the order of the parts' numbers

    @property
    def work(self) -> list[int]:
        return list(self.leaves.values())

    def without(self, parts: Iterable[int]) -> "PartTree":
        """The tree in which each of these parts is joined with all below its parent."""
        nodes = list(self.leaves)
        parents, leaves = {nodes[part] // 2 for part in parts}, dict[int, int]()
        for node, work in self.leaves.items():
            above = (node >> steps for steps in range(node.bit_length()))
            top = min(parents.intersection(above), default=node)
            leaves[top] = leaves.get(top, 0) + work
        return replace(self, leaves=leaves)

    def parts_of(self, records: Records) -> Ints:
        ordinals, parts = (
            _ordinals(self.survey.attributes, records),
            np.empty(len(records), np.int64),
        )
        traits = (
            Traits.of(records, self.survey.constraints_of(records))
            if self.survey.is_constrained
            else None
        )
        numbers = {node: number for number, node in enumerate(self.leaves)}
        waiting = [(1, np.arange(len(records)))]
        while waiting:
            node, rows = waiting.pop()
            if node in numbers:
                parts[rows] = numbers[node]
            elif len(rows):
                left = self.cuts[node].sides(ordinals, traits, rows)
                waiting += [(2 * node, rows[left]), (2 * node + 1, rows[~left])]
        return parts


def _sample(survey: Survey, one_in: int, team: Team) -> Records:
    def take(number: int, tick: Tick) -> Records:
        rows = np.arange(*survey.offsets[number : number + 2], dtype=np.uint64)
        return survey.records(number, scrambled(rows) % np.uint64(one_in) == 0)

    parts = team.shared_jobs(take, dict.fromkeys(survey.mine, 1), "Sampling")
    sample = np.concatenate(list(parts.values()))
    return sample[np.argsort(scrambled(sample["row"].astype(np.uint64)))]


def _median_cut(ordinals: Ids, alike: Ids, least: int) -> Cut | None:
    """Between two different rows, as near the middle of their order as leaves `least` a side."""
    order = np.argsort(alike, kind="stable")
    places = np.flatnonzero(np.diff(alike[order])) + 1
    places = places[(places >= least) & (places <= len(order) - least)]
    if not len(places):
        return None
    return Cut(None, ordinals[order[places[np.abs(2 * places - len(order)).argmin()]]])


def _work(alike: Ids) -> int:
    """Fitted to times: copies cost a search little, and it slows as more rows stand alone."""
    n_alone = int((np.unique(alike, return_counts=True)[1] == 1).sum())
    return 1 + len(alike) // ROWS_PER_WORK + n_alone**2 // len(alike)


def grow_tree(survey: Survey, weights: Floats, team: Team) -> PartTree:
    attributes, most_k = survey.attributes, survey.k_range[1]
    one_in = max(SAMPLED_ONE_IN, -(-survey.n_rows * len(attributes) // MOST_SAMPLED_CELLS))
    largest = max(
        PART_ROWS * (MIXED_PARTS if survey.constraints.argument else 1) // one_in,
        LEAST_SAMPLED,
        ROOM * most_k,
    )
    sample = _sample(survey, one_in, team)
    ordinals = _ordinals(attributes, sample)
    alike = row_ids(ordinals.T, len(ordinals))
    if not alike.any():
        return PartTree(survey, {}, {1: 1})
    problem = problem_of(attributes, sample, weights)
    distances = distances_among(problem, SolverConfig())
    guiding = np.maximum(weights / (weights.max() or 1), LIGHTEST_WEIGHT)
    are_ordered = np.array([each.is_ordered for each in attributes])

    constraints = survey.constraints_of(sample)
    traits = Traits.of(sample, constraints) if survey.is_constrained else None

    def choose(node: int, rows: Ints) -> Cut | None:
        if (cut := by_values(rows)) is None or traits is None:
            return cut
        blend = choose_blend(
            constraints, problem.k, traits, rows, cut.goes_left(ordinals, rows), node
        )
        return None if blend is None else cut._replace(blend=blend)

    def by_values(rows: Ints) -> Cut | None:
        some = rows[:MOST_SAMPLED]
        if found := likely_cut(ordinals[some], distances(some), guiding, are_ordered):
            column, values = found
            # Values between those that the sample happens to have go with their neighbours.
            cut = Cut(column, np.arange(values.max() + 1) if are_ordered[column] else values)
            if most_k <= np.count_nonzero(cut.goes_left(ordinals, rows)) <= len(rows) - most_k:
                return cut
        return _median_cut(ordinals[rows], alike[rows], max(most_k, largest // ROOM))

    cuts, leaves, level = dict[int, Cut](), dict[int, Ints](), {1: np.arange(len(sample))}
    while level:
        leaves |= level
        large = [(node, rows) for node, rows in level.items() if len(rows) > largest]
        chosen = team.run_jobs(
            lambda i, _, large=large: choose(*large[i]),  # type: ignore[misc]
            [1] * len(large),
            "Cutting",
        )
        level = {}
        for (node, rows), cut in zip(large, chosen, strict=True):
            if cut is not None:
                cuts[node], left = cut, cut.sides(ordinals, traits, leaves.pop(node))
                level |= {2 * node: rows[left], 2 * node + 1: rows[~left]}
    return PartTree(survey, cuts, {node: _work(alike[rows]) for node, rows in leaves.items()})
