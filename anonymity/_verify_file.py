"""Checking a released file against the plan for its input."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core._runtime.mpi import Comm, broadcast_object, guarded
from ..core._runtime.progress import Progress
from ..io._atomic import StrPath
from ..io._columns import printable
from ..io._options import Options
from ..io._split import SplitFile, UnreadablePiece, Unsplittable, split_file
from ._data.frames import Frame, frame_of
from ._models.choice import RiskWarning
from ._pipeline.file_pieces import NOTABLE_BYTES, PlannedFile, split_source, warn_once
from ._pipeline.run import is_large
from ._policy.applied import FilePlan, plan_for
from ._policy.policy import Policy, as_policy
from ._verify.case import Rejected
from ._verify.question import read_question
from ._verify.released_file import (
    as_first_spelled,
    cells_of,
    column_fault,
    has_known_names,
    narrow_to_release,
    read_release,
    text_options,
)
from ._verify.sharded import judge_on_ranks
from ._verify.sides import SideReader
from ._verify.verdict import Verdict, verdict_of, verify

CAVEAT = "The two tables show that such a secret draw of rows exists, not that it was made."
_NOBODY = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False, repr=False)
class FileVerdict(Verdict):
    """A `Verdict` on two files, whose reason counts lines.

    On ranks that read the files in pieces, and on any rank but 0, `candidates` is empty.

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
    disclosed : int
        As in `Verdict`.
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
        Its ranks share the work, and all get the verdict. Each reads its own pieces of large CSV
        or Parquet files. Others, and those with a person or pseudonyms, are left to rank 0.

    Returns
    -------
    FileVerdict
        Whether the release passes and why, and the command's summary.

    Notes
    -----
    **Guarantee.** That of `verify`. A release also fails if it has a column that the policy drops.

    **Cost.** That of `verify`. One process holds both tables; ranks that read pieces hold a region
    each.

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
    with guarded(comm) as comm:
        is_first, verdict = comm is None or comm.rank == 0, None
        rules: Policy = broadcast_object(comm, as_policy(policy) if is_first else None)
        if comm is not None:
            try:
                return _in_pieces(source, release, rules, n_threads, progress, comm)
            except Unsplittable as reason:
                if os.path.isfile(source) and os.path.getsize(source) > NOTABLE_BYTES:
                    warn_once([f"rank 0 checks the whole tables alone, since {reason}"], comm)
            except UnreadablePiece:
                # The whole file gives the reader's usual message, or turns out to be sound.
                pass
        if is_first:
            verdict = _whole(source, release, rules, n_threads, progress)
        told = broadcast_object(
            comm, None if verdict is None else replace(verdict, candidates=_NOBODY)
        )
    return told if verdict is None else verdict


def _whole(
    source: StrPath,
    release: StrPath,
    policy: Policy,
    n_threads: int | None,
    progress: Progress | None,
) -> FileVerdict:
    plan = plan_for(source, policy, n_threads, progress)
    released = read_release(release, plan, n_threads)
    plan = as_first_spelled(narrow_to_release(plan, released), released)
    if fault := column_fault(plan, released):
        verdict = Verdict(False, fault, np.zeros_like(plan.k))
    else:
        arguments: dict[str, Any] = plan.arguments() | {
            "n_threads": n_threads,
            "progress": progress,
        }
        with plan.errors_by_line():
            verdict = verify(plan.file.table, released, plan.k, **arguments)
        if not verdict.ok:
            verdict, table = _by_line(verdict, plan.file.place), plan.file.table
            untouched = [n for n in plan.quasi if pc.all(pc.is_in(released[n], table[n])).as_py()]
            warn_once(_hints_at_kept_columns(plan, untouched), None)
    return _summarised(verdict, plan, released, len(plan.k), int(verdict.candidates.min()))


