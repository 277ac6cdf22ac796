"""Check a release against its series, and each batch of that against its people as they were."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...core._arrays import Floats, Ints
from ...io._atomic import StrPath
from .._data.column import row_digests
from .._data.frames import Frame
from .._data.roles import Roles
from .._data.texts import HASH_KEY_BYTES, digests_of
from .._models.choice import MODELS
from .._models.secret import Secret
from .._pipeline.group_by import aggregate
from .._pipeline.in_order import run_in_order
from .._pipeline.records import Records, RecordSet, packed, with_fields
from .._pipeline.source import Chunk, Source
from .._pipeline.spill import Context
from .._verify.case import Finding
from .._verify.check import Answer, check_release
from .._verify.question import Question
from .cells import TEXT, K, StoredFrame, layers_in, plainly_spelled, texts_of
from .census import Census
from .folder import ORIGINALS, RELEASE, Batch, Folder
from .policy import Terms, differences, stored_names, terms_of
from .wording import joined_guarantee, joined_warnings, several_rows_warning

STAGE = "Comparing"
_NEVER = np.iinfo(np.int64).max  # as a row
_WEAKNESS: dict[Any, int] = {model: place for place, model in enumerate(MODELS.values())}
_UNTOLD = "model", "fill", "weight"  # the terms that `verify` need not be told


def check_series(
    path: StrPath,
    question: Question,
    demands: Terms,
    source: Source,
    release: Source,
    context: Context,
) -> Answer:
    """As `check_release`. The present table, in `source`, is only told its candidates."""
    executor, roles = context.executor, question.roles
    forms = {**question.forms, **question.kept_forms}
    settings = question.marker, question.constraints, question.protection, question.shifts
    terms = terms_of(question.original, roles, demands, forms, *settings)
    with ExitStack() as files:
        folder = None
        if executor.rank == 0:
            folder = files.enter_context(Folder.open(path, to_write=False))
        batches: list[Batch] = executor.broadcast(folder and folder.batches)
        census = Census(source, roles, context)
        nobody = np.zeros(source.n_callers_rows(int(census.offsets[-1])), np.int64)

        def failure(reason: str) -> Answer:
            return Answer(Finding(reason, nobody))

        if found := differences(batches[-1]["policy"], terms, _UNTOLD):
            return failure(f"The series was made under another policy: {found}.")
        n_batches, fault = _compare_rows(folder, batches, question, release, context)
        if fault is not None:
            return failure(fault)
        answers = []
        for answer in check_batches(folder, batches[:n_batches], question, context):
            if answer.finding.fault is not None:
                return failure(answer.finding.fault)
            answers.append(answer)

        def risks(batch: Batch, part: int) -> Floats:
            """The census gives each row the highest of these, and so the fewest candidates."""
            ends = np.cumsum([0, *(each["rows"] for each in batch["parts"][ORIGINALS])])
            if batch["number"] > n_batches:
                return np.zeros(ends[part + 1] - ends[part])
            own = answers[batch["number"] - 1].finding.candidates[ends[part] : ends[part + 1]]
            return (own > 0) / np.maximum(own, 1)

        census.compare(folder, risks)
    if count := census.counts.in_several_batches:
        return failure(f"The series has published {count:,} of its people in more than one batch.")
    notes = joined_warnings([each.notes for each in answers])
    count = census.counts.with_several_rows
    if count and roles.quasi and not question.protection.is_of_persons:
        notes.append(several_rows_warning(question.original.named(roles.ids)[0], count))
    if n_batches < len(batches):
        notes.append(
            f"this is an earlier release of the series, with {n_batches} of its {len(batches)} "
            "batches; a later one has the same rows, and more"
        )
    return _joined(answers, roles, census.private()[1], notes)


def _joined(answers: list[Answer], roles: Roles, risks: Floats, notes: list[str]) -> Answer:
    findings = [each.finding for each in answers]
    weakest = max(findings, key=lambda each: _WEAKNESS.get(each.model, 0))
    candidates = np.rint(np.divide(1, risks, np.zeros(len(risks)), where=risks > 0))
    return Answer(
        weakest._replace(
            candidates=candidates.astype(np.int64), disclosed=sum(x.disclosed for x in findings)
        ),
        min(each.fewest_candidates for each in answers),
        joined_guarantee([each.guarantee or "" for each in answers], roles),
        notes,
        removed=sum(each.removed for each in answers),
    )


def _compare_rows(
    folder: Folder | None,
    batches: list[Batch],
    question: Question,
    release: Source,
    context: Context,
) -> tuple[int, str | None]:
    """How many of the first batches the release has, or else why it is none of the series'."""
    executor, names = context.executor, stored_names(question.original, question.roles)
    salt = executor.broadcast(Secret().key[:HASH_KEY_BYTES])
    totals = np.cumsum([sum(x["rows"] for x in each["parts"][RELEASE]) for each in batches])
    n_parts, first = sum(len(each["parts"][RELEASE]) for each in batches), len(release.owners)
    rows = RecordSet(context, [*release.owners, *[0] * n_parts], 2 * int(totals[-1]))

    def keyed(columns: Iterator[Any], n: int, count: int) -> Records:
        cells = (pa.chunked_array([plainly_spelled(each)]).combine_chunks() for each in columns)
        keys = row_digests((digests_of(each.cast(pa.large_binary()), salt) for each in cells), n)
        return packed(key=keys, count=np.full(n, count), row=np.full(n, _NEVER))

    def read(number: int) -> int:
        if (frame := release.read(number).frame).n_rows:
            columns = (texts_of(frame, place) for place in question.places.values())
            rows.put(number, keyed(columns, frame.n_rows, 1))
        return frame.n_rows

    sizes = run_in_order(read, executor.own(release.owners), "Reading", executor)
    release.finish(offsets := np.cumsum([0, *sizes.values()]))
    rows = rows.replaced(lambda at, own: with_fields(own, row=np.arange(*offsets[at:][:2])), STAGE)
    n_batches = min(int(totals.searchsorted(offsets[-1])) + 1, len(batches))
    parts = folder.parts(RELEASE, batches[:n_batches]) if folder else []

    def read_stored(number: int, _: Any) -> None:
        assert folder is not None
        part = folder.read(parts[number][0], RELEASE, parts[number][1])
        columns = (layers_in(part, names[at])[TEXT] for at in question.places)
        rows.put(first + number, keyed(columns, len(part), -1))

    executor.run(read_stored, dict.fromkeys(range(len(parts)), 1), STAGE)
    groups = aggregate(rows, lambda own: own, {"count": np.add, "row": np.minimum}, STAGE)
    extra = groups.map(lambda own: own["row"][own["count"] > 0].min(initial=_NEVER), STAGE)
    if offsets[-1] != totals[n_batches - 1]:
        return 0, (
            f"The release has {offsets[-1]:,} rows, but the series has published {totals[-1]:,}; "
            "no row may be withdrawn or added."
        )
    if (row := int(min(extra.values()))) < _NEVER:
        return (
            0,
            f"Released row {row + 1} is not one that the series has published, or not so often.",
        )
    return n_batches, None


