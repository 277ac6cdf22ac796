"""From a file to a release, its reports and its codebook."""

import io
import json
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core._runtime.config import active_config
from ..core._runtime.executor import Executor
from ..core._runtime.mpi import Comm, guarded
from ..core._runtime.progress import Progress
from ..core._runtime.recording import recording_warnings
from ..core._runtime.threads import resolve_threads
from ..core._runtime.validation import check_real
from ..io._atomic import StrPath, atomic_write
from ..io._chunks import Input
from ..io._tables import open_output
from ._data.pseudonyms import checked_key
from ._models.choice import RiskWarning
from ._models.secret import Secret
from ._outputs import Digesting, check_outputs
from ._pipeline.anonymized import Anonymized
from ._pipeline.config import PipelineConfig
from ._pipeline.file_sink import FileSink
from ._pipeline.file_source import FileSource, warn_once
from ._pipeline.plan import Plan, memory_of_process, plan_release, text_bytes
from ._pipeline.run import anonymize_scanned
from ._pipeline.scan import scan_table
from ._pipeline.spill import Context, Storage
from ._pipeline.writers import writer_for
from ._policy.applied import AppliedPolicy, mentioned_in
from ._policy.key_file import load_key, read_key
from ._policy.policy import Policy, as_policy
from ._policy.reading import options_for
from ._release import Release, release_of
from ._report.codebook import Codebook
from ._report.codebook_page import render_codebook
from ._report.page import render_page
from ._report.report import record_of_run, report_findings, whole_report
from ._report.summary import figures_of, summarise
from ._request import read_request
from ._series.folder import check_outside
from ._series.in_files import FileUpdate, Publication
from ._series.policy import demands_of_policy
from ._series.update import Update


@dataclass(frozen=True, eq=False, repr=False)
class FileRelease(Release):
    """A `Release` that was written to a file.

    If the release does not fit in memory, or has more than 65,536 rows on several ranks, it is
    streamed: `table` is then None, and `mask` and `risk` are empty.

    Attributes
    ----------
    table : pyarrow.Table or None
        What was written.
    mask, risk : numpy.ndarray
        As in `Release`.
    value, bound, utility : float
        As in `Release`.
    model, guarantee : str
        As in `Release`.
    people, linkable, disclosed, disclosed_as_missing, widened_for_values : int
        As in `Release`.
    quasi, kept, dropped, pseudonyms : tuple
        As in `Release`.
    column_loss, disclosed_by_column, singled_out, levels : dict
        As in `Release`.
    warnings : tuple of str
        As in `Release`, with those about reading and writing the files.
    guessed_with_kept : float or None
        As in `Release`.
    filled : pyarrow.Table or None
        The filled table that was written, if there is one and `table` is held.
    unique_people, unique_in_filled : int or None
        As in `Release`.
    sample_weight : str or None
        As in `Release`.
    weighted_estimates : tuple
        As in `Release`.
    population_risk, household_risk : (before, after) or None
        As in `Release`.
    population_risk_exact : bool or None
        As in `Release`.
    removed : int
        As in `Release`.
    newcomers, waiting, left, changed, unpublished_rows : int
        As in `Release`.
    batches : tuple of dict
        As in `Release`.
    summary : dict
        What `bmatch anonymize --json` prints. It is empty on MPI ranks other than 0.
    plan : str
        Whether the release was held or streamed, and why.

    See Also
    --------
    anonymize_file : Makes one.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("ages.csv").write_text("age\\n31\\n31\\n58\\n59\\n")
    >>> summary = anonymize_file("ages.csv", "public.csv", {"k": 2}).summary
    >>> summary["rows"], summary["masked_cells"], summary["highest_risk"]
    (4, 2, 0.5)
    """

    summary: dict[str, Any] = field(default_factory=dict)
    plan: str = ""