def _in_pieces(
    source: StrPath,
    release: StrPath,
    policy: Policy,
    n_threads: int | None,
    progress: Progress | None,
    comm: Comm,
) -> FileVerdict:
    split = split_source(source, policy, comm)
    if not is_large(split.most_rows):
        raise Unsplittable("they have too few rows to divide")
    file = PlannedFile(split, policy, comm)
    if file.plan.person is not None or file.plan.pseudonyms:
        raise Unsplittable("a person or a pseudonym reaches across all their rows")
    public, released = _split_release(release, file.plan, comm)
    plan = narrow_to_release(file.plan, released)
    original, shown = frame_of(split.head.table), frame_of(released, "released")
    means = {"n_threads": n_threads, "progress": progress, "comm": comm}
    try:
        if fault := column_fault(plan, released):
            raise Rejected(fault)
        question = read_question(original, shown, None, **plan.arguments(), **means)
    except Rejected as rejection:
        verdict = Verdict(False, str(rejection), _NOBODY)
        return _summarised(verdict, plan, released, file.count_rows(), 0)

    def of_source(number: int) -> tuple[Frame, Any]:
        piece, k = file.read(number)
        return original.like(piece.table), k

    def of_release(number: int) -> tuple[Frame, Any]:
        table = cells_of(public.read(number), plan)
        return shown.like(table), np.ones(len(table), np.uint8)

    sources = [
        SideReader(head, range(comm.rank, each.n_pieces, comm.size), read)
        for head, each, read in [(original, split, of_source), (shown, public, of_release)]
    ]
    with plan.errors_by_line(file.place):
        answer = judge_on_ranks(question, sources[0], sources[1], comm)
    verdict = replace(verdict_of(answer), candidates=_NOBODY)
    if not verdict.ok and _had_other_spellings(plan, released):
        raise Unsplittable("the release may have the times and numbers of version 0.1")
    warn_once(file.notes(), comm)
    warn_once(list(answer.notes), comm, RiskWarning)
    if not verdict.ok:
        verdict = _by_line(verdict, file.place)
        warn_once(_hints_at_kept_columns(plan, original.named(answer.untouched)), comm)
    return _summarised(verdict, plan, released, file.count_rows(), answer.fewest_candidates)


def _split_release(path: StrPath, plan: FilePlan, comm: Comm) -> tuple[SplitFile, pa.Table]:
    """With the cells of its head."""
    try:
        text = Options(lenient=True, **text_options(plan))
        split = split_file(path, Options(lenient=True), comm, text)
        if has_known_names(head := cells_of(split.head, plan), plan):
            return split, head
    except Unsplittable:
        raise
    except ValueError:
        pass
    raise Unsplittable("the release is not laid out as it would have been written")


def _had_other_spellings(plan: FilePlan, released: pa.Table) -> bool:
    """Whether `as_first_spelled` might change the table."""
    kinds = filter(None, map(plan.file.dialect.type_of, released.column_names))
    return any(pa.types.is_temporal(kind) or pa.types.is_floating(kind) for kind in kinds)


def _summarised(
    verdict: Verdict, plan: FilePlan, released: pa.Table, n_rows: int, fewest_candidates: int
) -> FileVerdict:
    others = {*plan.quasi, *plan.pseudonyms}
    summary = {
        "ok": verdict.ok,
        "reason": None if verdict.ok else verdict.reason,
        "model": verdict.model,
        "guarantee": verdict.guarantee,
        "caveat": CAVEAT if verdict.ok else None,
        "rows": n_rows,
        "quasi": plan.quasi,
        "kept": [name for name in released.column_names if name not in others],
        "fewest_candidates": fewest_candidates if verdict.ok else None,
        "disclosed": verdict.disclosed if verdict.ok else None,
    }
    return FileVerdict(**vars(verdict), summary=summary)


def _hints_at_kept_columns(plan: FilePlan, untouched: Sequence[Any]) -> list[str]:
    """A forgotten --keep makes a sound release fail, since kept columns then count as known."""
    names = [name for name in untouched if name in plan.unlisted]
    if not 0 < len(names) < len(plan.quasi):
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
