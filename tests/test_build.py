"""The build spares glue from optimisation, and never a loop."""

import re
import subprocess
import sys
from pathlib import Path

TOOLS = Path(__file__).parent.parent / "build_tools"
KERNEL = """
def total(const double[::1] values):
    cdef Py_ssize_t i
    cdef double so_far = 0
    for i in range(values.shape[0]):
        so_far += halved(values[i])
    return so_far

cdef double halved(double value) noexcept nogil:
    return value / 2

def describe(values):
    return values.shape
"""


def translate(folder):
    flags = "--root", folder, "--output", folder, "--boundscheck", "false"
    program = sys.executable, TOOLS / "translate.py"
    return subprocess.run([*program, *flags, folder / "kernel.pyx"], capture_output=True, text=True)


def test_only_glue_is_marked_and_only_changes_are_written(tmp_path):
    source, code = tmp_path / "kernel.pyx", tmp_path / "bmatch.kernel.c"
    source.write_text(KERNEL)
    assert translate(tmp_path).returncode == 0
    marked = " ".join(re.findall(r"^BMATCH_GLUE [^(]*", code.read_text(), re.MULTILINE))
    assert re.search(r"__pyx_pw_\w+total", marked) and re.search(r"__pyx_pf_\w+describe", marked)
    assert not re.search(r"__pyx_pf_\w+total|halved", marked)

    written = code.stat().st_mtime_ns
    source.write_text(KERNEL + "# A comment changes no C.\n")
    assert translate(tmp_path).returncode == 0 and code.stat().st_mtime_ns == written
    source.write_text(KERNEL.replace("/ 2", "/ 3"))
    assert translate(tmp_path).returncode == 0 and code.stat().st_mtime_ns > written
    source.write_text(KERNEL + "cdef nonsense x\n")
    failed = translate(tmp_path)
    assert failed.returncode and "nonsense" in failed.stderr
