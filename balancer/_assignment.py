"""The result of balancing."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..core._arrays import Floats, Ids, Ints, frozen
from ..core._result import describe_quality, relative_gap
from ._amounts import check_rank

_ROUNDING = 1e-9
"""Loads and bounds are summed in different orders, so an aim is missed only by more than this."""


def makespan_of(loads: Floats, concurrent: bool = False) -> float:
    """For a load on each rank, or a row with one for each phase."""
    return float(loads.max() if concurrent else loads.max(axis=0).sum())


def imbalance_of(makespan: float, mean_load: float) -> float:
    """By what share the makespan exceeds the mean load."""
    return max(0.0, makespan / mean_load - 1) if mean_load else 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Assignment:
    """A rank for every task, and a proof of how good that is.

    Attributes
    ----------
    owner : int array of shape (tasks,)
        Each task's rank.
    loads : float array of shape (ranks,), or (ranks, phases) for `Phases`
        When each rank finishes: its initial load, plus its tasks' costs divided by its speed. The
        initial load delays only the first of phases that run in turn.
    counts : int array of shape (ranks,)
        How many tasks each rank has.
    bound : float
        No assignment within the same hard limits has a smaller makespan.
    mean_load : float
        The mean of `loads`, weighted by speed: what every rank would have in perfect balance. For
        phases, the makespan of their means.
    moves : int
        How many tasks left their previous rank.
    oversized_task : int or None
        The largest task, if it alone takes longer than the mean load.
    method : str
        The method that was asked for.
    memory : float array of shape (ranks,) or (ranks, resources), or None
        Each rank's: its tasks' `sizes`, and once each of their blocks, which take the first
        resource. None without either.
    off_rank_traffic : float or None
        The bytes of `traffic` between tasks on different ranks. None without `traffic`.
    moved : float
        The sum of `move_costs` over the tasks that moved; without them, their number.
    uncapped_value : float or None
        The makespan without the default cap on counts, if that cap costs more than 1%.
    traffic_by_level : float array of shape (levels,) or None
        The bytes whose two ranks first differ at each level of `topology`, outermost first; without
        a topology there is one level. They add up to `off_rank_traffic`. None without `traffic`.
    fetched : float array of shape (ranks,) or None
        The size of the blocks that each rank's tasks need and that it does not own. None without
        `needs` or `block`.
    concurrent : bool
        Whether the columns of `loads` are phases that run side by side.
    total_traffic : float or None
        All bytes of `traffic`. None without it.
    tolerance : float or None
        The share above `bound` that the makespan was meant to stay within: the one that was given,
        or the default with `traffic`, `coordinates`, `needs` or `block_owner`. Otherwise None.

    See Also
    --------
    assign : Makes an assignment.
    LocalAssignment : One rank's view of it, under MPI.

    Examples
    --------
    >>> from bmatch.balancer import assign
    >>> result = assign([4, 3, 2, 1], 2)
    >>> result.owner.tolist(), result.loads.tolist()
    ([0, 1, 1, 0], [5.0, 5.0])
    >>> result.value, result.bound, result.gap
    (5.0, 5.0, 0.0)
    """

    owner: Ids
    loads: Floats
    bound: float
    mean_load: float
    moves: int
    oversized_task: int | None
    method: str
    memory: Floats | None = None
    off_rank_traffic: float | None = None
    moved: float | None = None
    uncapped_value: float | None = None
    traffic_by_level: Floats | None = None
    fetched: Floats | None = None
    concurrent: bool = False
    total_traffic: float | None = None
    tolerance: float | None = None
    _can_require_tasks: bool = False
    """Whether `min_tasks=1` is an option that the caller has not used or ruled out."""
    counts: Ints = field(init=False)

    def __post_init__(self) -> None:
        counts = np.zeros(len(self.loads), dtype=np.int64)
        # bincount would first copy the owners to 64 bits.
        np.add.at(counts, frozen(self.owner), 1)
        object.__setattr__(self, "counts", frozen(counts))
        frozen(self.loads)
        if self.moved is None:
            object.__setattr__(self, "moved", float(self.moves))
        for array in (self.memory, self.traffic_by_level, self.fetched):
            if array is not None:
                frozen(array)

    @property
    def n_ranks(self) -> int:
        """The number of ranks."""
        return len(self.loads)

    @property
    def value(self) -> float:
        """The makespan: the largest load, or for phases in turn the sum of each one's largest."""
        return makespan_of(self.loads, self.concurrent)

    @property
    def gap(self) -> float:
        """The share of the makespan that the best assignment could save at most."""
        return relative_gap(self.value, self.bound)

    @property
    def imbalance(self) -> float:
        """`value / mean_load - 1`, over all ranks: 0 is perfect balance."""
        return imbalance_of(self.value, self.mean_load)

    @property
    def advice(self) -> str | None:
        """What keeps the ranks from balancing and which aim was missed, or None.

        It tells of a default cap that costs time, a task that is too large, a makespan beyond
        `tolerance`, and ranks that are empty though there are enough tasks.
        """
        remarks = []
        if self.uncapped_value is not None:
            remarks.append(f"{cost_of_cap(self)}; pass max_tasks=None if counts do not matter")
        if self.oversized_task is not None:
            remarks.append(
                f"task {self.oversized_task} alone takes longer than the mean load, so no "
                "assignment can balance the ranks; if tasks are divisible, cut them up with "
                "split_tasks"
            )
        return ". Also, ".join(remarks + missed_aims(self)) or None

    @cached_property
    def _by_rank(self) -> tuple[Ints, Ints]:
        return frozen(np.argsort(self.owner, kind="stable")), np.cumsum(self.counts)

    def tasks_of(self, rank: int) -> Ints:
        """The tasks of one rank.

        Parameters
        ----------
        rank : int
            From 0 to `n_ranks` - 1.

        Returns
        -------
        int array
            In rising order.
        """
        check_rank(rank, self.n_ranks)
        tasks, ends = self._by_rank
        return tasks[ends[rank] - self.counts[rank] : ends[rank]]

    def __repr__(self) -> str:
        parts = [describe_quality(self.value, self.bound)]
        if self.off_rank_traffic is not None:
            total = "" if self.total_traffic is None else f" of {self.total_traffic:.8g}"
            parts.append(f"off_rank_traffic={self.off_rank_traffic:.8g}{total}")
        if self.fetched is not None:
            parts.append(f"fetched={self.fetched.sum():.8g}")
        if self.oversized_task is not None:
            parts.append(f"oversized_task={self.oversized_task}")
        return f"Assignment({len(self.owner)} tasks on {self.n_ranks} ranks, {', '.join(parts)})"


