"""Coulomb and exchange matrices, task by task."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core._limits import require_memory
from ...core._validation import check_integers
from . import _molecule as molecule
from ._digest import Digester
from ._tasks import FockTasks, shell_maxima


class JKBuilder:
    """Adds up the contributions of chosen tasks to J and K, on one thread.

    Once every task has been added exactly once, on this builder or on others whose matrices are
    summed, J and K are PySCF's for `density`: any square matrix, or a stack of them.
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
        require_memory(8 * given.nbytes, "building J and K", "use fewer ranks on each node")
        self._tasks, self._shape = tasks, given.shape
        self._dtype = np.result_type(given, np.float64)

        # The kernel takes real matrices that are symmetric or antisymmetric.
        self._parts: list[tuple[int, complex, int]] = []
        matrices = []
        for index, matrix in enumerate(given.astype(self._dtype, copy=False).reshape(-1, n, n)):
            for unit, real in ((1, matrix.real), (1j, matrix.imag)):
                for sign in (1, -1):
                    part = (real + sign * real.T) / 2
                    # What rounding leaves of an absent part would double the work.
                    if np.abs(part).max() > 1e-14 * np.abs(matrix).max():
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
        """Compute one task or several, given by number."""
        numbers = check_integers("tasks", tasks).reshape(-1)
        if numbers.max(initial=-1) >= len(self._tasks):
            raise ValueError(f"there is no task {numbers.max()} among {len(self._tasks)}")
        self._digester.add(np.ascontiguousarray(self._tasks.spans[numbers]))

    def matrices(self) -> NDArray[Any]:
        """J and K so far, stacked; each has the shape of the density."""
        result = np.zeros((2, *self._shape), self._dtype)
        coulomb, exchange = result.reshape(2, -1, *self._shape[-2:])
        for (index, unit, sign), j, k in zip(self._parts, *self._halves, strict=True):
            if sign == 1:
                coulomb[index] += unit * (j + j.T)
            exchange[index] += unit * (k + sign * k.T)
        return result


def _address(pointer: Any) -> int:
    return ctypes.cast(pointer, ctypes.c_void_p).value or 0
