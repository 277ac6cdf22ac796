"""GreedyML's accumulation tree, of which GreeDi, RandGreeDi and R-DASH are the one-level case.

Gopal, Ferdous, Maji and Pothen, "GreedyML: a parallel algorithm for maximizing submodular
functions". Every part chooses k of its own elements; a parent chooses k from what its children
chose, and passes up the best of that and of their solutions.
"""

import numpy as np

from .._arrays import Ints
from .._runtime.resources import format_bytes
from .elements import Elements, PartSolution
from .search import Method
from .workers import Workers, solution_of

DEFAULT_BRANCHING = 2


def accumulate(workers: Workers, k: int, method: Method, branching: int, draw: int = 0) -> None:
    """Run `method` at every node of the tree, and commit the root's solution."""

    def solve_leaf(part: int) -> PartSolution:
        elements, search = workers.search_part(part, draw)
        method(search, k)
        return solution_of(elements, search)

    solutions = workers.machines.run("choosing in each part", solve_leaf)
    span = 1
    while span < workers.n_parts:
        span *= branching
        solutions = _next_level(workers, solutions, span, k, method)
    workers.commit(solutions)


def _next_level(
    workers: Workers, solutions: dict[int, PartSolution], span: int, k: int, method: Method
) -> dict[int, PartSolution]:
    """The solutions of the nodes that each stand for `span` parts, held by the first of those."""
    children = workers.machines.send(solutions, lambda part: part - part % span)
    return workers.machines.run(
        "accumulating", lambda parent: _merge(workers, children[parent], k, method), children
    )


def _merge(workers: Workers, children: list[PartSolution], k: int, method: Method) -> PartSolution:
    if len(children) == 1:
        return children[0]
    pool = Elements.union([child.elements for child in children])
    search = workers.search(pool, with_sample=True)
    values = [child.value for child in children]
    if workers.request.local:
        # Each child measured its value on other points, so they are compared on this node's.
        values = [search.restart(pool.find(child.elements.ids)) for child in children]
        search.restart()
    method(search, k)
    if max(values) > search.oracle.value:
        # A child that had too few elements is completed from the pool.
        search.restart(pool.find(children[int(np.argmax(values))].elements.ids))
        method(search, k)
    return solution_of(pool, search)


def solution_bytes(workers: Workers, k: int, memory_limit: float) -> Ints:
    """The most memory that solutions of 1 to k elements can take. Every part must fit."""
    sizes = workers.held.rows.row_bytes()

    def measure(part: int) -> tuple[int, Ints]:
        own = sizes[workers.positions(part)]
        return int(own.sum()), np.sort(own)[-k:]

    totals, tops = zip(
        *workers.machines.share(workers.machines.run("sizing", measure)), strict=True
    )
    if max(totals) > memory_limit:
        raise MemoryError(
            f"the largest part takes {format_bytes(max(totals))}, above the memory_limit of "
            f"{format_bytes(memory_limit)}; raise the limit, or use more ranks or n_parts"
        )
    return np.cumsum(np.sort(np.concatenate(tops))[::-1][:k])


def room_for_solutions(workers: Workers, memory_limit: float) -> float:
    return memory_limit - (0 if workers.sample is None else workers.sample.n_bytes)


def branching_within(workers: Workers, k: int, memory_limit: float) -> int:
    """The smallest branching factor that gives the shallowest tree whose nodes fit in memory."""
    each = int(solution_bytes(workers, k, memory_limit)[-1])
    room = room_for_solutions(workers, memory_limit)
    widest = min(int(room // each), workers.n_parts)
    if widest < 2 <= workers.n_parts:
        needed = 2 * each + memory_limit - room
        raise MemoryError(
            f"a node with two solutions of {k} elements can take {format_bytes(needed)}, above the "
            f"memory_limit of {format_bytes(memory_limit)}; raise the limit, or use method='med'"
        )
    depth = _depth(workers.n_parts, max(widest, 2))
    return next(b for b in range(2, max(widest, 2) + 1) if _depth(workers.n_parts, b) == depth)


def _depth(n_parts: int, branching: int) -> int:
    return next(depth for depth in range(n_parts + 1) if branching**depth >= n_parts)
