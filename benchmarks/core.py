"""Matchings and covers."""

import multiprocessing
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from bmatch.core import Graph, b_edge_cover, b_matching, read_graph, submodular_b_matching
from bmatch.core._cover.solve import METHODS as COVER_METHODS

from .graphs import QUADRANTS, rmat, weighted
from .harness import Row, Versus, case, data_path, measured, span, timed

SEED = 7  # the solvers were tuned on seed 0
SNAP = ("ca-GrQc", "wiki-Vote", "facebook_combined")


def _networkit(graph: Graph, b: int) -> tuple[float, float, float]:
    """The seconds, peak MB and weight of NetworKit's b-Suitor, on a graph built beforehand."""
    import networkit as nk

    upper = sp.triu(graph.to_scipy(), format="coo")
    ends = upper.row.astype(np.uint64), upper.col.astype(np.uint64)
    peer = nk.GraphFromCoo((upper.data, ends), n=graph.n_vertices, weighted=True)
    nk.setNumberOfThreads(2)

    def run() -> Any:
        matcher = nk.matching.BSuitorMatcher(peer, b)
        matcher.run()
        return matcher

    seconds, peak, matcher = measured(run, 5)
    return seconds, peak, matcher.getBMatching().weight()


@case
def against_networkit(quick: bool) -> Iterator[Row | Versus]:
    """Matchings beside NetworKit.

    R-MAT scale 18 with 16 drawn edges a vertex, weights U(1, 5), b = 5; each side's graph is built
    beforehand. Speed-up is the time of NetworKit's `BSuitorMatcher`, which is sequential, over
    ours. Memory is the peak beyond the graph, on two threads. Targets: `suitor` 5 times as fast on
    one thread with the same weight, in under 16 bytes an edge; on two, `auto` no slower and over 2%
    heavier, and `local_lazy` (alpha 0.5) in at most 1.5 times NetworKit's time, and 5 times as fast
    as `lazy_greedy` with the same value.
    """
    rows: dict[str, list[Row]] = {}
    for kind in QUADRANTS:
        graph = rmat(13 if quick else 18, kind, SEED)
        # In a process of its own, since the heap that it leaves inflates later peaks of memory.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            peer_seconds, peak, weight = pool.apply(_networkit, (graph, 5))
        yield {
            "graph": kind,
            "method": "NetworKit",
            "value": weight,
            "bytes an edge": peak * 1e6 / graph.n_edges,
            "seconds, one thread": peer_seconds,
        }
        for method, repeats in {"suitor": 11, "auto": 5, "local_lazy": 3, "lazy_greedy": 1}.items():
            solve = partial(
                submodular_b_matching if "lazy" in method else b_matching, graph, 5, method=method
            )
            two, peak, result = measured(partial(solve, n_threads=2), repeats)
            row = {
                "graph": kind,
                "method": f"`{method}`",
                "value": result.value,
                "bytes an edge": peak * 1e6 / graph.n_edges,
                "seconds, two": two,
                "speed-up, two": peer_seconds / two,
                "gap": f"{result.gap:.2%}",
            }
            if method != "lazy_greedy":
                one, _ = timed(partial(solve, n_threads=1), repeats)
                row |= {"seconds, one thread": one, "speed-up, one": peer_seconds / one}
            yield row
            found = {"gain": result.value / weight - 1, "gap": result.gap}
            rows.setdefault(method, []).append(row | found)
    assert all(abs(row["gain"]) < 1e-9 for row in rows["suitor"])
    gains, gap = [row["gain"] for row in rows["auto"]], max(row["gap"] for row in rows["auto"])
    for method, job, outcome in [
        ("suitor", "b-Suitor, 4 million edges", "the same weight"),
        (
            "auto",
            "the default matching, same graphs",
            f"{span(gains, '{:.0%}')} heavier, and proven within {gap:.2%} of the optimum",
        ),
    ]:
        ratios = [[row[f"speed-up, {key}"] for row in rows[method]] for key in ("one", "two")]
        yield Versus("graphs", job, "NetworKit's b-Suitor", outcome, *ratios)


def _snap(name: str, seed: int) -> Graph:
    graph = read_graph(data_path(f"graphs/{name}.txt.gz"))
    upper = sp.triu(graph.to_scipy(), format="coo")
    return weighted(upper.row, upper.col, graph.n_vertices, 1, 1000, seed)


def _relaxation(graph: Graph, b: np.ndarray, cover: bool) -> float:
    upper = sp.triu(graph.to_scipy(), format="coo")
    ends = np.r_[upper.row, upper.col], np.tile(np.arange(upper.nnz), 2)
    incidence = sp.csr_array((np.ones(2 * upper.nnz), ends), shape=(len(b), upper.nnz))
    sign, limits = (1, {"lb": b}) if cover else (-1, {"ub": b})
    constraints = LinearConstraint(incidence, **limits)
    return sign * milp(sign * upper.data, constraints=constraints, bounds=Bounds(0, 1)).fun


