"""Check a released file against its input and their policy."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..core._runtime.config import active_config
from ..core._runtime.executor import Executor
from ..core._runtime.mpi import Comm, guarded
from ..core._runtime.progress import Progress
from ..core._runtime.recording import recording_warnings
from ..core._runtime.threads import resolve_threads
from ..io._atomic import StrPath
from ..io._chunks import Input
from ..io._columns import printable
from ..io._dialect import TableFile
from ._data.frames import Frame
from ._data.roles import Roles
from ._models.choice import RiskWarning
from ._pipeline.config import PipelineConfig
from ._pipeline.file_source import FileSource, warn_once
from ._pipeline.scan import scan_table
from ._pipeline.source import Chunk
from ._pipeline.spill import Context
from ._policy.applied import AppliedPolicy, mentioned_in
from ._policy.policy import Policy, as_policy
from ._policy.reading import options_for
from ._series.check import check_series
from ._series.policy import demands_of_policy
from ._verify.case import Finding, Rejected
from ._verify.check import Answer, check_release
from ._verify.earlier_text import earlier_texts
from ._verify.question import read_question
from ._verify.released_file import (
    ReleasedFile,
    column_fault,
    narrow_to_release,
    release_table,
)
from ._verify.verdict import Verdict, verdict_of

CAVEAT = "The two tables show that such a secret draw of rows exists, not that it was made."


@dataclass(frozen=True, eq=False, repr=False)
class FileVerdict(Verdict):
    """A `Verdict` on two files, whose reason counts lines.

    Attributes
    ----------
    ok : bool
        As in `Verdict`.
    reason : str
        As in `Verdict`.
    candidates : int64 array
        As in `Verdict`.
    model, guarantee : str or None
        As in `Verdict`.
    disclosed, removed : int
        As in `Verdict`.
    warnings : tuple of str
        As in `Verdict`, with those about reading the files.
    summary : dict
        What `bmatch verify --json` prints.

    See Also
    --------
    verify_file : Makes one.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("ages.csv").write_text("age\\n31\\n31\\n58\\n59\\n")
    >>> print(verify_file("ages.csv", "ages.csv", {"k": 2}).reason)
    2 people have fewer than k candidate rows: the person at ages.csv, line 4 has 1 and needs 2.
    """

    summary: dict[str, Any] = field(default_factory=dict)


def verify_file(
    source: StrPath,
    release: StrPath,
    policy: Policy | StrPath | Mapping[str, Any],
    *,
    n_threads: int | None = None,
    progress: Progress | None = None,
    comm: Comm | None = None,
    allow_removed: bool = False,
    series: StrPath | None = None,
) -> FileVerdict:
    """Do what `bmatch verify` does. Its notes become warnings.

    Parameters
    ----------
    source, release : path
        The table and its release; one of them may be "-" for standard input.
    policy : Policy, path or dict
        As for `anonymize_file`.
    n_threads : int, optional
        By default, as many as this process may use.
    progress : callable, optional
        Called as `progress(stage, done, total)`.
    comm : mpi4py communicator, optional
        Its ranks share the work, and all get the verdict. Each reads its own chunks of CSV or
        Parquet files. With a person, rank 0 makes the checks alone.
    allow_removed : bool
        As for `verify`. The policy's key of this name allows it too.
    series : path, optional
        As for `verify`; it overrides the policy's.

    Returns
    -------
    FileVerdict
        Whether the release passes and why, and the command's summary.

    Notes
    -----
    **Guarantee.** That of `verify`. A release also fails if it has a column that the policy drops.

    **Cost.** That of `verify`. Each rank holds a region of both tables, as codes.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("ages.csv").write_text("age\\n31\\n31\\n58\\n59\\n")
    >>> _ = Path("public.csv").write_text("age\\n*\\n31\\n*\\n31\\n")
    >>> verdict = verify_file("ages.csv", "public.csv", {"k": 2})
    >>> verdict.ok, verdict.model
    (True, 'strict')
    """
    if source == release == "-":
        raise ValueError("only one of IN and OUT can be standard input")
    with guarded(comm) as comm, ExitStack() as files, recording_warnings() as notes:
        executor = Executor(resolve_threads(n_threads), progress, comm)
        rules: Policy = executor.broadcast(as_policy(policy) if executor.rank == 0 else None)
        if executor.broadcast(allow_removed):
            rules = replace(rules, allow_removed=True)
        if (series := executor.broadcast(series)) is not None:
            rules = replace(rules, series=series)
        context = Context(executor, active_config(PipelineConfig))
        options = options_for(rules.input, mentioned_in(rules))
        people = FileSource(Input(source, executor, files).table(options), rules, context)
        public = release_table(Input(release, executor, files), people.applied)
        rows = ReleasedFile(public, people.applied)
        applied = narrow_to_release(people.applied, rows.template.names)
        people.limits_k = rules.series is None
        with people.errors_by_line():
            answer = _answer(people, rows, applied, context)
        warn_once(people.notes(), executor)
        warn_once(answer.notes, executor, RiskWarning)
        warn_once(
            _hints_at_kept_columns(applied, people.template.named(answer.untouched)), executor
        )
        verdict = _by_line(verdict_of(answer), people.place)
        verdict = replace(verdict, warnings=tuple(executor.broadcast(notes)))
    return _summarised(
        verdict, applied, rows.template.names, people.n_rows, answer.fewest_candidates
    )


def _answer(
    people: FileSource, rows: ReleasedFile, applied: AppliedPolicy, context: Context
) -> Answer:
    try:
        if fault := column_fault(applied, rows.template.names):
            raise Rejected(fault)
        question = read_question(
            people.template,
            rows.template,
            None,
            **applied.arguments(),
            allow_removed=applied.policy.allow_removed,
            executor=context.executor,
        )
    except Rejected as rejection:
        # Bad input is still an error, and the summary has the number of rows.
        roles = Roles(
            [people.template.find(name) for name in applied.quasi[:1]], [], [], [], [], None
        )
        scan_table(people, roles, context, compares=False, profiles=False)
        return Answer(Finding(str(rejection), np.zeros(people.n_rows, np.int64)))
    if (series := applied.policy.series) is not None:
        return check_series(series, question, demands_of_policy(applied), people, rows, context)
    answer = check_release(question, people, rows, context)
    for text_of in earlier_texts(applied, rows.table.head) if answer.finding.fault else ():
        people.chunk_of = partial(_chunk_of, people.template, text_of)
        if (earlier := check_release(question, people, rows, context)).finding.fault is None:
            return earlier
    return answer


def _chunk_of(template: Frame, text_of: Callable[[TableFile], Any], file: TableFile) -> Chunk:
    return Chunk(template.like(text_of(file)))


def _summarised(
    verdict: Verdict, applied: AppliedPolicy, names: list[Any], n_rows: int, fewest_candidates: int
) -> FileVerdict:
    others = {*applied.quasi, *applied.pseudonyms, applied.sample_weight}
    is_hidden = verdict.ok and bool(applied.quasi)
    summary = {
        "ok": verdict.ok,
        "reason": None if verdict.ok else verdict.reason,
        "model": verdict.model,
        "guarantee": verdict.guarantee,
        "caveat": CAVEAT if is_hidden else None,
        "rows": n_rows,
        "quasi": applied.quasi,
        "kept": [name for name in names if name not in others],
        "fewest_candidates": fewest_candidates if is_hidden else None,
        "disclosed": verdict.disclosed if is_hidden else None,
        "removed": verdict.removed or None,
        "warnings": list(verdict.warnings),
    }
    return FileVerdict(**vars(verdict), summary=summary)


def _hints_at_kept_columns(applied: AppliedPolicy, untouched: Sequence[Any]) -> list[str]:
    """A forgotten --keep makes a sound release fail, since kept columns then count as known."""
    names = [name for name in untouched if name in applied.unlisted]
    if not 0 < len(names) < len(applied.quasi):
        return []
    listed = printable(", ".join(names))
    return [f"nothing is masked in {listed}; name columns that were kept in --keep"]


def _by_line(verdict: Verdict, place: Callable[[int], str]) -> Verdict:
    """With a line of the input in place of a row of the original."""
    reason = re.sub(
        r"\brow (\d+) of the original",
        lambda row: f"the person at {place(int(row[1]) - 1)}",
        verdict.reason,
    )
    return replace(verdict, reason=reason)
