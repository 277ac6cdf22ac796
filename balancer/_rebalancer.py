"""The rebalancing loop of a running program, whose ranks hold only their own tasks."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core._arrays import Floats, Ids, Ints, frozen
from ..core._result import describe_quality, relative_gap
from ..core._runtime import mpi
from ..core._runtime.validation import check_real
from ._amounts import as_numbers, check_costs, one_each
from ._locality import check_coordinates
from ._migration import migrate, migrate_rows
from ._rebalancing import Kernel


def _as_ids(name: str, values: ArrayLike) -> NDArray[Any]:
    """Contiguous, as int64 or, if they are given so, as uint64."""
    ids = np.asarray(values, order="C")
    if ids.size and ids.dtype.kind not in "iu":
        raise TypeError(f"{name} must be integers of at most 64 bits, not of type {ids.dtype}")
    return ids if ids.dtype == np.uint64 else ids.astype(np.int64, copy=False)


def _check_traffic(traffic: Any) -> tuple[Ints, Ints, Floats]:
    wanted = "traffic must be (source ids, target ids, bytes)"
    if not isinstance(traffic, tuple | list) or len(traffic) != 3:
        raise TypeError(f"{wanted}, not a {type(traffic).__name__} of another form")
    sources, targets = (_as_ids("the ids in traffic", each) for each in traffic[:2])
    amounts = as_numbers("the bytes in traffic", traffic[2])
    amounts = amounts if amounts.ndim else np.full(sources.shape, amounts)
    if sources.ndim != 1 or not sources.shape == targets.shape == amounts.shape:
        shapes = f"{sources.shape}, {targets.shape} and {amounts.shape}"
        raise ValueError(f"{wanted}, with an entry for each message; their shapes are {shapes}")
    return sources, targets, amounts


def _check_tasks(ids: Any, costs: Any, sizes: Any, coordinates: Any, traffic: Any) -> list[Any]:
    """The arguments of the kernel. A rank without tasks may pass empty lists."""
    costs = check_costs(costs)
    n = len(costs)
    ids = frozen(one_each("ids", _as_ids("ids", ids), n, "task").copy())
    if sizes is not None:
        sizes = as_numbers("sizes", sizes)
        sizes = one_each("sizes", sizes if sizes.ndim else np.full(n, sizes), n, "task")
    coordinates = None if coordinates is None else check_coordinates(coordinates, n)
    return [ids, costs, sizes, coordinates, None if traffic is None else _check_traffic(traffic)]


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Where one rank's tasks go in a step of a `Rebalancer`, and the figures of all ranks.

    Attributes
    ----------
    ids : int array of shape (local tasks,)
        The ids that this rank passed.
    destination : int array of shape (local tasks,)
        The new rank of each.
    value : float
        The makespan once the tasks have moved.
    bound : float
        No assignment within the capacities has a smaller makespan.
    mean_load : float
        The load of every rank if work could be divided freely.
    imbalance, previous_imbalance : float
        `value / mean_load - 1`, and the same with the tasks where they are now.
    moves : int
        How many tasks change their rank.
    moved : float
        The sum of their `sizes`; without those, their number.
    off_rank_traffic : float
        The bytes of `traffic` between ranks, once the tasks have moved.
    tolerance : float
        That of the rebalancer.

    See Also
    --------
    Rebalancer : Makes one in each step.

    Examples
    --------
    >>> from mpi4py import MPI
    >>> from bmatch.balancer import Rebalancer
    >>> plan = Rebalancer(MPI.COMM_SELF).step([70, 90], [3, 1])
    >>> plan.migrate([[1.5], [2.5, 3.5]])
    (array([70, 90]), [[1.5], [2.5, 3.5]])
    >>> plan.locate([90]).tolist()
    [0]
    """

    ids: Ints
    destination: Ids
    value: float
    bound: float
    mean_load: float
    imbalance: float
    previous_imbalance: float
    moves: int
    moved: float
    off_rank_traffic: float
    tolerance: float
    _comm: mpi.Comm = field(kw_only=True)
    _kernel: Kernel = field(kw_only=True)

    @property
    def gap(self) -> float:
        """The share of the makespan that the best assignment could save at most."""
        return relative_gap(self.value, self.bound)

    @property
    def advice(self) -> str | None:
        """Why the imbalance is above the tolerance, or None if it is not."""
        room = (1 + self.tolerance) * (1 + 1e-9)  # rounding is no miss
        if self.value <= self.mean_load * room:
            return None
        missed = f"the imbalance is {self.imbalance:.3g}, above the tolerance of {self.tolerance:g}"
        if self.value <= self.bound * room:
            return f"{missed}, because the tasks are too large for the ranks; split the largest"
        return f"{missed}; large tasks or the capacities may prevent better"

    def migrate(
        self, data: Any, counts: ArrayLike | None = None
    ) -> tuple[Ints, NDArray[Any] | list[Any]]:
        """Send each task's data to its new rank. Every rank calls this, once for each kind of data.

        Parameters
        ----------
        data : array of shape (local tasks, ...), or list
            A row for each task, of one shape and type on all ranks. Or a list with an item for each
            task, such as arrays of any length; those that leave are pickled. It is not changed.
        counts : int array of shape (local tasks,), optional
            Task i has `counts[i]` consecutive rows of `data`, and not one.

        Returns
        -------
        ids : int array
            The tasks that this rank now holds, in the same order in every call.
        data : array or list
            Theirs. A list, or an array of Python objects, gives a list.
        """
        moved = migrate(self._comm, self.destination, data, counts)
        is_unsigned = any(self._comm.allgather(self.ids.dtype == np.uint64))
        ids = self.ids.view(np.uint64 if is_unsigned else np.int64)
        return migrate_rows(self._comm, self.destination, ids), moved

    def locate(self, ids: ArrayLike) -> Ids:
        """The destinations of any ranks' tasks, such as this rank's neighbours.

        Every rank calls this, each with its own ids, which may be none.

        Parameters
        ----------
        ids : int array
            Ids that some rank passed in this step.

        Returns
        -------
        int array
            The new rank of each, in the same shape.

        Raises
        ------
        ValueError
            On every rank, if an id is unknown.
        """
        with mpi.shared_errors(self._comm):
            wanted = _as_ids("ids", ids)
        return self._kernel.locate(self.ids, self.destination, wanted)

    def __repr__(self) -> str:
        return (
            f"Plan({self.moves} moves, imbalance {self.previous_imbalance:.1%} to "
            f"{self.imbalance:.1%}, {describe_quality(self.value, self.bound)})"
        )


