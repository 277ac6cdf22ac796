"""The options that matchings and covers share."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Ints
from ._graph import Graph
from ._prices.auto import DEFAULT_TOL
from ._runtime.mpi import Comm, shared_errors
from ._runtime.validation import check_counts, check_real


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


def by_name(name: str, given: Any, labels: NDArray[Any] | None, n: int) -> Any:
    """A dict or a pandas Series in the order of `labels`, or else of 0 to n - 1; the rest as it is.

    A Series that only counts its rows goes by position, unless the labels are those same numbers.
    """
    is_series = hasattr(given, "index") and hasattr(given, "to_numpy") and np.ndim(given) == 1
    if not (is_series or isinstance(given, Mapping)):
        return given
    wanted = list(range(n)) if labels is None else labels.tolist()
    values = dict(given.items())
    missing = [label for label in wanted if label not in values]
    if is_series and (list(given.index) == wanted or (missing and list(values) == list(range(n)))):
        return given.to_numpy()
    if len(values) < len(given) or len(set(wanted)) < n:
        raise ValueError(f"{name} goes by name, but a name occurs twice; give an array instead")
    if is_series and labels is None and missing and len(given) == n:
        return given.to_numpy()
    if missing:
        more = f" and {len(missing) - 1:,} more" * (len(missing) > 1)
        raise ValueError(f"{name} goes by name, but has no value for {missing[0]!r}{more}")
    return [values[label] for label in wanted]


def check_b(b: Any, graph: Graph, name: str = "b") -> Ints:
    """One b for each vertex. On several ranks, each gives those of its own rows, or of all."""
    blocks, n = graph.blocks, graph.n_vertices
    if blocks.comm is None:
        return check_counts(name, by_name(name, b, graph.labels, n), n, "vertex")
    with shared_errors(blocks.comm):
        if isinstance(b, Mapping) or np.shape(b) == (n,):
            own = check_counts(name, by_name(name, b, None, n), n, "vertex")[blocks.own]
        else:
            own = check_counts(name, b, blocks.own.stop - blocks.own.start, "row of this rank")
    return blocks.join(own)
