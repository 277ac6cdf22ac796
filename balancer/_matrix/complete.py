"""Complete a partial assignment under the caps by maximum flow, or find a Hall violator."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from ...core._arrays import Ids, Ints
from ...core._runtime.child_process import run_in_child
from .._costs import CostMatrix

_LISTED = 8  # tasks or ranks that an error names
_QUICK_ARCS = 4 * 10**6
"""SciPy's maximum flow ignores Ctrl-C, so a larger network gets a process of its own."""
_FLOW_PROGRAM = """
import pickle, sys
from scipy.sparse.csgraph import maximum_flow
pickle.dump(maximum_flow(*pickle.load(sys.stdin.buffer)).flow, sys.stdout.buffer)
"""


def free_slots(owner: Ids, caps: Ints) -> Ints:
    """Negative for a rank above its cap."""
    return caps - np.bincount(owner[owner >= 0], minlength=len(caps))


def is_complete(owner: Ids, caps: Ints) -> bool:
    return bool(owner.min() >= 0 and free_slots(owner, caps).min() >= 0)


def _network(pairs: CostMatrix, owner: Ids, caps: Ints) -> sp.csr_array:
    """The residual network of tasks, ranks, a source and a sink. A path is a chain of moves."""
    n, p = len(owner), len(caps)
    source, sink = n + p, n + p + 1
    slots = free_slots(owner, caps)
    tasks, ranks = np.arange(n), n + np.arange(p)
    elsewhere = pairs.ranks != pairs.per_pair(owner)
    arcs: list[tuple[ArrayLike, ...]] = [
        (np.where(owner < 0, source, n + owner.astype(np.int64)), tasks, 1),
        (pairs.per_pair(tasks)[elsewhere], ranks[pairs.ranks[elsewhere]], 1),
        (source, ranks[slots < 0], -slots[slots < 0]),
        (ranks[slots > 0], sink, slots[slots > 0]),
    ]
    tails, heads, room = np.hstack([np.broadcast_arrays(*arc) for arc in arcs]).astype(np.int32)
    return sp.csr_array((room, (tails, heads)), shape=(sink + 1, sink + 1))


def _flow(network: sp.csr_array, source: int, sink: int) -> sp.csr_array:
    if network.nnz <= _QUICK_ARCS:
        return maximum_flow(network, source, sink).flow
    return run_in_child("the maximum flow", ["-c", _FLOW_PROGRAM], (network, source, sink))


def augment(pairs: CostMatrix, owner: Ids, caps: Ints) -> Ids:
    """Place as many tasks, and clear as many overfull ranks, as moves along `pairs` can."""
    if is_complete(owner, caps):
        return owner
    n, source = len(owner), len(owner) + len(caps)
    flow = _flow(_network(pairs, owner, caps), source, source + 1).tocoo()
    moved = (flow.data > 0) & (flow.row < n)
    owner = owner.copy()
    owner[flow.row[moved]] = flow.col[moved] - n
    return owner


def _listed(numbers: Ints) -> str:
    more = f" and {len(numbers) - _LISTED} more" if len(numbers) > _LISTED else ""
    return ", ".join(map(str, numbers[:_LISTED])) + more


def complete(pairs: CostMatrix, owner: Ids, caps: Ints) -> Ids:
    """`augment`, which must succeed.

    Otherwise the error names a Hall violator: tasks whose allowed ranks have too few slots. They
    are those that the source still reaches in the residual network.
    """
    owner = augment(pairs, owner, caps)
    if is_complete(owner, caps):
        return owner
    n, source = len(owner), len(owner) + len(caps)
    reached = np.sort(breadth_first_order(_network(pairs, owner, caps), source)[0])
    tasks, ranks = reached[reached < n], reached[(n <= reached) & (reached < source)] - n
    raise ValueError(
        f"no assignment exists: {len(tasks)} task(s) ({_listed(tasks)}) are allowed only on "
        f"rank(s) {_listed(ranks)}, where max_tasks leaves room for {caps[ranks].sum()}; "
        "allow more pairs, or raise max_tasks"
    )
