"""From the files and flags of `bmatch select` to an objective and its constraints."""

import io
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..core import (
    Budget,
    DominatingSet,
    Influence,
    Objective,
    Quotas,
)
from ..core._arrays import Ints
from ..core._runtime.mpi import Comm, allgather, shared_errors
from ..core._runtime.progress import Progress
from ..core._runtime.validation import check_choice
from ..core._selection.features import FEATURE_OBJECTIVES, feature_objective, neighbour_metric
from ..core._selection.rows import check_rows
from ..io import read_graph, read_transactions
from ..io._columns import find_column, find_columns, shown
from ..io._numbers import NotANumberError, parse_matrix, parse_numbers
from ..io._options import SEPARATOR_NAMES
from ..io._tables import TableFile
from ..io._text import read_bytes, read_text, source_name
from ._table_options import read_input, split_names

_HEAD_BYTES = 2**20  # of a text file, from which its kind is told
_GRAPH_OBJECTIVES = ("dominating_set", "influence")
_DEFAULT_OBJECTIVES = {
    "transactions": "coverage",
    "table": "exemplars",
    "npy": "exemplars",
    "graph": "dominating_set",
}
_ENDINGS = {
    "npy": "npy",
    **dict.fromkeys(["dat", "fimi"], "transactions"),
    **dict.fromkeys(["csv", "tsv", "parquet", "pq", "xlsx", "xls", "ods"], "table"),
    **dict.fromkeys(["sav", "dta", "sas7bdat", "xpt"], "table"),
    **dict.fromkeys(["mtx", "graph", "metis", "gr", "dimacs", "edges", "edgelist"], "graph"),
}
_READING_FLAGS = {
    "npy": (),
    "transactions": ("separator", "encoding"),
    "graph": ("header", "decimal", "encoding", "columns"),
}


