"""Matrix Market files, sparse and dense. SciPy's reader would trust the sizes in the header."""

import re

import numpy as np

from .entries import Entries, from_one
from .words import Words

_BANNER = "'%%MatrixMarket matrix coordinate|array real|integer|pattern general|symmetric'"


def read_matrix_market(data: bytes, name: str, bipartite: bool, zeros: bool) -> Entries:
    """A square matrix is an adjacency matrix unless `bipartite`; others join rows to columns."""
    banner = data[:1000].decode(errors="replace").lower().lstrip().splitlines() or [""]
    mark, kind, layout, field, symmetry, *_ = *banner[0].split(), *[""] * 5
    if (
        (mark.lstrip("%"), kind) != ("matrixmarket", "matrix")
        or field not in ("real", "double", "integer", "pattern")
        or layout not in (("coordinate",) if field == "pattern" else ("coordinate", "array"))
        or symmetry not in ("general", "symmetric", "skew-symmetric")
    ):
        raise ValueError(f"{name}, line 1: expected {_BANNER}, found {banner[0][:80]!r}")
    lines = _lines(data, name)
    body = lines[1:]
    if layout == "coordinate":
        p, q, count = lines.header(0, range(3, 4), "'rows columns entries'")
    else:
        p, q = lines.header(0, range(2, 3), "'rows columns'")
        skipped = int(symmetry == "skew-symmetric")
        count = p * q if symmetry == "general" else p * (p + 1) // 2 - p * skipped
    lines.check_size(p if p == q else p + q)
    if p != q and symmetry != "general":
        raise lines.error(0, f"a {symmetry} matrix cannot have {p} rows and {q} columns")
    form = ["row", "column"] * (layout == "coordinate") + ["weight"] * (field != "pattern")
    body.expect(body.counts == len(form), f"'{' '.join(form)}'")
    lines.check_count(count, len(body), "entries")

    w = np.ones(count) if field == "pattern" else body.weights(body.starts + len(form) - 1)
    if layout == "coordinate":
        u, v = body.vertices(body.starts, p), body.vertices(body.starts + 1, q)
    else:
        # Column by column, and in a dense matrix a zero is no edge.
        whole = symmetry == "general"
        v, u = np.divmod(np.arange(count), max(p, 1)) if whole else np.triu_indices(p, skipped)
        u, v, w = (each[(w != 0) | zeros] for each in (u, v, w))
    if symmetry == "skew-symmetric":
        u, v, w = np.r_[u, v], np.r_[v, u], np.r_[w, -w]
    if symmetry == "symmetric" and bipartite:
        u, v, w = np.r_[u, v[u != v]], np.r_[v, u[u != v]], np.r_[w, w[u != v]]
    if p == q and not bipartite:
        return Entries(u, v, w, from_one(p))
    return Entries(u, v + p, w, np.r_[from_one(p), from_one(q)], p)


def _lines(data: bytes, name: str) -> Words:
    """Those with words. Network Repository puts the sizes behind the last comment's mark."""
    lines = Words.split(data, name, "%")
    lines = lines[lines.counts > 0]
    sizes = re.search(rb"(?m)^%+([ \t]*\d+[ \t]+\d+[ \t]+(\d{1,18}))\s*^\s*\d", data[:10_000])
    if sizes is None or int(sizes[2]) != len(lines):
        return lines
    lines = Words.split(data[: sizes.start()] + data[sizes.start(1) :], name, "%")
    return lines[lines.counts > 0]
