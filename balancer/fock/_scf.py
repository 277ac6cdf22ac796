"""A PySCF calculation whose Fock builds are shared among MPI ranks."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core._runtime import mpi
from ...core._runtime.validation import check_real
from .._schedule import DYNAMIC, Schedule
from . import _molecule as molecule
from . import _quadrature as quadrature
from . import _unshared as unshared
from ._distributed import DistributedFock, FockPlan

Plan = FockPlan  # the name in pickles of version 0.1

_SAME_INTEGRAL = 1e-10
"""Stored integrals within this of the molecule's differ by rounding or screening alone."""
_RESULTS = ("converged", "e_tot", "mo_energy", "mo_coeff", "mo_occ")
_SOLVERS = ("TDA", "TDHF", "TDDFT", "CasidaTDDFT", "TDDFTNoHybrid", "dTDA", "dRPA", "Hessian")
"""The methods that give an object whose kernel iterates on the response of J and K."""


def _check_integrals(mf: Any) -> None:
    """Forget stored integrals that are the molecule's, and refuse any others."""
    if mf._eri is None:
        return
    from pyscf import ao2mo

    try:
        stored = ao2mo.restore(8, np.asarray(mf._eri), mf.mol.nao_nr())
        is_own = np.allclose(stored, mf.mol.intor("int2e", aosym="s8"), rtol=0, atol=_SAME_INTEGRAL)
    except (AssertionError, RuntimeError, TypeError, ValueError):
        is_own = False
    if not is_own:
        raise ValueError(
            "mf._eri holds integrals that are not those of mf.mol, and the ranks can only compute "
            "the molecule's own; run this Hamiltonian without parallel_scf"
        )
    # With stored integrals PySCF would stop building each Fock matrix from the change in density.
    mf._eri = None


class _LedSolver:
    """Mixed into a solver, so that rank 0 alone iterates and the others only compute its builds.

    If every rank iterated, those that round differently would need different numbers of builds.
    """

    __name_mixin__ = "Parallel"
    _distributed: DistributedFock

    def kernel(self, *args: Any, **kwargs: Any) -> Any:
        work = partial(super().kernel, *args, **kwargs)  # type: ignore[misc]
        # A Hessian calls its calculation `base`, and the excited states call it `_scf`.
        return self._distributed.lead(work, self, vars(self).get("_scf", vars(self).get("base")))


