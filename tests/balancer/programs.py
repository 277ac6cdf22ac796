"""What the tests of compiled programs share."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples/balancer"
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
