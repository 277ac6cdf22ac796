"""What the tests of compiled programs share."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from bmatch.balancer import Phases, assign

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples/balancer"
RELEASED = Path(__file__).with_name("released")
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_pml": "ob1",
}
COSTS = np.random.default_rng(0).lognormal(size=500)


def run(*command, **options):
    done = subprocess.run(
        command, capture_output=True, text=True, check=False, timeout=200, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def require(*tools):
    for tool in tools:
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")


def as_input(n_ranks, costs, speeds=()):
    return f"{len(costs)} {n_ranks}\n" + "".join(f"{x:.17g}\n" for x in [*costs, *speeds])


def assert_same(output, expected):
    assert list(map(float, output.split())) == [expected.value, expected.bound, *expected.owner]


def check_mesh(output):
    """That of examples/balancer/mesh.c."""
    points, path = np.argwhere(np.ones((24, 24))), sp.eye_array(24, k=1)
    costs = np.where(points.sum(axis=1) < 12, 4, 1)
    result = assign(costs, 16, coordinates=points, traffic=sp.kronsum(path, path), topology=(4, 4))
    expected = [result.value, result.bound, *result.traffic_by_level, *result.owner]
    assert list(map(float, output.split())) == expected


def check_locality(output):
    """That of locality.F90."""
    costs, t = np.array([9, 7, 5, 4, 3, 1, 2, 6]), np.arange(1, 9)
    triples = (np.arange(1, 25) ** 2 % 7).reshape(8, 3)
    needs = sp.csr_array((np.ones(9), [0, 2, 1, 0, 1, 2, 2, 0, 1], [0, 2, 3, 3, 5, 6, 7, 8, 9]))
    needy = assign(costs, 2, needs=needs, block_sizes=[1, 2, 4], block_owner=[1, -1, 0])
    results = [
        (assign(costs, 2, coordinates=np.transpose([5 * t % 8, -(t % 3)])), None),
        (assign(costs, 2, topology=[2, 1], traffic=np.diag(costs[1:], -1)), "traffic_by_level"),
        (assign(costs, 2, contiguous=True, min_tasks=4), None),
        (assign(costs, 2, min_tasks=[6, 0], max_tasks=8), None),
        (needy, "fetched"),
        (assign(Phases(triples), 2), "loads"),
        (needy, "fetched"),
        (assign(Phases(triples, concurrent=True), 2), "loads"),
        (assign(costs, 2, sizes=triples, capacity=[[9, 9, 9], [12, 13, 14]]), "memory"),
    ]
    expected = [[*r.owner, *(getattr(r, name).flat if name else ())] for r, name in results]
    assert [list(map(float, line.split())) for line in output.splitlines()] == expected
