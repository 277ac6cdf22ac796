"""Sums over the exchange-correlation grid, of which each rank takes some blocks of points."""

import copy
import pickle
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Floats
from ...core._runtime import mpi
from . import _molecule as molecule

_GOLDEN = (5**0.5 - 1) / 2
"""Its multiples modulo 1 are evenly spread, over any run of them."""
_BUFFER_MEGABYTES = 64
"""PySCF maps a buffer of up to `max_memory` anew in each sum, a cost that every rank would pay in
full. From 16 to 128 MB a sum was a fifth to a third quicker than with its 2,000."""
_METHODS = ("nr_rks", "nr_uks", "nr_nlc_vxc", "nr_rks_fxc", "nr_uks_fxc")


class Integral(NamedTuple):
    """A call of one of `NumInt`'s `_METHODS`, whose results are sums over the points."""

    method: str
    grids: Any
    xc: str
    density: Any
    hermi: int
    max_memory: float
    fxc: Floats | None = None
    """For a response, the functional's second derivatives; the last axis is the points."""


def is_plain(numint: Any) -> bool:
    """Whether it is known to sum over points. A functional from `define_xc_` leaves it so."""
    from pyscf.dft.numint import NumInt

    return type(numint) is NumInt and not vars(numint).keys() & {*_METHODS, "block_loop"}


