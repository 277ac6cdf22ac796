"""Subset selection: speed beside apricot and submodlib, and what the parallel methods give up."""

import statistics
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from bmatch.core import (
    Coverage,
    DominatingSet,
    FacilityLocation,
    Graph,
    maximize,
    read_transactions,
)

from .datasets import mnist_5k
from .harness import Row, Versus, case, data_path, measured, timed
from .neighbours import embeddings


def retail(quick: bool) -> tuple[sp.csr_array, int]:
    """The FIMI retail baskets (Brijs et al.), and k."""
    matrix = read_transactions(data_path("sets/retail.dat.gz")).matrix
    return (matrix[:4000], 50) if quick else (matrix, 1000)


def baskets(n: int, seed: int = 0) -> sp.csr_array:
    """n sets of geometric size (mean 10) over n items of skewed popularity."""
    rng = np.random.default_rng(seed)
    rows = np.repeat(np.arange(n, dtype=np.int32), rng.geometric(0.1, n))
    columns = (n * rng.random(len(rows)) ** 2).astype(np.int32)
    return sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=(n, n))


def road_like(n: int, seed: int = 0) -> Graph:
    """A square grid that keeps 55% of its streets and 5% of its diagonals: mean degree 2.4."""
    rng = np.random.default_rng(seed)
    side = round(n**0.5)
    tails, heads = [], []
    for step, share in ((1, 0.55), (side, 0.55), (side + 1, 0.05), (side - 1, 0.05)):
        tails.append(np.flatnonzero(rng.random(n - step) < share))
        heads.append(tails[-1] + step)
    return Graph.from_edges(np.concatenate(tails), np.concatenate(heads), n=n)


def _apricot(name: str, data: Any, k: int, **options: Any) -> Callable[[], Any]:
    """A call of its lazy greedy that compiles nothing, although each `fit` asks Numba to."""
    import apricot

    selector = getattr(apricot, name)
    module = sys.modules[selector.__module__]
    for key, maker in vars(module).items():
        if key.startswith("calculate_gains"):
            setattr(module, key, cache(maker))
    selector(2, optimizer="lazy", **options).fit(data[:50, :50])
    return lambda: selector(k, optimizer="lazy", **options).fit(data).ranking


def _beside(
    job: str,
    objective: Callable[[], Any],
    k: int,
    peers: dict[str, Callable[[], Any]],
    repeats: int,
) -> Iterator[Row | Versus]:
    one, _ = timed(lambda: maximize(objective(), k, n_threads=1), 11)
    two, peak, result = measured(lambda: maximize(objective(), k, n_threads=2), 11)
    value = f"{result.value:.4f}"
    yield {
        "solver": "bmatch",
        "seconds": one,
        "on two threads": two,
        "peak MB": peak,
        "value": value,
    }
    for name, work in peers.items():
        seconds, peak, chosen = measured(work, repeats)
        theirs = objective()(chosen)
        yield {"solver": name, "seconds": seconds, "peak MB": peak, "value": f"{theirs:.4f}"}
        gain = result.value / theirs - 1
        outcome = "the same value" if abs(gain) < 1e-6 else f"{gain:+.1%} in value, through ties"
        yield Versus("graphs", job, name, outcome, [seconds / one], [seconds / two])


@case
def coverage(quick: bool) -> Iterator[Row | Versus]:
    """Coverage on retail.

    88,162 baskets, k = 1,000. Times are for the whole call from a sparse matrix, with bmatch's
    validation and bound, and without apricot's compiling. Both run the lazy greedy, which is
    sequential in apricot. Target: 100 times as fast, with a value at most 0.2% lower.
    """
    X, k = retail(quick)
    narrow = sp.csr_matrix((X.data, X.indices.astype("i4"), X.indptr.astype("i4")), X.shape)
    peers = {"apricot": _apricot("MaxCoverageSelection", narrow, k)}
    return _beside("coverage, 1,000 of 88,162 sets", partial(Coverage, X), k, peers, 1)


@case
def facility_location(quick: bool) -> Iterator[Row | Versus]:
    """Facility location on mnist_5k.

    A precomputed 5,000 x 5,000 matrix of cosines, k = 500, the lazy greedy in all three. Times are
    for the whole call from the matrix, without apricot's compiling, and all values are computed by
    the same function. Targets: the same value, 12 times as fast as apricot and 10 as submodlib.
    """
    from sklearn.metrics.pairwise import cosine_similarity
    from submodlib import FacilityLocationFunction

    similarity = cosine_similarity(mnist_5k()[0][:: 10 if quick else 1])
    n, k = len(similarity), len(similarity) // 10

    def submodlib() -> list[int]:
        function = FacilityLocationFunction(n=n, mode="dense", sijs=similarity, separate_rep=False)
        picks = function.maximize(k, optimizer="LazyGreedy", show_progress=False)
        return [element for element, _ in picks]

    peers = {
        "apricot": _apricot("FacilityLocationSelection", similarity, k, metric="precomputed"),
        "submodlib": submodlib,
    }
    objective = partial(FacilityLocation, similarity)
    return _beside("facility location, 500 of 5,000", objective, k, peers, 1 if quick else 3)


