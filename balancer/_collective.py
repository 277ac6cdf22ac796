"""Balancing from inside an MPI program."""

import dataclasses
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core._arrays import Floats, Ids, Ints, frozen
from ..core._result import describe_quality
from ..core._runtime import mpi
from ._assignment import Assignment
from ._costs import CostMatrix, check_any_costs, count_phases, count_tasks
from ._held import solve_from
from ._limits import PER_TASK
from ._migration import as_rows_if_regular, migrate, positions_by_rank
from ._phases import Phases
from ._request import AssignmentRequest, make_request

_PLAIN, _MATRIX = "one cost per task", "a cost matrix"
_ROW_PER_TASK = ("traffic", "needs")
"""The arguments that may be sparse matrices."""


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

    def migrate(self, data: Any, comm: mpi.Comm) -> NDArray[Any] | list[Any]:
        """Send each task's data to its new rank. Every rank calls this.

        Parameters
        ----------
        data : array of shape (local tasks, ...), or list
            A row for each task that this rank passed. Ranks that passed tasks must agree on the
            rows' shape and type. The items of a list may differ in both.
        comm : mpi4py communicator
            The one that the assignment was made on.

        Returns
        -------
        array or list
            The rows of `tasks`, in that order. Lists give an array if the items of all ranks form
            one, without Python objects.
        """
        with mpi.shared_errors(comm):
            if (comm.rank, comm.size) != (self.rank, self.assignment.n_ranks):
                raise ValueError("comm must be the communicator that the assignment was made on")
        return migrate(comm, self.destination, as_rows_if_regular(comm, data))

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


def _gather(comm: mpi.Comm, array: NDArray[Any]) -> NDArray[Any]:
    """The ranks' arrays end to end on rank 0, and nothing on the others."""
    parts = mpi.exchange(comm, [array] + [None] * (comm.size - 1))
    return np.concatenate([part for part in parts if part is not None] or [np.empty(0)])


def _form_of(costs: Floats | CostMatrix | Phases) -> str:
    if isinstance(costs, Phases):
        return f"{count_phases(costs)} phases {'side by side' if costs.concurrent else 'in turn'}"
    return _MATRIX if isinstance(costs, CostMatrix) else _PLAIN


def _agree_on_costs(
    comm: mpi.Comm, mine: Floats | CostMatrix | Phases
) -> tuple[Sequence[int], Floats | CostMatrix | Phases]:
    """Each rank's number of tasks, and this rank's costs in the form that the others have."""
    no_tasks = Phases(mine.matrix[:0], mine.concurrent) if isinstance(mine, Phases) else None
    counts, forms, empties = zip(
        *comm.allgather((count_tasks(mine), _form_of(mine), no_tasks)), strict=True
    )
    deciding = [rank for rank, count in enumerate(counts) if count] or [0]
    if len(found := sorted({forms[rank] for rank in deciding})) > 1:
        raise ValueError(f"some ranks passed {found[0]} and others {found[1]}")
    if count_tasks(mine):
        return counts, mine
    if found == [_MATRIX]:
        return counts, CostMatrix(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0))
    return counts, np.empty(0) if found == [_PLAIN] else empties[deciding[0]]


def _gather_costs(
    comm: mpi.Comm, mine: Floats | CostMatrix | Phases
) -> Floats | CostMatrix | Phases:
    if isinstance(mine, Phases):
        entries = _gather(comm, mine.matrix.reshape(-1))
        return Phases(entries.reshape(-1, count_phases(mine)), mine.concurrent)
    if not isinstance(mine, CostMatrix):
        return _gather(comm, mine)
    parts = (np.diff(mine.starts), *mine[1:])
    choices, ranks, costs = (_gather(comm, part) for part in parts)
    return CostMatrix(np.append(0, np.cumsum(choices)), ranks, costs)


def _fingerprint(request: AssignmentRequest) -> bytes:
    digest = hashlib.sha256()
    for value in [*{**vars(request), "limits": None}.values(), *(request.limits or ())]:
        digest.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
    return digest.digest()


def _with_all_tasks(
    comm: mpi.Comm, options: dict[str, Any], counts: Sequence[int]
) -> dict[str, Any]:
    """The options, where those that each rank gave for its own tasks are joined."""
    with mpi.shared_errors(comm):
        shapes = {
            name: np.shape(options[name])
            for name in (*PER_TASK, *_ROW_PER_TASK)
            if options.get(name) is not None
        }
    everyones = comm.allgather(shapes)
    joined = dict(options)
    for name in shapes:
        theirs = [given.get(name, ()) for given in everyones]
        if [shape[:1] for shape in theirs] != [(count,) for count in counts]:
            continue
        if len(widths := sorted({shape[1:] for shape in theirs if shape[0]})) > 1:
            raise ValueError(
                f"a row of {name} has shape {widths[0]} on some ranks and {widths[1]} on others; "
                "give every rank the same columns"
            )
        parts = mpi.allgather_objects(comm, options[name])
        parts = [part for part, count in zip(parts, counts, strict=True) if count] or parts[:1]
        if name in _ROW_PER_TASK:
            import scipy.sparse as sp

            joined[name] = sp.vstack([sp.coo_array(part) for part in parts])
        else:
            joined[name] = np.concatenate(parts)
    return joined


def _grouped(ranks: Ids, values: Ints, own: int) -> dict[int, Ints]:
    return {rank: frozen(values[at]) for rank, at in positions_by_rank(ranks, own).items()}


def assign_collective(
    local_costs: Any, comm: mpi.Comm, *, rebalance: bool = False, **options: Any
) -> LocalAssignment:
    """Balance the tasks that the ranks hold. Every rank calls this, with the same options.

    Rank 0 gathers the costs, runs `assign` and broadcasts the answer, which is the one that
    `assign` gives for all the costs in rank order, unless the tasks are already placed as well as
    that, within the tolerance: then nothing moves. An error on any rank is raised on all.

    Parameters
    ----------
    local_costs : array of shape (local tasks,) or (local tasks, ranks), or Phases
        For each task that this rank holds, one number, or a cost on every rank or in every phase.
    comm : mpi4py communicator
        The ranks to balance over.
    rebalance : bool, default=False
        Start from where the tasks are and move few of them. `max_moves`, `move_costs` and `pinned`
        imply it.
    **options : dict
        Those of `assign`. Values per rank or block are for all of them, and `previous` is for all
        tasks. `sizes`, `block`, `pinned`, `apart`, `move_costs` and `coordinates` are for this
        rank's tasks or for all, and so are the rows of `traffic` and `needs`. Their columns, and
        the order that `contiguous` keeps, are the global numbers.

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
    counts, mine = _agree_on_costs(comm, mine)
    offsets = np.append(0, np.cumsum(counts))
    options = _with_all_tasks(comm, options, counts)
    with mpi.shared_errors(comm):
        held = np.repeat(np.arange(comm.size, dtype=np.int32), counts)
        implied = any(
            options.get(name) is not None for name in ("max_moves", "move_costs", "pinned")
        )
        if (rebalance or implied) and options.get("previous") is None:
            options["previous"] = held
        request = make_request(len(held), comm.size, count_phases(mine), **options)
    if len(set(comm.allgather(_fingerprint(request)))) > 1:
        raise ValueError("the ranks passed different options; every rank must pass the same")

    costs = _gather_costs(comm, mine)
    with mpi.shared_errors(comm):
        solved = solve_from(held, costs, request) if comm.rank == 0 else None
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
