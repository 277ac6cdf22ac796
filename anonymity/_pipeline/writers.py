"""The formats of a released file. Any rank encodes a bucket, and rank 0 writes them in turn."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ...core._runtime.executor import Executor
from ...io._arrow_layouts import converted, is_extension, is_ordered
from ...io._atomic import StrPath
from ...io._columns import shown
from ...io._dialect import TableFile
from ...io._formats import TEXT, output_format
from ...io._numbers import is_typed
from ...io._tables import text_sink, write_to
from ...io._typed import LOST_TYPE, can_lack_text, empty_as_null, retyped, text_fault
from ...io._writing import delimited_chunks
from .._data.numbers import typed_numbers
from .._policy.applied import AppliedPolicy
from .released import ReleasedColumn
from .variables import Labelled, check_publishable, hidden_labels, published_variables

Write = Callable[[Any], object]


class Writer(ABC):
    """How the release of one input is written to `target`.

    It refuses, before any search, a cell that would not mean there what it means in the input.

    Attributes
    ----------
    kind : str
        The format.
    is_typed : bool
        Whether `encode` takes the kept cells of a typed input with their types, and not as text.
    """

    is_typed = False

    def __init__(self, applied: AppliedPolicy, target: StrPath) -> None:
        self.applied, self.target = applied, target
        self.dialect = replace(applied.head.dialect, header=True)
        self.kind = output_format(target, self.dialect)
        self.escaping = applied.policy.formulas == "escape"
        self._may_lack_text: dict[str, pa.DataType] = {}
        kept, as_text = set(applied.unchanged), {*applied.quasi, *applied.kept}
        for field in self.dialect.schema or ():
            if (is_kept := field.name in kept) or field.name in as_text:
                if lost := (field.metadata or {}).get(LOST_TYPE):
                    raise ValueError(
                        f"{applied.head.name}: column {shown(field.name)} is of Parquet's type "
                        f"{lost.decode()}, which would be published as bare bytes; convert it or "
                        "leave it out"
                    )
                if can_lack_text(field.type) and not (is_kept and self.is_typed):
                    self._may_lack_text[field.name] = field.type

    def observe(self, chunk: TableFile) -> None:
        """Any thread shows this each chunk of the input."""
        check_publishable(self.applied, chunk, self.kind)
        for name, kind in self._may_lack_text.items():
            if fault := text_fault(kind, chunk.table[name]):
                raise ValueError(
                    f"{chunk.place(fault[0])}, column {shown(name)}: {fault[1]}; convert the "
                    "column, leave it out, or keep it in a .parquet release"
                )

    def finish_observing(self, executor: Executor) -> None:  # noqa: B027
        """The ranks share what they have observed. Collective."""

    def cell_values(self, name: str, texts: pa.Array) -> pa.Array:
        """The `texts` that stand for a column's cells, as `encode` is to get them."""
        return texts

    def coded_values(self, name: str, texts: pa.Array, column: ReleasedColumn) -> pa.Array:
        """The same for the different `texts` that a `column` shows."""
        return texts

    def _has_new_numbers(self, name: str, column: ReleasedColumn) -> bool:
        """Whether a column that the input stores as numbers shows others, such as means."""
        kind = self.dialect.type_of(name)
        is_stored = is_typed(self.dialect, name) and kind != pa.null()
        return is_stored and column.has_labels and column.is_numeric

    def encode(self, bucket: pa.Table, is_first: bool) -> Any:
        return bucket

    @abstractmethod
    def open(self, stream: Any) -> AbstractContextManager[Write]:
        """A function that writes the next encoded bucket."""


class TextWriter(Writer):
    def encode(self, bucket: pa.Table, is_first: bool) -> bytes:
        dialect = replace(self.dialect, header=is_first, bom=is_first and self.dialect.bom)
        return b"".join(delimited_chunks(bucket, dialect, self.escaping, None))

    @contextmanager
    def open(self, stream: Any) -> Iterator[Write]:
        with text_sink(stream, self.target) as sink:
            yield sink.write