class Rebalancer:
    """Balances a running MPI program again and again, and moves little each time.

    Every rank makes one, and calls `step` with its own tasks whenever it wants to balance. Ranks
    that share a node are found from the communicator.

    Parameters
    ----------
    comm : mpi4py communicator
        The ranks to balance over.
    tolerance : float, default=0.05
        The imbalance up to which nothing moves; the same on every rank. Beyond it, the aim is half.
    speed : float, default=1
        This rank's. A task takes its cost divided by that.
    capacity : float, optional
        The most that the `sizes` of this rank's tasks may add up to.

    Raises
    ------
    ValueError
        On every rank, if an argument is invalid on any, or the tolerances differ.

    See Also
    --------
    assign_collective : Has every limit of `assign`, but solves on one rank.

    Notes
    -----
    **Guarantee.** A plan keeps the capacities, and no assignment that keeps them has a makespan
    below its `bound`. Tasks move only if the makespan is more than the tolerance above the bound, a
    capacity is exceeded, or `regroup` is set. The tolerance may be missed; `advice` then says so.

    **Cost.** With m own tasks and messages on p ranks, a rank takes O(m + p) memory. With
    coordinates it takes O((m + p) log p) time and O(log p) collective calls, and from the costs
    alone O(m + p log p) time and a few calls. With traffic alone, or if those two miss the
    tolerance, one rank solves for about max(16384, 64 p) clusters of tasks.

    Examples
    --------
    Under `mpiexec`, pass `MPI.COMM_WORLD`.

    >>> from mpi4py import MPI
    >>> from bmatch.balancer import Rebalancer
    >>> Rebalancer(MPI.COMM_SELF).step([70, 90], [3, 1], coordinates=[[0, 0], [0, 1]])
    Plan(0 moves, imbalance 0.0% to 0.0%, value=4, bound=4, gap=0%)
    """

    def __init__(
        self,
        comm: mpi.Comm,
        tolerance: float = 0.05,
        *,
        speed: float = 1.0,
        capacity: float | None = None,
    ) -> None:
        if not hasattr(comm, "Split_type"):
            raise TypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
        from mpi4py import MPI

        with mpi.shared_errors(comm):
            self._tolerance = check_real("tolerance", tolerance, 0)
            speed = check_real("speed", speed, 0, above=True)
            is_free = capacity is None or capacity == math.inf
            capacity = math.inf if is_free else check_real("capacity", capacity, 0)
        node = comm.Split_type(MPI.COMM_TYPE_SHARED)
        lowest = node.allreduce(comm.rank, MPI.MIN)
        node.Free()
        self._comm = comm
        self._kernel = Kernel(comm, lowest, self._tolerance, speed, capacity)

    def step(
        self,
        ids: ArrayLike,
        costs: ArrayLike,
        coordinates: ArrayLike | None = None,
        traffic: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
        sizes: ArrayLike | None = None,
        *,
        regroup: bool = False,
    ) -> Plan:
        """Decide where this rank's tasks go. Every rank calls this, also one without tasks.

        Parameters
        ----------
        ids : int array of shape (local tasks,)
            Any 64-bit numbers, distinct over all ranks. Tasks may come and go between steps.
        costs : array of shape (local tasks,)
            The work of each, in one unit on all ranks.
        coordinates : array of shape (local tasks, dimensions), optional
            Where each is, in one to three dimensions. Each rank gets a box.
        traffic : (int array, int array, array or float), optional
            The source id, target id and bytes of messages, between tasks on any ranks. Without
            `coordinates`, few bytes then cross between ranks; with them, they are only counted.
        sizes : float or array of shape (local tasks,), optional
            What each task takes of a capacity, and what its move costs.
        regroup : bool, default=False
            Restore compact regions even within the tolerance, as after tasks have changed places.

        Returns
        -------
        Plan
            It moves nothing until its `migrate` is called.

        Raises
        ------
        LimitError
            If no plan within the capacities was found.
        ValueError
            If an argument is invalid, an id is repeated or unknown, or ranks with tasks differ in
            whether they give `sizes` or `coordinates`. Every rank raises, and may go on.
        """
        try:
            arguments, fault = _check_tasks(ids, costs, sizes, coordinates, traffic), None
        except Exception as error:
            arguments, fault = [None], error
        try:
            destination, found = self._kernel.rebalance(bool(regroup), *arguments)
        except ValueError:
            # All ranks have failed. Sharing the fault only now spares a round in every other step.
            with mpi.shared_errors(self._comm):
                if fault is not None:
                    raise fault from None
            raise
        return Plan(
            arguments[0],
            frozen(destination),
            found["makespan"],
            found["bound"],
            found["mean_load"],
            found["imbalance"],
            found["previous_imbalance"],
            found["moves"],
            found["moved"],
            found["off_rank_traffic"],
            self._tolerance,
            _comm=self._comm,
            _kernel=self._kernel,
        )
