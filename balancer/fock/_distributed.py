"""Ranks that build a Fock matrix together, as equals or at the call of rank 0."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core._arrays import Floats, Ints
from ...core._runtime import mpi
from .._amounts import as_numbers, check_amounts, one_each
from .._assignment import Assignment
from .._collective import broadcast_result
from .._schedule import Schedule, plan_schedule
from .._solve import assign
from . import _molecule as molecule
from . import _quadrature as quadrature
from ._builder import JKBuilder
from ._grid import built_together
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
        # bas_ctr_coeff would undo the normalisation, which takes most of the time here.
        digest.update(mol.bas_exp(shell).tobytes() + mol._libcint_ctr_coeff(shell).tobytes())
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


class DistributedFock:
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
        self.n_builds = 0
        """Of J and K, by the ranks together."""
        self.warned: set[str] = set()
        """The work that the user has been told is not shared."""
        self._announced: bytes | None = None
        self._led_numint: Any = None
        """That of the calculation which is being led: the only functional that all ranks know."""

    def _announce(self, job: str, mol: molecule.Mole, threshold: float, omega: Any) -> None:
        """Call the serving ranks to a job, if there are any."""
        if self.is_leading:
            fingerprint = _fingerprint(mol, threshold)
            text = None if fingerprint == self._announced else mol.dumps()
            self.comm.bcast((job, text, threshold, omega))
            self._announced = fingerprint

    def _check_same(self, mol: molecule.Mole, threshold: float) -> bytes:
        fingerprint = _fingerprint(mol, threshold)
        if len(set(self.comm.allgather(fingerprint))) > 1:
            raise ValueError(
                "the ranks have different molecules, basis sets or direct_scf_tol; "
                "every rank must set up the same calculation"
            )
        return fingerprint

    def _shares(self) -> Floats:
        """Each rank's share of the grid, by rank 0's speeds."""
        comm = self.comm
        if (given := comm.bcast(self.speeds)) is None:
            given = np.ones(comm.size)
        speeds = one_each("speeds", as_numbers("speeds", given), comm.size, "rank")
        return check_amounts("speeds", speeds, positive=True) / speeds.sum()

    def plan_for(self, mol: molecule.Mole, threshold: float) -> FockPlan:
        comm, fingerprint = self.comm, self._check_same(mol, threshold)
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
        self._announce("jk", mol, threshold, mol.omega if omega is None else omega)
        self.n_builds += 1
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

    def _integrate(self, numint: Any, threshold: float, mol: molecule.Mole, integral: Any) -> Any:
        """The results of rank 0's integral over its grid, on every rank."""
        if self.is_alone or (self.is_leading and numint is not self._led_numint):
            return quadrature.evaluate(numint, mol, integral)
        self._announce("grid", mol, threshold, None)
        self._check_same(mol, threshold)
        return quadrature.integrate(self.comm, self._shares(), numint, mol, integral)

    @contextmanager
    def sharing_sums(self, mf: Any) -> Iterator[None]:
        """Within the block, `mf._numint` shares its sums over the grid among the ranks.

        Outside it, gradients and the user's own calls find PySCF's, which waits for no other rank.
        """
        numint = getattr(mf, "_numint", None)
        if not quadrature.is_plain(numint):
            yield
            return
        mf._numint = quadrature.redirected(
            numint, partial(self._integrate, numint, mf.direct_scf_tol)
        )
        try:
            yield
        finally:
            mf._numint = numint

    @contextmanager
    def building_grids(self, mf: Any) -> Iterator[None]:
        """Within the block, the ranks build the grids of `mf` together, if all of them are here."""
        with ExitStack() as stack:
            if hasattr(mf, "nlcgrids") and not (self.is_leading or self.is_alone):
                shares = self._shares()
                for grids in (mf.grids, mf.nlcgrids):
                    stack.enter_context(built_together(grids, self.comm, shares))
            yield

    @contextmanager
    def alone(self) -> Iterator[None]:
        was_alone, self.is_alone = self.is_alone, not self.is_leading
        try:
            yield
        finally:
            self.is_alone = was_alone

    def lead(self, work: Callable[[], Any], holder: Any, mf: Any) -> Any:
        """Do `work` on rank 0 while the others serve its builds for `mf`; all get its result.

        They also get the numbers and arrays that it has set on `holder`.
        """
        if self.is_leading or self.is_alone:
            return work()
        before, result = dict(vars(holder)), None
        self._led_numint = getattr(mf, "_numint", None)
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
            job, text, threshold, omega = call
            mol = mol if text is None else gto.loads(text)
            # What fails in a build fails on rank 0 too, which decides whether to go on.
            with suppress(Exception):
                if job == "jk":
                    self.build(mol, threshold, lambda: 0.0, omega)
                else:
                    self._integrate(self._led_numint, threshold, mol, None)
