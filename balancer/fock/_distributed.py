"""Ranks that build J and K together, as equals or at the call of rank 0."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core._arrays import Floats, Ints
from ...core._runtime import mpi
from .._assignment import Assignment
from .._collective import broadcast_result
from .._schedule import Schedule, plan_schedule
from .._solve import assign
from . import _molecule as molecule
from ._builder import JKBuilder
from ._tasks import FockTasks, task_costs

_FINE_ENOUGH = 0.01
"""Pairs of atoms serve as tasks if they can be balanced to within this share."""


class FockPlan(NamedTuple):
    """The work that is decided once for a geometry."""

    fingerprint: bytes
    tasks: FockTasks
    assignment: Assignment
    mine: Ints


def _fingerprint(mol: molecule.Mole, threshold: float) -> bytes:
    # PySCF lays out its own tables in an order that differs between processes.
    digest = hashlib.sha256(repr((bool(mol.cart), float(threshold))).encode())
    digest.update(mol.atom_coords().tobytes())
    for shell in range(mol.nbas):
        digest.update(np.array([mol.bas_atom(shell), mol.bas_angular(shell)]).tobytes())
        digest.update(mol.bas_exp(shell).tobytes() + mol.bas_ctr_coeff(shell).tobytes())
    return digest.digest()


def _balance(
    mol: molecule.Mole, threshold: float, n_ranks: int, speeds: ArrayLike | None
) -> tuple[FockTasks, Assignment]:
    """Pairs of atoms are the tasks, unless they are too coarse for this many ranks."""
    for blocks in ("atom", "shell"):
        tasks = task_costs(mol, blocks=blocks, threshold=threshold, model="time")
        # Every rank holds the whole density, so the number of its tasks costs no messages.
        assignment = assign(tasks.costs, n_ranks, max_tasks=None, speeds=speeds)
        if assignment.imbalance < _FINE_ENOUGH:
            break
    return tasks, assignment


def _is_data(value: Any) -> bool:
    if isinstance(value, dict):
        return _is_data(list(value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_data, value))
    return value is None or isinstance(value, np.ndarray | np.generic | int | float | complex | str)


class DistributedJK:
    """One for each calculation, shared by all the copies that PySCF makes of it."""

    def __init__(self, comm: mpi.Comm, speeds: ArrayLike | None, dynamic: float) -> None:
        self.comm, self.speeds, self.dynamic = comm, speeds, dynamic
        self.plan: FockPlan | None = None
        self.schedule: Schedule | None = None
        self._times: Floats | None = None
        self.is_leading = False
        """Only ever true on rank 0, while the others serve it."""
        self.is_alone = False
        """Whether this rank is in a stretch of work that the others take no part in."""
        self._announced: bytes | None = None

    def plan_for(self, mol: molecule.Mole, threshold: float) -> FockPlan:
        comm, fingerprint = self.comm, _fingerprint(mol, threshold)
        if len(set(comm.allgather(fingerprint))) > 1:
            raise ValueError(
                "the ranks have different molecules, basis sets or direct_scf_tol; "
                "every rank must set up the same calculation"
            )
        if self.plan is None or self.plan.fingerprint != fingerprint:
            tasks: Any = None
            assignment: Any = None
            with mpi.shared_errors(comm):
                if comm.rank == 0:
                    tasks, assignment = _balance(mol, threshold, comm.size, self.speeds)
            tasks = broadcast_result(comm, FockTasks, tasks)
            assignment = broadcast_result(comm, Assignment, assignment)
            self.plan = FockPlan(fingerprint, tasks, assignment, assignment.tasks_of(comm.rank))
            self.schedule = self._times = None
        return self.plan

    def build(
        self, mol: molecule.Mole, threshold: float, density: Callable[[], Any], omega: float | None
    ) -> NDArray[Any]:
        """J and K of rank 0's density, on every rank."""
        comm = self.comm
        if self.is_leading:
            fingerprint = _fingerprint(mol, threshold)
            text = None if fingerprint == self._announced else mol.dumps()
            comm.bcast((text, threshold, mol.omega if omega is None else omega))
            self._announced = fingerprint
        plan = self.plan_for(mol, threshold)
        with mpi.shared_errors(comm):
            matrix = np.asarray(density())
            matrix = matrix.astype(np.result_type(matrix, np.float64), copy=False)
        # Degenerate orbitals can give each rank another density, and the shares must fit together.
        matrix = mpi.broadcast(comm, matrix)
        with mpi.shared_errors(comm), mol.with_range_coulomb(omega):
            builder = JKBuilder(mol, plan.tasks, matrix)
        self._compute(builder, plan)
        with mpi.shared_errors(comm):
            matrices = builder.matrices()
        mpi.sum_in_place(comm, matrices)
        return matrices

    def _compute(self, builder: JKBuilder, plan: FockPlan) -> None:
        comm = self.comm
        if self.dynamic == 0 or comm.size == 1:
            with mpi.shared_errors(comm):
                builder.add(plan.mine)
            return
        # As the density converges, the last build predicts the next better than the model does.
        costs = plan.tasks.costs if self._times is None else self._times
        with mpi.shared_errors(comm):
            self.schedule = plan_schedule(
                costs, comm.size, dynamic=self.dynamic, speeds=self.speeds
            )
        times = np.zeros(len(costs))
        # The loop ends on all ranks together even if one fails, so errors can be shared after it.
        with mpi.shared_errors(comm), closing(self.schedule.tasks(comm, times=times)) as tasks:
            for task in tasks:
                builder.add(task)
        self._times = times

    @contextmanager
    def alone(self) -> Iterator[None]:
        was_alone, self.is_alone = self.is_alone, not self.is_leading
        try:
            yield
        finally:
            self.is_alone = was_alone

    def lead(self, work: Callable[[], Any], holder: Any) -> Any:
        """Do `work` on rank 0 while the others serve its builds; all get its result.

        They also get the numbers and arrays that it has set on `holder`.
        """
        if self.is_leading or self.is_alone:
            return work()
        before, result = dict(vars(holder)), None
        # The block communicates, but no rank leaves it before rank 0 has said that it is done.
        with mpi.shared_errors(self.comm):
            if self.comm.rank > 0:
                self._serve()
            else:
                self.is_leading, self._announced = True, None
                try:
                    result = work()
                finally:
                    self.is_leading = False
                    self.comm.bcast(None)
        changes = {
            name: value
            for name, value in vars(holder).items()
            if (name not in before or before[name] is not value) and _is_data(value)
        }
        result, changes = mpi.broadcast_object(self.comm, (result, changes))
        vars(holder).update(changes)
        return result

    def _serve(self) -> None:
        from pyscf import gto

        mol = None
        while (call := self.comm.bcast(None)) is not None:
            text, threshold, omega = call
            mol = mol if text is None else gto.loads(text)
            # What fails in a build fails on rank 0 too, which decides whether to go on.
            with suppress(Exception):
                self.build(mol, threshold, lambda: 0.0, omega)