@dataclass
class InputFlags:
    """The flags that say what to read; creating one checks them and settles the format."""

    path: str
    comm: Comm | None
    format: str | None
    objective: str | None
    metric: str | None
    alpha: float | None
    n_neighbors: int | None
    p: str | None
    columns: str | None
    ignore: str | None
    id_column: str | None
    initial: str | None
    group_column: str | None
    quota: int | dict[str, int] | None
    cost_column: str | None
    budget: float | None
    attributes: str | None
    reading: Mapping[str, Any]
    is_shard: bool = field(init=False)
    kind: str = field(init=False)

    def __post_init__(self) -> None:
        self.is_shard = "{rank}" in self.path and not os.path.exists(self.path)
        if self.is_shard:
            if self.comm is None:
                raise ValueError("{rank} in DATA needs mpiexec with two or more ranks")
            self.path = self.path.replace("{rank}", str(self.comm.rank))
            self.attributes = self.attributes and self.attributes.replace(
                "{rank}", str(self.comm.rank)
            )
        if self.objective is not None:
            names = (*FEATURE_OBJECTIVES, *_GRAPH_OBJECTIVES)
            self.objective = check_choice("objective", self.objective.replace("-", "_"), names)
        self.kind = self._detect()
        self.objective = self.objective or _DEFAULT_OBJECTIVES[self.kind]
        self._check_flags()

    @property
    def named_columns(self) -> list[str]:
        return [name for name in (self.id_column, self.group_column, self.cost_column) if name]

    def _detect(self) -> str:
        if self.format is not None:
            return self.format if self.format in _DEFAULT_OBJECTIVES else "graph"
        if self.objective in _GRAPH_OBJECTIVES:
            return "graph"
        ending = self.path.lower().removesuffix(".gz").rpartition(".")[2]
        if ending in _ENDINGS:
            return _ENDINGS[ending]
        if _begins_as_npy(self.path):
            return "npy"
        if self.objective is not None:
            return "transactions" if self.objective == "coverage" else "table"
        # A pipe can be read only once, so it is not looked into.
        kind = None
        if self.path != "-" and (os.path.isfile(self.path) or not os.path.exists(self.path)):
            kind = _kind_of_text(read_text(self.path, self.reading.get("encoding")).data)
        if kind is None:
            raise ValueError(
                f"the format of {source_name(self.path)} is not clear; "
                "give --format transactions, graph, table or npy"
            )
        return kind

    def _check_flags(self) -> None:
        if (self.kind == "graph") != (self.objective in _GRAPH_OBJECTIVES):
            raise ValueError(
                f"the objective {self.objective} does not suit the format {self.kind}; graphs go "
                "with dominating_set and influence, and the other formats with the rest"
            )
        for first, second in (("group_column", "quota"), ("cost_column", "budget")):
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"{_flag(first)} and {_flag(second)} go together; give both")
        if self.named_columns and self.kind != "table" and self.attributes is None:
            raise ValueError(f"name the table that has {self.named_columns[0]} with --attributes")
        if self.attributes is not None and not self.named_columns:
            raise ValueError("--attributes needs --id-column, --group-column or --cost-column")
        if self.p is not None and self.objective != "influence":
            raise ValueError("-p is for the objective influence; leave it out")
        if self.kind != "table":
            own = ["columns", "ignore"] + ["metric", "alpha"] * (self.kind == "graph")
            for name in [*self.reading, *(name for name in own if getattr(self, name) is not None)]:
                if name not in _READING_FLAGS[self.kind]:
                    raise ValueError(f"{_flag(name)} does not apply to the format {self.kind}")
        if self.n_neighbors is not None:
            self.metric = neighbour_metric(self.objective, self.metric, alpha=self.alpha)
        pairwise = self.objective == "facility_location" and self.metric != "precomputed"
        pairwise |= self.objective == "log_determinant" and self.metric not in (None, "cosine")
        if self.is_shard and (self.kind == "graph" or pairwise or self.n_neighbors):
            raise ValueError(f"{self.objective} needs all the data; give every rank one file")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _begins_as_npy(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as stream:
        return stream.read(len(np.lib.format.MAGIC_PREFIX)) == np.lib.format.MAGIC_PREFIX


def _kind_of_text(data: bytes) -> str | None:
    """Transactions are lines of whole numbers that differ in length, and edges are pairs."""
    if data.lstrip()[:14].lower() == b"%%matrixmarket":
        return "graph"
    lines = [line.split() for line in data[:_HEAD_BYTES].splitlines()]
    lines = lines[:-1] if len(data) > _HEAD_BYTES else lines
    rows = [words for words in lines if words and words[0][:1] not in b"#%@"]
    if not rows or not all(word.isdigit() for words in rows for word in words):
        return None
    widths = set(map(len, rows))
    return "graph" if widths == {2} else "transactions" if len(widths) > 1 else None


@dataclass
class SelectInput:
    """`labels` has the ids and lines of this rank's elements, whose indices begin at `start`."""

    flags: InputFlags
    constraint: list[Quotas | Budget]
    labels: dict[str, NDArray[Any]]
    start: int
    n_own: int
    n: int
    initial: list[int] | None = None
    objective: Objective = field(init=False)

    @property
    def format(self) -> str:
        return self.flags.kind

    @property
    def name(self) -> str | None:
        return self.flags.objective

    def from_all_ranks(self, found: dict[Any, Any]) -> dict[Any, Any]:
        if self.flags.comm is None or not self.flags.is_shard:
            return found
        return {
            key: value for own in self.flags.comm.allgather(found) for key, value in own.items()
        }

    def describe(self, indices: Ints) -> dict[str, list[Any]]:
        """The id and the line of each of these elements, where the input has them."""
        mine = indices[(indices >= self.start) & (indices < self.start + self.n_own)]
        described = {}
        for name, values in self.labels.items():
            own = dict(zip(mine.tolist(), values[mine - self.start].tolist(), strict=True))
            known = self.from_all_ranks(own)
            described[name] = [known[index] for index in indices.tolist()]
        return described

    def find(self, wanted: list[str]) -> list[int]:
        """The elements with these ids, or with these indices if there are no ids."""
        if "id" in self.labels:
            ids = self.labels["id"].astype(str)
            at = np.flatnonzero(np.isin(ids, wanted))
            known = self.from_all_ranks({str(ids[i]): int(i) + self.start for i in at})
        else:
            known = {word: int(word) for word in wanted if word.isdecimal() and int(word) < self.n}
        for word in wanted:
            if word not in known:
                kind = "the id of an element" if "id" in self.labels else f"an index below {self.n}"
                raise ValueError(f"--initial has {shown(word)}, which is not {kind}")
        return [known[word] for word in wanted]


def read_select_input(
    flags: InputFlags, k: int | None, n_threads: int | None, progress: Progress | None
) -> SelectInput:
    """Collective under MPI. Only a neighbour graph needs more than `flags`."""
    comm, table, items = flags.comm, None, None
    with shared_errors(comm):
        if flags.kind == "graph":
            data, labels = _read_graph(flags)
        elif flags.kind == "npy":
            data, labels = _read_npy(flags.path), {}
        elif flags.kind == "table":
            data, labels, table = _read_features(flags)
        else:
            options = dict(flags.reading)
            if named := SEPARATOR_NAMES.get(options.get("separator", "")):
                options["separator"] = named
            data, items, lines = read_transactions(flags.path, **options)
            labels = {"line": lines}
    if flags.is_shard and items is not None:
        data = _on_common_items(comm, data, items)
    n = data.n_vertices if flags.kind == "graph" else data.shape[0]
    with shared_errors(comm):
        if flags.attributes is not None:
            table = read_input(flags.attributes, {}, expected=flags.named_columns)
        constraint = [] if table is None else _attributes(flags, table, n, labels)
    sizes, rank = [n], 0
    if comm is not None and flags.is_shard:
        sizes, rank = comm.allgather(n), comm.rank
    given = SelectInput(flags, constraint, labels, sum(sizes[:rank]), n, sum(sizes))
    if flags.initial is not None:
        given.initial = given.find(split_names(flags.initial))
    with shared_errors(comm):
        if flags.n_neighbors is None:
            given.objective = _objective(flags, data)
        else:
            given.objective = _on_neighbours(given, data, k, n_threads, progress)
    return given


def _read_npy(path: str) -> NDArray[Any]:
    """The matrix in a file of `numpy.save`. Pickled objects are never loaded."""
    name = source_name(path)
    with open(path, "rb") if _begins_as_npy(path) else io.BytesIO(read_bytes(path)) as stream:
        try:
            matrix = _load_unless_pickled(stream)
        except (MemoryError, OSError):
            raise
        except Exception:  # a damaged header raises whatever its parser meets
            raise ValueError(f"{name} is damaged, or was not written by numpy.save") from None
        if matrix is None:
            raise ValueError(
                f"{name} holds pickled objects, which could run code and are not loaded; save an "
                "array of numbers instead"
            )
        if stream.read(1):
            raise ValueError(f"{name} goes on after its first array; save all rows as one array")
    if matrix.ndim != 2 or not matrix.size or matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} holds an array of shape {matrix.shape} and type {matrix.dtype}; it must be a "
            "matrix of real numbers, with one row per element"
        )
    return check_rows(name, matrix, negative=None).dense


