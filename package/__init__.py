"""Degree-constrained subgraphs and subset selection, with a proven bound on every answer.

`bmatch.core` holds the solvers; `bmatch.balancer`, `bmatch.anonymity` and `bmatch.graphlearn`
apply them, and `bmatch.io` reads and writes files. Each is imported when it is first used.
"""

import sys
from importlib import import_module
from typing import Any

from ._earlier_paths import EarlierPaths

__all__ = ["anonymity", "balancer", "core", "graphlearn", "io"]

sys.meta_path.append(EarlierPaths())


def __getattr__(name: str) -> Any:
    if name in __all__:
        return import_module(f".{name}", __name__)
    if name == "__version__":
        from importlib.metadata import version

        return version(__name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
