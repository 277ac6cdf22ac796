"""DIMACS files: shortest-path or assignment ('a' lines), and colouring or clique ('e' lines)."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .entries import Entries, from_one
from .words import Words


def read_dimacs(data: bytes, name: str) -> Entries:
    lines = Words.split(data, name, "c#%")
    lines = lines[lines.counts > 0]
    form = "'p sp vertices arcs'"
    n, m = lines.header(2, range(2, 3), form)
    lines[:1].expect(np.array([lines.row(0)[0] == "p"]), form)
    lines.check_size(n)
    body, is_assignment = lines[1:], lines.row(0)[1] == "asn"
    is_node = pc.equal(body.words.take(body.starts), "n").to_numpy(zero_copy_only=False)
    nodes, body = body[is_node & is_assignment], body[~(is_node & is_assignment)]
    tagged = pc.is_in(body.words.take(body.starts), pa.array(["a", "e"], pa.large_string()))
    weighted = lines.row(0)[1] == "sp" or (len(body) > 0 and body.counts[0] == 4)
    body.expect(
        tagged.to_numpy(zero_copy_only=False) & (body.counts == 3 + weighted),
        "'a from to weight'" if weighted else "'e from to'",
    )
    lines.check_count(m, len(body), "arcs")
    u, v = body.vertices(body.starts + 1, n), body.vertices(body.starts + 2, n)
    w = body.weights(body.starts + 3) if weighted else None
    if not is_assignment:
        return Entries(u, v, w, from_one(n))
    nodes.expect(nodes.counts == 2, "'n source'")
    is_target = ~np.isin(np.arange(n), nodes.vertices(nodes.starts + 1, n))
    body.expect(
        is_target[v] & ~is_target[u], "an arc from a vertex with an 'n' line to one without"
    )
    order = np.argsort(is_target, kind="stable")
    place, names = np.argsort(order), ("source", "target", "cost")
    return Entries(place[u], place[v], w, order + 1, int(n - is_target.sum()), names=names)
