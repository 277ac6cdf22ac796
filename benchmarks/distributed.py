"""Matchings and covers on several MPI ranks."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from bmatch.core import Graph, b_edge_cover, b_matching

from .graphs import QUADRANTS, rmat
from .harness import Row, case, peak_memory, timed
from .ranks import on_ranks

SOLVERS = {
    "suitor": partial(b_matching, method="suitor"),
    "mce": partial(b_edge_cover, method="mce", clip=True),
    "auto": b_matching,
}


def _bound(result: Any) -> float:
    return result.bound


def _solve(world: Any, folder: str, repeats: int) -> dict[str, list[float]]:
    """Seconds, bytes, value and a deferred bound's seconds. One rank runs without `comm`."""
    indptr, indices, weights = (np.load(f"{folder}/{i}.npy", mmap_mode="r") for i in range(3))
    n, comm = len(indptr) - 1, world if world.size > 1 else None
    first, end = (n * rank // world.size for rank in (world.rank, world.rank + 1))
    own = slice(indptr[first], indptr[end])
    parts = weights[own], indices[own], indptr[first : end + 1] - indptr[first]
    rows = sp.csr_array(parts, shape=(end - first, n))
    graph = Graph.from_scipy(rows) if comm is None else Graph.from_rows(rows, comm)
    held = sum(array.nbytes for array in (graph.indptr, graph.indices, graph.weights))
    measured = {}
    for name, solver in SOLVERS.items():
        solve = partial(solver, graph, 5, comm=comm)
        memory, result = peak_memory(solve)
        seconds = timed(solve, repeats)[0] if repeats else 0
        measured[name] = [
            seconds,
            held + memory,
            result.value,
            timed(partial(_bound, result), 1)[0],
        ]
    return measured


def _runs(graph: Graph, repeats: dict[int, int]) -> list[list[Any]]:
    """What `_solve` measures on each number of ranks in `repeats`."""
    with tempfile.TemporaryDirectory() as folder:
        for i, array in enumerate((graph.indptr, graph.indices, graph.weights)):
            np.save(Path(folder, f"{i}.npy"), array)
        return [on_ranks(n_ranks, _solve, folder, count) for n_ranks, count in repeats.items()]


@case
def graphs(quick: bool) -> Iterator[Row]:
    """Matchings and covers on MPI ranks.

    R-MAT scale 20, b = 5, one thread a rank, each graph built beforehand. Speed-up is one process
    without `comm` over two ranks. For `suitor` and `mce` the ranks also compute a bound, while one
    process computes a tighter one only if it is read, in the time given. Memory is the graph and
    the solver's peak on the fullest of four ranks, as a share of one process's. "For edges" takes
    from both what a graph with the same vertices and no edges needs; its target is 40%.
    """
    scale = 14 if quick else 20
    (bare_one,), bare_four = _runs(Graph.from_edges([], [], n=2**scale), {1: 0, 4: 0})
    for kind in QUADRANTS:
        repeats = 1 if quick else 3
        (one,), two, four = _runs(rmat(scale, kind), {1: repeats, 2: repeats, 4: 0})
        for name in SOLVERS:
            whole, part, bare_whole, bare_part = (
                max(rank[name][1] for rank in run) for run in ([one], four, [bare_one], bare_four)
            )
            yield {
                "graph": kind,
                "method": f"`{name}`",
                "1 rank, seconds": one[name][0],
                "its bound": "" if name == "auto" else one[name][3],
                "2 ranks, seconds": two[0][name][0],
                "speed-up": one[name][0] / two[0][name][0],
                "memory on 1 of 4": f"{part / whole:.0%}",
                "for edges": f"{(part - bare_part) / (whole - bare_whole):.0%}",
                "same value": one[name][2] == two[0][name][2] == four[0][name][2],
            }
