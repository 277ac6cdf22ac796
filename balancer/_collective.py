"""Balancing from inside an MPI program."""

import dataclasses
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core._arrays import Floats, Ids, Ints, frozen
from ..core._result import describe_quality
from ..core._runtime import mpi
from ._assignment import Assignment
from ._costs import CostMatrix, check_any_costs, count_tasks
from ._limits import PER_TASK, LimitError
from ._request import REBALANCING_TOLERANCE, TRAFFIC_TOLERANCE, AssignmentRequest, make_request
from ._solve import solve, solve_once


@dataclass(frozen=True, eq=False, repr=False)
class LocalAssignment:
    """One rank's view of a collective assignment.

    Tasks have global numbers in the order in which they were passed: rank 0's, then rank 1's.

    Attributes
    ----------
    rank : int
        The rank whose view this is.
    tasks : int array
        The global numbers of the tasks that this rank now owns, in rising order.
    destination : int array of shape (local tasks,)
        The new rank of each task that this rank passed.
    send : mapping of int to int array
        For each other rank that gets tasks from this one, their positions in `local_costs`.
    receive : mapping of int to int array
        For each other rank that gives tasks to this one, their positions in its `local_costs`.
    offsets : int array of shape (ranks + 1,)
        The global number of each rank's first task, and the number of all tasks at the end.
    assignment : Assignment
        The whole assignment, which is the same on every rank.

    See Also
    --------
    assign_collective : Makes one on every rank.

    Examples
    --------
    A single rank keeps its tasks, and their data:

    >>> from mpi4py import MPI
    >>> from bmatch.balancer import assign_collective
    >>> local = assign_collective([3, 1], MPI.COMM_SELF)
    >>> local.tasks.tolist(), local.send, local.migrate([30, 10], MPI.COMM_SELF).tolist()
    ([0, 1], {}, [30, 10])
    """

    rank: int
    tasks: Ints
    destination: Ids
    send: Mapping[int, Ints]
    receive: Mapping[int, Ints]
    offsets: Ints
    assignment: Assignment

    @property
    def value(self) -> float:
        """The makespan of the whole assignment."""
        return self.assignment.value

    @property
    def bound(self) -> float:
        """No assignment within the same hard limits has a smaller makespan."""
        return self.assignment.bound

    @property
    def gap(self) -> float:
        """The share of the makespan that the best assignment could save at most."""
        return self.assignment.gap

    def migrate(self, data: ArrayLike, comm: mpi.Comm) -> NDArray[Any]:
        """Send each task's data to its new rank. Every rank calls this.

        Parameters
        ----------
        data : array of shape (local tasks, ...)
            A row for each task that this rank passed, without Python objects. Ranks that passed
            tasks must agree on the rows' shape and type.
        comm : mpi4py communicator
            The one that the assignment was made on.

        Returns
        -------
        array
            The rows of `tasks`, in that order.
        """
        with mpi.shared_errors(comm):
            rows = np.asarray(data)
            if (comm.rank, comm.size) != (self.rank, self.assignment.n_ranks):
                raise ValueError("comm must be the communicator that the assignment was made on")
            if rows.shape[:1] != self.destination.shape or rows.dtype.hasobject:
                raise ValueError(
                    f"data has shape {rows.shape} and type {rows.dtype}; give an array without "
                    f"Python objects that has a row for each of the {len(self.destination)} tasks"
                )
        kinds = set(comm.allgather((rows.shape[1:], rows.dtype) if len(rows) else None)) - {None}
        if len(kinds) > 1:
            shown = " and ".join(sorted(f"{dtype} {shape}" for shape, dtype in kinds))
            raise ValueError(f"the ranks' rows of data differ: {shown}")
        shape, dtype = kinds.pop() if kinds else (rows.shape[1:], rows.dtype)
        rows = rows.reshape(len(rows), *shape).astype(dtype, copy=False)
        outgoing = [rows[self.send[r]] if r in self.send else None for r in range(comm.size)]
        arrived = mpi.exchange(comm, outgoing)
        arrived[self.rank] = rows[self.destination == self.rank]
        return np.concatenate([part for part in arrived if part is not None])

    def __repr__(self) -> str:
        sent, received = (sum(map(len, side.values())) for side in (self.send, self.receive))
        return (
            f"LocalAssignment(rank {self.rank}: {len(self.tasks)} tasks, {sent} to send, "
            f"{received} to receive, {describe_quality(self.value, self.bound)})"
        )


