"""From file to file without holding the table: each rank reads its pieces, and rows may spill."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...core._runtime import mpi
from ...core._runtime.resources import available_memory, format_bytes
from ...core._runtime.threads import map_on_threads, ranks_on_node
from ...io._atomic import StrPath
from ...io._formats import TEXT, output_format
from ...io._split import UnreadablePiece, Unsplittable
from .._data.frames import frame_of
from .._data.pseudonyms import checked_key
from .._models.choice import RiskWarning
from .._policy.applied import FilePlan
from .._policy.policy import Policy
from .._release import Release
from .._report.report import Figures, summarise
from .._request import ReleaseRequest, read_request
from .buckets import ParquetOutput, TextOutput
from .file_pieces import NOTABLE_BYTES, PlannedFile, split_source, warn_once
from .in_memory import described, notes_on
from .pieces import Piece, PieceReader
from .run import Means, ShardedRun, is_large

# A rough estimate of what a run in memory takes.
BYTES_PER_BYTE, BYTES_PER_CELL, BYTES_PER_ROW = 4, 16, 100
BUCKET_CELLS, BUCKET_BYTES = 2**19, 2**22  # of the release, that a thread formats at once


class _FileReader(PieceReader):
    def __init__(self, file: PlannedFile, is_typed: bool, n_ranks: int) -> None:
        self.file, self.is_typed = file, is_typed
        self.owners = [number % n_ranks for number in range(file.split.n_pieces)]
        self.template = frame_of(file.plan.with_typed_kept(file.split.head))

    def read(self, number: int) -> Piece:
        plan, (file, k) = self.file.plan, self.file.read(number)
        frame = self.template.like(plan.with_typed_kept(file))
        cells = frame.table if self.is_typed else file.table
        published = {
            name: pa.nulls(len(k)) if name in plan.quasi else cells[name]
            for name in cells.column_names
            if name in (*plan.quasi, *plan.kept, *plan.pseudonyms)
        }
        return Piece(frame, k, pa.table(published))


class Streaming:
    """Decides, alike on every rank, whether a file is anonymised in pieces, and then does it."""

    def __init__(
        self,
        source: StrPath,
        target: StrPath,
        policy: Policy,
        means: Means,
        memory_limit: float | None,
        key_of: Callable[[FilePlan], bytes | None],
    ) -> None:
        """Rank 0 alone calls `key_of`, for the pseudonyms' key if it is not to be fresh."""
        self.key_of = key_of
        self.source, self.target, self.policy, self.means = source, target, policy, means
        self.limit, self.comm = memory_limit, means.comm
        room = memory_limit or available_memory() / ranks_on_node()
        self.room: float = min(mpi.allgather_objects(self.comm, room))
        size = os.path.getsize(source) if os.path.isfile(source) else 0
        self.size = max(mpi.allgather_objects(self.comm, size))
        self.need = float(BYTES_PER_BYTE * self.size)

    def attempt(self, obstacle: str | None) -> tuple[Release, dict[str, Any]] | None:
        """The release's figures and its summary, or None if the table is to be read whole.

        `obstacle` is the caller's reason, if any, why it must be.
        """
        try:
            if (prepared := self._prepare(obstacle)) is None:
                return None
            run = self._survey(*prepared)
        except Unsplittable as reason:
            self._explain(str(reason))
            return None
        except UnreadablePiece:
            # The whole file gives the reader's usual message, or turns out to be sound.
            if self.need <= self.room:
                return None
            raise
        return self._finish(run, prepared[0]) if is_large(run.survey.n_rows) else None

    def _explain(self, reason: str) -> None:
        if self.limit is not None and self.need > self.limit:
            raise MemoryError(
                f"{self.source} needs {format_bytes(self.need)} of memory or more, and cannot be "
                f"anonymised from disk within {format_bytes(self.limit)}, since {reason}"
            )
        is_unknown = self.limit is not None and not os.path.isfile(self.source)
        if is_unknown or (
            self.size > NOTABLE_BYTES and (self.comm is not None or self.need > self.room)
        ):
            holder = "the table is held" if self.comm is None else "every rank holds the table"
            warn_once([f"{holder} whole, since {reason}"], self.comm)

    def _prepare(self, obstacle: str | None) -> tuple[_FileReader, ReleaseRequest] | None:
        policy, comm = self.policy, self.comm
        # No table takes more memory than this for each byte of its text.
        is_text = not os.fspath(self.source).lower().endswith((".parquet", ".pq"))
        most = self.size * (BYTES_PER_BYTE + BYTES_PER_CELL + BYTES_PER_ROW)
        if comm is None and is_text and 0 < most <= self.room:
            return None
        split = split_source(self.source, policy, comm)
        n_cells = split.most_rows * split.head.table.num_columns
        self.need = BYTES_PER_BYTE * split.n_bytes + BYTES_PER_CELL * n_cells
        self.need += BYTES_PER_ROW * split.most_rows
        if comm is None and self.need <= self.room:
            return None
        file = PlannedFile(split, policy, comm)
        plan, kind = file.plan, output_format(self.target, split.head.dialect)
        pieces = _FileReader(file, kind == "Parquet", 1 if comm is None else comm.size)
        settings = {**plan.arguments(), **policy.solver}
        request = read_request(pieces.template, None, weights=plan.weights or None, **settings)
        if not is_large(split.most_rows):
            raise Unsplittable("it has too few rows to be solved in parts")
        if obstacle is not None:
            raise Unsplittable(obstacle)
        if kind not in (TEXT, "Parquet"):
            raise Unsplittable(f"{kind} files are written whole")
        return pieces, request

    def _survey(self, pieces: _FileReader, request: ReleaseRequest) -> ShardedRun:
        self.means.storage.limit(self.room)
        is_first = self.comm is None or self.comm.rank == 0
        key = checked_key(self.key_of(pieces.file.plan)) if is_first else None
        self.means = replace(self.means, key=mpi.broadcast_object(self.comm, key))
        with pieces.file.plan.errors_by_line(pieces.file.place):
            return ShardedRun(pieces, request, self.means)

    def _finish(self, run: ShardedRun, pieces: _FileReader) -> tuple[Release, dict[str, Any]]:
        plan, survey = pieces.file.plan, run.survey
        warn_once(pieces.file.notes(), self.comm)
        run.solve()
        n_formulas = self._write(run, plan, pieces.is_typed)
        warn_once(notes_on(run, pieces.template), self.comm, RiskWarning)
        release = described(run, None, np.empty((0, len(plan.quasi)), bool), np.empty(0))
        sums, n_rows = run.sums, survey.n_rows
        figures = Figures(
            n_rows, *survey.k_range, int(sums.changed.sum()), sums.masked, run.highest_risk,
            sums.risk / run.n_people,
        )  # fmt: skip
        formulas = {"formulas": self.policy.formulas, "formula_cells": n_formulas}
        return release, summarise(plan, release, figures) | formulas

    def _write(self, run: ShardedRun, plan: FilePlan, as_parquet: bool) -> int:
        """Ranks put their buckets into the output's form, and rank 0 writes them in turn."""
        comm, survey = self.comm, run.survey
        rank, n_ranks = run.team.run.rank, run.team.run.size
        n_threads = min(mpi.allgather_objects(comm, self.means.n_threads))
        n_cells = survey.n_rows * len(plan.quasi + plan.kept + plan.pseudonyms)
        wanted = max(n_cells / BUCKET_CELLS, survey.n_bytes / BUCKET_BYTES)
        n_rounds = math.ceil(wanted / (n_ranks * n_threads))
        run.shuffle(n_rounds * n_ranks * n_threads)
        form = (ParquetOutput if as_parquet else TextOutput)(run, plan)
        n_formulas = 0
        with ExitStack() as files:
            write = form.open(files, self.target) if rank == 0 else None
            for turn in range(n_rounds):
                if self.means.progress is not None:
                    self.means.progress("writing", turn, n_rounds)
                own = [(turn * n_threads + t) * n_ranks + rank for t in range(n_threads)]
                parts = mpi.gather_objects(comm, map_on_threads(form.of_bucket, own, n_threads))
                for data, count in (item for items in zip(*parts, strict=True) for item in items):
                    assert write is not None
                    write(data)
                    n_formulas += count
        return n_formulas
