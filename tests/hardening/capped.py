"""Run jobs with ever more address space to spare, and print how each attempt ended."""

import json
import resource
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from bmatch import anonymity, balancer, core, graphlearn

rng = np.random.default_rng(0)
N = 100_000
EDGES = np.repeat(np.arange(N), 4), rng.integers(N, 2 * N, 4 * N), rng.random(4 * N)
SETS = sp.csr_array((EDGES[2], EDGES[:2]))
POINTS = rng.random((N, 4))
TABLE = rng.integers(0, 3, (N, 4))


def edges(n):
    tails, heads, weights = (part[: 4 * n] for part in EDGES)
    return tails, n + heads % n, weights


JOBS = {
    "matching": lambda n: core.b_matching(edges(n), 2, method="suitor"),
    "cover": lambda n: core.b_edge_cover(edges(n), 1, clip=True, tol=0.5),
    "submodular": lambda n: core.submodular_b_matching(edges(n), 2),
    "selection": lambda n: core.maximize(core.Coverage(SETS[:n]), 10),
    "assign": lambda n: balancer.assign(EDGES[2][: 4 * n], 8),
    "anonymize": lambda n: anonymity.anonymize(TABLE[:n], 3),
    "graph": lambda n: graphlearn.b_edge_cover_graph(POINTS[: n // 4], 3),
}


def leave_holes():
    """Room in the heap for blocks of up to 100 kB, such as the buffers of NumPy's iterators.

    NumPy crashes when it cannot have one, and only the layout decides which block meets the cap.
    """
    return [bytearray(size) for _ in range(100) for size in (100_000, 90_000)][1::2]


def attempt(job, spare):
    _walls = leave_holes()
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (mapped + spare, before[1]))
    try:
        job()
    except MemoryError as error:
        return f"MemoryError: {error}"
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
    return "done"


def attempts(job):
    # A small run first loads the libraries and starts the threads.
    job(400)
    endings = []
    while "done" not in endings and len(endings) < 12:
        endings.append(attempt(lambda: job(N), 2 ** (19 + len(endings))))
    return endings


if __name__ == "__main__":
    refusal = attempt(lambda: core.Graph.from_edges([0], [1], n=10**8), 2**27)
    print(json.dumps({"refusal": refusal} | {name: attempts(job) for name, job in JOBS.items()}))