def broadcast_result(comm: mpi.Comm, kind: Any, result: Any) -> Any:
    """Rank 0's instance of the dataclass `kind`, on every rank; its arrays travel as buffers."""
    fields = {}
    for name in (field.name for field in dataclasses.fields(kind) if field.init):
        value = getattr(result, name, None)
        is_array = isinstance(value, np.ndarray)
        is_array, plain = comm.bcast((is_array, None if is_array else value))
        fields[name] = frozen(mpi.broadcast(comm, value)) if is_array else plain
    return kind(**fields)


def _gather(comm: mpi.Comm, array: NDArray[Any] | None) -> NDArray[Any]:
    """The ranks' arrays end to end on rank 0, and nothing on the others."""
    parts = mpi.exchange(comm, [array] + [None] * (comm.size - 1))
    return np.concatenate([part for part in parts if part is not None] or [np.empty(0)])


def _gather_costs(comm: mpi.Comm, mine: Floats | CostMatrix, matrix: bool) -> Floats | CostMatrix:
    if not matrix:
        return _gather(comm, np.asarray(mine))
    parts = (np.diff(mine.starts), *mine[1:]) if isinstance(mine, CostMatrix) else [None] * 3
    choices, ranks, costs = (_gather(comm, part) for part in parts)
    return CostMatrix(np.append(0, np.cumsum(choices)), ranks, costs)


def _fingerprint(request: AssignmentRequest) -> bytes:
    digest = hashlib.sha256()
    for value in [*{**vars(request), "limits": None}.values(), *(request.limits or ())]:
        digest.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
    return digest.digest()


def _solve_from(held: Ids, costs: Floats | CostMatrix, request: AssignmentRequest) -> Assignment:
    """A fresh assignment, unless the tasks are as well placed where they are."""
    result = solve(costs, request, None)
    if request.previous is not None:
        return result
    if request.method == "auto" and (unmoved := _as_placed(held, costs, request)) is not None:
        default = REBALANCING_TOLERANCE if result.off_rank_traffic is None else TRAFFIC_TOLERANCE
        tolerance = default if request.tolerance is None else request.tolerance
        if result.off_rank_traffic is None:
            is_good = unmoved.value <= result.value * (1 + tolerance)
        else:
            is_good = unmoved.value <= max(result.value, result.bound * (1 + tolerance))
            is_good &= (unmoved.off_rank_traffic or 0) <= result.off_rank_traffic
        if is_good:
            uncapped = result.uncapped_value
            bound = min(result.bound, unmoved.value)
            return dataclasses.replace(unmoved, bound=bound, uncapped_value=uncapped)
    return dataclasses.replace(
        result, moves=int(np.count_nonzero(result.owner != held)), moved=None
    )


def _as_placed(
    held: Ids, costs: Floats | CostMatrix, request: AssignmentRequest
) -> Assignment | None:
    """The assignment in which nothing moves, if that is feasible."""
    paid = costs.costs_at(held) if isinstance(costs, CostMatrix) else costs
    if len(paid) < len(held):
        return None
    try:
        return solve_once(paid, dataclasses.replace(request, previous=held, max_moves=0), None)
    except LimitError:
        return None


def _with_all_tasks(
    comm: mpi.Comm, options: dict[str, Any], counts: Sequence[int]
) -> dict[str, Any]:
    """The options, where those that each rank gave for its own tasks are joined."""
    with mpi.shared_errors(comm):
        rows = {
            name: np.shape(options[name])[:1]
            for name in (*PER_TASK, "traffic")
            if options.get(name) is not None
        }
    everyones = comm.allgather(rows)
    joined = dict(options)
    for name in rows:
        if [theirs.get(name) for theirs in everyones] != [(count,) for count in counts]:
            continue
        parts = mpi.allgather_objects(comm, options[name])
        if name == "traffic":
            import scipy.sparse as sp

            joined[name] = sp.vstack([sp.coo_array(part) for part in parts])
        else:
            joined[name] = np.concatenate([part for part in parts if len(part)] or parts)
    return joined


