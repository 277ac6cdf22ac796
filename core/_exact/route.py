"""When the default method solves exactly, and how a graph on several ranks is solved so."""

from collections.abc import Callable

import numpy as np

from .._arrays import Ints
from .._graph import Graph, trusted_graph
from .._result import Optimum
from .._runtime.mpi import shared_errors
from .._runtime.progress import Progress
from .solve import sides_of

# Up to these numbers of edges, the optimum takes about as long as the prices do.
ANY_GRAPH = 2**12
EASY_GRAPH = 2**17  # bipartite, or with b <= 1
DENSE_MATRIX = 2**25  # where prices stall; a larger one should not move to one rank


def is_cheap(graph: Graph, b: Ints) -> bool:
    """From the graph and b alone, so that every number of ranks and threads chooses alike."""
    m, n, widest = graph.n_edges, np.count_nonzero(graph.degrees), graph.degrees.max(initial=0)
    if m <= ANY_GRAPH or (m <= EASY_GRAPH and b.max() <= 1):
        return True
    # A matrix with a quarter of its cells filled has about these degrees.
    is_dense = m <= DENSE_MATRIX and 8 * widest >= n and 4 * m >= widest * (n - widest)
    if not (m <= EASY_GRAPH or is_dense):
        return False
    whole = _on_first_rank(graph)
    return any(graph.blocks.each(whole is not None and sides_of(whole) is not None))


def solve_whole(
    graph: Graph, solve: Callable[[Graph], Optimum], progress: Progress | None
) -> Optimum:
    """On several ranks the first one solves, and each gets the marks of its own arcs."""
    whole, blocks = _on_first_rank(graph), graph.blocks
    with shared_errors(blocks.comm):
        found = Optimum(np.zeros(0, np.uint8), 0.0) if whole is None else solve(whole)
        if whole is None and progress is not None:
            progress("waiting for rank 0", 1, 1)
    if blocks.comm is None:
        return found
    cuts = np.cumsum(blocks.each(len(graph.indices)))[:-1]
    mask = np.concatenate(blocks.exchange(np.split(found.mask, cuts)))
    return Optimum(mask, *blocks.each(found[1:])[0])


def _on_first_rank(graph: Graph) -> Graph | None:
    blocks = graph.blocks
    if blocks.comm is None:
        return graph
    indices, weights = (
        np.concatenate(blocks.exchange([own] + [own[:0]] * (blocks.comm.size - 1)))
        for own in (graph.indices, graph.weights)
    )
    indptr = np.r_[0, np.cumsum(graph.degrees)]  # which takes all ranks too
    return trusted_graph(indptr, indices, weights) if blocks.comm.rank == 0 else None
