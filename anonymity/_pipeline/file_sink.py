"""The last step, for a file: the buckets of the release as Arrow tables, written in their order."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ...core._arrays import Ints
from ...core._runtime.executor import Executor, Tick
from ...io._arrow_layouts import taken
from ...io._dialect import TableFile
from ...io._extensions import table_of
from ...io._formats import TEXT
from ...io._formulas import count_formulas
from .._data.frames import Frame, frame_of
from .._data.pseudonyms import pseudonyms
from .plan import Plan
from .released import ReleasedColumn
from .run import Anonymized
from .shuffle import Bucket, Shuffled
from .source import Chunk
from .writers import Writer

Observer = Callable[[int, pa.Table], object]
"""Any thread of any rank shows it the number of a table, and some of its rows as text."""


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

    def write(
        self,
        anonymized: Anonymized,
        plan: Plan,
        key: bytes,
        streams: Sequence[Any],
        observer: Observer | None = None,
    ) -> list[Written]:
        """Each table to its stream on rank 0, with pseudonyms under `key`. Collective."""
        executor, shuffled = anonymized.rows.context.executor, anonymized.shuffled(plan.n_buckets)
        layouts = []
        for writer, layout in zip(self.writers, anonymized.layouts(), strict=True):
            writer.finish_observing(executor)
            layouts.append([_CodedColumn.of(*each, writer) for each in layout.values()])
        encode = partial(self._encoded, shuffled, layouts, key, plan.holds_table, observer)
        # In a round, each thread of each rank encodes one bucket.
        step = executor.size * min(executor.allgather(executor.n_threads))
        done, quiet = [list[_Encoded]() for _ in layouts], Executor(executor.n_threads)
        with ExitStack() as files:
            opened = zip(self.writers, streams, strict=True) if executor.rank == 0 else ()
            writes = [files.enter_context(writer.open(stream)) for writer, stream in opened]
            for start in range(0, plan.n_buckets, step):
                if executor.progress is not None:
                    executor.progress("writing", start, plan.n_buckets)
                own = range(start + executor.rank, min(start + step, plan.n_buckets), executor.size)
                found = executor.gather(quiet.run(encode, dict.fromkeys(own, 1), "writing"))
                for _, tables in sorted(x for each in found for x in each.items()):
                    for write, buckets, bucket in zip(writes, done, tables, strict=True):
                        write(bucket.data)
                        buckets.append(bucket._replace(data=None))
        written = []
        for buckets in done:
            held = [each.table for each in buckets if plan.holds_table]
            table = executor.broadcast(pa.concat_tables(held) if held else None)
            written.append(Written(table, sum(each.n_formulas for each in buckets)))
        return written

    def _encoded(
        self,
        shuffled: Shuffled,
        layouts: list[list["_CodedColumn"]],
        key: bytes,
        is_held: bool,
        observer: Observer | None,
        number: int,
        _: Tick,
    ) -> list[_Encoded]:
        bucket = shuffled.take(number)
        payload = frame_of(pa.concat_tables(bucket.payloads)) if bucket.payloads else None
        if payload is None and self._as_text:
            payload = frame_of(self.chunk_of(self.applied.head).payload[:0])
        codes = self._pseudonyms(payload, bucket, key) if payload else {}

        def table(layout: list[_CodedColumn], is_typed: bool, writer: Writer | None) -> pa.Table:
            first = len(self._as_text) if is_typed and self._typed else 0
            kept = enumerate(self.applied.unchanged, first)
            columns = {name: payload.take(at, bucket.order) for at, name in kept if payload}
            for name, texts in codes.items():
                columns[name] = writer.cell_values(name, texts) if writer else texts
            for each in layout:
                values = pa.chunked_array([each.for_writer if writer else each.texts])
                columns[each.name] = taken(values, each.places[bucket.cells[:, each.at]])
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
