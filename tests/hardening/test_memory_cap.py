"""Under a cap on address space a call ends with its answer or a MemoryError, never a crash."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="the cap is measured through /proc"),
    pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan maps terabytes"),
]


@pytest.fixture(scope="module")
def endings():
    # Freed blocks must go back to the system, or one job would leave room for the next.
    allocator = {"MALLOC_MMAP_THRESHOLD_": "131072", "MALLOC_ARENA_MAX": "1"}
    finished = subprocess.run(
        [sys.executable, "-X", "faulthandler", Path(__file__).with_name("capped.py")],
        env=os.environ | allocator,
        capture_output=True,
        text=True,
    )
    assert (finished.returncode, finished.stderr) == (0, ""), finished.stderr
    return json.loads(finished.stdout)


@pytest.mark.parametrize(
    "job", ["matching", "cover", "submodular", "selection", "assign", "anonymize", "graph"]
)
def test_a_job_fails_cleanly_until_it_fits(endings, job):
    assert endings[job][0].startswith("MemoryError") and endings[job][-1] == "done"


def test_what_cannot_fit_is_refused_with_the_estimate(endings):
    assert "needs about" in endings["refusal"] and "MB is available" in endings["refusal"]


def test_a_small_job_is_refused_too_before_it_meets_the_cap(endings):
    assert any("anonymising this table needs about" in each for each in endings["anonymize"])
