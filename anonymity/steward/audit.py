"""Checking a released file against the plan for its input."""

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.progress import Progress
from ...io.atomic import StrPath
from ...io.columns import name_key, printable, shown
from ...io.formats import TEXT, format_of
from ...io.formulas import unescape_table
from ...io.tables import parse_table
from ...io.text import read_bytes, source_name
from .._verify.verdict import Verdict, verify
from .plan import Plan, plan_for
from .policy import Policy, as_policy

CAVEAT = "The two tables show that such a secret draw of rows exists, not that it was made."


@dataclass(frozen=True, eq=False, repr=False)
class FileVerdict(Verdict):
    """A `Verdict` on two files, whose reason counts lines.

    Attributes
    ----------
    summary : dict
        What `bmatch verify --json` prints.
    """

    summary: dict[str, Any] = field(default_factory=dict)


def verify_file(
    source: StrPath,
    release: StrPath,
    policy: Policy | StrPath | Mapping[str, Any],
    *,
    n_threads: int | None = None,
    progress: Progress | None = None,
) -> FileVerdict:
    """Do what `bmatch verify` does. Its notes become warnings.

    Parameters
    ----------
    source, release : path
        The table and its release; one of them may be "-" for standard input.
    policy : Policy, path or dict
        As for `anonymize_file`.
    n_threads : int, optional
    progress : callable, optional

    Returns
    -------
    FileVerdict
    """
    if source == release == "-":
        raise ValueError("only one of IN and OUT can be standard input")
    plan = plan_for(source, as_policy(policy), n_threads, progress)
    released = _read_release(release, plan)
    plan = _as_first_spelled(_narrow_to_release(plan, released), released)
    if fault := _column_fault(plan, released):
        verdict = Verdict(False, fault, np.zeros_like(plan.k))
    else:
        arguments: dict[str, Any] = plan.arguments() | {
            "n_threads": n_threads,
            "progress": progress,
        }
        with plan.errors_by_line():
            verdict = verify(plan.file.table, released, plan.k, **arguments)
        if not verdict.ok:
            verdict = replace(verdict, reason=_by_line(verdict.reason, plan))
            _hint_at_kept_columns(plan, released)
    others = {*plan.quasi, *plan.pseudonyms}
    summary = {
        "ok": verdict.ok,
        "reason": None if verdict.ok else verdict.reason,
        "model": verdict.model,
        "guarantee": verdict.guarantee,
        "caveat": CAVEAT if verdict.ok else None,
        "rows": len(plan.k),
        "quasi": plan.quasi,
        "kept": [name for name in released.column_names if name not in others],
        "fewest_candidates": int(verdict.candidates.min()) if verdict.ok else None,
        "disclosed": verdict.disclosed if verdict.ok else None,
    }
    return FileVerdict(**vars(verdict), summary=summary)


def _hint_at_kept_columns(plan: Plan, released: pa.Table) -> None:
    """A forgotten --keep makes a sound release fail, since kept columns then count as known."""
    assumed = set(plan.unlisted)
    untouched = [
        name
        for name in plan.quasi
        if name in assumed and pc.all(pc.is_in(released[name], plan.file.table[name])).as_py()
    ]
    if 0 < len(untouched) < len(plan.quasi):
        names = printable(", ".join(untouched))
        warnings.warn(
            f"nothing is masked in {names}; name columns that were kept in --keep", stacklevel=3
        )


def _read_release(path: StrPath, plan: Plan) -> pa.Table:
    """The cells of a release as they were before it was written, under the input's names.

    A release starts at its header and has nothing but rows after it, so of the input's reading
    options only the encoding and the separator apply. They are detected if it was saved again.
    """
    raw, dialect = read_bytes(path), plan.file.dialect
    spelling = {name_key(name): name for name in plan.file.table.column_names}

    def read(options: Mapping[str, Any]) -> pa.Table:
        file = parse_table(raw, source_name(path), lenient=True, **options)
        for fault in file.faults.values():
            if not fault.can_be_kept:
                raise ValueError(fault.message)
        escaped = plan.policy.formulas == "escape" and file.dialect.format == TEXT
        table = unescape_table(file.table) if escaped else file.table
        return table.rename_columns([spelling.get(name_key(n), n) for n in table.column_names])

    if (kind := format_of(raw)) in ("SPSS", "Stata"):
        from ...io.statistics import variable_names

        published = {*plan.quasi, *plan.kept, *plan.pseudonyms}
        for names in (list(spelling.values()), [n for n in spelling.values() if n in published]):
            spelling |= dict(zip(map(name_key, variable_names(names, kind)), names, strict=True))
    if kind not in (TEXT, "Excel"):
        return read({})
    whole = {"header": True, "skip_rows": 0, "skip_footer": 0, "keep_accents": True}
    if kind == "Excel":
        return read(whole | {"skip_lines": 0, "keep_spaces": True, "keep_blank_rows": True})
    as_written = {"encoding": dialect.encoding, "separator": dialect.separator, "skip_lines": 0}
    with suppress(ValueError):
        table = read(whole | as_written)
        if not set(table.column_names).isdisjoint(spelling.values()):
            return table
    return read(whole)


def _narrow_to_release(plan: Plan, released: pa.Table) -> Plan:
    """Leave out the columns that were quasi-identifiers only by default, and were not released."""
    absent = set(plan.unlisted) - set(released.column_names)
    return replace(plan, quasi=[name for name in plan.quasi if name not in absent] or plan.quasi)


def _as_first_spelled(plan: Plan, released: pa.Table) -> Plan:
    """Version 0.1 spelled Parquet's times with every digit, and large numbers with an exponent."""
    table, typed = plan.file.table, plan.file.typed
    for name in released.column_names if plan.file.dialect.format == "Parquet" else ():
        if typed is None or name not in table.column_names or name in plan.file.faults:
            continue
        old = pc.fill_null(typed[name].cast(pa.string()), "")
        if old.equals(table[name]):
            continue
        words = pc.split_pattern_regex(pc.utf8_trim(pc.unique(released[name]), "[]{}"), r" to |\|")
        words = pc.list_flatten(words)
        if pc.any(pc.and_not(pc.is_in(words, old), pc.is_in(words, table[name]))).as_py():
            table = table.set_column(table.column_names.index(name), name, old)
    return replace(plan, file=replace(plan.file, table=table))


def _by_line(reason: str, plan: Plan) -> str:
    """The verifier's reason, with a line of the input in place of a row of the original."""
    return re.sub(
        r"\brow (\d+) of the original",
        lambda row: f"the person at {plan.file.place(int(row[1]) - 1)}",
        reason,
    )


def _column_fault(plan: Plan, released: pa.Table) -> str | None:
    """Why the release does not have the columns that the plan allows, if it does not."""
    names, known = released.column_names, set(plan.file.table.column_names)
    # With --quasi alone, nothing has been said about which other columns were kept.
    forbidden = set(plan.dropped)
    if plan.kept == plan.sensitive and not plan.policy.columns:
        forbidden -= set(plan.unlisted)
    for name in names:
        if name not in known:
            return f"The release has a column {shown(name)} that the input does not have."
        if name == plan.k_column:
            return f"The release publishes column {shown(name)}, which holds k."
        if name in forbidden:
            return f"The release publishes column {shown(name)}, which should have been dropped."
    if absent := sorted({*plan.quasi, *plan.kept, *plan.pseudonyms} - set(names)):
        return f"The release has no column {shown(absent[0])}."
    return None