def _load_unless_pickled(stream: IO[bytes]) -> NDArray[Any] | None:
    npy = np.lib.format
    is_short = npy.read_magic(stream) == (1, 0)
    dtype = (npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0)(stream)[2]
    stream.seek(0)
    return None if dtype.hasobject else npy.read_array(stream, allow_pickle=False)


def _read_graph(flags: InputFlags) -> tuple[Any, dict[str, NDArray[Any]]]:
    graph = read_graph(
        flags.path,
        format=None if flags.format == "graph" else flags.format,
        # Unless they are chances, weights play no part, so two directions need not agree.
        symmetrize=None if flags.p == "weights" else "max",
        columns=None if flags.columns is None else split_names(flags.columns),
        **flags.reading,
    )
    return graph, {} if graph.labels is None else {"id": graph.labels}


def _read_features(flags: InputFlags) -> tuple[Any, dict[str, NDArray[Any]], TableFile]:
    wanted, others = split_names(flags.columns or ""), split_names(flags.ignore or "")
    others += flags.named_columns if flags.attributes is None else []
    expected = [name for name in wanted + others if not name.isdecimal()]
    file = read_input(flags.path, flags.reading, expected=expected)
    names = file.table.column_names
    left_out = set(find_columns(names, others))
    features = find_columns(names, wanted) or [c for c in range(len(names)) if c not in left_out]
    if not features or not len(file.table):
        raise ValueError(f"{file.name} has no {'rows' if features else 'column of features'}")
    try:
        matrix = parse_matrix(file, features)
    except NotANumberError as error:
        raise ValueError(f"{error}; leave out columns that are no features with --ignore") from None
    return matrix, {} if file.lines is None else {"line": file.lines}, file


