"""The public entry to the graph readers."""

import re
from collections.abc import Sequence

from ...core._adjacency import SYMMETRIZE_RULES, DirectionsDiffer
from ...core._graph import Graph, changed
from ...core._runtime.validation import check_choice
from .._atomic import StrPath
from .._text import decode, read_bytes, source_name
from .entries import Entries, two_sided

FORMATS = ("edges", "mtx", "metis", "dimacs", "matrix")


def read_graph(
    path: StrPath,
    *,
    format: str | None = None,
    symmetrize: str | None = None,
    header: bool | None = None,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    bipartite: bool = False,
) -> Graph:
    """Read an edge list, a table of scores, or a Matrix Market, METIS or DIMACS file.

    The graph's `labels` are the file's own ids, in rising order; with two sides, first those of one
    and then those of the other. An edge without a weight weighs 1.

    Parameters
    ----------
    path : path
        Plain or gzipped; "-" is standard input.
    format : str, optional
        "edges", "mtx", "metis", "dimacs", or "matrix" for a table that joins its rows to its
        columns. By default the content decides, but METIS is known by its ending, .graph or
        .metis.
    symmetrize : str, optional
        How to combine two directions of an edge that differ; see `Graph`.
    header : bool, optional
        Whether the first row of an edge list or a table holds names.
    columns : list of str or int, optional
        An edge list's two columns of vertices and perhaps that of weights, by name or from 1.
    decimal : {".", ","}, optional
        The decimal mark of the weights; by default the cells decide.
    encoding : str, optional
        Any that Python knows; by default it is detected.
    bipartite : bool
        The two columns, or the rows and columns of a square matrix, are two sides, whatever ids
        they share.

    Returns
    -------
    Graph
        With `labels`, and with `n_left` if it has two sides.

    Raises
    ------
    ValueError
        For a malformed file, with the number of the line where there is one.

    Notes
    -----
    **Guarantee.** The sizes in a header are checked against the file and the memory before anything
    is allocated for them. Gaps in the ids of an edge list make no vertices.

    **Cost.** The file is held whole, in several times its size. Time is linear, but for sorting the
    ids and each row.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("pairs.csv").write_text("source,target,weight\\nbo,ann,2\\nbo,cy,5\\n")
    >>> graph = read_graph("pairs.csv")
    >>> graph, graph.labels.tolist()
    (Graph(3 vertices, 2 edges), ['ann', 'bo', 'cy'])
    """
    if symmetrize is not None:
        check_choice("symmetrize", symmetrize, SYMMETRIZE_RULES)
    entries = read_entries(path, format, header, columns, decimal, encoding, bipartite)
    return graph_of(entries, path, symmetrize)


def read_entries(
    path: StrPath,
    format: str | None,
    header: bool | None,
    columns: Sequence[str | int] | None,
    decimal: str | None,
    encoding: str | None,
    bipartite: bool,
    zeros: bool = False,
) -> Entries:
    """With `zeros`, or two sides by request, a zero in a dense Matrix Market file is an edge."""
    # Arrow takes a while to import, and only readers of files need it.
    from .._formats import format_of
    from .._tables import parse_table
    from .dimacs import read_dimacs
    from .edge_list import read_edge_list
    from .listing import read_listing
    from .matrix import read_matrix
    from .matrix_market import read_matrix_market
    from .metis import read_metis

    raw, name = read_bytes(path), source_name(path)
    if format is not None and check_choice("format", format, FORMATS) == "matrix":
        if columns is not None:
            raise ValueError("columns applies to edge lists, not to a matrix")
        if format_of(raw) == "Excel":
            return read_matrix(parse_table(raw, name, header=False), header)
        if (file := read_listing(decode(raw, name, encoding), name, decimal)) is None:
            raise ValueError(f"{name} is empty")
        return read_matrix(file, header)
    text = decode(raw, name, encoding)
    del raw
    format = format or _detect(text.data, name)
    if format == "edges":
        return read_edge_list(text, name, header, columns, decimal, bipartite)
    if (header, columns, decimal) != (None, None, None):
        raise ValueError(f"header, columns and decimal apply to edge lists, but {name} is {format}")
    if format == "mtx":
        return read_matrix_market(text.data, name, bipartite, zeros or bipartite)
    entries = (read_metis if format == "metis" else read_dimacs)(text.data, name)
    return two_sided(entries) if bipartite and entries.n_left is None else entries


def graph_of(entries: Entries, path: StrPath, symmetrize: str | None) -> Graph:
    try:
        graph = Graph.from_edges(*entries[:3], symmetrize=symmetrize, labels=entries.labels)
    except DirectionsDiffer as error:
        advice = "or, if its ends are two kinds of thing that share ids, pass bipartite=True"
        raise ValueError(f"{source_name(path)}: {error}; {advice}") from None
    except ValueError as error:
        raise ValueError(f"{source_name(path)}: {error}") from None
    return changed(graph, n_left=entries.n_left)


def _detect(data: bytes, name: str) -> str:
    ending = name.lower().removesuffix(".gz").rpartition(".")[2]
    if re.match(rb"(?i)\s*%+matrixmarket", data) or ending == "mtx":
        return "mtx"
    problem_line = rb"(?:\s*+(?:c\b|[#%])[^\r\n]*+)*+\s*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+"
    if re.match(problem_line, data) or ending in ("gr", "dimacs", "asn"):
        return "dimacs"
    return "metis" if ending in ("graph", "metis") else "edges"
