"""METIS, Zoltan and Mt-KaHyPar on one thread, timed without the conversion of their inputs."""

import ctypes
import ctypes.util
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import scipy.sparse as sp

from .harness import MissingData, timed
from .meshes import Mesh

_METIS_N_OPTIONS, _METIS_UFACTOR, _METIS_OK = 40, 16, 1  # from metis.h of version 5.1
ZOLTAN_HEADERS = Path("/usr/include/trilinos")
_ZOLTAN_PARAMETERS = {
    "DEBUG_LEVEL": 0,
    "LB_METHOD": "RCB",
    "OBJ_WEIGHT_DIM": 1,
    "RETURN_LISTS": "PARTS",
    # Work that it can be spared. Renumbering would also part the ranks of a node.
    "NUM_LID_ENTRIES": 0,
    "CHECK_GEOM": 0,
    "REMAP": 0,
}
_TOTAL_WEIGHT = 10**8
"""Mt-KaHyPar takes whole numbers, whose sum must fit in 32 bits."""


@dataclass(frozen=True)
class Partition:
    """An answer, and the processor seconds that it took."""

    solver: str
    seconds: float
    owner: np.ndarray


def run(solver: str, work: Callable[[], Any], repeats: int = 1) -> Partition:
    """Time `work`, which returns each task's rank."""
    seconds, owner = timed(work, repeats, time.process_time)
    return Partition(solver, seconds, np.asarray(owner))


def metis(mesh: Mesh, n_ranks: int, slack: float, recursive: bool, repeats: int = 1) -> Partition:
    """Debian's build, whose 32-bit indices make it quicker than that of pymetis."""
    if not (found := ctypes.util.find_library("metis")):
        raise MissingData("Debian's libmetis5")
    library = ctypes.CDLL(found)
    function = library.METIS_PartGraphRecursive if recursive else library.METIS_PartGraphKway
    links, options = sp.csr_array(mesh.traffic + mesh.traffic.T), np.full(_METIS_N_OPTIONS, -1)
    # Recursive bisection allows the imbalance anew at each level.
    allowed = (1 + slack) ** (1 / np.ceil(np.log2(n_ranks))) - 1 if recursive else slack
    options[_METIS_UFACTOR] = max(1, int(1000 * allowed))
    n = len(mesh.costs)
    given = [n, 1, links.indptr, links.indices, mesh.costs, None, None, n_ranks, None, None]
    given += [options, 0, np.zeros(n)]
    arrays = [None if each is None else np.array(each, np.int32) for each in given]

    def work() -> np.ndarray:
        assert function(*[None if each is None else each.ctypes for each in arrays]) == _METIS_OK
        return arrays[-1]

    return run("METIS, recursive" if recursive else "METIS, k-way", work, repeats)


@cache
def _zoltan_folder() -> tempfile.TemporaryDirectory:
    if not (ZOLTAN_HEADERS / "zoltan.h").exists():
        raise MissingData("Debian's libtrilinos-zoltan-dev")
    folder, source = tempfile.TemporaryDirectory(), Path(__file__).with_name("zoltan.c")
    flags = "-O2", f"-I{ZOLTAN_HEADERS}", "-ltrilinos_zoltan"
    subprocess.run(["mpicc.openmpi", source, *flags, "-o", f"{folder.name}/zoltan"], check=True)
    return folder


def zoltan(mesh: Mesh, n_ranks: int, slack: float, tight: bool, repeats: int = 1) -> Partition:
    """Its RCB. If `tight`, it finds the bounding box of each region before it cuts that."""
    parameters = _ZOLTAN_PARAMETERS | {"NUM_GLOBAL_PARTS": n_ranks, "IMBALANCE_TOL": 1 + slack}
    parameters["RCB_RECOMPUTE_BOX"] = int(tight)
    words = [*mesh.coordinates.shape, *(word for pair in parameters.items() for word in pair)]
    command = [f"{_zoltan_folder().name}/zoltan", *map(str, words)]
    data = mesh.coordinates.astype(float).tobytes() + mesh.costs.astype(np.float32).tobytes()
    outputs = [
        subprocess.run(command, input=data, capture_output=True, check=True).stdout
        for _ in range(repeats)
    ]
    seconds = median(float(np.frombuffer(output, float, 1)[0]) for output in outputs)
    owner = np.frombuffer(outputs[0], np.int32, offset=8)
    return Partition("Zoltan's RCB" + ", tight boxes" * tight, seconds, owner)


@cache
def _mt_kahypar() -> Any:
    import mtkahypar

    return mtkahypar.initialize(1, False)


def mt_kahypar(
    costs: np.ndarray, needs: sp.csr_array, n_ranks: int, slack: float, preset: str
) -> Partition:
    """Minimise the connectivity (km1) of a hypergraph that has a net for each block."""
    import mtkahypar

    context = _mt_kahypar().context_from_preset(getattr(mtkahypar.PresetType, preset.upper()))
    context.set_partitioning_parameters(n_ranks, slack, mtkahypar.Objective.KM1)
    context.logging = False
    mtkahypar.set_seed(0)
    nets = sp.lil_array(needs.T).rows.tolist()
    weights = np.ceil(_TOTAL_WEIGHT * costs / costs.sum()).astype(int).tolist()
    hypergraph = _mt_kahypar().create_hypergraph(
        context, len(costs), len(nets), nets, weights, [1] * len(nets)
    )
    seconds, found = timed(lambda: hypergraph.partition(context), 1, time.process_time)
    return Partition(f"Mt-KaHyPar, {preset}", seconds, np.array(found.get_partition()))
