"""Large files, anonymised on ranks, on threads and from disk."""

import hashlib
import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from bmatch.anonymity import anonymize_file
from bmatch.anonymity._pipeline import bound
from bmatch.anonymity._policy.policy import as_policy
from bmatch.core._runtime.executor import Executor

from .generated_tables import census
from .harness import Row, case, timed
from .ranks import on_ranks

K = 5
VARIATIONAL = {"method": "variational"}
LAYOUTS = (1, 1), (1, 2), (2, 1), (4, 1)  # ranks and threads
# The peak goes out in one write, since ranks share the stream and their pieces would interleave.
MEASURED = r"""
import atexit, os, resource
from bmatch.cli.main import main
peak = lambda: os.write(2, b"peak %d\n" % resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
atexit.register(peak)
main()
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float  # on the fullest rank
    summary: dict[str, Any]
    digest: str


@contextmanager
def _people(n: int) -> Iterator[Path]:
    """A CSV file with the six columns of `census`, a seventh quasi-identifier and a kept column."""
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        table = census(n).assign(children=rng.poisson(0.7, n), diagnosis=rng.zipf(2, n) % 500)
        table.to_csv(path := Path(folder, "people.csv"), index=False)
        table[:200].to_csv(path.with_name("few.csv"), index=False)
        del table
        yield path


def _command(source: Path, n_ranks: int, *flags: Any, verifying: bool = False) -> Run:
    target = source.with_name(f"public-{source.name}")
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", n_ranks] * (n_ranks > 1)
    # A child's peak counts from its parent's, so a small shell stands between.
    command = [*launcher, "sh", "-c", '"$@"; exit', "sh", sys.executable, "-c", MEASURED]
    command += ["verify", source, target] if verifying else ["anonymize", source, "-o", target]
    command += ["-k", K, "--keep", "diagnosis", "--json", *["--seed", 0] * (not verifying), *flags]
    start = time.perf_counter()
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, check=True)
    seconds = time.perf_counter() - start
    peaks = [int(words.split()[0]) for words in done.stderr.split("peak ")[1:]]
    with target.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    return Run(seconds, max(peaks) * 1024 / 1e6, json.loads(done.stdout), digest)


@contextmanager
def divided_seconds() -> Iterator[dict[str, float]]:
    """By stage, the time in the jobs that ranks divide among them. It takes one thread."""
    seconds, depth = defaultdict[str, float](float), []
    run = Executor.run

    def counted(executor: Executor, job: Any, sizes: Any, stage: str) -> Any:
        # Rank 0 alone bounds the whole table, and a job's own jobs are counted with it.
        if depth or stage == bound.STAGE:
            return run(executor, job, sizes, stage)
        depth.append(start := time.perf_counter())
        result = run(executor, job, sizes, stage)
        seconds[stage] += time.perf_counter() - start
        depth.clear()
        return result

    with patch.object(Executor, "run", counted):
        yield seconds


def _undivided_share(world: Any, path: str, solver: dict[str, Any]) -> float:
    """The share of one rank's time outside the jobs that ranks divide among them."""
    policy = as_policy({"version": 1, "k": K, "columns": {"diagnosis": {"role": "keep"}}})
    warnings.simplefilter("ignore")
    work = partial(anonymize_file, target=Path(path).with_name("alone.csv"), n_threads=1)
    work = partial(work, policy=replace(policy, solver=solver))
    work(Path(path).with_name("few.csv"))  # the first call imports modules
    with divided_seconds() as divided:
        seconds, _ = timed(lambda: work(path, comm=world), 1)
    return 1 - sum(divided.values()) / seconds


def _layouts(source: Path, *flags: Any, verifying: bool = False) -> Iterator[Row]:
    command = partial(_command, verifying=verifying)
    runs = {(p, t): command(source, p, "--threads", t, *flags) for p, t in LAYOUTS}
    idle = {p: command(source.with_name("few.csv"), p, *flags).megabytes for p in (1, 2, 4)}
    alone = runs[1, 1]
    for (n_ranks, n_threads), run in runs.items():
        used, whole = run.megabytes - idle[n_ranks], max(alone.megabytes - idle[1], 1)
        yield {
            "ranks": n_ranks,
            "threads": n_threads,
            "seconds": run.seconds,
            "speed-up": alone.seconds / run.seconds,
            "MB": used,
            "share of one process's": f"{used / whole:.0%}",
            "same": run.summary == alone.summary if verifying else run.digest == alone.digest,
        }


@case
def ranks(quick: bool) -> Iterator[Row]:
    """A large file on ranks and threads.

    `bmatch anonymize` from CSV to CSV, and `bmatch verify` of the default's release, with their
    start-up, on generated people with seven quasi-identifiers and a kept column, k = 5,
    run once. Four ranks share the two cores. Memory is the fullest rank's peak beyond that of the
    same command on 200 rows. The undivided share is the time that one rank spends, after start-up,
    outside the jobs that ranks divide. Targets: a speed-up of 1.8 on two ranks and of 1.7 on two
    threads, 35% of the memory on four ranks, and 2% undivided.
    """
    for name, n, solver in ("default", 10**6, {}), ("`variational`", 300_000, VARIATIONAL):
        with _people(300 if quick else n) as source:
            first, *others = _layouts(source, *(f"--method={each}" for each in solver.values()))
            (undivided,) = on_ranks(1, _undivided_share, str(source), solver)
            yield {"job": name, "rows": n, **first, "undivided": f"{undivided:.1%}"}
            yield from ({"job": name, "rows": n, **row} for row in others)
            for row in () if solver else _layouts(source, verifying=True):
                yield {"job": "`verify`", "rows": n, **row}


@case
def from_disk(quick: bool) -> Iterator[Row]:
    """Ten million rows from disk.

    The same command and kind of table on two threads, in memory and under `--memory-limit`, run
    once. Memory is the whole process's peak. The spilled files stay in the system's cache here, so
    a slow disk would add to the time. Target: under 2 GB, in at most twice the time in memory.
    """
    with _people(300 if quick else 10**7) as source:
        runs = {limit: _command(source, 1, "--memory-limit", limit) for limit in ("1TB", "2GB")}
    for limit, run in runs.items():
        yield {
            "limit": "none" if limit == "1TB" else limit,
            "seconds": run.seconds,
            "peak MB": run.megabytes,
            "gap": f"{run.summary['gap']:.1%}",
            "same file": run.digest == runs["1TB"].digest,
        }
