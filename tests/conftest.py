import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from bmatch.cli.main import cli


@pytest.fixture(scope="session")
def data():
    """The folder of real data."""
    folder = os.environ.get("BMATCH_DATA")
    if not folder:
        pytest.skip("BMATCH_DATA is not set")
    return Path(folder)


@pytest.fixture
def bmatch():
    """Run the command in this process: bmatch("info", "--json") gives click's Result."""

    def run(*args, input=None):
        return CliRunner().invoke(cli, [str(arg) for arg in args], input, catch_exceptions=False)

    return run


@pytest.fixture(scope="session")
def mpiexec():
    """Run Python on several ranks: mpiexec(3, "script.py", ...) gives a CompletedProcess."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if launcher is None:
        pytest.skip("mpiexec is not installed")

    def run(n_ranks, *args, timeout=120):
        command = [launcher, "-n", str(n_ranks), sys.executable, *map(str, args)]
        with subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                out, err = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGTERM)
                raise
        return subprocess.CompletedProcess(command, process.returncode, out, err)

    return run