def missed_aims(result: Assignment) -> list[str]:
    """A sentence on a makespan beyond the tolerance, and one on empty ranks, where they apply."""
    remarks = []
    value, bound, tolerance = result.value, result.bound, result.tolerance
    if tolerance is not None and value > bound * (1 + tolerance + _ROUNDING):
        share = f"{100 * (value / bound - 1):.3g}% " if bound else ""
        remarks.append(
            f"the makespan {value:.6g} is {share}above the bound {bound:.6g}, which misses the "
            f"tolerance of {100 * tolerance:.3g}%; the bound may be what is loose, so a better "
            "assignment need not exist"
        )
    n_tasks, n_empty = len(result.owner), np.count_nonzero(result.counts == 0)
    if result._can_require_tasks and n_empty and n_tasks >= result.n_ranks:
        remarks.append(
            f"{n_empty} of the {result.n_ranks} ranks {'is' if n_empty == 1 else 'are'} left "
            f"empty, though there are {n_tasks} tasks; pass min_tasks=1 if every rank needs one"
        )
    return remarks


def cost_of_cap(result: Assignment) -> str:
    """What the default cap has cost a result that has an `uncapped_value`."""
    assert result.uncapped_value is not None
    return (
        "the default cap, which keeps the numbers of tasks even, makes the makespan "
        f"{result.value:.6g}, and without it {result.uncapped_value:.6g} is reached"
    )
