"""A lower bound for the whole table, from the distinct rows of its parts.

The sum of the parts' own bounds would be none, since a release may mix their rows. The search's
prices are the best evidence, and can be checked a bucket at a time. Without them, one rank bounds
the distinct rows together, if they are few enough. Otherwise two weaker facts serve: a release of
the table is also one of any slice of its columns, and the slices' losses add up; and a masked row
that admits people of two parts costs at least the lightest weight.
"""

import math
from dataclasses import replace

import numpy as np

from ...core._arrays import Floats
from ...core._runtime.mpi import allgather_objects
from .._data.column import compact, first_rows, row_ids
from .._hierarchies.attribute import Attribute
from .._models.model import Model
from .._solvers.bound import lower_bound, rounded_up
from .._solvers.config import SolverConfig
from .._solvers.generalization.encoding import Generalization
from .._solvers.encoding import Encoding as Kernel
from .._solvers.suppression.encoding import Suppression
from . import prices
from .parts import TALLIES
from .ranks import ALONE
from .spill import SpillBuffer, Storage
from .survey import Records, Survey
from .tree import problem_of
from .workers import Team, Tick

# How many cells of distinct rows one rank bounds together: what its memory allows, in this range.
FEWEST_CELLS, MOST_CELLS = 2**21, 2**24
ROOM_A_CELL = 100  # bytes; about twice what the bound takes


def _slices(attributes: list[Attribute], n_ks: int, most: float) -> list[list[int]]:
    """Runs of columns that cannot have more than `most` cells in their distinct rows."""
    slices: list[list[int]] = []
    n_rows = math.inf
    for at, each in enumerate(attributes):
        n_rows *= len(each.source.texts)
        if not slices or n_rows * (len(slices[-1]) + 1) > most:
            slices.append([])
            n_rows = n_ks * len(each.source.texts)
        slices[-1].append(at)
    return slices


def _projected(kinds: Records, columns: list[int]) -> Records:
    codes = kinds["codes"][:, columns]
    numbers = row_ids([*codes.T, compact(kinds["k"])], len(kinds))
    firsts = first_rows(numbers)
    fields = [("k", kinds.dtype["k"]), ("codes", codes.dtype, (len(columns),)), *TALLIES]
    merged = np.empty(len(firsts), fields)
    merged["k"], merged["codes"] = kinds["k"][firsts], codes[firsts]
    for name, _ in TALLIES:
        merged[name] = np.bincount(numbers, kinds[name])
    return merged


class _Bounder:
    def __init__(self, attributes: list[Attribute], weights: Floats, model: Model, team: Team):
        self.attributes, self.weights, self.model, self.team = attributes, weights, model, team
        is_masked = all(type(each) is Attribute for each in attributes)
        self.family: type[Kernel] = Suppression if is_masked else Generalization

    def of(self, kinds: Records, columns: list[int], team: Team, cap: float = math.inf) -> float:
        attributes = [self.attributes[at] for at in columns]
        problem = problem_of(attributes, kinds, self.weights[columns])
        known = kinds["price"] if "price" in (kinds.dtype.names or ()) else None
        return lower_bound(
            problem,
            kinds["count"].copy(),
            kinds["mass"].copy(),
            self.model,
            known,
            cap,
            SolverConfig(),
            team.executor,
        )

    def together(self, kinds: SpillBuffer, n_parts: int) -> float:
        team = self.team
        kinds.deliver(team.run.comm, [0] * n_parts)
        bound = 0.0
        if team.run.rank == 0:
            whole = np.concatenate([each for part in range(n_parts) for each in kinds.take(part)])
            bound = self.of(whole, list(range(len(self.attributes))), replace(team, run=ALONE))
        return allgather_objects(team.run.comm, bound)[0]

    def by_parts(self, kinds: SpillBuffer, mine: list[int]) -> float:
        if self.family is not Suppression:
            return 0.0
        cap = self.weights[[each.n_values > 1 for each in self.attributes]].min(initial=math.inf)
        columns = list(range(len(self.attributes)))

        def bound(part: int, tick: Tick) -> float:
            return self.of(kinds.read(part)[0], columns, Team.within(tick), cap)

        bounds = self.team.shared_jobs(bound, dict.fromkeys(mine, 1), "Bounding the parts")
        return math.fsum(bounds.values())

    def by_slices(
        self, kinds: SpillBuffer, mine: list[int], slices: list[list[int]], storage: Storage
    ) -> float:
        mail, run = SpillBuffer(storage), self.team.run
        owners = [number % run.size for number in range(len(slices))]

        def project(part: int, tick: Tick) -> None:
            (own,) = kinds.take(part)
            for number, columns in enumerate(slices):
                mail.put(number, fewer := _projected(own, columns), fewer.nbytes)

        def bound(number: int, tick: Tick) -> float:
            columns = slices[number]
            whole = _projected(np.concatenate(mail.take(number)), list(range(len(columns))))
            return self.of(whole, columns, Team.within(tick))

        self.team.local_jobs(project, dict.fromkeys(mine, 1), "Slicing")
        mail.deliver(run.comm, owners)
        sizes = {number: 1 for number, owner in enumerate(owners) if owner == run.rank}
        return math.fsum(self.team.shared_jobs(bound, sizes, "Bounding the slices").values())


def whole_bound(
    kinds: SpillBuffer,
    owners: list[int],
    n_kinds: int,
    survey: Survey,
    weights: Floats,
    model: Model,
    storage: Storage,
    team: Team,
) -> float:
    """Beyond the least loss of the forms. Each part's kinds are in its box, on its owner."""
    attributes, k_range = survey.attributes, survey.k_range
    bounder = _Bounder(attributes, weights, model, team)
    most = min(max(storage.room / ROOM_A_CELL, FEWEST_CELLS), MOST_CELLS)
    mine = [part for part, owner in enumerate(owners) if owner == team.run.rank]
    is_divisible = n_kinds > prices.MOST_AGREEING * prices.BUCKET_KINDS
    bound = (
        prices.bound_by_prices(kinds, mine, attributes, weights, storage, team)
        if is_divisible
        else None
    )
    if bound is None and n_kinds * len(attributes) <= most:
        bound = bounder.together(kinds, len(owners))
    elif bound is None:
        # A blend may put equal rows in two parts, and those cost nothing together.
        bound = 0.0 if survey.is_constrained else bounder.by_parts(kinds, mine)
        slices = _slices(attributes, k_range[1] - k_range[0] + 1, most)
        bound = max(bound, bounder.by_slices(kinds, mine, slices, storage))
    return rounded_up(bound, attributes, weights)