def _grouped(keys: NDArray[Any], values: Ints, skipped: int) -> dict[int, Ints]:
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    groups = zip(distinct.tolist(), np.split(values[order], starts)[1:], strict=True)
    return {key: frozen(group) for key, group in groups if key != skipped}


def assign_collective(
    local_costs: Any, comm: mpi.Comm, *, rebalance: bool = False, **options: Any
) -> LocalAssignment:
    """Balance the tasks that the ranks hold. Every rank calls this, with the same options.

    Rank 0 gathers the costs, runs `assign` and broadcasts the answer, which is the one that
    `assign` gives for all the costs in rank order, unless the tasks are already placed as well as
    that, within the tolerance: then nothing moves. An error on any rank is raised on all.

    Parameters
    ----------
    local_costs : array of shape (local tasks,) or (local tasks, ranks)
        One number for each task that this rank holds, or a row of costs on every rank.
    comm : mpi4py communicator
        The ranks to balance over.
    rebalance : bool, default=False
        Start from where the tasks are and move few of them. `max_moves`, `move_costs` and `pinned`
        imply it.
    **options : dict
        Those of `assign`. Values per rank or block are for all of them, and `previous` is for all
        tasks. `sizes`, `block`, `pinned`, `apart` and `move_costs` are for this rank's tasks or for
        all, and so are the rows of `traffic`; its columns are the global numbers.

    Returns
    -------
    LocalAssignment
        This rank's new tasks, and what it sends and receives.

    Raises
    ------
    LimitError
        If no assignment within the hard limits was found.
    ValueError
        If the ranks pass different options.

    Notes
    -----
    **Guarantee.** That of `assign`. Every rank gets the same assignment.

    **Cost.** Rank 0 spends the time and memory of `assign` on all n tasks while the others wait.
    Every rank holds O(n + p) numbers for p ranks, and the limits and the traffic of all tasks.

    Examples
    --------
    Under `mpiexec`, pass `MPI.COMM_WORLD`.

    >>> from mpi4py import MPI
    >>> from bmatch.balancer import assign_collective
    >>> assign_collective([3, 1, 2], MPI.COMM_SELF)
    LocalAssignment(rank 0: 3 tasks, 0 to send, 0 to receive, value=6, bound=6, gap=0%)
    """
    with mpi.shared_errors(comm):
        mine = check_any_costs(local_costs, comm.size)
    is_matrix = isinstance(mine, CostMatrix)
    counts, forms = zip(*comm.allgather((count_tasks(mine), is_matrix)), strict=True)
    if any(forms) and any(count and not form for count, form in zip(counts, forms, strict=True)):
        raise ValueError("some ranks passed a cost matrix and others one cost per task")
    offsets = np.append(0, np.cumsum(counts))
    options = _with_all_tasks(comm, options, counts)
    with mpi.shared_errors(comm):
        held = np.repeat(np.arange(comm.size, dtype=np.int32), counts)
        implied = any(
            options.get(name) is not None for name in ("max_moves", "move_costs", "pinned")
        )
        if (rebalance or implied) and options.get("previous") is None:
            options["previous"] = held
        request = make_request(len(held), comm.size, **options)
    if len(set(comm.allgather(_fingerprint(request)))) > 1:
        raise ValueError("the ranks passed different options; every rank must pass the same")

    costs = _gather_costs(comm, mine, any(forms))
    with mpi.shared_errors(comm):
        solved = _solve_from(held, costs, request) if comm.rank == 0 else None
    assignment = broadcast_result(comm, Assignment, solved)

    tasks = frozen(np.flatnonzero(assignment.owner == comm.rank))
    destination = assignment.owner[offsets[comm.rank] : offsets[comm.rank + 1]]
    return LocalAssignment(
        comm.rank,
        tasks,
        destination,
        _grouped(destination, np.arange(len(destination)), comm.rank),
        _grouped(held[tasks], tasks - offsets[held[tasks]], comm.rank),
        frozen(offsets),
        assignment,
    )
