"""What a second thread gains, kernel by kernel."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from bmatch.anonymity import anonymize, verify
from bmatch.core import (
    Exemplars,
    b_edge_cover,
    b_matching,
    maximize,
    submodular_b_matching,
)
from bmatch.core._runtime.threads import map_on_threads
from bmatch.graphlearn import GraphLabelPropagation, b_edge_cover_graph

from .datasets import hide_labels
from .generated_tables import census, poker_hands
from .graphs import rmat
from .harness import Row, case, timed
from .real_tables import forms_of

Call = Callable[..., Any]


def _calls(quick: bool) -> Iterator[tuple[str, str, Call]]:
    """A name, its input, and a function of `n_threads`."""
    numbers = np.random.default_rng(0).random((10 if quick else 400, 30_000))
    sort = partial(map_on_threads, lambda row: np.argsort(row, kind="stable")[0], numbers)
    yield "control", "400 independent sorts by NumPy", sort

    graph, name = rmat(12 if quick else 18, "uniform"), "uniform R-MAT, scale 18, b = 5"
    for method in ("suitor", "auto"):
        yield f"matching, `{method}`", name, partial(b_matching, graph, 5, method=method)
    for method in ("mce", "nearest", "lse", "primal_dual", "auto"):
        yield f"cover, `{method}`", name, partial(b_edge_cover, graph, 5, method=method, clip=True)
    yield "`local_lazy`", name, partial(submodular_b_matching, graph, 5)

    hands, name = poker_hands(500 if quick else 60_000), "60,000 poker hands, k = 10"
    mask = partial(anonymize, hands, 10, random_state=0)
    yield "masking", name, mask
    yield "masking, `variational`", name, partial(mask, method="variational", max_iter=3)
    yield "`verify`, of strict groups", name, partial(verify, hands, mask(strict=True).table, 10)
    people = census(500 if quick else 300_000)
    roles = {"k": 5, "keep": ["job"]}
    checking = partial(verify, people, anonymize(people, **roles).table, **roles)
    yield "`verify`, of the default", "300,000 people with a kept column, k = 5", checking
    people = census(500 if quick else 30_000)
    generalise = partial(anonymize, people, 10, generalize=forms_of(people), random_state=0)
    yield "generalising", "30,000 people, k = 10", generalise

    rng, name = np.random.default_rng(0), "20,000 points in 64 dimensions"
    y = rng.integers(10, size=500 if quick else 20_000)
    X = rng.normal(size=(10, 64))[y] / 2 + rng.normal(size=(len(y), 64))
    yield "cover graph, b = 10", name, partial(b_edge_cover_graph, X, 10)
    affinities, shown = b_edge_cover_graph(X, 20, mode="affinity"), hide_labels(y, 10, 0)

    def propagate(n_threads: int) -> None:
        model = GraphLabelPropagation("precomputed", method="harmonic", n_threads=n_threads)
        model.fit(affinities, shown)

    yield "harmonic propagation", name, propagate
    exemplars = Exemplars(X, points=X[:2000])
    for method in ("lazy_greedy", "ls_pgb"):
        select = partial(maximize, exemplars, 50, method=method, random_state=0)
        yield f"50 exemplars, `{method}`", name, select


@case
def second_thread(quick: bool) -> Iterator[Row]:
    """The gain from a second thread.

    Each time is of the whole public call, validation and result included. Runs on one and on two
    threads take turns, five of each, or three if a run takes over five seconds. The aim is 1.7;
    the control shows what this machine gives to work with no serial part.
    """
    for kernel, name, call in _calls(quick):
        runs: list[list[float]] = []
        while not runs or (len(runs) < (5 if runs[0][0] < 5 else 3) and not quick):
            runs.append([timed(partial(call, n_threads=count), 1)[0] for count in (1, 2)])
        one, two = np.median(runs, axis=0).tolist()
        yield {
            "call": kernel,
            "input": name,
            "1 thread, s": one,
            "2 threads, s": two,
            "gain": one / two,
        }