class _StoredSource(Source):
    """One table of one batch, with the columns of `like`. Rank 0 has the folder."""

    def __init__(
        self, folder: Folder | None, batch: Batch, table: str, like: Sequence[Any], stored: Any
    ) -> None:
        self._folder, self._batch, self._table = folder, batch, table
        self._layout, self.owners = (
            (like, stored, batch["notation"]),
            [0] * len(batch["parts"][table]),
        )
        texts = {f"{TEXT}/{name}": pa.nulls(0, pa.string()) for name in stored.values()}
        self.template: Frame = StoredFrame(pa.table(texts), *self._layout)

    def _part(self, number: int) -> pa.Table:
        assert self._folder is not None
        return self._folder.read(self._batch, self._table, number)

    def read(self, number: int) -> Chunk:
        frame = StoredFrame(self._part(number), *self._layout)
        frame.settled = self.template.settled
        return Chunk(frame)

    def k(self, number: int) -> Ints:
        if self._table == ORIGINALS:
            return np.array(self._part(number)[K])
        return np.ones(self._batch["parts"][self._table][number]["rows"], np.int64)


def check_batches(
    folder: Folder | None, batches: Sequence[Batch], question: Question, context: Context
) -> Iterator[Answer]:
    """The verifier's answer on each, under the series' model or a stronger one. Collective."""
    original, roles = question.original, question.roles
    names = stored_names(original, roles)
    published = sorted(question.places, key=question.places.__getitem__)
    levels = context.executor.broadcast(folder and folder.batches[0]["figures"]["levels"])
    forms: dict[int, Any] = dict(question.forms)
    for at in roles.quasi:
        if names[at] in levels:
            forms[at] = forms[at].at(levels[names[at]], fixed=True)
    for batch in batches:
        people = _StoredSource(folder, batch, ORIGINALS, original.names, names)
        shown = {place: names[at] for place, at in enumerate(published)}
        rows = _StoredSource(folder, batch, RELEASE, original.named(published), shown)
        models = filter(None, [MODELS.get(batch["policy"]["model"]), question.demanded])
        own = replace(
            question,
            original=people.template,
            roles=roles._replace(dropped=[]),
            forms=forms,
            demanded=min(models, key=_WEAKNESS.__getitem__, default=None),
            allow_removed=False,
            protection=question.protection._replace(max_removed=batch["max_removed"]),
        )
        answer = check_release(own, people, rows, context)
        if (fault := answer.finding.fault) is not None:
            # These are rows of the batch, and no lines of the present table.
            fault = (
                f"In batch {batch['number']}: {fault.replace('of the original', 'of the batch')}"
            )
            answer = answer._replace(finding=answer.finding._replace(fault=fault))
        yield answer