def _giving_led_solver(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def make(mf: Any, *args: Any, **kwargs: Any) -> Any:
        from pyscf import lib

        solver = method(mf, *args, **kwargs)
        if not isinstance(solver, _LedSolver):
            lib.set_class(solver, (_LedSolver, type(solver)))
        solver._distributed = mf._distributed
        return solver

    return make


def _led(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def run(mf: Any, *args: Any, **kwargs: Any) -> Any:
        return mf._distributed.lead(partial(method, mf, *args, **kwargs), mf, mf)

    return run


def _warning(message: str, method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def make(mf: Any, *args: Any, **kwargs: Any) -> Any:
        if not mf._distributed.is_leading:  # a Hessian makes a gradient for its own use
            unshared.warn_once(mf._distributed, message)
        return method(mf, *args, **kwargs)

    return make


class _SharedFockBuild:
    """Mixed into the class of a PySCF method, as PySCF's own extensions are."""

    __name_mixin__ = "Parallel"
    _keys = frozenset({"comm", "speeds", "plan", "schedule"})

    mol: molecule.Mole
    direct_scf_tol: float
    comm: mpi.Comm
    speeds: ArrayLike | None
    plan: FockPlan | None = None
    schedule: Schedule | None = None
    _distributed: DistributedFock
    _wrapped: set[str]
    _iterating = False

    def __init_subclass__(cls) -> None:
        """PySCF makes a class for each combination, as for Newton's method or a change to UHF."""
        from pyscf.soscf.newton_ah import _CIAH_SOSCF

        super().__init_subclass__()
        # It copies the old class's attributes to the new one, and those wrap the old methods.
        for name in vars(cls).get("_wrapped", ()):
            delattr(cls, name)
        led = ("stability", "kernel") if issubclass(cls, _CIAH_SOSCF) else ("stability",)
        wrapped = set()
        wrappers: list[tuple[tuple[str, ...], Callable[..., Any]]] = [
            (_SOLVERS, _giving_led_solver),
            (led, _led),
            (("Gradients", "nuc_grad_method"), partial(_warning, unshared.GRADIENTS)),
            (("Hessian",), partial(_warning, unshared.HESSIAN)),
        ]
        for names, wrap in wrappers:
            for name in names:
                if callable(method := getattr(cls, name, None)):
                    setattr(cls, name, wrap(method))
                    wrapped.add(name)
        cls._wrapped = wrapped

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
        from pyscf import scf

        def density() -> Any:
            _check_integrals(self)
            return self.make_rdm1() if dm is None else dm  # type: ignore[attr-defined]

        distributed, mol = self._distributed, self.mol if mol is None else mol
        if distributed.is_alone:
            return scf.hf.SCF.get_jk(self, mol, density(), hermi, with_j, with_k, omega)
        distributed.comm, distributed.speeds = self.comm, self.speeds
        matrices = distributed.build(mol, self.direct_scf_tol, density, omega)
        self.plan, self.schedule = distributed.plan, distributed.schedule
        return matrices[0] if with_j else None, matrices[1] if with_k else None

    def get_veff(self, *args: Any, **kwargs: Any) -> Any:
        """The potential of rank 0's density, from its grid, on every rank."""
        distributed, numint = self._distributed, getattr(self, "_numint", None)
        distributed.comm, distributed.speeds = self.comm, self.speeds
        n_builds = distributed.n_builds
        with distributed.sharing_sums(self), distributed.building_grids(self):
            potential = super().get_veff(*args, **kwargs)  # type: ignore[misc]
        if distributed.is_alone:
            return potential
        # A filter may turn a warning into an error, on rank 0 alone.
        with mpi.shared_errors(self.comm if self._iterating else None):
            if getattr(self, "with_df", None):
                unshared.warn_once(distributed, unshared.DENSITY_FITTING)
            elif distributed.n_builds == n_builds:
                unshared.warn_once(distributed, unshared.OWN_JK)
            if numint is not None and not quadrature.is_plain(numint):
                unshared.warn_once(distributed, unshared.OWN_NUMINT)
        return potential

    def gen_response(self, *args: Any, **kwargs: Any) -> Callable[..., Any]:
        """A solver that rank 0 does not lead may stop at any step, so each rank works alone."""
        if not self._distributed.is_leading:
            unshared.warn_once(self._distributed, unshared.RESPONSE)
        elif getattr(self, "with_df", None):
            unshared.warn_once(self._distributed, unshared.DENSITY_FITTING)
        # The function that PySCF returns keeps the `_numint` that it finds now.
        with self._distributed.sharing_sums(self), self._distributed.alone():
            respond = super().gen_response(*args, **kwargs)  # type: ignore[misc]

        def respond_alone(*args: Any, **kwargs: Any) -> Any:
            with self._distributed.alone():
                return respond(*args, **kwargs)

        return respond_alone

    def scf(self, *args: Any, **kwargs: Any) -> Any:
        """Every rank iterates, so that its callbacks run, and ends with rank 0's orbitals."""
        self._iterating = together = not (
            self._distributed.is_leading or self._distributed.is_alone
        )
        try:
            energy = super().scf(*args, **kwargs)  # type: ignore[misc]
        finally:
            self._iterating = False
        if together:
            results = {name: getattr(self, name) for name in _RESULTS}
            vars(self).update(mpi.broadcast_object(self.comm, results))
        return energy

    # A rank that judged convergence by its own rounding could leave the loop alone, and the
    # others would wait for it forever.
    def _agreed(self, value: Any) -> Any:
        return mpi.broadcast(self.comm, np.asarray(value))[()] if self._iterating else value

    def energy_tot(self, *args: Any, **kwargs: Any) -> Any:
        return self._agreed(super().energy_tot(*args, **kwargs))  # type: ignore[misc]

    def get_grad(self, *args: Any, **kwargs: Any) -> Any:
        return self._agreed(super().get_grad(*args, **kwargs))  # type: ignore[misc]


def _check_method(mf: Any) -> None:
    from pyscf import scf

    if not isinstance(mf, scf.hf.RHF | scf.uhf.UHF):
        raise TypeError(f"mf must be a PySCF RHF or UHF object, not a {type(mf).__name__}")
    molecule.check_molecule(mf.mol)
    if getattr(mf, "with_df", None) is not None:
        raise ValueError("density fitting has no four-centre integrals to share; leave it out")
    if hasattr(mf, "_scf"):
        raise ValueError("mf wraps another calculation; call parallel_scf before wrapping it")
    if mf.get_jk.__module__ not in (scf.hf.__name__, scf.uhf.__name__, __name__):
        raise ValueError(
            "mf has a get_jk of its own, and the ranks can only compute the molecule's plain "
            "integrals; run it without parallel_scf"
        )
    _check_integrals(mf)


def parallel_scf(
    mf: Any, comm: mpi.Comm, *, speeds: ArrayLike | None = None, dynamic: float = DYNAMIC
) -> Any:
    """Make a PySCF calculation build its Fock matrices over MPI.

    Every rank calls this, and then `mf.kernel()`, for the same molecule. In each build a rank
    computes the tasks that a `Schedule` gives it, on one thread, and its share of any
    exchange-correlation grid, and the matrices are summed. In TDDFT, stability analysis, Hessians
    and Newton's method, rank 0 decides and the others serve its builds; every rank makes the call
    and gets the result. Only rank 0 logs and writes a checkpoint.

    Parameters
    ----------
    mf : PySCF method
        A molecular RHF, ROHF, UHF or Kohn-Sham object, without integrals of the user's own.
    comm : mpi4py communicator
        The ranks that share each build.
    speeds : array of shape (ranks,), optional
        The relative speed of each rank, for the integrals and the grid.
    dynamic : float, default=0.3
        The share of the work that is drawn, as in `plan_schedule`. With 0, every build follows
        `mf.plan.assignment`, so that runs repeat to the last digit.

    Returns
    -------
    PySCF method
        `mf`, changed in place. `mf.plan` holds the `tasks`, their fixed `assignment` and this
        rank's share of it, `mine`. `mf.schedule` is that of the latest build that drew tasks.

    Raises
    ------
    TypeError
        If `mf` is another kind of method, or is periodic.
    ValueError
        If `mf` has density fitting or integrals of its own, or if the ranks' molecules differ.

    Warns
    -----
    UserWarning
        Later, on rank 0 and once for each kind, of work that is not shared: gradients, or density
        fitting that is added afterwards, for instance.

    Notes
    -----
    **Guarantee.** Each build computes every task and every point of rank 0's grid once, so its
    matrices are PySCF's up to screening and rounding. All ranks end with rank 0's orbitals.

    **Cost.** The ranks share the time of the integrals and the grid. Each holds the whole density,
    Fock matrix and grid, and repeats the diagonalisation. A build broadcasts the density, scatters
    the grid and sums the matrices over the ranks.

    References
    ----------
    Ferdous, "Algorithms for Degree-Constrained Subgraphs and Applications", 2021, chapter 8.

    Examples
    --------
    >>> from mpi4py import MPI
    >>> from pyscf import gto, scf
    >>> from bmatch.balancer import fock
    >>> mol = gto.M(atom="H 0 0 0; H 0 0 0.74", basis="sto-3g", verbose=0)
    >>> energy = fock.parallel_scf(scf.RHF(mol), MPI.COMM_WORLD).kernel()
    >>> print(f"{energy:.6f} {scf.RHF(mol).kernel():.6f}")
    -1.116759 -1.116759
    """
    with mpi.shared_errors(comm):
        # These imports add the methods that rank 0 is to lead, or to warn of, to PySCF's classes.
        from pyscf import grad, hessian, lib, tdscf  # noqa: F401

        _check_method(mf)
        dynamic = check_real("dynamic", dynamic, 0, 1)
    dynamic, speeds = comm.bcast((dynamic, speeds))
    if not isinstance(mf, _SharedFockBuild):
        lib.set_class(mf, (_SharedFockBuild, type(mf)))
    mf.comm, mf.speeds, mf.schedule, mf._distributed = (
        comm,
        speeds,
        None,
        DistributedFock(comm, speeds, dynamic),
    )
    if comm.rank != 0:
        mf.verbose, mf.chkfile = 0, None
    mf.plan = mf._distributed.plan_for(mf.mol, mf.direct_scf_tol)
    return mf