def anonymize_file(
    source: StrPath,
    target: StrPath,
    policy: Policy | StrPath | Mapping[str, Any],
    report: StrPath | Iterable[StrPath] | None = None,
    *,
    filled: StrPath | None = None,
    codebook: StrPath | None = None,
    key_file: StrPath | None = None,
    random_state: Any = None,
    n_threads: int | None = None,
    comm: Comm | None = None,
    checkpoint: StrPath | None = None,
    progress: Progress | None = None,
    memory_limit: float | None = None,
    spill_dir: StrPath | None = None,
    series: StrPath | None = None,
) -> FileRelease:
    """Do what `bmatch anonymize` does. Its notes become warnings.

    Parameters
    ----------
    source, target : path
        The table and the release; "-" is standard input or output. All files that are written
        appear whole or not at all.
    policy : Policy, path or dict
        A policy, its file, or the same keys as a dict.
    report : path or several, optional
        Each ends in .html or .json.
    filled : path, optional
        A second table, in the release's row order, with a donor's value in each widened cell. It is
        not k-anonymous, shows every rare value, has rows that may be true of nobody, and hints at
        who is in it. A policy with `fill` needs this path, since a later run is another release.
    codebook : path, optional
        An .html page for analysts, with the columns, the cells that occur and how to read them. It
        counts only published cells, but those of any filled table too.
    key_file : path, optional
        Holds the key of the pseudonyms and of shifted dates, and is made if it does not exist.
        Without it the key is fresh, and forgotten.
    random_state : int or numpy.random.Generator, optional
        As for `anonymize`.
    n_threads : int, optional
        As for `anonymize`.
    checkpoint : path, optional
        As for `anonymize`.
    progress : callable, optional
        As for `anonymize`.
    comm : mpi4py communicator, optional
        Its ranks share the work. Each reads its own chunks of a CSV or Parquet file, and rank 0
        writes.
    memory_limit : float, optional
        The bytes that a process should keep within; by default, those that are available. A table
        that needs more is anonymised from disk, with the same release, warnings and report.
    spill_dir : path, optional
        Where rows then wait, in files that have no name and that only their owner can read. They
        are as secret as the table. By default it is the system's folder for temporary files.
    series : path, optional
        As for `anonymize`; it overrides the policy's. The newcomers are committed to this folder
        before any file is written, so a run that is repeated writes the same rows.

    Returns
    -------
    FileRelease
        The figures of the release, and the command's summary.

    Raises
    ------
    ValueError
        If the table or the policy is at fault, with the line; or if an output is also an input.
    MemoryError
        If a format that is read or written whole needs more than `memory_limit`.

    Notes
    -----
    **Guarantee.** That of `anonymize`. With a report, nothing is written unless the release also
    passes the checks of `verify`.

    **Cost.** That of `anonymize`, and with a report that of `verify`. Rows between two steps take
    at most a quarter of `memory_limit`, and the others wait on disk. The steps themselves have a
    fixed overhead, which the manual on large tables gives.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("ages.csv").write_text("age\\n31\\n31\\n58\\n59\\n")
    >>> anonymize_file("ages.csv", "public.csv", {"k": 2}).value
    2.0
    >>> sorted(Path("public.csv").read_text().split())
    ['*', '*', '31', '31', 'age']
    """
    reports = [report] if isinstance(report, str | PathLike) else list(report or ())
    targets = [target] if filled is None else [target, filled]
    with guarded(comm) as comm, ExitStack() as files, recording_warnings() as notes:
        executor = Executor(resolve_threads(n_threads), progress, comm)
        is_first, secret = executor.rank == 0, Secret(random_state)
        if memory_limit is not None:
            memory_limit = check_real("memory_limit", memory_limit, 0, above=True)
        if spill_dir is not None and not Path(spill_dir).is_dir():
            raise ValueError(f"the folder for spilled rows, {spill_dir}, does not exist")
        if is_first:
            policy = as_policy(policy)
            if policy.fill and filled is None:
                raise ValueError(
                    "the policy has fill: true, so name the filled table with filled=FILE"
                )
            policy = policy if series is None else replace(policy, series=series)
            if policy.series is not None:
                own = [source, key_file, checkpoint, codebook, *targets, *reports, *policy.files()]
                check_outside(policy.series, own)
            check_outputs([source, key_file, *policy.files()], targets, reports, codebook)
        rules, targets, has_report, codebook = executor.broadcast(
            (policy, targets, bool(reports), codebook)
        )
        config, memory = active_config(PipelineConfig), memory_of_process(memory_limit, executor)
        storage = files.enter_context(Storage(config.waiting_share * memory, spill_dir))
        context = Context(executor, config, storage)

        options = options_for(rules.input, mentioned_in(rules))
        table = Input(source, executor, files, spill_dir).table(options, memory_limit)
        rows = FileSource(table, rules, context)
        applied, settings = rows.applied, rows.applied.arguments() | rules.solver
        settings |= {"weights": applied.weights or None, "fill": len(targets) > 1}
        request = read_request(rows.template, None, **settings)
        sink = FileSink([writer_for(applied, each) for each in targets], rows.template)
        rows.chunk_of = sink.chunk_of
        request.shifts.check_resumable(checkpoint is not None, key_file is not None)
        # A key file is made only once the table has been read without an error.
        get_key = cache(
            lambda: executor.broadcast(_key_of(key_file, applied) if is_first else None)
        )
        with rows.errors_by_line():
            if rules.series is not None:
                terms = demands_of_policy(applied)
                update = Update(rules.series, rows, request, terms, context, files)
                batches = FileUpdate(update, rows, sink, memory)
                warn_once(rows.notes(), executor)
                key = executor.broadcast(_key_of(key_file, applied, update) if is_first else None)
                update.check_key(key if executor.broadcast(key_file is not None) else None)
                batches.add_batch(key, secret, checkpoint, has_report)
                publication = batches.publication()
            else:
                scan = scan_table(rows, request.roles, context, **request.for_scan(get_key))
                assert scan is not None
                warn_once(rows.notes(), executor)
                plan = plan_release(scan.n_rows, text_bytes(scan), context, memory, sink.writers)
                key = get_key()
                anonymized = anonymize_scanned(scan, request, secret, checkpoint)
                publication = _publication(anonymized, rows, sink, plan, key, has_report)
        release, summary, findings, output, plan, is_seeded = publication
        warn_once(release.warnings, executor, RiskWarning)

        # Files take their names in the reverse order, and only once all are written.
        pending = files.enter_context(ExitStack())
        report_streams, outputs = [], [Digesting(io.BytesIO()) for _ in targets]
        book = None
        if codebook is not None:
            book = Codebook(rows.template, request, output.layouts, sink.writers)
        if is_first:
            if codebook is not None:
                book_stream = pending.enter_context(atomic_write(codebook))
            report_streams = [pending.enter_context(atomic_write(x, private=True)) for x in reports]
            outputs = [Digesting(pending.enter_context(open_output(x))) for x in targets]
        written = sink.write(
            output, plan.holds_table, executor, outputs, book.add if book else None
        )
        if book and (tables := book.tables(executor)):
            is_escaped = rules.formulas == "escape" and any(each.n_formulas for each in written)
            kinds = "series" in summary, request.protection.is_of_persons
            book_stream.write(render_codebook(tables, is_escaped, *kinds).encode())
            book_stream.flush()
        summary["warnings"] = executor.broadcast(notes)
        checksums = [
            (path, each.digest.hexdigest()) for path, each in zip(targets, outputs, strict=True)
        ]
        run = record_of_run(applied, release, checksums, is_seeded, bool(key_file))
        contents = whole_report(applied, summary, findings, run)
        for path, stream in zip(reports, report_streams, strict=False):
            as_json = Path(path).suffix.lower() == ".json"
            text = json.dumps(contents, indent=2) + "\n" if as_json else render_page(contents)
            stream.write(text.encode())
            stream.flush()
    summary = summary | {"formulas": rules.formulas, "formula_cells": written[0].n_formulas}
    fields: dict[str, Any] = vars(release) | {
        **{name: each.table for name, each in zip(("table", "filled"), written, strict=False)},
        "warnings": tuple(summary["warnings"]),
    }
    return FileRelease(**fields, summary=summary if is_first else {}, plan=plan.reason)


