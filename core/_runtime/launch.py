"""What an MPI launcher has said about this process, and whether MPI can be started in it."""

import os
import select
import socket
import stat
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .mpi import Comm

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "PMI_ID")
_ADVICE = "--no-mpi, or BMATCH_MPI=0, makes each copy work alone"


class Launch(NamedTuple):
    rank: int
    size: int | None
    """None if the launcher leaves that to MPI."""


def _number(names: Iterable[str]) -> int | None:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), None)


def _is_allocation_shell() -> bool:
    """`srun --pty bash` is one process with the variables of a whole step.

    A step that is started from that shell inherits its mark, but has a command or a script to run.
    """
    if "SLURM_PTY_PORT" not in os.environ or _number(["SLURM_PROCID"]):
        return False
    if any(name in os.environ for name in ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")):
        return False
    try:
        words = Path(f"/proc/{os.environ['SLURM_TASK_PID']}/cmdline").read_bytes().split(b"\0")
    except (KeyError, OSError):
        return True
    return all(word.startswith(b"-") for word in filter(None, words[1:]))


def detect_launch() -> Launch | None:
    """None unless a launcher may have started several copies of this process."""
    size, rank = _number(_SIZES), _number(_RANKS)
    if _is_allocation_shell() or (rank is None if size is None else size <= 1):
        return None
    return Launch(_number([*_RANKS, "SLURM_PROCID"]) or 0, size)


def _has_hung_up(descriptor: int) -> bool:
    try:
        if not stat.S_ISSOCK(os.fstat(descriptor).st_mode):
            return True
        with socket.socket(fileno=os.dup(descriptor)) as launcher:
            is_readable = select.select([launcher], [], [], 0)[0]
            return bool(is_readable) and not launcher.recv(1, socket.MSG_PEEK)
    except OSError:
        return True


def _mark() -> Path | None:
    """A file that says that this rank has used its one start, where no socket shows that."""
    names = ("PMIX_NAMESPACE", "PMIX_RANK", "SLURM_JOB_ID", "SLURM_STEP_ID")
    if "PMIX_NAMESPACE" not in os.environ:
        return None
    folder = os.environ.get("PMIX_SERVER_TMPDIR") or tempfile.gettempdir()
    job = "-".join(os.environ.get(name, "") for name in names).replace(os.sep, "-")
    return Path(folder, f"bmatch-started-{job}")


def is_spent() -> bool:
    """Whether an earlier program of this rank has started MPI, which a launcher allows once."""
    running = sys.modules.get("mpi4py.MPI")
    if running is not None and running.Is_initialized():
        return running.Is_finalized()
    if (descriptor := _number(["PMI_FD"])) is not None:
        return _has_hung_up(descriptor)
    return (mark := _mark()) is not None and mark.exists()


def start_world(launch: Launch | None) -> Comm:
    """COMM_WORLD, if it is the one that the launcher made."""
    copies = f"{(launch and launch.size) or 'several'} copies of this command were launched"
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ValueError(
            f"{copies if launch else 'MPI is asked for'}, but mpi4py cannot be used "
            f"({str(error).splitlines()[0]}); install the 'mpi' extra and an MPI library. {_ADVICE}"
        ) from error
    if (mark := _mark()) is not None:
        with suppress(OSError):
            mark.touch(0o600, exist_ok=False)
    size = MPI.COMM_WORLD.size
    if launch is not None and (launch.size not in (None, size) or launch.rank >= size):
        raise ValueError(
            f"{copies}, but MPI counts {size}: the launcher belongs to another MPI library than "
            f"the one mpi4py loaded, or offers it no way in (srun may need --mpi=pmix). {_ADVICE}"
        )
    return MPI.COMM_WORLD
