"""A series from a file, and back as the buckets that its writers take."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...io._atomic import StrPath
from ...io._dialect import TableFile
from ...io._typed import empty_as_null
from .._data.dictionary import Dictionary
from .._data.frames import frame_of
from .._data.numbers import typed_numbers
from .._models.secret import Secret
from .._pipeline.anonymized import Anonymized, Layout
from .._pipeline.file_sink import FileSink, Output, Rows
from .._pipeline.file_source import FileSource
from .._pipeline.in_turn import in_turn
from .._pipeline.plan import Plan, plan_release, text_bytes
from .._pipeline.released import ReleasedColumn
from .._pipeline.scan import Scan
from .._pipeline.source import Chunk
from .._release import Release
from .._report.report import report_findings
from .._report.summary import figures_of, summarise
from .._verify.question import read_question
from .cells import LABEL, TEXT, VALUE, Layers, common_type, layers_in, part_of, with_type
from .check import check_batches
from .folder import FILLED, ORIGINALS, RELEASE
from .update import STAGE, Part, Update, figures_alone, packed_part

COUNTS = "newcomers", "waiting", "left", "changed", "unpublished_rows"


class Publication(NamedTuple):
    """All that is written. Only `output` has rows."""

    release: Release
    summary: dict[str, Any]
    findings: dict[str, Any]  # for a report
    output: Output
    plan: Plan
    is_seeded: bool


class FileUpdate:
    """An `Update` from `source`, whose release `sink` writes. All its calls are collective."""

    def __init__(self, update: Update, source: FileSource, sink: FileSink, memory: float) -> None:
        self._update, self._source, self._sink, self._memory = update, source, sink, memory
        self._applied, self._executor = source.applied, update.context.executor
        self._stored = {source.template.names[at]: name for at, name in update.names.items()}
        self._with_nulls: set[str] = set()
        source.limits_k = not update.batches
        update.take_census()

    def add_batch(
        self, key: bytes, secret: Secret, checkpoint: StrPath | None, has_report: bool
    ) -> None:
        """If there are newcomers enough."""
        update, applied = self._update, self._applied
        self._source.chunk_of = self._chunk_of
        if has_report:
            self._confirm_earlier_batches()
        if (anonymized := update.anonymized(key, secret, checkpoint, self._plan)) is None:
            return
        release, report = figures_alone(anonymized), None
        if has_report:
            report = report_findings(applied, anonymized, release)
            report["last_batch"] = summarise(applied, figures_of(anonymized), release)
        nulls = sorted(set().union(*self._executor.allgather(self._with_nulls)))
        published = partial(self._parts, anonymized, key)
        update.commit(anonymized, release, published, report=report, with_nulls=nulls)

    def _chunk_of(self, file: TableFile) -> Chunk:
        if file.typed is not None:
            names = self._stored.items()
            self._with_nulls.update(own for name, own in names if file.typed[name].null_count)
        return self._sink.chunk_of(file)

    def _confirm_earlier_batches(self) -> None:
        """A report says that the verifier has passed the release, which had those made with one."""
        update, applied = self._update, self._applied
        if batches := [each for each in update.batches if not each.get("report")]:
            question = read_question(
                self._source.template,
                frame_of(applied.head.table.select(applied.published), "released"),
                None,
                **applied.arguments(),
                allow_removed=False,
                executor=self._executor,
            )
            for answer in check_batches(update.folder, batches, question, update.context):
                if fault := answer.finding.fault:
                    raise RuntimeError(f"nothing was written, since the release fails: {fault}")

    def _plan(self, scan: Scan | None = None) -> Plan:
        """For all batches, with that of a `scan`."""
        parts = [part for each in self._update.batches for part in each["parts"][RELEASE]]
        n_rows = sum(part["rows"] for part in parts) + (scan.n_rows if scan else 0)
        n_bytes = sum(part["bytes"] for part in parts) + (text_bytes(scan) if scan else 0)
        return plan_release(n_rows, n_bytes, self._update.context, self._memory, self._sink.writers)

    def _parts(self, anonymized: Anonymized, key: bytes) -> Iterator[Part]:
        scan, stored = anonymized.scan, self._stored
        sizes = scan.n_rows, text_bytes(scan), scan.rows.context, np.inf, self._sink.writers
        output = self._sink.output(anonymized, plan_release(*sizes).n_buckets, key)
        coded = [
            [(stored[own.values.name], pa.array(own.texts, pa.string()), own, x) for own, x in each]
            for each in (
                output.layouts[0].values(),
                *([own[at] for at in scan.roles.quasi] for own in output.layouts[1:]),
            )
        ]

        def parts(number: int) -> list[Part]:
            rows = output.take(number)
            texts = rows.unchanged(False) | rows.pseudonyms
            shared = {stored[name]: {TEXT: cells} for name, cells in texts.items()}
            for name, cells in rows.unchanged(True).items() if self._applied.head.typed else ():
                shared[stored[name]][VALUE] = cells
            found = []
            for table, columns, own in zip((RELEASE, FILLED), (shared, {}), coded, strict=False):
                for name, cells, column, at in own:
                    codes = rows.cells[:, at]
                    columns[name] = {
                        TEXT: cells.take(codes),
                        LABEL: codes >= len(column.values.texts),
                    }
                    columns[name][LABEL] = pa.array(columns[name][LABEL])
                found.append(packed_part(table, part_of(columns)))
            return found if len(rows.cells) else []

        return (
            part for own in in_turn(parts, output.owners, STAGE, self._executor) for part in own
        )

    def publication(self) -> Publication:
        """Of all batches, from the folder."""
        update, plan = self._update, self._plan()
        release, last = update.release(plan.holds_table), update.batches[-1]
        summary = summarise(self._applied, update.figures(), release)
        summary["series"] = {name: getattr(release, name) for name in COUNTS}
        summary["series"]["batches"] = list(release.batches)
        # Another version's findings may lack what this one's page shows.
        findings = (last.get("report") or {}) if last["bmatch"] == version("bmatch") else {}
        stored = _StoredTables(update, self._sink) if self._executor.rank == 0 else None
        layouts = self._executor.broadcast(stored and stored.layouts)
        owners = [0] * sum(len(each["parts"][RELEASE]) for each in update.batches)
        output = Output(layouts, owners, lambda number: _StoredTables.take(stored, number))
        is_seeded = any(each["seeded"] for each in update.batches)
        return Publication(release, summary, findings, output, plan, is_seeded)


def _as_text(layers: Layers) -> pa.ChunkedArray:
    return layers[TEXT].cast(pa.string()).fill_null("")


class _StoredTables:
    """The parts of all batches as buckets. Making one reads them, and shows them to the writers."""

    def __init__(self, update: Update, sink: FileSink) -> None:
        assert update.folder is not None
        self._folder, self._applied, self._names = update.folder, sink.applied, update.names
        roles, self._columns = update.request.roles, update.source.template.names
        self._stored = {self._columns[at]: name for at, name in update.names.items()}
        self._parts, head = self._folder.parts(RELEASE), sink.applied.head
        self._show_originals(sink)
        self._coded: list[tuple[str, int, ReleasedColumn, pa.Array]] = []
        others = {*roles.published} - {*update.request.unchanged, *roles.pseudonyms}
        self.layouts = [self._layout(RELEASE, sorted(others))]
        if update.request.fill:
            filled = self._layout(FILLED, roles.quasi)
            self.layouts.append(self.layouts[0] | filled)
        self._types = {
            name: common_type(partial(self._layers, self._stored[name]), head.typed[name].type)
            for name in sink.applied.unchanged
            if head.typed is not None
        }

    def _layers(self, name: str) -> Iterator[Layers]:
        for batch, number in self._parts:
            yield layers_in(self._folder.read(batch, RELEASE, number, name), name)

    def _show_originals(self, sink: FileSink) -> None:
        """What a format cannot hold, and which labels it must hide, also rests on earlier rows."""
        head = self._applied.head
        for batch, number in self._folder.parts(ORIGINALS):
            part = self._folder.read(batch, ORIGINALS, number)
            empty, nulls = pa.repeat("", len(part)), batch.get("with_nulls", ())
            texts = dict.fromkeys(head.table.column_names, empty)
            texts |= {name: _as_text(layers_in(part, own)) for name, own in self._stored.items()}
            typed = {x: empty_as_null(texts[x]) for x, own in self._stored.items() if own in nulls}
            first = sum(each["rows"] for each in batch["parts"][ORIGINALS][:number])
            file = replace(
                head,
                table=pa.table(texts),
                typed=pa.table(texts | typed),
                name=f"batch {batch['number']} of the series",
                lines=first + 1 + np.arange(len(part)),
            )
            for writer in sink.writers:
                writer.observe(file)

    def _layout(self, table: str, positions: list[int]) -> Layout:
        counts = {at: (Counter[str](), Counter[str]()) for at in positions}
        for batch, number in self._folder.parts(table):
            part = self._folder.read(batch, table, number)
            for at, (values, labels) in counts.items():
                layers = layers_in(part, self._names[at])
                for own, rows in (values, pc.invert(layers[LABEL])), (labels, layers[LABEL]):
                    texts, n = pc.value_counts(_as_text(layers).filter(rows)).flatten()
                    own.update(dict(zip(texts.to_pylist(), n.to_pylist(), strict=True)))
        layout = {}
        for at, (values, labels) in counts.items():
            # A text that is a label in some batch counts as one in all.
            exact, wide = sorted(values.keys() - labels.keys()), sorted(labels)
            rows = np.array([values[text] + labels[text] for text in exact + wide], np.int64)
            texts, none = pa.array(exact + wide, pa.string()), np.empty(0, np.int64)
            known: list[Any] = exact
            codes = np.arange(len(exact), dtype=np.int32)
            dictionary = Dictionary(
                self._columns[at], codes, known, known, False, firsts=none, counts=none
            )
            is_numeric = all(
                self._names[at] in each["numeric"][table] for each in self._folder.batches
            )
            column = ReleasedColumn(dictionary, wide, rows, is_numeric and _are_numbers(texts))
            layout[at] = column, len(self._coded)
            self._coded.append((table, at, column, texts))
        return layout

    def take(self: Any, number: int) -> Rows:
        batch, place = self._parts[number]
        tables = (RELEASE, FILLED)[: len(self.layouts)]
        parts = {table: self._folder.read(batch, table, place) for table in tables}

        def layers(name: str) -> Layers:
            return layers_in(parts[RELEASE], self._stored[name])

        def unchanged(is_typed: bool) -> dict[str, Any]:
            if is_typed and self._types:
                return {name: with_type(layers(name), kind) for name, kind in self._types.items()}
            return {name: _as_text(layers(name)) for name in self._applied.unchanged}

        cells = np.empty((len(parts[RELEASE]), len(self._coded)), np.int32)
        for place, (table, at, _, texts) in enumerate(self._coded):
            cells[:, place] = pc.index_in(_as_text(layers_in(parts[table], self._names[at])), texts)
        codes = {name: _as_text(layers(name)) for name in self._applied.pseudonyms}
        return Rows(unchanged, codes, cells)


def _are_numbers(texts: pa.Array) -> bool:
    """As Arrow reads them, which those of a file with decimal commas are not."""
    try:
        typed_numbers(texts, None)
    except pa.ArrowInvalid:
        return False
    return True