class ParquetWriter(Writer):
    """Each bucket is a row group."""

    is_typed = True

    def __init__(self, applied: AppliedPolicy, target: StrPath) -> None:
        super().__init__(applied, target)
        self._with_nulls: set[str] = set()
        self._categories: dict[str, pa.Array] = {}  # of the ordered quasi-identifiers

    def observe(self, chunk: TableFile) -> None:
        super().observe(chunk)
        if chunk.typed is None:
            return
        for name in {*self.applied.published} - {*self.applied.unchanged}:
            cells = chunk.typed[name]
            if cells.null_count:
                self._with_nulls.add(name)
            # A part without values may list none, and all others list the same.
            for part in cells.chunks if is_ordered(cells.type) else ():
                if len(part.dictionary):
                    self._categories[name] = part.dictionary

    def finish_observing(self, executor: Executor) -> None:
        for names, categories in executor.allgather((self._with_nulls, self._categories)):
            self._with_nulls |= names
            self._categories |= categories

    def cell_values(self, name: str, texts: pa.Array) -> pa.Array:
        """The empty cell is null if the column has nulls, unless it is the marker."""
        is_null = name in self._with_nulls and self.applied.policy.marker
        return empty_as_null(texts) if is_null else texts

    def coded_values(self, name: str, texts: pa.Array, column: ReleasedColumn) -> pa.Array:
        """With the type of the input, if no cell changes by that."""
        kind: Any = self.dialect.type_of(name)
        has_labels = column.has_labels
        if self._has_new_numbers(name, column):
            return typed_numbers(texts, kind)
        # Any text would pass for JSON.
        is_text = has_labels and is_extension(kind)
        values = retyped(self.cell_values(name, texts), None if is_text else kind)
        if has_labels or kind is None or not pa.types.is_dictionary(kind):
            return values
        if not kind.ordered:
            return converted(values, kind)
        listed = self._categories.get(name, pa.nulls(0, kind.value_type))
        # The earlier rows of a series may have a value that is no longer a category.
        if not {*values.drop_null().to_pylist()} <= {*listed.to_pylist()}:
            return values
        places = pc.index_in(values, listed).cast(kind.index_type)
        return pa.DictionaryArray.from_arrays(places, listed, ordered=True)

    @contextmanager
    def open(self, stream: Any) -> Iterator[Write]:
        import pyarrow.parquet as pq

        def write(bucket: pa.Table) -> None:
            if not writers:
                writers.append(files.enter_context(pq.ParquetWriter(stream, bucket.schema)))
            writers[0].write_table(bucket.combine_chunks())

        writers: list[pq.ParquetWriter] = []
        with ExitStack() as files:
            yield write


class WholeWriter(Writer):
    """For a format whose types or labels rest on all rows, or whose library needs them at once."""

    def __init__(self, applied: AppliedPolicy, target: StrPath) -> None:
        super().__init__(applied, target)
        self.hidden: Labelled = set()

    def observe(self, chunk: TableFile) -> None:
        super().observe(chunk)
        # Only files that rank 0 reads alone have labels.
        self.hidden.update(hidden_labels(self.applied, chunk.table))
        if self.kind == "Excel":
            from ...io._workbooks.writing import check_cells

            check_cells(chunk.table.select(self.applied.quasi + self.applied.kept), chunk.place)

    def coded_values(self, name: str, texts: pa.Array, column: ReleasedColumn) -> pa.Array:
        """Also widens the column's type, where whole numbers have become fractions."""
        schema = self.dialect.schema
        if self.kind == "Parquet" and schema and self._has_new_numbers(name, column):
            kind = typed_numbers(texts, self.dialect.type_of(name)).type
            schema = schema.set(schema.get_field_index(name), schema.field(name).with_type(kind))
            self.dialect = replace(self.dialect, schema=schema)
        return texts

    @contextmanager
    def open(self, stream: Any) -> Iterator[Write]:
        buckets: list[pa.Table] = []
        yield buckets.append
        table = pa.concat_tables(buckets)
        variables = published_variables(self.applied, self.hidden, table)
        dialect = replace(self.dialect, variables=variables)
        write_to(stream, self.target, table, dialect, self.escaping, None)


def writer_for(applied: AppliedPolicy, target: StrPath) -> Writer:
    head = applied.head
    kind = output_format(target, head.dialect)
    # A workbook's kept cells come as text, and get a type only if all of them allow it.
    if kind == "Parquet" and (head.typed is not None or head.dialect.schema is None):
        return ParquetWriter(applied, target)
    return (TextWriter if kind == TEXT else WholeWriter)(applied, target)
