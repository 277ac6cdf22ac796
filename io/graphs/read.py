"""The public entry to the graph readers."""

import re
from collections.abc import Sequence

from ...core.adjacency import SYMMETRIZE_RULES
from ...core.graph import Graph, changed
from ...core.validation import check_choice
from ..atomic import StrPath
from ..text import read_text, source_name

FORMATS = ("edges", "mtx", "metis", "dimacs")


def read_graph(
    path: StrPath,
    *,
    format: str | None = None,
    symmetrize: str | None = None,
    header: bool | None = None,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Graph:
    """Read an edge list, or a Matrix Market, METIS or DIMACS file, plain or gzipped.

    The graph's `labels` are the file's own ids, in rising order. An edge without a weight weighs 1.

    Parameters
    ----------
    path
        "-" is standard input.
    format
        "edges", "mtx", "metis" or "dimacs". By default the content decides, except that METIS is
        known by the endings .graph and .metis.
    symmetrize
        How to combine two directions of an edge that differ; see `Graph`.
    header, columns, decimal
        For an edge list: whether the first row holds names; the two columns of vertices and
        perhaps that of weights, by name or counted from 1; the decimal mark. Detected by default.
    """
    # Arrow takes a while to import, and only readers of files need it.
    from .dimacs import read_dimacs
    from .edge_list import read_edge_list
    from .matrix_market import read_matrix_market
    from .metis import read_metis

    if symmetrize is not None:
        check_choice("symmetrize", symmetrize, SYMMETRIZE_RULES)
    text, name = read_text(path, encoding), source_name(path)
    format = _detect(text.data, name) if format is None else check_choice("format", format, FORMATS)
    if format == "edges":
        entries = read_edge_list(text, name, header, columns, decimal)
    elif (header, columns, decimal) != (None, None, None):
        raise ValueError(f"header, columns and decimal apply to edge lists, but {name} is {format}")
    else:
        reader = {"mtx": read_matrix_market, "metis": read_metis, "dimacs": read_dimacs}[format]
        entries = reader(text.data, name)
    del text
    try:
        graph = Graph.from_edges(*entries[:3], symmetrize=symmetrize, labels=entries.labels)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return changed(graph, n_left=entries.n_left)


def _detect(data: bytes, name: str) -> str:
    ending = name.lower().removesuffix(".gz").rpartition(".")[2]
    if re.match(rb"(?i)\s*%+matrixmarket", data) or ending == "mtx":
        return "mtx"
    problem_line = rb"(?:\s*+(?:c\b|[#%])[^\r\n]*+)*+\s*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+"
    if re.match(problem_line, data) or ending in ("gr", "dimacs"):
        return "dimacs"
    return "metis" if ending in ("graph", "metis") else "edges"
