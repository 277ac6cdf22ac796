"""From a file to a release and its reports."""

import hashlib
import io
import json
import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from os import PathLike, fspath
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from ..core._runtime.mpi import Comm, broadcast_object, guarded
from ..core._runtime.progress import Progress
from ..core._runtime.threads import resolve_threads
from ..core._runtime.validation import check_real
from ..io._atomic import StrPath, atomic_write, check_output
from ..io._formats import TEXT, output_format
from ..io._formulas import count_formulas
from ..io._tables import open_output, write_to
from ..io._typed import any_as_text
from ._anonymize import Release, anonymize
from ._data.frames import frame_of
from ._models.secret import Secret
from ._pipeline.labels import published_variables
from ._pipeline.run import Means
from ._pipeline.spill import Storage
from ._pipeline.streaming import Streaming
from ._policy.applied import FilePlan, plan_for
from ._policy.key_file import load_key
from ._policy.policy import Policy, as_policy
from ._report.page import render_page
from ._report.report import Figures, build_report, record_of_run, summarise
from ._verify.verdict import verify


@dataclass(frozen=True, eq=False, repr=False)
class FileRelease(Release):
    """A `Release` that was written to a file.

    If the file was read in pieces, on ranks or from disk, nobody has held the rows: `table` is then
    None, and `mask` and `risk` are empty.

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
    people, linkable, disclosed : int
        As in `Release`.
    quasi, kept, dropped, pseudonyms : tuple
        As in `Release`.
    column_loss, disclosed_by_column, singled_out : dict
        As in `Release`.
    summary : dict
        What `bmatch anonymize --json` prints. It is empty on MPI ranks other than 0.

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


def anonymize_file(
    source: StrPath,
    target: StrPath,
    policy: Policy | StrPath | Mapping[str, Any],
    report: StrPath | Iterable[StrPath] | None = None,
    *,
    key_file: StrPath | None = None,
    random_state: Any = None,
    n_threads: int | None = None,
    comm: Comm | None = None,
    checkpoint: StrPath | None = None,
    progress: Progress | None = None,
    memory_limit: float | None = None,
    spill_dir: StrPath | None = None,
) -> FileRelease:
    """Do what `bmatch anonymize` does. Its notes become warnings.

    Parameters
    ----------
    source, target : path
        The table and the release; "-" is standard input or output. The release and the reports
        appear whole or not at all.
    policy : Policy, path or dict
        A policy, its file, or the same keys as a dict.
    report : path or several, optional
        Each ends in .html or .json.
    key_file : path, optional
        Holds the key of the pseudonyms, and is made if it does not exist. Without it the key is
        fresh, and forgotten.
    random_state : int or numpy.random.Generator, optional
        As for `anonymize`.
    n_threads : int, optional
        As for `anonymize`.
    checkpoint : path, optional
        As for `anonymize`.
    progress : callable, optional
        As for `anonymize`.
    comm : mpi4py communicator, optional
        Its ranks share the work. Each reads its own pieces of a large CSV or Parquet file, and
        rank 0 writes.
    memory_limit : float, optional
        The bytes that a process should keep within; by default, those that are available. A large
        CSV or Parquet file that needs more is anonymised from disk, with the same release.
    spill_dir : path, optional
        Where rows then wait, in files that have no name and that only their owner can read. They
        are as secret as the table. By default it is the system's folder for temporary files.

    Returns
    -------
    FileRelease
        The figures of the release, and the command's summary.

    Raises
    ------
    ValueError
        If the table or the policy is at fault, with the line; or if an output is also an input.
    MemoryError
        If the table needs more than `memory_limit`, and cannot be read in pieces.

    Notes
    -----
    **Guarantee.** That of `anonymize`. With a report, nothing is written unless `verify` passes the
    release too.

    **Cost.** That of `anonymize`, and with a report that of `verify`. From disk, memory stays near
    `memory_limit`, which is a plan and not a fence, and the disk holds the rows that wait.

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
    with guarded(comm) as comm:
        is_first, read = comm is None or comm.rank == 0, None
        if memory_limit is not None:
            memory_limit = check_real("memory_limit", memory_limit, 0, above=True)
        if spill_dir is not None and not Path(spill_dir).is_dir():
            raise ValueError(f"the folder for spilled rows, {spill_dir}, does not exist")
        if is_first:
            policy = as_policy(policy)
            _check_outputs([source, key_file, *policy.files()], target, reports)
        rules: Policy = broadcast_object(comm, policy)
        obstacle = "a report is made from the whole table" if reports else None
        obstacle, key_of = broadcast_object(comm, obstacle), partial(_key_of, key_file)
        if not isinstance(random_state, Integral | None):
            # A generator would give each of the two ways below another key.
            random_state = int.from_bytes(Secret(random_state).key)
        with Storage(folder=spill_dir) as storage:
            threads, is_seeded = resolve_threads(n_threads), random_state is not None
            means = Means(
                Secret(random_state), b"", is_seeded, threads, comm, checkpoint, progress, storage
            )
            streamed = Streaming(source, target, rules, means, memory_limit, key_of).attempt(
                obstacle
            )
        if streamed is not None:
            return FileRelease(**vars(streamed[0]), summary=streamed[1] if is_first else {})
        if is_first:
            plan = plan_for(source, rules, n_threads, progress)
            if output_format(target) == "Excel":
                from ..io._xlsx import check_fits

                check_fits(len(plan.k), len(plan.quasi + plan.kept + plan.pseudonyms))
            read = plan, key_of(plan)
        plan, key = broadcast_object(comm, read)
        with plan.errors_by_line():
            release = anonymize(
                plan.with_typed_kept(plan.file),
                plan.k,
                weights=plan.weights or None,
                pseudonym_key=key,
                random_state=random_state,
                n_threads=n_threads,
                comm=comm,
                checkpoint=checkpoint,
                progress=progress,
                **plan.arguments(),
                **plan.policy.solver,
            )
    # The other ranks have succeeded by now, so a failure of theirs cannot cut the writing short.
    if not is_first:
        return FileRelease(**vars(release))
    summary = summarise(plan, release, Figures.of(plan, release))
    contents = _confirmed_report(plan, release, summary, n_threads, progress) if reports else {}
    with ExitStack() as pending:
        # Files take their names in the reverse order, and only once all are written.
        streams = [pending.enter_context(atomic_write(path, private=True)) for path in reports]
        output = _Digesting(pending.enter_context(open_output(target)))
        variables = published_variables(plan, release.table)
        dialect = replace(plan.file.dialect, header=True, variables=variables)
        table, escaping = _with_categories(plan, release.table), plan.policy.formulas == "escape"
        write_to(output, target, table, dialect, escaping, progress)
        contents["run"] = record_of_run(
            plan,
            release,
            target,
            output.digest.hexdigest(),
            random_state is not None,
            key is not None,
        )
        for path, stream in zip(reports, streams, strict=True):
            as_json = Path(path).suffix.lower() == ".json"
            text = json.dumps(contents, indent=2) + "\n" if as_json else render_page(contents)
            stream.write(text.encode())
            stream.flush()
    n_formulas = count_formulas(_as_text(table)) if output_format(target, dialect) == TEXT else 0
    formulas = {"formulas": plan.policy.formulas, "formula_cells": n_formulas}
    return FileRelease(**vars(release), summary=summary | formulas)


