"""Tasks that have a place: meshes, cubes of boxes, and the atom pairs of a Fock build."""

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay, cKDTree

from bmatch.balancer import fock

from .fock import read_molecule
from .harness import MissingData

METIS_GRAPHS = Path("/usr/share/doc/libmetis-dev/examples/graphs")
HOT_SPOT = (0.35, 0.4, 0.5)
SEED = 1414


@dataclass(frozen=True)
class Mesh:
    """Whole-number costs, and one byte between each pair of neighbours, listed once."""

    name: str
    costs: np.ndarray
    traffic: sp.coo_array
    coordinates: np.ndarray | None = None

    def cut(self, owner: np.ndarray) -> int:
        return int((owner[self.traffic.row] != owner[self.traffic.col]).sum())


def _traffic(first: np.ndarray, second: np.ndarray, n: int) -> sp.coo_array:
    pairs = np.unique(np.minimum(first, second).astype(np.int64) * n + np.maximum(first, second))
    return sp.coo_array((np.ones(len(pairs)), np.array(np.divmod(pairs, n), np.int32)), (n, n))


def metis_example(name: str) -> Mesh:
    """One of the finite-element graphs that come with METIS: mdual, copter2 or 4elt."""
    if not (path := METIS_GRAPHS / f"{name}.graph").exists():
        raise MissingData("Debian's libmetis-doc")
    rows = [line.split() for line in path.read_text().splitlines()[1:]]
    first = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    second = np.array([word for row in rows for word in row], int) - 1
    return Mesh(name, np.ones(len(rows)), _traffic(first, second, len(rows)))


def boxes(side: int, hot_spot: tuple[float, ...] | None) -> tuple[np.ndarray, np.ndarray]:
    """The costs and the corners of a cube's boxes; without a hot spot the costs are equal."""
    corners = np.ascontiguousarray(np.indices((side,) * 3).reshape(3, -1).T, float)
    if hot_spot is None:
        return np.ones(side**3), corners
    return np.rint(8 + 300 * np.exp(-((corners / side - hot_spot) ** 2).sum(1) / 0.02)), corners


def cube(side: int, hot_spot: tuple[float, ...] | None = None, shuffled: bool = False) -> Mesh:
    """A cube of boxes, whose faces each carry a byte."""
    costs, corners = boxes(side, hot_spot)
    order = np.random.default_rng(SEED).permutation(side**3) if shuffled else np.arange(side**3)
    task = np.argsort(order).reshape((side,) * 3)
    layers = [np.moveaxis(task, axis, 0) for axis in range(3)]
    ends = [np.ravel([each[part] for each in layers]) for part in (np.s_[:-1], np.s_[1:])]
    name = f"{side}^3 {'equal ' * (hot_spot is None)}boxes{', shuffled' * shuffled}"
    return Mesh(name, costs[order], _traffic(*ends, side**3), corners[order])


def graded(n: int, dimensions: int) -> Mesh:
    """Points that crowd around three places, with costs from 1 to 4.

    In two dimensions they are triangulated, and in three each is joined to its six nearest.
    """
    rng = np.random.default_rng(SEED)
    places = rng.random((3, dimensions))
    directions = rng.normal(size=(n, dimensions))
    points = places[rng.integers(3, size=n)] + directions * rng.uniform(0.02, 0.3, (n, 1))
    if dimensions == 2:
        ends = np.hstack(list(combinations(Delaunay(points).simplices.T, 2)))
    else:
        ends = np.repeat(np.arange(n), 6), cKDTree(points).query(points, 7)[1][:, 1:].ravel()
    costs = rng.integers(1, 5, n).astype(float)
    return Mesh(f"{n:,} graded points in {dimensions}-D", costs, _traffic(*ends, n), points)


def fock_tasks(name: str, n_atoms: int) -> fock.FockTasks:
    return fock.task_costs(read_molecule(name, n_atoms, "6-31g"))
