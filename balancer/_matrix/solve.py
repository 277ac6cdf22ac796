"""Makespan minimisation on unrelated machines (R||Cmax), under caps.

The initial solutions are a submodular b-matching and a greedy on Lagrangian prices. Each is
completed by maximum flow, and refined by ejection chains.
"""

from functools import cached_property

import numpy as np

from ...core import Graph, submodular_b_matching
from ...core._arrays import Floats, Ids
from ...core._runtime.progress import Progress
from .. import _native
from .._assignment import Assignment
from .._costs import CostMatrix
from .._request import REBALANCING_TOLERANCE, AssignmentRequest
from ._ejection_chains import EjectionChains
from ._prices import place_greedily
from .complete import augment, complete, free_slots
from .even_counts import raise_counts
from .exact import branch_and_bound, fewest_moves
from .lagrangian import ROUNDING, Prices, find_prices

_REDUCED_COST_LIMITS = (0.02, 0.1, 0.4, np.inf)
"""Each stage of refining uses the pairs up to this reduced cost, in typical tasks' times."""
_FINEST_STEP = 1 / 64
"""Refining has stalled when it cannot gain this share of the gap."""
_SECOND_START_PAIRS = 10**5
"""Up to this size the worse start is refined too; in larger problems it gains too little."""
_TINY_PAIRS = 48
"""Up to this size a chain is too coarse a step, and branching is quick."""
_TOLERANCE = 1e-6
"""The default for a fresh assignment: the loosest that the C library has for one cost per task."""
_WORK_PER_PAIR, _LEAST_WORK = 20, 10**7
"""The evaluations of pairs in one stage of refining; more give better balance, but take longer."""
_CROSSING = 1e-9
"""The bound and the makespan are summed in different orders, and may cross by this share."""


