"""Coulomb and exchange matrices, task by task."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core._runtime.resources import require_memory
from ...core._runtime.validation import check_integers
from . import _molecule as molecule
from ._digest import Digester
from ._tasks import FockTasks, shell_maxima

_DENSITY_COPIES = 8  # the parts of the density, and J and K both as halves and as the result
_ABSENT = 1e-14
"""A part below this share of its matrix is only rounding error, and would double the work."""


class JKBuilder:
    """Adds up the contributions of chosen tasks to J and K, on one thread.

    Parameters
    ----------
    mol : pyscf.gto.Mole
        The molecule.
    tasks : FockTasks
        Its tasks, from `task_costs`. Their `threshold` screens the quartets.
    density : array of shape (..., functions, functions)
        Any square matrix, real or complex, or a stack of them.

    Notes
    -----
    **Guarantee.** Once every task has been added exactly once, on this builder or on others whose
    matrices are summed, J and K are PySCF's for `density`, less the screened quartets. A quartet
    is left out if its Schwarz bound is below the threshold, alone or times the largest density
    that it meets, as `task_costs` defines that.

    **Cost.** Each shell pair of a task is tested against all the pairs before it, and the quartets
    that pass are computed. Memory is a few copies of `density`; no integral is stored.

    Examples
    --------
    Two shells make three pairs and six quartets:

    >>> import numpy as np
    >>> from pyscf import gto, scf
    >>> from bmatch.balancer import fock
    >>> mol = gto.M(atom="H 0 0 0; H 0 0 0.74", basis="sto-3g", verbose=0)
    >>> builder = fock.JKBuilder(mol, fock.task_costs(mol), np.eye(2))
    >>> builder.add([0, 1, 2])
    >>> builder.n_quartets, np.allclose(builder.matrices(), scf.hf.get_jk(mol, np.eye(2)))
    (6, True)
    """

    def __init__(self, mol: molecule.Mole, tasks: FockTasks, density: ArrayLike):
        from pyscf.gto import moleintor

        molecule.check_molecule(mol)
        if tasks.n_shells != mol.nbas:
            raise ValueError(
                f"the tasks were made for {tasks.n_shells} shells, but the molecule has {mol.nbas}"
            )
        offsets = molecule.shell_offsets(mol)
        n, given = int(offsets[-1]), np.asarray(density)
        if given.shape[-2:] != (n, n):
            raise ValueError(f"density has shape {given.shape}; it must end in ({n}, {n})")
        maxima = shell_maxima(given, offsets)
        require_memory(
            _DENSITY_COPIES * given.nbytes, "building J and K", "use fewer ranks on each node"
        )
        self._tasks, self._shape = tasks, given.shape
        self._dtype = np.result_type(given, np.float64)

        # The kernel takes real matrices that are symmetric or antisymmetric.
        self._parts: list[tuple[int, complex, int]] = []
        matrices = []
        for index, matrix in enumerate(given.astype(self._dtype, copy=False).reshape(-1, n, n)):
            for unit, real in ((1, matrix.real), (1j, matrix.imag)):
                for sign in (1, -1):
                    part = (real + sign * real.T) / 2
                    if np.abs(part).max() > _ABSENT * np.abs(matrix).max():
                        self._parts.append((index, unit, sign))
                        matrices.append(part)
        densities = np.array(matrices, order="C").reshape(-1, n, n)
        self._halves = np.zeros((2, *densities.shape))

        name = "int2e_cart" if mol.cart else "int2e_sph"
        # Copies, since PySCF changes these in place for a range-separated operator.
        basis = (mol._atm.astype(np.int32), mol._bas.astype(np.int32), mol._env.copy())
        self._optimizer = moleintor.make_cintopt(*basis, name)
        self._digester = Digester(
            _address(getattr(moleintor.libcgto, name)),
            _address(self._optimizer),
            *basis,
            offsets,
            tasks,
            densities,
            maxima,
            self._halves[0],
            self._halves[1],
        )

    @property
    def n_quartets(self) -> int:
        """How many shell quartets this builder has computed."""
        return self._digester.n_quartets

    def add(self, tasks: ArrayLike) -> None:
        """Compute tasks, and add them to J and K.

        Parameters
        ----------
        tasks : int or array of ints
            Their numbers. A task that is added twice counts twice.

        Returns
        -------
        None
        """
        numbers = check_integers("tasks", tasks).reshape(-1)
        if numbers.max(initial=-1) >= len(self._tasks):
            raise ValueError(f"there is no task {numbers.max()} among {len(self._tasks)}")
        self._digester.add(np.ascontiguousarray(self._tasks.spans[numbers]))

    def matrices(self) -> NDArray[Any]:
        """The contributions of the tasks that have been added so far.

        Returns
        -------
        array of shape (2, ..., functions, functions)
            J and K, each with the shape of the density.
        """
        result = np.zeros((2, *self._shape), self._dtype)
        coulomb, exchange = result.reshape(2, -1, *self._shape[-2:])
        for (index, unit, sign), j, k in zip(self._parts, *self._halves, strict=True):
            if sign == 1:
                coulomb[index] += unit * (j + j.T)
            exchange[index] += unit * (k + sign * k.T)
        return result


def _address(pointer: Any) -> int:
    return ctypes.cast(pointer, ctypes.c_void_p).value or 0