def _split(mol: molecule.Mole, integral: Integral, shares: Floats) -> list[Any]:
    """For each rank its points, weights, screening and `fxc`, as bytes.

    PySCF screens shells for blocks of points, so blocks stay whole. Their costs vary with the
    place, so each rank gets a sample from everywhere, of the size of its share.
    """
    from pyscf.dft.gen_grid import BLKSIZE

    grids, fxc = integral.grids, integral.fxc
    mask = grids.non0tab if mol is grids.mol else None
    n_points = len(grids.weights)
    draws = np.arange(-(-n_points // BLKSIZE)) * _GOLDEN % 1
    owner = np.searchsorted(np.cumsum(shares)[:-1], draws, side="right")
    ends = np.cumsum(np.bincount(owner, minlength=len(shares)))
    parts = []
    for blocks in np.split(np.argsort(owner, kind="stable"), ends[:-1]):
        points = (BLKSIZE * blocks[:, None] + np.arange(BLKSIZE)).ravel()
        points = points[points < n_points]
        part = (
            np.take(grids.coords, points, axis=0),
            np.take(grids.weights, points),
            None if mask is None else mask[blocks],
            None if fxc is None else np.take(fxc, points, axis=-1),
        )
        parts.append(mpi.pickled(part))
    return parts


def _scatter(comm: mpi.Comm, mol: molecule.Mole, integral: Any, shares: Floats) -> Integral:
    """This rank's part of rank 0's integral.

    Sending a point takes far less time than integrating over it, so nothing is kept between calls,
    and no change to a grid can leave a stale copy.
    """
    from pyscf import lib
    from pyscf.dft.gen_grid import Grids

    common, parts = None, [None] * comm.size
    with mpi.shared_errors(comm):
        if comm.rank == 0:
            # PySCF evaluates a density from its orbitals if it can, and pickling drops those tags.
            orbitals = {key: getattr(integral.density, key, None) for key in ("mo_coeff", "mo_occ")}
            bare = integral._replace(grids=None, fxc=None, density=np.asarray(integral.density))
            common, parts = (bare, orbitals, integral.grids.cutoff), _split(mol, integral, shares)
    bare, orbitals, cutoff = mpi.broadcast_object(comm, common)
    part: Any = mpi.exchange(comm, parts)[0]
    grids = Grids(mol)
    grids.coords, grids.weights, grids.non0tab, fxc = pickle.loads(part.data)
    grids.cutoff, grids.screen_index = cutoff, grids.non0tab
    density, memory = (
        lib.tag_array(bare.density, **orbitals),
        min(bare.max_memory, _BUFFER_MEGABYTES),
    )
    return bare._replace(grids=grids, fxc=fxc, density=density, max_memory=memory)


def evaluate(numint: Any, mol: molecule.Mole, mine: Integral) -> tuple[Any, ...]:
    """The results of an integral, from this rank alone."""
    method = getattr(numint, mine.method)
    options = {"hermi": mine.hermi, "max_memory": mine.max_memory}
    if mine.fxc is None:
        return method(mol, mine.grids, mine.xc, mine.density, **options)
    return (method(mol, mine.grids, mine.xc, None, mine.density, fxc=mine.fxc, **options),)


def _nonlocal(comm: mpi.Comm, numint: Any, mol: molecule.Mole, mine: Integral) -> Any:
    """VV10 is a sum over pairs of points: this rank takes those whose first point is its own."""
    from pyscf import lib
    from pyscf.dft.numint import _vv10nlc
    from pyscf.dft.xc_deriv import transform_vxc

    grids = mine.grids

    def blocks() -> Any:
        return numint.block_loop(mol, grids, deriv=1, max_memory=mine.max_memory)

    with mpi.shared_errors(comm):
        rho_of = numint._gen_rho_evaluator(mol, mine.density, mine.hermi, False, grids)[0]
        rho = np.hstack([np.empty((4, 0)), *(rho_of(0, *block[:2], "GGA") for block in blocks())])
    everywhere = np.hstack(mpi.allgather(comm, np.vstack([rho, grids.weights, grids.coords.T])))
    with mpi.shared_errors(comm):
        others = everywhere[:4], everywhere[4], everywhere[5:].T
        energy, derivatives = np.zeros(rho.shape[1]), np.zeros((2, rho.shape[1]))
        for parameters, factor in numint.nlc_coeff(mine.xc):
            found = _vv10nlc(rho, grids.coords, *others, parameters)
            energy += factor * found[0]
            derivatives += factor * found[1]
        potential = transform_vxc(rho, derivatives, "GGA", spin=0) * grids.weights
        potential[0] /= 2  # the transpose adds the other half
        half, start = np.zeros((mol.nao, mol.nao)), 0
        for functions, _, weights, _ in blocks():
            here = potential[:, start : start + len(weights)]
            half += lib.dot(functions[0].T, np.einsum("xp,xpi->pi", here, functions))
            start += len(weights)
        electrons = rho[0] * grids.weights
    return electrons.sum(), electrons @ energy, half + half.T


def integrate(
    comm: mpi.Comm, shares: Floats, numint: Any, mol: molecule.Mole, integral: Integral | None
) -> tuple[Any, ...]:
    """The results of rank 0's integral, on every rank. Each evaluates the functional itself."""
    mine = _scatter(comm, mol, integral, shares)
    if mine.method == "nr_nlc_vxc":
        results = _nonlocal(comm, numint, mol, mine)
    else:
        with mpi.shared_errors(comm):
            results = evaluate(numint, mol, mine)
    sums: list[NDArray[Any]] = [np.array(result, order="C") for result in results]
    for array in sums:
        mpi.sum_in_place(comm, array)
    return tuple(array[()] for array in sums)


def _potential(name: str) -> Callable[..., Any]:
    def method(
        self: Any,
        mol: molecule.Mole,
        grids: Any,
        xc_code: str,
        dms: Any,
        relativity: int = 0,
        hermi: int = 1,
        max_memory: float = 2000,
        verbose: Any = None,
    ) -> Any:
        if grids.coords is None:
            grids.build(with_non0tab=True)
        return self._integrate(mol, Integral(name, grids, xc_code, dms, hermi, max_memory))

    return method


def _response(name: str) -> Callable[..., Any]:
    def method(
        self: Any,
        mol: molecule.Mole,
        grids: Any,
        xc_code: str,
        dm0: Any,
        dms: Any,
        relativity: int = 0,
        hermi: int = 0,
        rho0: Any = None,
        vxc: Any = None,
        fxc: Floats | None = None,
        max_memory: float = 2000,
        verbose: Any = None,
    ) -> Any:
        if fxc is None:
            plain = getattr(super(_SharedSums, self), name)
            return plain(mol, grids, xc_code, dm0, dms, hermi=hermi, max_memory=max_memory)
        return self._integrate(mol, Integral(name, grids, xc_code, dms, hermi, max_memory, fxc))[0]

    return method


class _SharedSums:
    """Mixed into a copy of a `NumInt`. The methods keep PySCF's signatures."""

    __name_mixin__ = "Parallel"
    nr_rks, nr_uks, nr_nlc_vxc, nr_rks_fxc, nr_uks_fxc = (
        (_response if name.endswith("fxc") else _potential)(name) for name in _METHODS
    )


def redirected(numint: Any, integrate: Callable[[molecule.Mole, Integral], Any]) -> Any:
    """A copy of a plain `numint` that leaves its sums over the grid to `integrate`."""
    from pyscf import lib

    twin = lib.set_class(copy.copy(numint), (_SharedSums, type(numint)))
    twin._integrate = integrate
    return twin