def _on_common_items(comm: Comm, matrix: Any, items: NDArray[Any]) -> Any:
    items = items.astype(str) if items.dtype == object else items
    everything = np.unique(np.concatenate(allgather(comm, items)))
    columns = np.searchsorted(everything, items)[matrix.indices]
    return sp.csr_array((matrix.data, columns, matrix.indptr), (matrix.shape[0], len(everything)))


def _objective(flags: InputFlags, data: Any) -> Objective:
    if flags.objective == "dominating_set":
        return DominatingSet(data)
    if flags.objective != "influence":
        name = flags.objective or ""
        return feature_objective(data, name, metric=flags.metric, alpha=flags.alpha)
    if flags.p in (None, "weights"):
        return Influence(data) if flags.p is None else Influence(data, flags.p)
    try:
        chance = float(flags.p or "")
    except ValueError:
        raise ValueError(f"-p must be a number or weights, not {flags.p!r}") from None
    return Influence(data, chance)


def _on_neighbours(
    given: SelectInput, data: Any, k: int | None, n_threads: int | None, progress: Progress | None
) -> Objective:
    from ..graphlearn._neighbours.facilities import neighbour_facilities

    if k is None:
        raise ValueError("--neighbors fits its graph to the number of elements; give -k too")
    return neighbour_facilities(
        data,
        k,
        given.flags.n_neighbors,
        given.flags.metric or "",
        initial=given.initial,
        n_threads=n_threads,
        progress=progress,
    )


def _attributes(
    flags: InputFlags, file: TableFile, n: int, labels: dict[str, NDArray[Any]]
) -> list[Quotas | Budget]:
    """The constraints in a table with one row per element. Its ids go into `labels`."""

    def cells(name: str) -> NDArray[Any]:
        return np.asarray(file.table.column(find_column(file.table.column_names, name)))

    rows = np.arange(len(file.table))
    if flags.id_column is not None:
        ids, row_of = cells(flags.id_column), dict[str, int]()
        for row, name in enumerate(ids):
            if row_of.setdefault(name, row) != row:
                raise ValueError(f"{file.place(row)}: the id {shown(name)} is there twice")
        vertices = list(map(str, labels.setdefault("id", ids)))
        for missing in [name for name in vertices if name not in row_of][:1]:
            raise ValueError(f"{file.name} has no row for the vertex {shown(missing)}")
        rows = np.array([row_of[name] for name in vertices], np.int64)
    if len(rows) != n:
        raise ValueError(f"{file.name} has {len(rows)} rows; it needs {n}, one per element")
    constraint: list[Quotas | Budget] = []
    if flags.group_column is not None and flags.quota is not None:
        constraint.append(Quotas(cells(flags.group_column)[rows], flags.quota))
    if flags.cost_column is not None and flags.budget is not None:
        costs = parse_numbers(file, flags.cost_column)
        for row in np.flatnonzero(costs < 0)[:1]:
            raise ValueError(f"{file.place(row)}: the cost {costs[row]:g} is negative")
        constraint.append(Budget(costs[rows], flags.budget))
    return constraint
