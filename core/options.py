"""The options that matchings and covers share."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Ints
from .graph import Graph
from .mpi import Comm, shared_errors
from .prices.auto import DEFAULT_TOL
from .validation import check_counts, check_real


def check_stopping(
    method: str, tol: float | None, time_limit: float | None
) -> tuple[float, float | None]:
    """`tol` and `time_limit`, each of which belongs to one method."""
    for name, value, owner in (("tol", tol, "auto"), ("time_limit", time_limit, "exact")):
        if value is not None and method != owner:
            raise ValueError(f"{name} applies to method={owner!r} only, not to {method!r}")
    return (
        DEFAULT_TOL if tol is None else check_real("tol", tol, 0, 1),
        None if time_limit is None else check_real("time_limit", time_limit, 0),
    )


def check_spread(
    comm: Comm | None, method: str, methods: Collection[str], settings: object
) -> None:
    """With `comm`: that `method` can run on several ranks, and that all were asked the same."""
    if comm is None:
        return
    asked = comm.allgather((method, settings))
    for rank, other in enumerate(asked):
        if other != asked[0]:
            raise ValueError(f"ranks 0 and {rank} pass different options: {asked[0]} and {other}")
    if method not in methods:
        raise ValueError(
            f"method={method!r} runs in one process only; with comm, choose one of "
            f"{', '.join(map(repr, methods))}"
        )


def check_b(b: ArrayLike, graph: Graph) -> Ints:
    """One b for each vertex. On several ranks, each gives those of its own rows, or of all."""
    blocks, n = graph.blocks, graph.n_vertices
    if blocks.comm is None:
        return check_counts("b", b, n, "vertex")
    with shared_errors(blocks.comm):
        if np.shape(b) == (n,):
            own = check_counts("b", b, n, "vertex")[blocks.own]
        else:
            own = check_counts("b", b, blocks.own.stop - blocks.own.start, "row of this rank")
    return blocks.join(own)
