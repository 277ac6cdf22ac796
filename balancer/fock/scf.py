"""A PySCF calculation whose Fock builds are shared among MPI ranks."""

import hashlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core import mpi
from ...core.arrays import Ints
from ..assignment import Assignment
from ..collective import broadcast_result
from ..solve import assign
from . import molecule
from .builder import JKBuilder
from .tasks import FockTasks, task_costs


class Plan(NamedTuple):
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
        if assignment.imbalance < 0.01:
            break
    return tasks, assignment


class _SharedFockBuild:
    """Mixed into the class of a PySCF method, as PySCF's own extensions are."""

    __name_mixin__ = "Parallel"
    _keys = frozenset({"comm", "speeds", "plan"})

    mol: molecule.Mole
    direct_scf_tol: float
    comm: mpi.Comm
    speeds: ArrayLike | None
    plan: Plan | None = None
    _iterating = False

    def _plan_for(self, mol: molecule.Mole) -> Plan:
        comm, threshold = self.comm, self.direct_scf_tol
        fingerprint = _fingerprint(mol, threshold)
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
            self.plan = Plan(fingerprint, tasks, assignment, assignment.tasks_of(comm.rank))
        return self.plan

    def get_jk(
        self,
        mol: molecule.Mole | None = None,
        dm: Any = None,
        hermi: int = 1,
        with_j: bool = True,
        with_k: bool = True,
        omega: float | None = None,
    ) -> tuple[NDArray[Any] | None, NDArray[Any] | None]:
        """J and K of rank 0's density, on every rank. Its symmetry is read off the matrix."""
        comm = self.comm
        mol = self.mol if mol is None else mol
        plan = self._plan_for(mol)
        with mpi.shared_errors(comm):
            density = np.asarray(self.make_rdm1() if dm is None else dm)  # type: ignore[attr-defined]
            density = density.astype(np.result_type(density, np.float64), copy=False)
        # Degenerate orbitals can give each rank another density, and the shares must fit together.
        density = mpi.broadcast(comm, density)
        with mpi.shared_errors(comm), mol.with_range_coulomb(omega):
            builder = JKBuilder(mol, plan.tasks, density)
            builder.add(plan.mine)
            matrices = builder.matrices()
        mpi.sum_in_place(comm, matrices)
        return matrices[0] if with_j else None, matrices[1] if with_k else None

    def scf(self, *args: Any, **kwargs: Any) -> Any:
        self._iterating = True
        try:
            return super().scf(*args, **kwargs)  # type: ignore[misc]
        finally:
            self._iterating = False

    # A rank that judged convergence by its own rounding could leave the loop alone, and the
    # others would wait for it forever.
    def _agreed(self, value: Any) -> Any:
        return mpi.broadcast(self.comm, np.asarray(value))[()] if self._iterating else value

    def energy_tot(self, *args: Any, **kwargs: Any) -> Any:
        return self._agreed(super().energy_tot(*args, **kwargs))  # type: ignore[misc]

    def get_grad(self, *args: Any, **kwargs: Any) -> Any:
        return self._agreed(super().get_grad(*args, **kwargs))  # type: ignore[misc]


def parallel_scf(mf: Any, comm: mpi.Comm, *, speeds: ArrayLike | None = None) -> Any:
    """Make a PySCF calculation build J and K over MPI; `mf` is changed in place and returned.

    Every rank calls this, and then `mf.kernel()`, for the same molecule. The tasks are assigned
    once, and again only if the geometry or `direct_scf_tol` changes; `mf.plan` holds the `tasks`,
    their `assignment` and this rank's share, `mine`. In each iteration a rank computes its own
    tasks on one thread, and the matrices are summed. Only rank 0 logs and writes a checkpoint.

    Parameters
    ----------
    mf
        A molecular RHF object. ROHF, UHF and Kohn-Sham objects work too.
    speeds
        The relative speed of each rank.
    """
    with mpi.shared_errors(comm):
        from pyscf import lib, scf

        if not isinstance(mf, scf.hf.RHF | scf.uhf.UHF):
            raise TypeError(f"mf must be a PySCF RHF or UHF object, not a {type(mf).__name__}")
        molecule.check_molecule(mf.mol)
        if getattr(mf, "with_df", None) is not None:
            raise ValueError("density fitting has no four-centre integrals to share; leave it out")
        if hasattr(mf, "_scf"):
            raise ValueError("mf wraps another calculation; call parallel_scf before wrapping it")
    if not isinstance(mf, _SharedFockBuild):
        lib.set_class(mf, (_SharedFockBuild, type(mf)))
    mf.comm, mf.speeds, mf.plan = comm, speeds, None
    # With stored integrals PySCF would stop building each Fock matrix from the change in density.
    mf._eri = None
    if comm.rank != 0:
        mf.verbose, mf.chkfile = 0, None
    mf._plan_for(mf.mol)
    return mf
