"""The last step, for a file: the buckets of the release as Arrow tables, written in their order."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core._arrays import Ints
from ...core._runtime.executor import Executor
from ...io._arrow_layouts import taken
from ...io._dialect import TableFile
from ...io._extensions import table_of
from ...io._formats import TEXT
from ...io._formulas import count_formulas
from .._data.frames import Frame, frame_of
from .._data.pseudonyms import pseudonyms
from .anonymized import Anonymized, Layout
from .in_turn import in_turn
from .released import ReleasedColumn
from .shuffle import Bucket, Shuffled
from .source import Chunk
from .writers import Writer

Observer = Callable[[int, pa.Table], object]
"""Any thread of any rank shows it the number of a table, and some of its rows as text."""


class Rows(NamedTuple):
    """Consecutive rows of the release, and of any filled table. Columns are given by name."""

    unchanged: Callable[[bool], dict[str, Any]]  # with their types, if true and there are any
    pseudonyms: dict[str, Any]
    cells: NDArray[Any]  # of the columns in the layouts


class Output(NamedTuple):
    """What is to be written. Any thread of the rank `owners[b]` may `take` bucket b, once."""

    layouts: list[Layout]
    owners: list[int]
    take: Callable[[int], Rows]


class Written(NamedTuple):
    table: pa.Table | None  # if the plan holds it: kept cells with their types, others as text
    n_formulas: int  # cells of a text file that a spreadsheet would run; on rank 0


class _Encoded(NamedTuple):
    """One bucket of one table."""

    data: Any  # to write
    table: pa.Table | None  # to hold
    n_formulas: int


class FileSink:
    """Says which cells of the input go to the release, and puts them together with the new ones.

    The `writers` are those of the release and of any filled table. A payload has each unchanged
    column and each identifier as text. Unchanged columns of a typed input follow with their types,
    since the text of a time depends on all the rows of its column.
    """

    def __init__(self, writers: Sequence[Writer], template: Frame) -> None:
        self.writers, self.template, self.applied = writers, template, writers[0].applied
        self._as_text = self.applied.unchanged + self.applied.pseudonyms
        self._typed = [] if self.applied.head.typed is None else self.applied.unchanged
        schema = writers[0].dialect.schema or self.applied.head.table.schema
        self._fields = list(map(schema.field, self.applied.published))

    def chunk_of(self, file: TableFile) -> Chunk:
        for writer in self.writers:
            writer.observe(file)
        columns = [file.table[name] for name in self._as_text]
        n_bytes = sum(pc.sum(pc.binary_length(cells)).as_py() or 0 for cells in columns)
        columns += [file.typed[name] for name in self._typed if file.typed is not None]
        payload = pa.table(columns, list(map(str, range(len(columns))))) if columns else None
        origins = list(map(self.template.find, self._as_text + self._typed))
        return Chunk(self.template.like(file.table), payload, n_bytes, origins)

    def output(self, anonymized: Anonymized, n_buckets: int, key: bytes) -> Output:
        """Shuffled, and with pseudonyms under `key`. Collective."""
        owners = anonymized.rows.context.executor.round_robin(n_buckets)
        take = partial(self._rows, anonymized.shuffled(n_buckets), key)
        return Output(anonymized.layouts(), owners, take)

    def _rows(self, shuffled: Shuffled, key: bytes, number: int) -> Rows:
        bucket = shuffled.take(number)
        payload = frame_of(pa.concat_tables(bucket.payloads)) if bucket.payloads else None
        if payload is None and self._as_text:
            payload = frame_of(self.chunk_of(self.applied.head).payload[:0])

        def unchanged(is_typed: bool) -> dict[str, Any]:
            first = len(self._as_text) if is_typed and self._typed else 0
            kept = enumerate(self.applied.unchanged, first)
            return {name: payload.take(at, bucket.order) for at, name in kept if payload}

        codes = self._pseudonyms(payload, bucket, key) if payload else {}
        return Rows(unchanged, codes, bucket.cells)

    def write(
        self,
        output: Output,
        holds_table: bool,
        executor: Executor,
        streams: Sequence[Any],
        observer: Observer | None = None,
    ) -> list[Written]:
        """Each table to its stream on rank 0. Collective."""
        layouts = []
        for writer, layout in zip(self.writers, output.layouts, strict=True):
            writer.finish_observing(executor)
            layouts.append([_CodedColumn.of(*each, writer) for each in layout.values()])
        encode = partial(self._encoded, output, layouts, holds_table, observer)
        done = [list[_Encoded]() for _ in layouts]
        with ExitStack() as files:
            opened = zip(self.writers, streams, strict=True) if executor.rank == 0 else ()
            writes = [files.enter_context(writer.open(stream)) for writer, stream in opened]
            for tables in in_turn(encode, output.owners, "writing", executor):
                for write, buckets, bucket in zip(writes, done, tables, strict=True):
                    write(bucket.data)
                    buckets.append(bucket._replace(data=None))
        written = []
        for buckets in done:
            held = [each.table for each in buckets if holds_table]
            table = executor.broadcast(pa.concat_tables(held) if held else None)
            written.append(Written(table, sum(each.n_formulas for each in buckets)))
        return written

    def _encoded(
        self,
        output: Output,
        layouts: list[list["_CodedColumn"]],
        is_held: bool,
        observer: Observer | None,
        number: int,
    ) -> list[_Encoded]:
        rows = output.take(number)

        def table(layout: list[_CodedColumn], is_typed: bool, writer: Writer | None) -> pa.Table:
            columns = rows.unchanged(is_typed)
            for name, texts in rows.pseudonyms.items():
                columns[name] = writer.cell_values(name, texts) if writer else texts
            for each in layout:
                values = pa.chunked_array([each.for_writer if writer else each.texts])
                columns[each.name] = taken(values, each.places[rows.cells[:, each.at]])
            return table_of([columns[field.name] for field in self._fields], self._fields)

        def encoded(writer: Writer, layout: list[_CodedColumn]) -> _Encoded:
            written, count, held = table(layout, writer.is_typed, writer), 0, None
            if writer.kind == TEXT:
                # The names of the columns count once.
                count = count_formulas(written) - (count_formulas(written[:0]) if number else 0)
            if is_held:
                held = written if self.applied.head.typed is None else table(layout, True, None)
            return _Encoded(writer.encode(written, number == 0), held, count)

        if observer is not None:
            for at, layout in enumerate(layouts):
                observer(at, table(layout, False, None))
        return list(map(encoded, self.writers, layouts))

    def _pseudonyms(self, payload: Frame, bucket: Bucket, key: bytes) -> dict[str, Any]:
        columns = {}
        for at, name in enumerate(self.applied.pseudonyms, len(self.applied.unchanged)):
            ids, notation = payload.column(at), self.template.notation_of(self.template.find(name))
            labels, cells = pseudonyms(ids, notation, key)
            columns[name] = pa.array([*ids.texts, *labels], pa.string()).take(cells[bucket.order])
        return columns


class _CodedColumn(NamedTuple):
    """The cells that a column shows. Cell c, in column `at` of a bucket, is that at `places[c]`."""

    name: str
    at: int
    texts: pa.Array
    for_writer: pa.Array
    places: Ints

    @classmethod
    def of(cls, column: ReleasedColumn, at: int, writer: Writer) -> "_CodedColumn":
        name, (texts, places) = str(column.values.name), column.shown()
        return cls(name, at, texts, writer.coded_values(name, texts, column), places)
