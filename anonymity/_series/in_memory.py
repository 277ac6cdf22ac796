"""A series from a table in memory, and back as a table of its kind."""

import sys
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...io._atomic import StrPath
from .._data.column import text_of
from .._data.frames import ArrowFrame, Frame, PandasFrame, frame_of, stacked
from .._data.texts import encoded
from .._models.secret import Secret
from .._pipeline.anonymized import Anonymized
from .._pipeline.released import ReleasedColumn
from .._pipeline.table_sink import released_tables
from .._release import Release
from .cells import (
    KIND,
    LABEL,
    TEXT,
    Layers,
    common_type,
    layers_in,
    layers_of,
    part_of,
    plainly_spelled,
    restored,
    with_type,
)
from .folder import FILLED, RELEASE
from .update import Update, figures_alone, packed_part


def next_release(
    update: Update, key: bytes, secret: Secret, checkpoint: StrPath | None, is_shard: bool
) -> Release:
    """Collective."""
    executor = update.context.executor
    update.take_census()
    if (anonymized := update.anonymized(key, secret, checkpoint)) is not None:
        dtypes: dict[str, dict[str, str]] = {}
        published = lambda: _parts(update, anonymized, key, dtypes)  # noqa: E731
        update.commit(anonymized, figures_alone(anonymized), published, dtypes=dtypes)
    tables = executor.broadcast(_tables(update) if executor.rank == 0 else None)
    if is_shard:
        edges = np.arange(executor.size + 1) * len(tables[0]) // executor.size
        rows = np.arange(*edges[executor.rank :][:2])
        tables = [_some_rows(frame_of(each), rows) for each in tables]
    return replace(update.release(True), **dict(zip(("table", "filled"), tables, strict=False)))


def _some_rows(frame: Frame, rows: Any) -> Any:
    return frame.assemble({at: frame.take(at, rows) for at in range(len(frame.names))})


def _parts(update: Update, anonymized: Anonymized, key: bytes, dtypes: dict[str, Any]) -> Any:
    """Of the new batch, on rank 0. Those of pandas' columns are added to `dtypes`."""
    roles, context = update.request.roles, update.context
    source: Any = update.newcomers
    slices = context.executor.gather(released_tables(anonymized, source, key, True))
    step = -(-context.config.output_cells // len(roles.published))
    tables = zip((RELEASE, FILLED), zip(*slices, strict=True), anonymized.layouts(), strict=False)
    for table, parts, layout in tables:
        frame = frame_of(stacked([each for each in parts if len(each)]))
        places = {
            at: x for x, at in enumerate(roles.published) if table == RELEASE or at in roles.quasi
        }
        if isinstance(frame, PandasFrame):
            dtypes[table] = {update.names[at]: frame.types[x] for at, x in places.items()}
        for start in range(0, frame.n_rows, step):
            some = frame.rows(slice(start, start + step))
            columns = {update.names[at]: layers_of(some, x, True) for at, x in places.items()}
            for at in layout.keys() & places:
                own = columns[update.names[at]]
                own[LABEL] = _are_labels(own[TEXT], layout[at][0])
            yield packed_part(table, part_of(columns))


def _are_labels(texts: Any, column: ReleasedColumn) -> Any:
    labels = [text for text in column.labels if column.count(text)] if column.has_labels else []
    return pc.is_in(plainly_spelled(texts), plainly_spelled(pa.array(labels, pa.large_string())))


def _tables(update: Update) -> list[Any]:
    """The release and then any filled table, from the folder."""
    folder, template, roles = update.folder, update.source.template, update.request.roles
    assert folder is not None
    tables, columns = [], dict[int, Any]()
    for table in (RELEASE, FILLED) if update.request.fill else (RELEASE,):
        parts = [folder.read(batch, table, number) for batch, number in folder.parts(table)]
        for at in roles.published if table == RELEASE else roles.quasi:
            name = update.names[at]
            dtypes = [each.get("dtypes", {}).get(table, {}).get(name) for each in folder.batches]
            columns[at] = _column(template, at, [layers_in(each, name) for each in parts], dtypes)
        tables.append(template.assemble(columns))
    return tables


def _column(template: Frame, at: int, parts: list[Layers], dtypes: list[str | None]) -> Any:
    if isinstance(template, ArrowFrame):
        kind = common_type(lambda: parts, template._arrow_type(at))
        chunks = (with_type(layers, kind) for layers in parts)
        return pa.chunked_array([x for own in chunks if own is not None for x in own.chunks], kind)
    codes, values, texts = [], list[Any](), list[Any]()
    for layers in parts:
        own, distinct = restored(layers)
        codes.append(own + len(values))
        values += distinct
        # A file has no other missing value than the empty cell.
        texts += distinct if KIND in layers else [each or None for each in distinct]
    if not isinstance(template, PandasFrame):
        return np.fromiter(values, object)[np.concatenate(codes)]
    present = template.table.dtypes.iloc[at]
    return _typed(values, texts, present, dtypes).take(np.concatenate(codes)).reset_index(drop=True)


def _typed(values: list[Any], nullable: list[Any], present: Any, stored: list[str | None]) -> Any:
    """With the dtype that all batches had, or else with one that changes no value."""
    series, kinds = sys.modules["pandas"].Series, list(dict.fromkeys(stored))
    objects = series(np.fromiter(values, object), dtype=object)
    if "object" in kinds:
        return objects
    candidates = [present if kind == str(present) else kind for kind in kinds if kind]
    candidates.insert(len(candidates) if len(kinds) == 1 else 0, present)
    for dtype in candidates:
        is_text = getattr(dtype, "type", None) is str or dtype == "object"
        own = objects if is_text else series(np.fromiter(nullable, object), dtype=object)
        # The table's own list of categories would give away those that are not published.
        if str(dtype) == "category" and not getattr(dtype, "ordered", False):
            own, dtype = own.infer_objects(), "category"
        with suppress(TypeError, ValueError, OverflowError, NotImplementedError):
            if hasattr(dtype, "categories") and not own.dropna().isin(dtype.categories).all():
                continue
            if _spelled(typed := own.astype(dtype)).equals(_spelled(objects)):
                return typed
    return objects


def _spelled(cells: Any) -> pa.Array:
    return plainly_spelled(encoded(map(text_of, cells.array)).view(pa.large_string()))
