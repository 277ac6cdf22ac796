"""Building the exchange-correlation grid on all ranks together."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...core._arrays import Floats, Ints
from ...core._runtime import mpi
from . import _molecule as molecule

_POINT_ARRAYS = ("coords", "weights", "atm_idx", "quadrature_weights")
"""What a `Grids` holds for each point; older versions of PySCF have only the first two."""


def _box_order(mol: molecule.Mole, points: Floats) -> Ints:
    """Sort the points by boxes, so that a block of them meets few shells.

    PySCF's `arg_group_grids` sorts rows of three box numbers, which takes most of its time to build
    a small molecule's grid, and which each rank would repeat. One number a box is quicker.
    """
    from pyscf.dft.gen_grid import GROUP_BOUNDARY_PENALTY, GROUP_BOX_SIZE

    atoms = mol.atom_coords()
    corner = atoms.min(axis=0) - GROUP_BOUNDARY_PENALTY
    extent = np.ptp(atoms, axis=0) + 2 * GROUP_BOUNDARY_PENALTY
    counts = np.rint(extent / GROUP_BOX_SIZE)
    # One more layer of boxes on each side takes all the points beyond.
    boxes = np.clip(np.floor((points - corner) * (counts / extent)), -1, counts)
    return np.argsort(boxes @ [np.prod(counts[1:] + 2), counts[2] + 2, 1], kind="stable")


class _BuiltTogether:
    """Mixed into a `Grids` until it is built. Each rank ends with the whole grid."""

    __name_mixin__ = "Parallel"
    _ranks: tuple[mpi.Comm, Floats]
    """The communicator, and each rank's share of the work."""

    def get_partition(
        self, mol: molecule.Mole, atomic_grids: dict[str, Any], *args: Any, **kwargs: Any
    ) -> tuple[Floats, Floats]:
        """Becke's weights, which take time cubic in the atoms, for a slice of each atom's grid."""
        comm, shares = self._ranks
        edges = np.append(0, np.cumsum(shares))[comm.rank : comm.rank + 2]
        with mpi.shared_errors(comm):
            mine = {}
            for symbol, (points, volumes) in atomic_grids.items():
                part = slice(*np.rint(edges * len(volumes)).astype(int))
                mine[symbol] = points[part], volumes[part]
            found = super().get_partition(mol, mine, *args, **kwargs, concat=False)  # type: ignore[misc]
        points, weights = (
            np.concatenate([part for atom in zip(*by_rank, strict=True) for part in atom])
            for by_rank in zip(*mpi.allgather_objects(comm, found), strict=True)
        )
        self._order = _box_order(mol, points)
        return points, weights

    def build(
        self: Any,
        mol: molecule.Mole | None = None,
        with_non0tab: bool = False,
        sort_grids: bool = True,
        **kwargs: Any,
    ) -> Any:
        super().build(mol, with_non0tab=False, sort_grids=False, **kwargs)  # type: ignore[misc]
        order = vars(self).pop("_order")
        for name in _POINT_ARRAYS if sort_grids else ():
            if (array := getattr(self, name, None)) is not None:
                array[: len(order)] = array[order]  # PySCF's padding stays at the end
        if with_non0tab:
            mask = self.make_mask(self.mol if mol is None else mol, self.coords)
            self.non0tab = self.screen_index = mask
        return self


def _settings(grids: Any) -> str | None:
    """What decides the points of a grid that is yet to be built in PySCF's own way."""
    from pyscf.dft.gen_grid import Grids

    is_plain = type(grids) is Grids and not {"build", "get_partition"} & vars(grids).keys()
    if not is_plain or grids.coords is not None:
        return None
    methods = grids.radi_method, grids.prune, grids.radii_adjust, grids.becke_scheme
    names = [getattr(method, "__qualname__", None) for method in methods]
    radii = np.asarray(grids.atomic_radii).tolist()
    atoms = grids.mol.elements, grids.mol.atom_coords().tolist()
    return repr((grids.level, grids.atom_grid, names, radii, atoms))


@contextmanager
def built_together(grids: Any, comm: mpi.Comm, shares: Floats) -> Iterator[None]:
    """If PySCF builds `grids` within the block, the ranks share that work. Collective.

    Where their grids differ, or only some have built theirs, each rank is left to its own.
    """
    from pyscf import lib

    settings = _settings(grids)
    if len(set(comm.allgather(settings))) > 1 or settings is None:
        yield
        return
    kind = type(grids)
    lib.set_class(grids, (_BuiltTogether, kind))._ranks = comm, shares
    try:
        yield
    finally:
        grids.__class__ = kind
        del grids._ranks
