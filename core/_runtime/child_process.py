"""Library calls that heed no signal run in a process of their own, which Ctrl-C can end."""

import os
import pickle
import subprocess
import sys
from typing import Any


def run_in_child(name: str, program: list[str], question: Any, timeout: float | None = None) -> Any:
    """Run Python with the arguments `program`, which reads one pickle and writes another.

    Raises `subprocess.TimeoutExpired` after `timeout` seconds.
    """
    finished = subprocess.run(
        [sys.executable, "-P", *program],
        input=pickle.dumps(question),
        capture_output=True,
        timeout=timeout,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    if finished.returncode:
        reason = finished.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RuntimeError(f"{name} ended with status {finished.returncode}: {reason}")
    return pickle.loads(finished.stdout)
