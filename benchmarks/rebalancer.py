"""The rebalancing loop: a particle code against Zoltan, memory, and growth with the ranks."""

import math
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from scipy.optimize import nnls

from bmatch.balancer import Rebalancer, library_dir

from .balancer import percent
from .harness import MissingData, Row, Versus, case, peak_memory, span
from .partitioners import ZOLTAN_HEADERS
from .ranks import on_ranks
from .thread_ranks import on_thread_ranks

PARTICLES = Path(__file__).parent.parent / "examples/balancer/particles"
BALANCING = {
    "bmatch": PARTICLES / "balancing.c",
    "Zoltan": Path(__file__).with_name("zoltan_balancing.c"),
}
OPEN_MPI = ["mpiexec.openmpi", "--oversubscribe", "--bind-to", "none"]
OPEN_MPI += ["--allow-run-as-root"] * (os.getuid() == 0)
TILE = 100
"""In the weak scaling, a rank starts with a square of cells of this side."""
GIVEN = ("coordinates", "costs alone", "traffic")


def _build_particles(folder: str) -> None:
    if not (ZOLTAN_HEADERS / "zoltan.h").exists():
        raise MissingData("Debian's libtrilinos-zoltan-dev")
    native = library_dir()
    libraries = {
        "bmatch": [f"-I{native}", *native.glob("mpi_*.c"), native / "libbmatch.a", "-pthread"],
        "Zoltan": [f"-I{ZOLTAN_HEADERS}", "-ltrilinos_zoltan"],
    }
    for name, source in BALANCING.items():
        command = ["mpicc.openmpi", "-O2", f"-I{PARTICLES}", PARTICLES / "simulation.c", source]
        subprocess.run([*command, *libraries[name], "-lm", "-o", f"{folder}/{name}"], check=True)


def _run_particles(program: str, n_ranks: int, *arguments: float) -> dict[str, float]:
    command = [*OPEN_MPI, "-n", str(n_ranks), program, *map(str, arguments)]
    lines = subprocess.run(command, stdout=subprocess.PIPE, check=True, text=True).stdout
    return {name: float(x.rstrip("%")) for name, x in map(str.split, lines.splitlines())}


@case
def particles(quick: bool) -> Iterator[Row | Versus]:
    """A particle code with a drifting load, against Zoltan's Hilbert curve.

    `examples/balancer/particles`: 200,000 particles in 128 x 128 cells, of which four fifths drift
    as a Gaussian cloud. Radius and drift are in units of the square's side. Both sides get the
    cells' coordinates and costs, and a tolerance of 5%; Zoltan balances fully in every step.
    Figures are means over 200 steps, and the time is that of the slowest rank, with the migration.
    The ranks share two cores. Targets on 4 ranks: no more bytes or time, and a cut within 10%.
    """
    clouds = [(0.1, 0.008, 0.003), (0.05, 0.004, 0.004), (0.2, 0, 0.01)]
    clouds += [(0.15, 0.01, -0.006), (0.08, -0.002, 0.009), (0.12, 0.002, 0.0005)]
    with tempfile.TemporaryDirectory() as folder:
        _build_particles(folder)
        for p in (4,) if quick else (2, 4, 16):
            ratios = []
            for cloud in clouds[: 1 if quick else None]:
                row: Row = {"ranks": p, "radius": cloud[0], "drift": f"{cloud[1]}, {cloud[2]}"}
                steps = 5 if quick else 200
                found = [_run_particles(f"{folder}/{x}", p, steps, *cloud) for x in BALANCING]
                for lead, each in zip(("", "Zoltan, "), found, strict=True):
                    row[f"{lead}moved"] = percent(each["moved"] / 100)
                    row[f"{lead}cut"] = int(each["cut"])
                    row[f"{lead}imbalance"] = percent(each["imbalance"] / 100)
                    row[f"{lead}ms"] = 1000 * each["seconds"]
                ratios.append([found[0][x] / found[1][x] for x in ("moved", "cut", "seconds")])
                yield row
            moved, cuts, times = np.transpose(ratios)
            outcome = f"{span(moved)} times its bytes moved, and {span(cuts)} times its cut"
            job = f"a particle code on {p} ranks"
            yield Versus("balancer", job, "Zoltan's Hilbert curve", outcome, list(1 / times))


@case
def lines(quick: bool) -> Iterator[Row]:
    """Lines of C that the particle code needs.

    All of the file that sets up, balances, migrates and finds the ranks of cells, without blank
    lines, comments and includes. Target: fewer than with Zoltan.
    """
    for name, source in BALANCING.items():
        code = re.sub(r"/\*.*?\*/|#include[^\n]*", "", source.read_text(), flags=re.DOTALL)
        yield {"with": name, "lines": sum(bool(line.strip()) for line in code.splitlines())}


def _arguments(given: str, ids: np.ndarray, side: int) -> dict[str, Any]:
    """For the cells `ids` of a square grid."""
    if given == "coordinates":
        return {"coordinates": np.stack(np.divmod(ids, side), axis=1).astype(float)}
    right, below = ids[ids % side < side - 1], ids[ids < side * (side - 1)]
    traffic = np.r_[right, below], np.r_[right + 1, below + side], 1
    return {"traffic": traffic} if given == "traffic" else {}