@case
def million_exemplars(quick: bool) -> Iterator[Row]:
    """1,000 exemplars of a million embeddings.

    Generated unit vectors of 128 features, under the cosine, one run each. Memory is the growth of
    the process plus the embeddings. The samples are small enough for the dense greedy, and the
    first keeps the ratio of rows to exemplars. Their values are measured on the dense matrix, as
    shares of that greedy's; a random choice shows how much of such a value comes free.
    """
    from bmatch.graphlearn import SubsetSelector

    n, k, small = (5_000, 50, 1_000) if quick else (1_000_000, 1_000, 15_000)
    X = embeddings(n)
    selector = partial(SubsetSelector, objective="facility_location", n_neighbors=20)
    seconds, peak, _ = measured(partial(selector(k).fit, X), 1)
    yield {
        "rows": n,
        "k": k,
        "seconds": seconds,
        "peak GB": (peak + X.nbytes / 1e6) / 1000,
        "target": "under 4 GB",
    }
    X = X[:small]
    dense = FacilityLocation(np.maximum(X @ X.T, 0))
    for count in (k * small // n, k // 10, k):
        best = maximize(dense, count).value
        seconds, fitted = timed(partial(selector(count, neighbors="approximate").fit, X), 1)
        drawn = np.random.default_rng(0).choice(small, count, replace=False)
        yield {
            "rows": small,
            "k": count,
            "seconds": seconds,
            "share of the dense greedy": f"{dense(fitted.indices_) / best:.1%}",
            "a random choice": f"{dense(drawn) / best:.1%}",
            "target": "at least 98%",
        }


@case
def methods(quick: bool) -> Iterator[Row]:
    """The selection methods on retail.

    k = 1,000, epsilon 0.1, four parts taken in turn. The value is the worst of five seeds, and the
    other figures are medians. Queries and rounds leave out those of the bound; times include it.
    """
    X, k = retail(quick)
    objective = Coverage(X)
    best = maximize(objective, k).value
    targets = {"greedy": "", "lazy_greedy": "", "linear_seq": "", "t_dash": "80%"}
    for method in (
        "greedy", "lazy_greedy", "linear_seq", "ls_pgb", "lag", "greedi", "randgreedi", "greedyml",
        "r_dash", "t_dash", "g_dash", "med",
    ):  # fmt: skip
        runs = [
            timed(partial(maximize, objective, k, method=method, random_state=seed), 1)
            for seed in range(1 if quick else 5)
        ]
        results = [result for _, result in runs]
        yield {
            "method": method,
            "share of greedy's value": f"{min(r.value for r in results) / best:.1%}",
            "target": targets.get(method, "95%"),
            "seconds": statistics.median(seconds for seconds, _ in runs),
            "queries": statistics.median_low(r.n_queries - r.n_bound_queries for r in results),
            "rounds": statistics.median_low(r.n_rounds - r.n_bound_rounds for r in results),
        }


@case
def scaling(quick: bool) -> Iterator[Row]:
    """LS+PGB beside the lazy greedy as n grows.

    Coverage of n generated baskets with k = n / 100. Queries and rounds leave out those of the
    bound. Few rounds pay only where there are many processors to share a round. The largest
    size runs once.
    """
    for n in (10**3, 10**4) if quick else (10**4, 10**5, 10**6, 10**7):
        objective = Coverage(baskets(n))
        for method in ("ls_pgb", "lazy_greedy"):
            work = partial(maximize, objective, n // 100, method=method, random_state=0)
            seconds, result = timed(work, 3 if n < 10**7 else 1)
            yield {
                "n": n,
                "method": method,
                "queries / n": (result.n_queries - result.n_bound_queries) / n,
                "rounds": result.n_rounds - result.n_bound_rounds,
                "value": result.value,
                "seconds": seconds,
                "target": "level queries / n, logarithmic rounds" if method == "ls_pgb" else "",
            }


@case
def accumulation_tree(quick: bool) -> Iterator[Row]:
    """GreedyML beside RandGreeDi on 32 parts.

    Coverage on retail. The load is the most elements, and the most bytes of their rows, at any
    node, leaves included. Values are means over five seeds, with the same parts for every tree.
    """
    X, first = retail(quick)
    objective = Coverage(X)
    for k in (first, 2 * first):
        flat = 0.0
        for branching in (None, 8, 4, 2):
            method = "greedyml" if branching else "randgreedi"
            options: dict[str, Any] = {"method": method, "n_parts": 32, "branching": branching}
            results = [
                maximize(objective, k, random_state=seed, **options)
                for seed in range(1 if quick else 5)
            ]
            value = statistics.mean(result.value for result in results)
            flat = flat or value
            yield {
                "k": k,
                "method": method,
                "branching": results[0].branching,
                "value": value,
                "against RandGreeDi": f"{value / flat - 1:+.2%}",
                "largest load": max(result.max_load for result in results),
                "its kB": max(result.max_load_bytes for result in results) / 1000,
                "target": "within 1%" if branching else "",
            }


@case
def dominating_set(quick: bool) -> Iterator[Row]:
    """Dominating set on a road-like graph.

    A thinned grid of mean degree 2.4, with k = n / 100. Time and peak memory are for the whole call
    from a Graph, bound included.
    """
    for n in (10**4, 10**5) if quick else (10**6, 10**7):
        graph = road_like(n)

        def work(graph: Graph = graph) -> Any:
            return maximize(DominatingSet(graph), graph.n_vertices // 100)

        seconds, peak, result = measured(work, 1 if quick else 3)
        yield {
            "vertices": n,
            "edges": graph.n_edges,
            "k": len(result),
            "seconds": seconds,
            "peak MB": peak,
            "bytes a vertex": peak * 1e6 / n,
            "value": result.value,
            "gap": f"{result.gap:.2%}",
            "target": "level bytes a vertex",
        }
