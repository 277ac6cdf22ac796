"""A new user can follow the README and each walk from top to bottom.

`make dist-check` also runs this file alone, on a wheel with no optional package beside it.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/walks/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_step_runs(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    steps = re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    assert steps
    if any("[stats]" in code for _, code in steps):
        pytest.importorskip("pyreadstat")
    needs_mpi = any("cmake " in code for _, code in steps)
    if needs_mpi and not all(map(shutil.which, ["cmake", "c++", "mpicc", "mpiexec"])):
        pytest.skip("CMake, a compiler or MPI is not installed")
    namespace = {"__name__": "__main__"}
    for language, code in steps:
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif not code.startswith(("make ", "pip ")):
            subprocess.run(["sh", "-ec", code], check=True)