def _key_of(key_file: StrPath | None, plan: FilePlan) -> bytes | None:
    if key_file is not None and not plan.pseudonyms:
        raise ValueError("a key file is given, but no column has the role pseudonym")
    return None if key_file is None else load_key(key_file)


def _as_text(table: pa.Table) -> pa.Table:
    return pa.table(list(map(any_as_text, table.columns)), table.column_names)


def _with_categories(plan: FilePlan, released: pa.Table) -> pa.Table:
    """A quasi-identifier that was a dictionary, and has no other cells, is one again."""
    typed = plan.file.typed
    for name in plan.quasi:
        if typed is None or not pa.types.is_dictionary(typed[name].type):
            continue
        rows = pc.index_in(released[name], plan.file.table[name].combine_chunks())
        if not rows.null_count:
            cells = frame_of(typed.select([name])).take(0, rows.to_numpy())
            released = released.set_column(released.column_names.index(name), name, cells)
    return released


class _Digesting(io.RawIOBase):
    """Passes bytes on to a stream, and takes their checksum."""

    def __init__(self, stream: BinaryIO):
        self.stream, self.digest, self.size = stream, hashlib.sha256(), 0

    def write(self, data: Any) -> int:
        self.stream.write(data)
        self.digest.update(data)
        self.size += (size := memoryview(data).nbytes)
        return size

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self.size


def _check_outputs(inputs: list[StrPath | None], target: StrPath, reports: list[StrPath]) -> None:
    output_format(target)
    for report in reports:
        if Path(report).suffix.lower() not in (".json", ".html", ".htm"):
            raise ValueError(f"the name of the report {report} must end in .html or .json")
    # A shell's `< people.csv` is an input too.
    paths = (Path("/dev/stdin" if path == "-" else path) for path in inputs if path)
    taken: list[StrPath] = [path for path in paths if path.is_file() or not path.exists()]
    for path in reports if fspath(target) == "-" else (target, *reports):
        check_output(path, taken)
        taken.append(path)


def _confirmed_report(
    plan: FilePlan,
    release: Release,
    summary: dict[str, Any],
    n_threads: int | None,
    progress: Progress | None,
) -> dict[str, Any]:
    """The report, whose candidates per person are the verifier's count."""
    arguments: dict[str, Any] = plan.arguments() | {"model": release.model}
    # The verifier would repeat the warnings of the run.
    with plan.errors_by_line(), warnings.catch_warnings(action="ignore"):
        verdict = verify(
            plan.file.table,
            _as_text(release.table),
            plan.k,
            **arguments,
            n_threads=n_threads,
            progress=progress,
        )
    if not verdict.ok:
        raise RuntimeError(f"nothing was written, since the release fails: {verdict.reason}")
    return build_report(plan, release, summary, verdict.candidates)