@case
def quality(quick: bool) -> Iterator[Row]:
    """Distance from the optimum.

    SNAP graphs with weights U(1, 1000). With b drawn from 3 to 11 per vertex (at most the degree),
    the reference is the linear programme by HiGHS, and the target is 0.5% for both the default's
    distance and its `gap`. With b = 1 the reference is the bound of `exact` (60 s at most), and the
    target is 1.5%. "Plain" is `suitor` or `mce`.
    """
    for name in SNAP[: 1 if quick else None]:
        graph = _snap(name, seed=1)
        drawn = np.random.default_rng(2).integers(3, 12, graph.n_vertices)
        for label, wanted in (("3..11", drawn), ("1", 1)):
            b = np.minimum(wanted, graph.degrees)
            for solver, plain in ((b_matching, "suitor"), (b_edge_cover, "mce")):
                if label == "1":
                    exact = partial(solver, graph, b, method="exact", time_limit=2 if quick else 60)
                    reference_seconds, solved = timed(exact, 1)
                    reference = solved.bound
                else:
                    relax = partial(_relaxation, graph, b, solver is b_edge_cover)
                    reference_seconds, reference = timed(relax, 1)
                seconds, result = timed(partial(solver, graph, b))
                yield {
                    "graph": name,
                    "problem": solver.__name__,
                    "b": label,
                    "plain": f"{abs(solver(graph, b, method=plain).value / reference - 1):.2%}",
                    "default": f"{abs(result.value / reference - 1):.2%}",
                    "gap": f"{result.gap:.2%}",
                    "seconds": seconds,
                    "reference, seconds": reference_seconds,
                }


@case
def cover_methods(quick: bool) -> Iterator[Row]:
    """Every cover method.

    Uniform R-MAT scale 16, weights U(1, 5), b = 5 (1 for `matching`), two threads. The excess is
    over the default's bound, as the method leaves the cover and with `remove_redundant`.
    """
    graph = rmat(12 if quick else 16, "uniform")
    for method in COVER_METHODS[:-1]:
        solve = partial(b_edge_cover, graph, 1 if method == "matching" else 5, clip=True)
        bound = solve().bound
        seconds, result = timed(partial(solve, method=method, n_threads=2))
        minimal = solve(method=method, remove_redundant=True)
        yield {
            "method": f"`{method}`",
            "seconds": seconds,
            "excess": f"{result.value / bound - 1:.2%}",
            "without redundant edges": f"{minimal.value / bound - 1:.2%}",
        }


def _path(n: int) -> tuple[Graph, Any]:
    return Graph.from_edges(np.arange(n), np.arange(1, n + 1), np.arange(1, n + 1)), 1


def _star(n: int) -> tuple[Graph, Any]:
    star = weighted(np.zeros(n, int), np.arange(1, n + 1), n + 1, 1, 5, 0)
    return star, np.r_[n // 2, np.ones(n, int)]


def _random(n: int, kind: str = "uniform") -> tuple[Graph, Any]:
    graph = rmat(np.log2(n / 16), kind)
    return graph, np.minimum(graph.degrees, 5)


def _equal(make: Callable[[int], tuple[Graph, Any]], n: int) -> tuple[Graph, Any]:
    graph, b = make(n)
    return replace(graph, weights=np.ones_like(graph.weights)), b


@case
def scaling(quick: bool) -> Iterator[Row]:
    """Ten times the edges.

    Seconds at the larger size, on two threads, and in brackets the factor by which time and peak
    memory grew from a tenth of it. Target: at most 15 in time, and linear memory. The star's centre
    takes half of its edges; the R-MAT graphs have b = 5.
    """
    shapes = {
        "rising path": (_path, 10**6),
        "star": (_star, 10**6),
        "star, equal weights": (partial(_equal, _star), 10**6),
        "uniform": (_random, 10**7),
        "G500": (partial(_random, kind="G500"), 10**7),
        "uniform, equal weights": (partial(_equal, _random), 10**7),
    }
    solvers = {
        "matching": b_matching,
        "`suitor`": partial(b_matching, method="suitor"),
        "cover": b_edge_cover,
        "`mce`": partial(b_edge_cover, method="mce"),
        "`local_lazy`": submodular_b_matching,
    }
    for shape, (make, size) in shapes.items():
        size //= 50 if quick else 1
        inputs = make(size // 10), make(size)
        row: Row = {"graph": shape, "edges": inputs[1][0].n_edges}
        for name, solver in solvers.items():
            runs = [partial(solver, graph, b, n_threads=2) for graph, b in inputs]
            (small, least, _), (large, most, _) = map(measured, runs, (1, 1) if quick else (5, 3))
            row[name] = f"{large:.2f} ({large / small:.0f}, {most / max(least, 0.01):.0f})"
        yield row
