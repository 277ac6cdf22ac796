"""The time to install from source."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from .harness import DOCS, Row, case, timed

FIRST_RELEASE = "eaef8e0"


@case
def from_git(quick: bool) -> Iterator[Row]:
    """Installing from git.

    `pip install --no-deps git+file://...` of version 0.1 and of the last commit, once each. It
    includes the clone, and fetching the build tools into pip's isolated environment. Target: half
    the time of 0.1.
    """
    first = None
    for revision in ["HEAD"] if quick else [FIRST_RELEASE, "HEAD"]:
        git = "git", "-C", DOCS.parent
        commit = subprocess.check_output([*git, "rev-parse", revision], text=True).strip()
        files = subprocess.check_output([*git, "ls-tree", "-r", "--name-only", commit], text=True)
        with tempfile.TemporaryDirectory() as folder:
            pip = sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-cache-dir"
            command = [*pip, "--target", folder, f"git+{DOCS.parent.as_uri()}@{commit}"]
            seconds, _ = timed(partial(subprocess.check_call, command), 1)
        first = first or seconds
        yield {
            "version": "this one" if revision == "HEAD" else "0.1",
            "kernels": files.count(".pyx\n"),
            "seconds": seconds,
            "share": seconds / first,
        }
