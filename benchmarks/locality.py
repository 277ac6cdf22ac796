"""The balancer with coordinates, meshes, a topology, needed blocks and runs of tasks."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from bmatch.balancer import assign

from .balancer import percent
from .chains import bisected_split, prefix_sum_split
from .harness import Row, Versus, case, measured, span
from .meshes import HOT_SPOT, SEED, Mesh, boxes, cube, fock_tasks, graded, metis_example
from .partitioners import Partition, metis, mt_kahypar, run, zoltan

SLACK = 0.05
FOCK_SLACK = 0.03
OTHER_SPOT = (0.8, 0.3, 0.15)
"""Not one that the search was tuned on."""
LONG_RUN = 2.0
"""A run of more seconds is not repeated."""

Input = tuple[Mesh, int, bool]
"""A mesh, the ranks, and whether the search was tuned on it."""


def _steady(solve: Callable[[int], Partition]) -> Partition:
    first = solve(1)
    return first if first.seconds > LONG_RUN else solve(3)


def _bmatch(costs: np.ndarray, n_ranks: int, slack: float = SLACK, **options: Any) -> Partition:
    name = "bmatch, " + " and ".join(key for key in options if key != "block_sizes")
    work = partial(assign, costs, n_ranks, tolerance=slack, **options)
    return _steady(partial(run, name, lambda: work().owner))


def _imbalance(costs: np.ndarray, n_ranks: int, found: Partition) -> float:
    return np.bincount(found.owner, costs).max() * n_ranks / costs.sum() - 1


def _peer(solver: Callable[..., Partition], mesh: Mesh, n_ranks: int, nodes: int = 0) -> Partition:
    """The better of a peer's two settings: by its excess over the slack, and then by its cut."""

    def faults(found: Partition) -> tuple[float, int]:
        # METIS rounds its limit to a whole weight.
        excess = max(_imbalance(mesh.costs, n_ranks, found), SLACK + 1e-3)
        return excess, mesh.cut(found.owner // (n_ranks // nodes) if nodes else found.owner)

    tries = [_steady(partial(solver, mesh, n_ranks, SLACK, flag)) for flag in (False, True)]
    return min(tries, key=faults)


def _row(
    name: str, costs: np.ndarray, n_ranks: int, is_tuned: bool, found: Partition, quality: Row
) -> Row:
    return {
        "workload": name,
        "ranks": n_ranks,
        "tuned on": "yes" if is_tuned else "no",
        "solver": found.solver,
        **quality,
        "over the mean": percent(_imbalance(costs, n_ranks, found)),
        "empty ranks": n_ranks - len(np.unique(found.owner)),
        "s": found.seconds,
    }


def _cut_rows(mesh: Mesh, n_ranks: int, is_tuned: bool, *answers: Partition) -> Iterator[Row]:
    for found in answers:
        yield _row(mesh.name, mesh.costs, n_ranks, is_tuned, found, {"cut": mesh.cut(found.owner)})


def _versus(job: str, peer: str, what: str, ratios: list[tuple[float, float]]) -> Versus:
    """`ratios` has, for each input, our figure over the peer's and its time over ours."""
    qualities, speeds = zip(*ratios, strict=True)
    outcome = f"{span(qualities, '{:.2f}')} times its {what}"
    return Versus("balancer", job, peer, outcome, list(speeds))


def _against(
    job: str, inputs: Iterator[Input], given: list[str], peers: dict[str, Callable[..., Partition]]
) -> Iterator[Row | Versus]:
    """The rows of bmatch, with the `given` parts of each mesh, and those of the peers."""
    ratios: dict[str, list[tuple[float, float]]] = {name: [] for name in peers}
    for mesh, p, is_tuned in inputs:
        ours = _bmatch(mesh.costs, p, **{key: getattr(mesh, key) for key in given})
        yield from _cut_rows(mesh, p, is_tuned, ours)
        for name, solver in peers.items():
            peer = _peer(solver, mesh, p)
            yield from _cut_rows(mesh, p, is_tuned, peer)
            cuts = mesh.cut(ours.owner) / mesh.cut(peer.owner)
            ratios[name].append((cuts, peer.seconds / ours.seconds))
    for name, found in ratios.items():
        yield _versus(job, name, "cut", found)


def _unstructured(quick: bool) -> Iterator[Input]:
    for name in () if quick else ("mdual", "copter2"):
        mesh = metis_example(name)
        yield from ((mesh, p, True) for p in (64, 256, 1024))
    mesh = metis_example("4elt")
    yield from ((mesh, p, False) for p in (24, 100))
    for n, dimensions in [(5000, 2)] if quick else [(300_000, 2), (200_000, 3)]:
        mesh = graded(n, dimensions)
        yield from ((mesh, p, False) for p in ((12,) if quick else (96, 750)))


@case
def meshes(quick: bool) -> Iterator[Row | Versus]:
    """Meshes without coordinates, against METIS.

    Three finite-element graphs that come with METIS, and points of graded density with costs from 1
    to 4. The cut is the edges between ranks. Both sides have one thread and may be 5% over the
    mean, and times are the processor's. METIS 5.1 is called directly, as k-way and as recursive
    bisection. The better balanced counts, or within 5% the smaller cut, with the time of that run
    alone. Target: a smaller cut, in at most twice the time.
    """
    yield from _against("meshes", _unstructured(quick), ["traffic"], {"METIS": metis})


def _located(quick: bool) -> Iterator[Input]:
    if not quick:
        yield cube(100, HOT_SPOT), 4096, True
    yield cube(20 if quick else 75, OTHER_SPOT, shuffled=True), 30 if quick else 1500, False
    for n, dimensions, p in [(5000, 2, 12)] if quick else [(300_000, 2, 750), (200_000, 3, 96)]:
        yield graded(n, dimensions), p, False


@case
def coordinates(quick: bool) -> Iterator[Row | Versus]:
    """Coordinates alone, against Zoltan.

    Cubes of boxes that cost 8 + 300 exp(-r^2 / 0.02) at the distance r from a hot spot, and points
    of graded density. Neither side sees the edges whose cut is counted. The peer is Zoltan's
    recursive coordinate bisection (RCB) on one process, with and without `RCB_RECOMPUTE_BOX`; only
    `Zoltan_LB_Partition` is timed. Otherwise as above. Target: its cut within 3%, with no more
    imbalance and no more time.
    """
    peers = {"Zoltan's RCB": zoltan}
    yield from _against("coordinates alone", _located(quick), ["coordinates"], peers)


@case
def coordinates_and_traffic(quick: bool) -> Iterator[Row | Versus]:
    """Coordinates and traffic, against Zoltan and METIS.

    The same inputs. Zoltan sees the coordinates, METIS the edges, and bmatch both. Target: a
    smaller cut than either, in half of METIS's time.
    """
    peers, given = {"Zoltan's RCB": zoltan, "METIS": metis}, ["coordinates", "traffic"]
    yield from _against("coordinates and traffic", _located(quick), given, peers)


def _with_and_without_coordinates(mesh: Mesh, n_ranks: int, **options: Any) -> list[Partition]:
    place, traffic = {"coordinates": mesh.coordinates}, {"traffic": mesh.traffic}
    choices = place, place | traffic, traffic
    return [_bmatch(mesh.costs, n_ranks, **given, **options) for given in choices]


@case
def full_ranks(quick: bool) -> Iterator[Row]:
    """Equal boxes that fill the ranks exactly.

    With fewer than 20 boxes a rank, 5% leaves no room for another, so only swaps keep the balance.
    Targets on the first input: a cut of 37,888 with coordinates, and within 15% of that without.
    """
    inputs = [(cube(12 if quick else 30, shuffled=True), 96 if quick else 1500, False)]
    for mesh, p, is_tuned in inputs if quick else [(cube(32), 2048, True), *inputs]:
        peers = _peer(zoltan, mesh, p), _peer(metis, mesh, p)
        yield from _cut_rows(mesh, p, is_tuned, *_with_and_without_coordinates(mesh, p), *peers)


def _on_nodes(quick: bool) -> Iterator[tuple[Mesh, tuple[int, int], bool]]:
    if quick:
        yield cube(16, OTHER_SPOT, shuffled=True), (3, 4), False
        return
    yield cube(48, HOT_SPOT), (16, 32), True
    yield cube(48), (16, 32), True
    yield cube(54, OTHER_SPOT, shuffled=True), (12, 24), False
    yield graded(100_000, 2), (10, 48), False


@case
def topology(quick: bool) -> Iterator[Row]:
    """Edges between nodes.

    A node is so many consecutive ranks. The peers are not told of the nodes, but they number their
    parts by recursive bisection; each has the setting that cuts fewer edges between nodes. Target
    on the first input: at most 11,400. On equal boxes, five flat cuts cross 11,520 faces.
    """
    for mesh, (nodes, width), is_tuned in _on_nodes(quick):
        p, name = nodes * width, f"{mesh.name}, {nodes} nodes"
        ours = _with_and_without_coordinates(mesh, p, topology=(nodes, width))
        for found in *ours, _peer(zoltan, mesh, p, nodes), _peer(metis, mesh, p, nodes):
            cuts = {"between nodes": mesh.cut(found.owner // width), "cut": mesh.cut(found.owner)}
            yield _row(name, mesh.costs, p, is_tuned, found, cuts)


def _rows_of_each_rank(needs: sp.csr_array, n_ranks: int, owner: np.ndarray) -> np.ndarray:
    tasks, atoms = needs.nonzero()
    return np.bincount(np.unique([owner[tasks], atoms], axis=1)[0], minlength=n_ranks)


@case
def fock_rows(quick: bool) -> Iterator[Row | Versus]:
    """Rows of the density that a rank needs, against Mt-KaHyPar.

    The atom pairs of a Fock build in 6-31G, where the task (I, J) needs the rows of both atoms.
    Both sides have one thread and may be 3% over the mean. Mt-KaHyPar minimises the connectivity
    (km1), and building its hypergraph is not timed. Target: fewer rows than with its default
    preset, in no more time.
    """
    inputs = [("taxol", 113, 64), ("water32", 96, 64), ("dgrtl", 80, 48), ("gly30", 213, 100)]
    ratios = []
    for name, n_atoms, p in [("water20", 30, 6)] if quick else inputs:
        tasks = fock_tasks(name, n_atoms)
        costs, needs = tasks.costs, tasks.needs
        answers = [_bmatch(costs, p, FOCK_SLACK, needs=needs, block_sizes=1)]
        answers += [
            mt_kahypar(costs, needs, p, FOCK_SLACK, each) for each in ("default", "quality")
        ]
        rows = [_rows_of_each_rank(needs, p, found.owner) for found in answers]
        for found, each in zip(answers, rows, strict=True):
            counts = {"mean rows": f"{each.mean():.2f}", "most rows": int(each.max())}
            yield _row(f"{name}, {n_atoms} atoms", costs, p, name == "taxol", found, counts)
        ratios.append((rows[0].mean() / rows[1].mean(), answers[1].seconds / answers[0].seconds))
    yield _versus("Fock tasks that need rows", "Mt-KaHyPar", "rows on a rank", ratios)


@case
def growth(quick: bool) -> Iterator[Row]:
    """Time and memory from coordinates, up to ten million tasks.

    Cubes with a hot spot, and 250 boxes a rank. One thread. Memory is the peak beyond the inputs.
    Target: both grow about linearly.
    """
    for side in (20, 40) if quick else (46, 100, 216):
        costs, corners = boxes(side, OTHER_SPOT)
        n, work = len(costs), partial(assign, costs, len(costs) // 250, coordinates=corners)
        seconds, megabytes, result = measured(work, 3)
        yield {
            "tasks": n,
            "ranks": len(result.loads),
            "over the mean": percent(result.imbalance),
            "empty ranks": int((result.loads == 0).sum()),
            "s": seconds,
            "ns a task": 1e9 * seconds / n,
            "MB": megabytes,
            "bytes a task": 1e6 * megabytes / n,
        }


@case
def contiguous(quick: bool) -> Iterator[Row]:
    """Runs of consecutive tasks.

    Lognormal costs, on equal ranks or with speeds from 1 to 4. The usual split cuts where the
    running total is nearest to each rank's share. The reference bisects the makespan in Python,
    with a binary search of the totals for each rank, and is exact; bmatch must agree with it. One
    thread. The times of the peers leave out writing each task's rank.
    """
    rng = np.random.default_rng(SEED)
    sizes = [(96, 16), (10_000, 1000), (1_000_000, 4096), (10_000_000, 16_384)]
    for n, p in sizes[: 2 if quick else None]:
        costs = rng.lognormal(0, 1, n)
        for kind, speeds in {"equal": np.ones(p), "1 to 4": rng.uniform(1, 4, p)}.items():
            work = partial(assign, costs, p, speeds=speeds, contiguous=True)
            seconds, megabytes, result = measured(work, 3)
            row: Row = {"tasks": n, "ranks": p, "speeds": kind}
            row |= {"over the mean": percent(result.imbalance), "gap": percent(result.gap)}
            row |= {"empty ranks": int((result.loads == 0).sum()), "s": seconds, "MB": megabytes}
            for name, split in {"usual": prefix_sum_split, "reference": bisected_split}.items():
                peer_seconds, _, ends = measured(partial(split, costs, speeds), 1)
                loads = np.bincount(np.repeat(np.arange(p), np.diff(ends)), costs, p) / speeds
                row[f"{name}, over the mean"] = percent(loads.max() / result.mean_load - 1)
                row[f"{name}, empty"] = int((loads == 0).sum())
                row[f"{name}, s"] = peer_seconds
            assert np.isclose(result.value, loads.max(), rtol=1e-9)
            yield row
