"""The chosen edges as a table."""

import os

import numpy as np
import pyarrow as pa

from ...core.subgraph import Subgraph
from ..atomic import StrPath
from ..tables import Dialect, write_table


def write_edges(path: StrPath, result: Subgraph) -> None:
    """Write source, target and weight by the graph's own ids, in the format that the name says."""
    ids = pa.array(np.arange(len(result.degrees)) if result.labels is None else result.labels)
    u, v = result.edges.T
    table = pa.table({"source": ids.take(u), "target": ids.take(v), "weight": result.weights})
    tabs = os.fspath(path).lower().removesuffix(".gz").endswith((".tsv", ".txt", ".edges"))
    write_table(path, table, Dialect(separator="\t" if tabs else ","))