class _MatrixSolver:
    def __init__(self, costs: CostMatrix, request: AssignmentRequest, progress: Progress | None):
        self.costs, self.request, self.progress = costs, request, progress
        self.least_costs = costs.least(costs.costs)
        # Giving every task its smallest cost on every rank can only lower the makespan.
        self.caps, relaxed = _native.lower_bound(self.least_costs, request)
        with np.errstate(over="ignore"):
            self.times = costs._replace(costs=costs.costs / request.speeds[costs.ranks])
            if not np.isfinite(self.times.costs.sum() + request.initial_loads.sum()):
                raise ValueError("the loads are too large for double precision; scale them down")
        usable = np.where(self.caps[costs.ranks] > 0, self.times.costs, np.inf)
        self.least_times = costs.least(usable)
        earliest = costs.least(usable + request.initial_loads[costs.ranks])
        self.simple_bound = max(relaxed["bound"], earliest.max())
        self.unassigned = np.full(costs.n_tasks, -1, dtype=np.int32)
        default = _TOLERANCE if request.previous is None else REBALANCING_TOLERANCE
        self.tolerance = default if request.tolerance is None else request.tolerance

    @cached_property
    def prices(self) -> Prices:
        request = self.request
        return find_prices(
            self.times, self.caps, request.speeds, request.initial_loads, self.progress
        )

    @cached_property
    def reduced_costs(self) -> Floats:
        """Each pair's price above that of its task's cheapest pair."""
        prices = self.prices.of_pairs
        return prices - self.times.per_pair(self.times.least(prices))

    @property
    def bound(self) -> float:
        return max(self.simple_bound, self.prices.bound)

    def loads(self, owner: Ids) -> Floats:
        return self.request.loads(owner[owner >= 0], self.costs.costs_at(owner))

    def makespan(self, owner: Ids) -> float:
        return float(self.loads(owner).max())

    def is_close(self, makespan: float) -> bool:
        return makespan <= self.bound * (1 + max(self.tolerance, ROUNDING))

    def cheap_pairs(self, owner: Ids, limit: float) -> CostMatrix:
        times = self.times
        return times.keep((self.reduced_costs <= limit) | (times.ranks == times.per_pair(owner)))

    def submodular_start(self) -> Ids:
        """The greedy maximises weight, so a pair weighs less the more time it wastes.

        With the factor of speed, the square root is largest when work is in proportion to speed.
        An initial load is one more task, which only its own rank can take.
        """
        costs, n, p = self.costs, self.costs.n_tasks, self.request.n_ranks
        speeds = self.request.speeds / self.request.speeds.max()
        least = costs.per_pair(self.least_costs)
        efficiency = np.divide(least, costs.costs, out=np.ones_like(least), where=costs.costs > 0)
        initial_work = self.request.initial_loads * self.request.speeds * speeds
        busy = np.flatnonzero(initial_work)
        graph = Graph.from_edges(
            np.concatenate([costs.per_pair(np.arange(n)), n + p + busy]),
            n + np.concatenate([costs.ranks, busy], dtype=np.int64),
            np.concatenate([least * efficiency * speeds[costs.ranks], initial_work[busy]]),
            n + 2 * p,
        )
        b = np.concatenate([np.ones(n), self.caps + (initial_work > 0), np.ones(p)])
        tasks, ranks = submodular_b_matching(graph, b).edges.T
        owner = self.unassigned.copy()
        # Tasks that can be free have weights of zero, which say nothing about where they belong.
        chosen = np.flatnonzero(tasks < n)
        chosen = chosen[self.least_costs[tasks[chosen]] > 0]
        owner[tasks[chosen]] = ranks[chosen] - n
        return complete(self.times, self.place(owner, self.times.costs, np.inf), self.caps)

    def place(self, owner: Ids, prices: Floats, target: float) -> Ids:
        """Add the unplaced tasks, heaviest first, wherever a slot is free."""
        owner, waiting = owner.copy(), np.flatnonzero(owner < 0)
        order = waiting[np.argsort(-self.least_costs[waiting], kind="stable")]
        place_greedily(
            self.times,
            prices,
            order,
            target,
            self.loads(owner),
            free_slots(owner, self.caps),
            owner,
        )
        return owner

    def lagrangian_start(self, owner: Ids) -> Ids:
        owner = self.place(owner, self.prices.of_pairs, self.bound + self.least_times.mean())
        for limit in _REDUCED_COST_LIMITS[:-1]:
            owner = augment(self.cheap_pairs(owner, limit), owner, self.caps)
        return complete(self.times, owner, self.caps)

    def refine(
        self,
        owner: Ids,
        previous: Ids,
        max_moves: int,
        limits: tuple[float, ...] = _REDUCED_COST_LIMITS,
    ) -> Ids:
        """Lower the loads to a target. If that fails, undo the attempt and halve the step."""
        makespan = self.makespan(owner)
        for stage, limit in enumerate(limits):
            pairs = self.cheap_pairs(owner, limit)
            budget = _WORK_PER_PAIR * len(self.times.ranks) + _LEAST_WORK
            share = 1.0
            while share >= _FINEST_STEP and budget > 0 and not self.is_close(makespan):
                if self.progress:
                    self.progress("refining", stage, len(limits))
                goal = self.bound * (1 + self.tolerance / 2)
                chains = EjectionChains(
                    pairs, self.caps, self.request.initial_loads, owner, previous, max_moves
                )
                target = makespan - share * (makespan - goal)
                if chains.lower_to(target, budget // 2) and chains.makespan() < makespan:
                    owner, makespan = chains.owner(), chains.makespan()
                else:
                    share /= 2
                budget -= chains.work
        return owner

    def solve_from_scratch(self) -> Ids:
        best = self.submodular_start()
        if self.request.method == "submodular" or self.is_close(self.makespan(best)):
            return best
        starts = sorted([best, self.lagrangian_start(self.unassigned)], key=self.makespan)
        best = self.refine(starts[0], self.unassigned, 0)
        if self.is_close(self.makespan(best)) or len(self.times.ranks) > _SECOND_START_PAIRS:
            return best
        best = min(best, self.refine(starts[1], self.unassigned, 0), key=self.makespan)
        return self.search_exactly(best, self.unassigned, 0)

    def search_exactly(self, owner: Ids, previous: Ids, max_moves: int) -> Ids:
        makespan = self.makespan(owner)
        if len(self.times.ranks) > _TINY_PAIRS or self.is_close(makespan):
            return owner
        found = branch_and_bound(
            self.times, self.caps, self.request.initial_loads, previous, max_moves, makespan
        )
        return owner if found is None else min(owner, found, key=self.makespan)

    def feasible_start(self, previous: Ids, max_moves: int) -> Ids:
        allowed = np.logical_or.reduceat(
            self.times.ranks == self.times.per_pair(previous), self.times.starts[:-1]
        )
        owner = self.lagrangian_start(np.where(allowed, previous, self.unassigned))
        if _count_moves(owner, previous) > max_moves:
            owner = fewest_moves(self.times, previous, self.caps)
        if (needed := _count_moves(owner, previous)) > max_moves:
            raise ValueError(
                f"meeting the caps and avoiding forbidden pairs takes {needed} moves, but "
                f"max_moves is {max_moves}; raise max_moves or max_tasks"
            )
        return owner

    def rebalance(self, previous: Ids) -> Ids:
        """Each candidate moves more tasks than the last, and must beat it by the tolerance."""
        n = len(previous)
        max_moves = n if self.request.max_moves is None else int(self.request.max_moves)
        best = start = self.feasible_start(previous, max_moves)
        candidates = [lambda: self.refine(start, previous, max_moves)]
        if max_moves < n:
            # Scarce moves can be better spent on large steps than on cheap pairs.
            candidates.append(lambda: self.refine(start, previous, max_moves, (np.inf,)))
            candidates.append(lambda: self.search_exactly(best, previous, max_moves))
        else:
            candidates.append(self.solve_from_scratch)
        for candidate in candidates:
            if self.is_close(makespan := self.makespan(best)):
                break
            owner = candidate()
            if self.makespan(owner) * (1 + self.tolerance) < makespan:
                best = owner
        return best

    def even_counts(self, owner: Ids) -> Ids:
        """Empty ranks come first, and then those below their share of the tasks."""
        speeds, previous = self.request.speeds, self.request.previous
        shares = (len(owner) * (speeds / speeds.sum()) * (1 + ROUNDING)).astype(np.int64)
        for counts in (1, np.maximum(shares, 1)):
            may_move = owner != (self.unassigned if previous is None else previous)
            wanted = np.minimum(counts, self.caps)
            owner = raise_counts(self.times, owner, self.loads(owner), wanted, may_move)
        return owner


def _count_moves(owner: Ids, previous: Ids) -> int:
    return int(np.count_nonzero((owner != previous) & (previous >= 0)))


def assign_matrix(
    costs: CostMatrix, request: AssignmentRequest, progress: Progress | None
) -> Assignment:
    solver, previous = _MatrixSolver(costs, request, progress), request.previous
    owner = solver.solve_from_scratch() if previous is None else solver.rebalance(previous)
    if request.method != "submodular":
        owner = solver.even_counts(owner)
    loads = solver.loads(owner)
    mean_load = float(np.average(loads, weights=request.speeds))
    largest = int(np.argmax(solver.least_times))
    oversized = solver.least_times[largest] > mean_load * (1 + ROUNDING)
    bound, makespan = float(solver.bound), float(loads.max())
    return Assignment(
        owner,
        loads,
        makespan if makespan < bound <= makespan * (1 + _CROSSING) else bound,
        mean_load,
        0 if previous is None else _count_moves(owner, previous),
        largest if oversized else None,
        request.method,
    )