def _publication(
    anonymized: Anonymized,
    rows: FileSource,
    sink: FileSink,
    plan: Plan,
    key: bytes,
    has_report: bool,
) -> Publication:
    """Of a release that is in no series."""
    applied = rows.applied
    mask, risk = np.empty((0, len(applied.quasi)), bool), np.empty(0)
    if plan.holds_table:
        mask, risk = anonymized.private(rows)
    release = release_of(anonymized, mask, risk)
    summary = summarise(applied, figures_of(anonymized), release)
    findings = report_findings(applied, anonymized, release) if has_report else {}
    output = sink.output(anonymized, plan.n_buckets, key)
    return Publication(release, summary, findings, output, plan, anonymized.secret.is_seeded)


def _key_of(
    key_file: StrPath | None, applied: AppliedPolicy, update: Update | None = None
) -> bytes:
    """Of the pseudonyms. A series that has begun makes no new key, and is meant to use its own."""
    if key_file is not None and not (
        applied.pseudonyms or any(map(applied.is_shifted, applied.kept))
    ):
        raise ValueError("a key file is given, but no column has the role pseudonym or is shifted")
    if key_file is None or update is None or not update.batches:
        return checked_key(None if key_file is None else load_key(key_file))
    update.expect_key(True)
    if not Path(key_file).exists():
        raise ValueError(
            f"the key file {key_file} does not exist; give the one that the series was begun with"
        )
    return read_key(key_file)
