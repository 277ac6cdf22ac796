"""Integer programmes through SciPy's HiGHS, in a way that Ctrl-C and a deadline can stop.

HiGHS heeds no signal and can overrun its time limit, so a solve that is not over quickly moves to
a process of its own, as does any in a forked child, where its threads would hang. That process
runs this file, whose top therefore imports no bmatch.
"""

import math
import os
import pickle
import subprocess
import sys
import threading
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Outcome = tuple[Vector | None, float, bool]

# A programme this small is tried in this process, for as long as Ctrl-C can wait.
_QUICK_COLUMNS = 5000
_QUICK_SECONDS = 0.5
_GRACE_SECONDS = 1.0  # beyond the deadline, for the other process to hand over what it has
_ENDLESS_SECONDS = 1e6  # a longer timeout is none, since the system's wait could overflow
# SciPy has no status for the node limit, and only quotes that of HiGHS, kSolutionLimit.
_AT_NODE_LIMIT = "(HiGHS Status 16:"


def solve_programme(
    costs: Vector,
    matrix: Any,
    totals: Vector,
    upper: Vector,
    deadline: float,
    max_nodes: int | None = None,
) -> Outcome:
    """Minimise costs @ x over whole x from 0 to `upper` with matrix @ x == totals.

    Returns the best x found by the `time.monotonic()` deadline, a lower bound on the cost, and
    whether x is optimal. Branch and bound also stops after `max_nodes`. With an infinite deadline,
    the outcome does not depend on the clock.
    """
    from ._runtime.child_process import run_in_child
    from ._runtime.threads import is_forked

    programme = costs, matrix, totals, upper, max_nodes
    outcome: Outcome = None, -math.inf, False
    is_over = False
    if len(costs) <= _QUICK_COLUMNS and not is_forked():
        outcome, is_over = _run(programme, min(deadline, time.monotonic() + _QUICK_SECONDS))
    seconds = deadline - time.monotonic()
    if is_over or seconds <= 0:
        return outcome
    timeout = seconds + _GRACE_SECONDS if seconds < _ENDLESS_SECONDS else None
    try:
        longer, is_over = run_in_child("HiGHS", [__file__], (programme, deadline), timeout)
    except subprocess.TimeoutExpired:
        return outcome
    return outcome if longer[0] is None and not is_over else longer


def _run(programme: tuple[Any, ...], deadline: float) -> tuple[Outcome, bool]:
    """The outcome, and whether more time would leave it as it is."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    costs, matrix, totals, upper, max_nodes = programme
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        return (None, -math.inf, False), False
    solved = milp(
        costs,
        integrality=1,
        bounds=Bounds(0, upper),
        constraints=LinearConstraint(matrix, totals, totals),
        options={"mip_rel_gap": 0, "time_limit": seconds, "node_limit": max_nodes},
    )
    if solved.status > 1 and _AT_NODE_LIMIT not in solved.message:
        raise RuntimeError(f"HiGHS failed: {solved.message}")
    bound = -math.inf if solved.mip_dual_bound is None else solved.mip_dual_bound
    return (solved.x, bound, solved.status == 0), solved.status != 1


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, args=(os.getppid(),), daemon=True).start()
    # HiGHS may print, so the answer leaves by a private copy of standard output.
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)
        pickle.dump(_run(*pickle.load(sys.stdin.buffer)), answer)