def _growth(comm: Any, given: str, side: int) -> tuple[float, float, float]:
    ends = np.append(0, np.linspace(1000, side**2, comm.size).astype(int))
    ids = np.arange(*ends[comm.rank : comm.rank + 2])
    costs, options = 1.0 + ids % 7, _arguments(given, ids, side)
    start = time.perf_counter()
    grown, plan = peak_memory(lambda: Rebalancer(comm).step(ids, costs, **options))
    return grown / 1e6, time.perf_counter() - start, plan.imbalance


@case
def memory(quick: bool) -> Iterator[Row]:
    """The memory of a rank that holds 1,000 of ten million tasks.

    Rank 0 holds them, and is to get its even share of all. Megabytes are the peak growth of the
    resident set in making a rebalancer and its first step, in Python. Target: under 5 on that rank.
    """
    side = 300 if quick else 3163
    for given, p in [*((given, 2) for given in GIVEN), (GIVEN[0], 4)]:
        small, large, *_ = on_ranks(p, _growth, given, side)
        row = {"tasks": side**2, "ranks": p, "given": given, "MB": small[0]}
        yield row | {"MB of rank 1": large[0], "s": small[1], "imbalance": percent(small[2])}


class _Counted:
    """A communicator that counts the calls on buffers, their bytes and their processor time."""

    def __init__(self, comm: Any) -> None:
        self.comm = comm
        self.reset()

    def reset(self) -> None:
        self.rounds = self.bytes = self.messages = 0
        self.seconds = 0.0

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.comm, name)

        def call(sent: Any, received: Any) -> None:
            self.rounds += 1
            if name == "Alltoallv":
                self.bytes += max(sent[0].nbytes, received[0].nbytes)
                self.messages += max(np.count_nonzero(side[1][0]) for side in (sent, received))
            else:
                self.bytes += received.nbytes
            self.seconds -= time.thread_time()
            found(sent, received)
            self.seconds += time.thread_time()

        return call if name.startswith("All") else found


def _counts(comm: Any, given: str) -> dict[str, float]:
    """Each rank has a tile of a square, or of its upper half, and the load has become uneven."""
    across = 2 ** math.ceil(math.log2(comm.size) / 2)
    side, (row, column) = across * TILE, divmod(comm.rank, across)
    ids = ((row * TILE + np.arange(TILE)[:, None]) * side + column * TILE + np.arange(TILE)).ravel()
    x, y = np.divmod(ids, side)
    costs = 1 + 0.5 * np.exp(-((x / side - 0.2) ** 2 + (y / side - 0.3) ** 2) / 0.03)
    options = _arguments(given, ids, side)
    if given == "traffic":
        sources, targets, _ = options["traffic"]
        is_held = targets < comm.size * TILE**2
        options["traffic"] = sources[is_held], targets[is_held], 1
    counted = _Counted(comm)

    def one_step() -> tuple[Any, float]:
        balancer = Rebalancer(counted)
        balancer.step(ids, np.ones(len(ids)), **options)
        counted.reset()
        start = time.thread_time()
        plan = balancer.step(ids, costs, **options)
        return plan, time.thread_time() - start - counted.seconds

    is_process = hasattr(comm, "Dup")
    grown, (plan, seconds) = peak_memory(one_step) if is_process else (math.nan, one_step())
    return {
        "work, ms": 1000 * seconds,
        "MB": grown / 1e6,
        "rounds": counted.rounds,
        "messages": int(counted.messages),
        "MB exchanged": counted.bytes / 1e6,
        "receivers": len(set(plan.destination.tolist()) - {comm.rank}),
        "moved": plan.moves / (comm.size * len(ids)),
        "imbalance": plan.imbalance,
    }


def _projected(sizes: list[int], values: list[float], n_ranks: int) -> float:
    """From the least-squares fit of a + b log p + c p, with no negative term."""

    def terms(p: int) -> list[float]:
        return [1, math.log2(p), p]

    return float(nnls(np.array([terms(p) for p in sizes]), np.array(values))[0] @ terms(n_ranks))


@case
def scaling(quick: bool) -> Iterator[Row]:
    """What a step takes of one rank, and a projection to a hundred million tasks on 10,000 ranks.

    Each rank has 10,000 cells of a grid, and a hot spot appears. The step is the second, so the ids
    are known to be distinct. Figures are the largest of any rank, apart from the median. Work is
    processor time outside the collective calls, and rounds are those calls. Messages are the
    partners in the calls that exchange lists, and MB exchanged is the sum of all calls' buffers. Up
    to 16 ranks are MPI processes on two cores, and their memory includes MPI's buffers. More are
    threads of one process. The last row of each kind is a projection and no measurement: it fits a
    + b log p + c p, and leaves out the network's time.
    """
    sizes = [2, 4] if quick else [2, 4, 8, 16, 64, 256, 1024]
    for given in GIVEN:
        rows = []
        for p in sizes:
            found = (on_ranks if p <= 16 else on_thread_ranks)(p, _counts, given)
            row = {name: max(each[name] for each in found) for name in found[0]}
            rows.append({"median work, ms": median(each["work, ms"] for each in found)} | row)
            shares = {name: percent(row[name]) for name in ("moved", "imbalance")}
            yield {"given": given, "ranks": p} | rows[-1] | shares | ({} if p <= 16 else {"MB": ""})
        fitted = "median work, ms", "work, ms", "rounds", "messages", "MB exchanged"
        projection = {x: _projected(sizes, [row[x] for row in rows], 10_000) for x in fitted}
        yield (
            {"given": given, "ranks": "10,000, projected"} | dict.fromkeys(rows[0], "") | projection
        )
