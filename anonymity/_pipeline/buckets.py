"""The buckets of a release in the output's format, made on any rank and written on one."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ...io._atomic import StrPath
from ...io._formulas import count_formulas
from ...io._tables import open_output, text_sink
from ...io._writing import delimited_chunks
from .._policy.applied import FilePlan
from .run import ShardedRun


class TextOutput:
    def __init__(self, run: ShardedRun, plan: FilePlan) -> None:
        self.run, self.dialect = run, plan.file.dialect
        self.escaping = plan.policy.formulas == "escape"

    def open(self, files: ExitStack, target: StrPath) -> Callable[[Any], object]:
        return files.enter_context(
            text_sink(files.enter_context(open_output(target)), target)
        ).write

    def of_bucket(self, number: int) -> tuple[bytes, int]:
        """Its text, and how many of its cells a spreadsheet would run."""
        table, is_first = self.run.bucket(number), number == 0
        dialect = replace(self.dialect, header=is_first, bom=is_first and self.dialect.bom)
        count = count_formulas(table) - (0 if is_first else count_formulas(table[:0]))
        return b"".join(delimited_chunks(table, dialect, self.escaping, None)), count


class ParquetOutput:
    def __init__(self, run: ShardedRun, plan: FilePlan) -> None:
        from ...io._parquet import retyped

        self.run = run
        # A quasi-identifier gets its type back only if all its cells, in every bucket, allow that.
        self.types = {
            name: retyped(
                pa.chunked_array([[*each.source.texts, *labels]], pa.string()),
                plan.file.dialect.type_of(name),
            ).type
            for name, each, labels in zip(
                plan.quasi, run.survey.attributes, run.labels, strict=True
            )
        }

    def open(self, files: ExitStack, target: StrPath) -> Callable[[Any], object]:
        import pyarrow.parquet as pq

        stream, writers = files.enter_context(open_output(target)), list[pq.ParquetWriter]()

        def write(table: pa.Table) -> None:
            if not writers:
                writers.append(files.enter_context(pq.ParquetWriter(stream, table.schema)))
            writers[0].write_table(table)

        return write

    def of_bucket(self, number: int) -> tuple[pa.Table, int]:
        from ...io._parquet import cast_text

        table = self.run.bucket(number)
        columns = [
            cast_text(table[name], self.types[name]) if name in self.types else table[name]
            for name in table.column_names
        ]
        return pa.table(columns, table.column_names), 0
