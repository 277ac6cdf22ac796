"""The cost of the variational method on many MPI ranks, from its terms on one and two."""

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from bmatch.anonymity import anonymize, anonymize_file
from bmatch.anonymity._policy.policy import as_policy
from bmatch.anonymity._solvers import solve
from bmatch.core._runtime import mpi

from .generated_tables import drawn_k
from .harness import Row, case, timed
from .ranks import on_ranks
from .shards import divided_seconds

THESIS_ROWS, THESIS_COLUMNS, NODES = 745_280, 512, 256
SECONDS_A_MESSAGE = 2e-6
BYTES_A_SECOND = 5e9
SOLVER = {"method": "variational", "max_iter": 3}


def _table(n: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    profiles = rng.random((64, THESIS_COLUMNS)) < 0.1
    noise = rng.random((n, THESIS_COLUMNS)) < 0.02
    return (profiles[rng.integers(64, size=n)] ^ noise).astype(np.int8)


@contextmanager
def _iterations_under(measure: Callable[[Any], tuple[Any, Any]]) -> Iterator[list[Any]]:
    """Collect the figure that `measure(work)` gives for each run of the variational iterations."""
    figures, iterate = [], solve.variational_solution

    def watched(*args: Any) -> Any:
        figure, plan = measure(partial(iterate, *args))
        figures.append(figure)
        return plan

    with patch.object(solve, "variational_solution", watched):
        yield figures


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


def _one_partition(world: Any, n: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    table = _table(n)
    meter, exchange, share, received = _Meter(world), mpi.exchange, mpi.share_in_place, []

    def counted(comm: Any, outgoing: Any) -> Any:
        parts = exchange(comm, outgoing)
        received.extend(a.nbytes for r, a in enumerate(parts) if r != comm.rank and a is not None)
        return parts

    def shared(comm: Any, array: Any, starts: Any) -> None:
        share(comm, array, starts)
        received.append(array.nbytes - array[starts[comm.rank] : starts[comm.rank + 1]].nbytes)

    options: dict[str, Any] = {"random_state": 0, "n_threads": 1, **SOLVER}
    work = partial(anonymize, table, drawn_k(5, 100, n), comm=meter, **options)
    anonymize(table[:20], 2, **options)  # the first call imports modules
    with (
        patch.multiple(mpi, exchange=counted, share_in_place=shared),
        _iterations_under(meter.working) as inside,
    ):
        seconds, _ = meter.working(work)
    counts = {"work": seconds, "rounds": meter.rounds, "bytes": sum(received)}
    return counts | {"iterations": inside[0]}


def _many_partitions(world: Any, n: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    policy = replace(as_policy({"version": 1, "k_column": "k"}), solver=SOLVER)
    table = pd.DataFrame(_table(n)).add_prefix("c").assign(k=drawn_k(5, 100, n))
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
        work = partial(anonymize_file, source, target, policy, n_threads=1, comm=world)
        table[:200].to_csv(source, index=False)
        work()  # the first call imports modules
        table.to_csv(source, index=False)
        with divided_seconds() as divided, _iterations_under(partial(timed, repeats=1)) as each:
            seconds, _ = timed(work, 1)
        n_bytes = target.stat().st_size
    return {
        "work": seconds,
        "replicated": seconds - sum(divided.values()),
        "iterations": sum(each),
        "partitions": len(each),
        "bytes": n_bytes,
    }


@case
def cost_model(quick: bool) -> Iterator[Row]:
    """Work, rounds and bytes of the variational method, and a projection.

    Three iterations on generated rows of 512 binary columns (64 profiles with 2% noise), k in
    5..100, one thread a rank; each figure is the largest of any rank. The first two rows are the
    size of one partition, and the third goes from CSV to CSV. The last row is a projection and
    not a measurement: [the model](../../docs/mpi.md#cost-model) for one thread on each of 256
    nodes, with an assumed 2 microseconds a message and 5 GB/s.
    """
    small, large = (300, 300) if quick else (10_000, 100_000)
    runs = [on_ranks(p, _one_partition, small) for p in (1, 2)]
    one, two = ({key: max(rank[key] for rank in run) for key in run[0]} for run in runs)
    (whole,) = on_ranks(1, _many_partitions, large)
    shared = float(np.clip(2 * (1 - two["iterations"] / one["iterations"]), 0, 1))
    scale = THESIS_ROWS / large
    n_partitions = min(scale * whole["partitions"], NODES)
    in_group = NODES // n_partitions
    divided = shared * whole["iterations"]
    by_partition = whole["work"] - whole["replicated"] - divided + divided / in_group
    n_bytes = 2 * two["bytes"] * THESIS_ROWS / n_partitions / small + scale * whole["bytes"]
    network = two["rounds"] * NODES * SECONDS_A_MESSAGE + n_bytes / BYTES_A_SECOND
    unshared = one["work"] - shared * one["iterations"]
    for kind, rows, ranks, work, replicated, received, seconds in (
        ("measured", small, 1, one["work"], unshared, None, None),
        ("measured", small, 2, two["work"], unshared, two["bytes"], None),
        ("measured", large, 1, whole["work"], whole["replicated"], None, None),
        (
            "**projection**", THESIS_ROWS, NODES,
            scale * (whole["replicated"] + by_partition / n_partitions),
            scale * whole["replicated"], n_bytes, network,
        ),
    ):  # fmt: skip
        yield {
            "kind": kind,
            "rows": rows,
            "ranks": ranks,
            "work, seconds": work,
            "of which replicated": replicated,
            "rounds": "" if received is None else two["rounds"],
            "MB received": "" if received is None else received / 1e6,
            "network, seconds": "" if seconds is None else seconds,
        }
