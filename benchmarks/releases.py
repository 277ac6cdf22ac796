"""Seeded releases beside those of an earlier version, whose Python is in BMATCH_EARLIER."""

import hashlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .harness import MissingData, Row, case
from .release_jobs import JOBS, Job

WORKER = Path(__file__).with_name("release_worker.py")


def run(python: str, job: Job, released: Any = None) -> Any:
    """The loss, bound, CPU seconds and table of a release; or whether `released` passes."""
    with tempfile.NamedTemporaryFile() as file:
        pickle.dump((*job, released), file)
        file.flush()
        return pickle.loads(subprocess.check_output([python, "-P", WORKER, file.name]))


def digest(table: Any) -> str:
    return hashlib.sha256(table.to_csv().encode()).hexdigest()[:8]


@case
def against_earlier(quick: bool) -> Iterator[Row]:
    """Losses and times beside version 0.2

    Each job runs once on one thread with the seed 0, first on 0.2 and then on this version, in CPU
    seconds. The verifier of 0.2 checks this version's release. Target for the strict and the
    probabilistic model: at most 0.5% more loss and 15% more time.
    """
    if (earlier := os.environ.get("BMATCH_EARLIER")) is None:
        raise MissingData("the Python of an earlier version, in BMATCH_EARLIER")
    for name in list(JOBS)[: 1 if quick else None]:
        job = JOBS[name]()
        old_loss, old_bound, old_seconds, _ = run(earlier, job)
        loss, bound, seconds, table = run(sys.executable, job)
        yield {
            "job": name,
            "loss": round(loss),
            "beside 0.2": f"{loss / old_loss - 1:+.2%}",
            "gap": f"{1 - bound / loss:.1%}",
            "gap in 0.2": f"{1 - old_bound / old_loss:.1%}",
            "seconds": seconds,
            "times 0.2's": round(seconds / old_seconds, 2),
            "0.2 verifies": run(earlier, job, table),
            "digest": digest(table),
        }
