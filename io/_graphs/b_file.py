"""A file that gives each vertex its b."""

import numpy as np

from ...core._adjacency import vertex_name
from ...core._arrays import Ints
from ...core._graph import Graph
from .._atomic import StrPath
from .._columns import name_key
from .._numbers import is_number, parse_numbers
from .._text import read_text, source_name
from .listing import below_header, first_row, number_vertices, read_listing

_B_NAMES = ("b", "limit", "capacity", "demand", "degree")
_VERTEX_NAMES = ("vertex", "node", "id", "name")


def read_b(path: StrPath, graph: Graph, defaults: Ints) -> Ints:
    """Read lines "vertex b", or one b a line in the order of `graph.labels`, from `read_graph`.

    `defaults` stand for the vertices that the file leaves out; -1 is none.
    """
    assert graph.labels is not None
    name, n = source_name(path), graph.n_vertices
    file = read_listing(read_text(path), name)
    if file is None:
        raise ValueError(f"{name} is empty")
    row = first_row(file)
    keys = [name_key(cell) for cell in row]
    header = not any(map(is_number, row))
    of_b = next((at for at, key in enumerate(keys) if header and key in _B_NAMES), None)
    of_vertex = next((at for at, key in enumerate(keys) if header and key in _VERTEX_NAMES), None)
    if len(row) > 2 and None in (of_b, of_vertex):
        raise ValueError(
            f"{file.place(0)}: expected a vertex and its b, found {len(row)} columns; "
            "name the two 'vertex' and 'b' in a header"
        )
    of_b = len(row) - 1 if of_b is None else of_b
    if header:
        file = below_header(file)
    numbers = parse_numbers(file, of_b)
    for at in np.flatnonzero((numbers < 0) | (numbers != np.rint(numbers)))[:1]:
        raise ValueError(f"{file.place(at)}: b must be a whole number from 0, not {numbers[at]:g}")
    values = np.minimum(numbers, 2**62).astype(np.int64)
    if len(row) == 1:
        if len(values) != n:
            raise ValueError(
                f"{name} has {len(values)} values for {n} vertices; give one each, in rising order "
                "of their ids, or put the vertex before each value"
            )
        return values

    cells = file.table.column(1 - of_b if len(row) == 2 else of_vertex)
    ids, places = number_vertices(cells)
    listed = ids[places] if ids.dtype == graph.labels.dtype != object else cells.to_numpy()
    labels = graph.labels if listed.dtype != object else graph.labels.astype(str)
    number_of = dict(zip(labels.tolist(), range(n), strict=True))
    if len(number_of) < n:
        raise ValueError(
            f"{name} names vertices, but the two sides share their ids; give one value a line, "
            "first for the rows and then for the columns"
        )
    vertices = np.array([number_of.get(label, -1) for label in listed.tolist()], dtype=np.int64)
    for at in np.flatnonzero(vertices < 0)[:1]:
        raise ValueError(f"{file.place(at)}: the graph has no vertex {cells[at].as_py()!r}")
    limits = defaults.copy()
    limits[vertices] = values
    for at in np.flatnonzero(limits[vertices] != values)[:1]:
        raise ValueError(
            f"{file.place(at)}: vertex {cells[at].as_py()!r} comes again with another b"
        )
    for v in np.flatnonzero(limits < 0)[:1]:
        raise ValueError(
            f"{name} has no b for vertex {vertex_name(graph.labels, v)}; add it, or give the "
            "others a default with -b"
        )
    return limits
