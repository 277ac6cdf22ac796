"""DIMACS files: shortest-path (.gr, 'a' lines) and colouring or clique ('e' lines)."""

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
    body = lines[1:]
    tagged = pc.is_in(body.words.take(body.starts), pa.array(["a", "e"], pa.large_string()))
    weighted = lines.row(0)[1] == "sp" or (len(body) > 0 and body.counts[0] == 4)
    body.expect(
        tagged.to_numpy(zero_copy_only=False) & (body.counts == 3 + weighted),
        "'a from to weight'" if weighted else "'e from to'",
    )
    lines.check_count(m, len(body), "arcs")
    u, v = body.vertices(body.starts + 1, n), body.vertices(body.starts + 2, n)
    return Entries(u, v, body.weights(body.starts + 3) if weighted else None, from_one(n))
