"""Running a function of a benchmark module on several MPI ranks."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any


def on_ranks(n_ranks: int, function: Callable[..., Any], *args: Any) -> list[Any]:
    """What `function(comm, *args)` returns on each rank, with one thread each. All goes as JSON."""
    command = [Path(sys.executable).with_name("mpiexec"), "-n", str(n_ranks), sys.executable]
    command += ["-m", "mpi4py", "-m", __name__, function.__module__, function.__name__]
    finished = subprocess.run(
        [*command, json.dumps(args)],
        stdout=subprocess.PIPE,
        check=True,
        env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    return json.loads(finished.stdout)


if __name__ == "__main__":
    from mpi4py import MPI

    module, name, arguments = sys.argv[1:]
    mine = getattr(import_module(module), name)(MPI.COMM_WORLD, *json.loads(arguments))
    if (results := MPI.COMM_WORLD.gather(mine)) is not None:
        print(json.dumps(results))
