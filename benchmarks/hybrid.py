"""Anonymisation on several MPI ranks."""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from bmatch.anonymity import anonymize
from bmatch.anonymity._solve import covers
from bmatch.core import mpi

from .generated_tables import drawn_k, wide_poker_hands
from .harness import Row, case, peak_memory, timed
from .ranks import on_ranks

THESIS_ROWS, THESIS_COLUMNS, NODES = 745_280, 512, 256
SECONDS_A_MESSAGE = 2e-6
BYTES_A_SECOND = 5e9


def _anonymizer(world: Any, n: int) -> Any:
    comm = world if world.size > 1 else None
    options = {"method": "variational", "random_state": 0, "n_threads": 1, "comm": comm}
    return partial(anonymize, wide_poker_hands(n), drawn_k(5, 100, n), max_iter=2, **options)


@contextmanager
def _iterations_under(measure: Callable[[Any], tuple[Any, Any]]) -> Iterator[list[Any]]:
    """Collect the figure that `measure(work)` gives for each run of the variational iterations."""
    figures, iterate = [], covers.variational_plan

    def watched(*args: Any) -> Any:
        figure, plan = measure(partial(iterate, *args))
        figures.append(figure)
        return plan

    with patch.object(covers, "variational_plan", watched):
        yield figures


def _job(world: Any, n: int) -> tuple[float, int, str]:
    """The seconds of the whole call, the peak bytes of its iterations, and the masks' digest."""
    work = _anonymizer(world, n)
    _anonymizer(world, 100)()  # the first call imports modules
    world.Barrier()
    with _iterations_under(peak_memory) as peaks:
        seconds, release = timed(work, 1)
    return seconds, peaks[0], hashlib.sha256(release.mask.tobytes()).hexdigest()


@case
def variational(quick: bool) -> Iterator[Row]:
    """Anonymisation on MPI ranks.

    Two variational iterations on 100,000 generated poker hands as 95 one-hot columns, k in 5..100,
    one thread a rank, run once; one rank runs without `comm`. The time is all of `anonymize`, and
    four ranks share the two cores. Memory is the fullest rank's peak from the sorting of the rows
    to the joined cover: candidates, graph and links, and also the arrays that every rank holds.
    """
    targets = {1: "", 2: "speed-up 1.7", 4: "memory 40%"}
    runs = {p: on_ranks(p, _job, 1_000 if quick else 100_000) for p in targets}
    alone_seconds, alone_peak, alone_digest = runs[1][0]
    for n_ranks, run in runs.items():
        seconds, peaks, digests = zip(*run, strict=True)
        yield {
            "ranks": n_ranks,
            "seconds": max(seconds),
            "speed-up": alone_seconds / max(seconds),
            "peak MB": max(peaks) / 1e6,
            "share of one process's": f"{max(peaks) / alone_peak:.0%}",
            "same cells masked": set(digests) == {alone_digest},
            "target": targets[n_ranks],
        }


class _Meter:
    """A communicator that counts its collective calls and the time spent in them."""

    def __init__(self, comm: Any) -> None:
        self.comm, self.rank, self.size = comm, comm.rank, comm.size
        self.rounds, self.waited = 0, 0.0

    def working(self, work: Callable[[], Any]) -> tuple[float, Any]:
        """The seconds that `work()` spends outside collective calls, and its result."""
        waited = self.waited
        seconds, result = timed(work, 1)
        return seconds - (self.waited - waited), result

    def __getattr__(self, name: str) -> Any:
        def call(*args: Any) -> Any:
            start = time.perf_counter()
            result = getattr(self.comm, name)(*args)
            self.rounds += 1
            self.waited += time.perf_counter() - start
            return result

        return call


def _counts(world: Any, n: int) -> dict[str, float]:
    rng = np.random.default_rng(0)
    profiles = rng.random((64, THESIS_COLUMNS)) < 0.1
    table = profiles[rng.integers(64, size=n)] ^ (rng.random((n, THESIS_COLUMNS)) < 0.02)
    meter, exchange, share, received = _Meter(world), mpi.exchange, mpi.share_in_place, []

    def counted(comm: Any, outgoing: Any) -> Any:
        parts = exchange(comm, outgoing)
        received.extend(a.nbytes for r, a in enumerate(parts) if r != comm.rank and a is not None)
        return parts

    def shared(comm: Any, array: Any, starts: Any) -> None:
        share(comm, array, starts)
        received.append(array.nbytes - array[starts[comm.rank] : starts[comm.rank + 1]].nbytes)

    options: dict[str, Any] = {"random_state": 0, "n_threads": 1, "method": "variational"}
    options["max_iter"] = 3
    work = partial(anonymize, table.astype(np.int8), drawn_k(5, 100, n), comm=meter, **options)
    anonymize(table[:20].astype(np.int8), 2, **options)  # the first call imports modules
    with (
        patch.multiple(mpi, exchange=counted, share_in_place=shared),
        _iterations_under(meter.working) as inside,
    ):
        seconds, _ = meter.working(work)
    counts = {"work": seconds, "rounds": meter.rounds, "bytes": sum(received)}
    return counts | {"iterations": inside[0]}


@case
def cost_model(quick: bool) -> Iterator[Row]:
    """Work, rounds and bytes of the variational method, and a projection.

    Three iterations on 10,000 generated rows of 512 binary columns (64 profiles with 2% noise), k
    in 5..100, one thread a rank; each figure is the largest of any rank. The last row is a
    projection and not a measurement: [the model](mpi.md#cost-model) for one thread on each of 256
    nodes, with an assumed 2 microseconds a message and 5 GB/s.
    """
    n = 300 if quick else 10_000
    runs = [on_ranks(p, _counts, n) for p in (1, 2)]
    one, two = ({key: max(rank[key] for rank in run) for key in run[0]} for run in runs)
    divided = min(max(2 * (one["iterations"] - two["iterations"]), 0), one["iterations"])
    scale = THESIS_ROWS / n
    projected = {
        "work": scale * (one["work"] - divided + divided / NODES),
        "rounds": round(two["rounds"] * np.log(THESIS_ROWS) / np.log(n)),
        "bytes": scale * 2 * two["bytes"],
    }
    network = projected["rounds"] * NODES * SECONDS_A_MESSAGE + projected["bytes"] / BYTES_A_SECOND
    for kind, rows, ranks, counts, seconds in (
        ("measured", n, 1, one, "not timed"),
        ("measured", n, 2, two, "not timed"),
        ("**projection**", THESIS_ROWS, NODES, projected, network),
    ):
        yield {
            "kind": kind,
            "rows": rows,
            "ranks": ranks,
            "work, seconds": counts["work"],
            "of which replicated": (one["work"] - divided) * rows / n,
            "rounds": counts["rounds"],
            "MB received": counts["bytes"] / 1e6,
            "network, seconds": seconds,
        }
