"""METIS files: after the header, line i lists the neighbours of vertex i."""

import numpy as np

from .entries import Entries, from_one
from .words import Words


def read_metis(data: bytes, name: str) -> Entries:
    """Sizes and weights of vertices are passed over."""
    lines = Words.split(data, name, "%")
    lines = lines[int(np.argmax(lines.counts > 0)) if len(lines) else 0 :]
    n, m, *more = lines.header(0, range(2, 5), "'vertices edges [format [constraints]]'")
    flags = f"{more[0] if more else 0:03}"
    if len(flags) > 3 or set(flags) - {"0", "1"}:
        raise lines.error(0, f"the format must be up to three digits 0 or 1, not {more[0]}")
    lines.check_size(n)
    has_size, has_vertex_weights, weighted = map(int, flags)
    lead = has_size + has_vertex_weights * (more[1] if len(more) > 1 else 1)
    if lead > len(data):
        raise lines.error(
            0, f"the header declares more vertex weights, {lead:,}, than the file holds"
        )

    # A blank line is a vertex with no edges, but editors add and remove those at the end.
    body = lines[1 : int(np.flatnonzero(lines.counts)[-1]) + 1]
    if len(body) > n:
        raise body.error(n, f"the header declares {n:,} vertices, but here is another")
    degrees, odd = np.divmod(body.counts - lead, 1 + weighted)
    body.expect(
        (degrees >= 0) & (odd == 0),
        f"{lead} numbers for the vertex, then " * (lead > 0)
        + ("pairs of neighbour and weight" if weighted else "its neighbours"),
    )
    u = np.repeat(np.arange(len(body)), degrees)
    rank = np.arange(len(u)) - (np.cumsum(degrees) - degrees)[u]
    positions = body.starts[u] + lead + (1 + weighted) * rank
    v = body.vertices(positions, n)
    w = body.weights(positions + 1) if weighted else None
    # Writers differ on whether a self loop counts as an edge, and on listing it once or twice.
    loops = int(np.count_nonzero(u == v))
    if not 0 <= 2 * m - (len(u) - loops) <= 2 * loops:
        lines.check_count(2 * m, len(u), "neighbours (two for each edge)")
    return Entries(u, v, w, from_one(n))
