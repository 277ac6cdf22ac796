"""The chosen edges as a table."""

import os

import numpy as np
import pyarrow as pa

from ...core._subgraph import Subgraph
from .._atomic import StrPath
from .._tables import Dialect, write_table
from .entries import Entries

_NAMES = ("source", "target", "weight")


def write_edges(path: StrPath, result: Subgraph, entries: Entries) -> None:
    """Write by the input's own ids, sides and column names, in the format that `path` says."""
    (u, v), n = result.edges.T, len(entries.labels)
    if entries.columns and entries.n_left is None:
        is_turned = ~np.isin(u * n + v, entries.u * n + entries.v)
        u, v = np.where(is_turned, v, u), np.where(is_turned, u, v)
    names = [*entries.names, *_NAMES[len(entries.names) :]]
    ends = (
        pa.array(entries.labels[end].tolist(), None if len(u) else pa.string()) for end in (u, v)
    )
    table = pa.table([*ends, result.weights], names if len(set(names) - {""}) == 3 else _NAMES)
    tabs = os.fspath(path).lower().removesuffix(".gz").endswith((".tsv", ".txt", ".edges"))
    write_table(path, table, Dialect(separator="\t" if tabs else ","))
