"""Exact matchings, beside SciPy, lap, OR-Tools and LEMON."""

import ctypes
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
import scipy.optimize
import scipy.sparse as sp
from scipy.spatial.distance import cdist

from bmatch.core import Graph, b_matching, bipartite_matching, linear_sum_assignment, read_graph
from bmatch.core._matching.suitor import suitor_choice
from bmatch.core._prices.problem import DegreeProblem

from .graphs import QUADRANTS, rmat, weighted
from .harness import Row, Versus, case, data_path, on_threads, timed
from .prices_and_highs import solve_exactly

SEED = 7  # the solvers were tuned on seed 0
REAL = ("ca-GrQc.txt", "wiki-Vote.txt", "facebook_combined.txt", "astro-ph.graph", "net25.mtx")


def _matrices(n: int) -> Iterator[tuple[str, np.ndarray]]:
    rng = np.random.default_rng(SEED)
    a, b = rng.random((2, n, 2))
    yield "uniform", rng.random((n, n))
    yield "Euclidean", cdist(a, b)
    yield "squared", cdist(a, b, "sqeuclidean")
    yield "rank 5", rng.random((n, 5)) @ rng.random((5, n))
    yield "ten values", rng.integers(0, 10, (n, n)).astype(float)
    yield "n/2 x n", rng.random((n // 2, n))


@case
def assignment(quick: bool) -> Iterator[Row | Versus]:
    """Dense assignment.

    `linear_sum_assignment` beside SciPy's and `lap.lapjv`, which have one thread; all find the same
    cost. Each cell is the time of SciPy, and then of the faster peer, over ours on one thread;
    in brackets, what a second thread gains. Targets: never slower than SciPy, and 3 times the
    faster peer in the geometric mean.
    """
    import lap

    rows = dict[str, Row]()
    line = Versus("graphs", "dense assignment, n = 100 to 5,000", "SciPy or lap", "both optimal")
    for n in (100, 300) if quick else (100, 300, 1000, 5000):
        for kind, costs in _matrices(n):
            repeats = min(max(1, 10**7 // n**2 // 4), 51) | 1
            work = partial(linear_sum_assignment, costs)
            (one, pairs), (two, _) = (on_threads(work, t, max(repeats, 3)) for t in (1, 2))
            by_scipy, theirs = timed(partial(scipy.optimize.linear_sum_assignment, costs), repeats)
            by_lap, _ = timed(partial(lap.lapjv, costs, extend_cost=len(costs) < n), repeats)
            assert np.isclose(costs[pairs].sum(), costs[theirs].sum(), rtol=1e-12)
            line.one.append(min(by_scipy, by_lap) / one)
            line.two.append(min(by_scipy, by_lap) / two)
            cell = f"{by_scipy / one:.1f}, {line.one[-1]:.1f}" + f" ({one / two:.1f})" * (n > 1000)
            rows.setdefault(kind, {"costs": kind})[f"n = {n:,}"] = cell
    yield from rows.values()
    yield {"costs": f"geometric mean: {geometric_mean(line.one):.1f}"}
    yield line


def _scores(kind: str, p: int, q: int) -> sp.csr_array:
    rng = np.random.default_rng(SEED)
    scores = rng.random((p, q))
    columns = np.argpartition(rng.random((p, q)), 200, axis=1)[:, :200].ravel()
    if "topics" in kind:
        scores = rng.dirichlet(np.full(20, 0.3), p) @ rng.dirichlet(np.full(20, 0.3), q).T
    if "stars" in kind:
        scores *= rng.lognormal(0, 0.5, q)
    rows = np.repeat(np.arange(p), 200)
    whole = np.rint(scores[rows, columns] / scores.max() * (5 if kind == "0 to 5" else 1e5))
    return sp.csr_array((whole, (rows, columns)), shape=(p, q))


def _flow(scores: sp.csr_array, least: int) -> int:
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    (p, q), pairs, flow = scores.shape, scores.tocoo(), SimpleMinCostFlow()
    flow.add_arcs_with_capacity_and_unit_cost(
        np.r_[pairs.row, p + np.arange(q)],
        np.r_[pairs.col + p, np.full(q, p + q)],
        np.r_[np.ones(pairs.nnz, int), np.full(q, 7 - least)],
        np.r_[-pairs.data.astype(int), np.zeros(q, int)],
    )
    supplies = np.r_[np.full(p, 3), np.full(q, -least), least * q - 3 * p]
    flow.set_nodes_supplies(np.arange(p + q + 1), supplies)
    flow.solve()
    return -flow.optimal_cost()


@case
def reviewers(quick: bool) -> Iterator[Row | Versus]:
    """Reviewers.

    5,000 papers and 3,000 people, a million pairs with whole scores, 3 a paper and at most 7 a
    person. Both times include the way from the sparse matrix; the peer is OR-Tools'
    `SimpleMinCostFlow`, with one thread and the same optimum. Target: 3 times as fast.
    """
    line = Versus("graphs", "reviewers, a million pairs", "OR-Tools", "both optimal")
    for kind in ("uniform", "0 to 5", "20 topics", "20 topics, some stars"):
        scores = _scores(kind, *((500, 300) if quick else (5000, 3000)))
        for least in (0, 4):
            solve = partial(
                bipartite_matching, scores, row_degree=3, column_degree=(least, 7), maximize=True
            )
            peer, optimum = timed(partial(_flow, scores, least))
            row: Row = {"scores": kind, "least load": least, "OR-Tools, seconds": peer}
            for threads, name in ((1, "speed-up, one thread"), (2, "two")):
                seconds, result = timed(partial(solve, n_threads=threads))
                assert result.value == optimum
                row[name] = peer / seconds
            line.one.append(row["speed-up, one thread"])
            line.two.append(row["two"])
            yield row
    yield line


def _graphs(quick: bool, scale: int, n_points: int) -> Iterator[tuple[str, Graph]]:
    for name in REAL[: 1 if quick else None]:
        graph = read_graph(data_path(f"graphs/{name}.gz"))
        upper = sp.triu(graph.to_scipy(), format="coo")
        yield name.partition(".")[0], weighted(*upper.coords, graph.n_vertices, 1, 1000, SEED)
    for kind in QUADRANTS:
        yield f"R-MAT {kind}", rmat(10 if quick else scale, kind, SEED)
    points = np.random.default_rng(SEED).random((100 if quick else n_points, 2))
    yield "points, near", Graph.from_scipy(np.triu(2 - cdist(points, points), 1))
    yield "points, far", Graph.from_scipy(np.triu(cdist(points, points), 1))


def _lemon(library: ctypes.CDLL, graph: Graph) -> tuple[float, float]:
    upper, seconds = sp.triu(graph.to_scipy(), format="coo"), ctypes.c_double()
    arrays = upper.row.astype(np.int32), upper.col.astype(np.int32), upper.data
    library.heaviest.restype = ctypes.c_double
    weight = library.heaviest(
        graph.n_vertices,
        upper.nnz,
        *(array.ctypes.data_as(ctypes.c_void_p) for array in arrays),
        int((upper.data % 1 == 0).all()),
        ctypes.byref(seconds),
    )
    return seconds.value, weight


@case
def blossoms(quick: bool) -> Iterator[Row | Versus]:
    """General graphs with b = 1.

    Real graphs with weights U(1, 1000), R-MAT scale 16, and the complete graphs of 1,000 points in
    a square, on which near or far pairs weigh more. The peer is LEMON's `MaxWeightedMatching`
    (Debian's liblemon-dev, `-O3`), with one thread and the same optimum; both graphs are built
    beforehand. Target: never slower.
    """
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("lemon.cpp"), f"{folder}/lemon.so"
        flags = "-O3", "-DNDEBUG", "-DLEMON_ONLY_TEMPLATES", "-shared", "-fPIC"
        subprocess.run(["g++", *flags, source, "-o", built], check=True)
        library = ctypes.CDLL(built)
    line = Versus("graphs", "exact matching, b = 1", "LEMON", "both optimal")
    for name, drawn in _graphs(quick, 16, 1000):
        row: Row = {"graph": name, "edges": drawn.n_edges}
        repeats = 9 if drawn.n_edges < 300_000 else 1
        equal = replace(drawn, weights=np.ones_like(drawn.weights))
        for graph, columns in (
            (drawn, {1: "speed-up, one thread", 2: "two"}),
            (equal, {1: "equal weights, one thread"}),
        ):
            times, weights = zip(*(_lemon(library, graph) for _ in range(repeats)), strict=True)
            row.setdefault("LEMON, seconds", median(times))
            for threads, column in columns.items():
                solve = partial(b_matching, graph, 1, method="exact", n_threads=threads)
                seconds, result = timed(solve, repeats)
                assert np.isclose(result.value, weights[0], rtol=1e-9)
                row[column] = median(times) / seconds
        line.one.append(row["speed-up, one thread"])
        line.two.append(row["two"])
        yield row
    yield line


@case
def general_b(quick: bool) -> Iterator[Row]:
    """General graphs with b from 2 to 10.

    The same kinds of graph, with R-MAT scale 14 and 300 points. The peer is what `exact` was in
    version 0.1: prices, then HiGHS on the edges that they leave open. It is stopped after 10 s, and
    the speed-up is then a lower limit. Both have two threads. Cells give our seconds and the
    speed-up. Target: 10 times as fast.
    """
    for name, graph in _graphs(quick, 14, 300):
        row: Row = {"graph": name}
        for b in (2, 5, 10):
            seconds, result = timed(partial(b_matching, graph, b, method="exact", n_threads=2), 3)
            problem = DegreeProblem(graph, np.minimum(b, graph.degrees), 1, 2)
            plain = suitor_choice(graph, problem.b, 2)
            peer, (choice, bound) = timed(
                partial(solve_exactly, problem, plain, 1 if quick else 10), 1
            )
            assert problem.value(choice) <= result.value * (1 + 1e-12) <= bound * (1 + 1e-9)
            is_done = bound == problem.value(choice)
            row[f"b = {b}"] = f"{seconds:.2f}, {'' if is_done else 'over '}{peer / seconds:.1f}"
        yield row
