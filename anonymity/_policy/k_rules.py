"""Each person's k, from a policy's value, column and rules."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...io._columns import find_column, name_key, shown, suggestion
from ...io._limits import MAX_ROWS
from ...io._numbers import parse_numbers, read_number
from ...io._tables import TableFile
from ...io._values import Notation
from .policy import Policy, RuleCondition

_MAX_SUGGESTED = 10_000  # values compared with a misspelt one; more would be slow

Codes = Mapping[str, tuple[str, ...]]  # that mean "missing" in each column


class Absence(NamedTuple):
    """What a rule looks for in vain. Other rows of the file may have it, or give other advice."""

    fact: str
    advice: str = ""

    def __str__(self) -> str:
        return self.fact + self.advice


def locate(file: TableFile, column: str, place: str) -> int:
    """The position of a column that was named at `place`."""
    try:
        return find_column(file.table.column_names, column)
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def personal_k(
    file: TableFile,
    policy: Policy,
    missing: Codes,
    warn: Callable[[str], None],
    warn_of_absence: Callable[[Absence], None],
) -> NDArray[np.int64]:
    """The largest of a person's own cell and the rules that they meet; failing both, `policy.k`."""
    n_rows = len(file.table)
    k = np.zeros(n_rows, np.int64)
    if policy.k_column is not None:
        k = _own_k(file, locate(file, policy.k_column, "the k column"))
    for rule in policy.k_rules:
        met = np.logical_and.reduce(
            [_meets(file, one, rule.place, missing, warn_of_absence) for one in rule.conditions]
        )
        if not met.any():
            warn_of_absence(Absence(f"{rule.place}: this rule applies to nobody"))
            continue
        _check_reachable(rule.k, file, f"{rule.place}: ")
        if policy.k is not None and rule.k < policy.k:
            warn(f"{rule.place}: this rule gives k = {rule.k}, less than the default {policy.k}")
        k[met] = np.maximum(k[met], rule.k)
    if k.all():
        return k
    if policy.k is None:
        cause = "the k cell is empty" if policy.k_column else "no rule gives this person a k"
        raise ValueError(f"{file.place(int(np.argmin(k)))}: {cause}; give a default with -k N")
    # With persons the limit is lower, and `anonymize` says what it is.
    if policy.person is None:
        _check_reachable(policy.k, file, "")
    return np.where(k > 0, k, policy.k)


def _check_reachable(k: float, file: TableFile, place: str) -> None:
    if k > (n_rows := MAX_ROWS if file.is_part else len(file.table)):
        raise ValueError(
            f"{place}k = {k:.15g} is more than the {n_rows} row{'s' * (n_rows != 1)} of "
            f"{file.name}; lower k, or release more rows together"
        )


def _own_k(file: TableFile, position: int) -> NDArray[np.int64]:
    """The k column, with 0 for an empty cell."""
    values = parse_numbers(file, position, empty=np.nan)
    wrong = (values < 1) | (np.floor(values) < values)
    if wrong.any():
        row = int(np.argmax(wrong))
        raise ValueError(
            f"{file.place(row)}: k must be a whole number of at least 1, "
            f"not {shown(file.table[position][row].as_py())}"
        )
    values = np.nan_to_num(values)
    largest = int(np.argmax(values))
    _check_reachable(values[largest], file, f"{file.place(largest)}: ")
    return values.astype(np.int64)


def _meets(
    file: TableFile,
    condition: RuleCondition,
    place: str,
    missing: Codes,
    warn: Callable[[Absence], None],
) -> NDArray[np.bool_]:
    position = locate(file, condition.column, place)
    cells, name = file.table[position], file.table.column_names[position]
    distinct = pc.unique(cells)
    texts = distinct.to_pylist()
    if not condition.values:
        codes = np.asarray(pc.index_in(cells, distinct))
        absent = np.array(
            Notation(file.dialect.decimal, missing=missing.get(name, ())).are_missing(texts)
        )
        known = replace(
            file, table=file.table.set_column(position, name, pc.if_else(absent[codes], "", cells))
        )
        numbers = parse_numbers(known, position, empty=np.nan, limits=True)
        # Someone who is 90+ meets every bound that they might.
        limits = (read_number(text, ".") or read_number(text, ",") for text in texts)
        sides = np.array([number.side if number else 0 for number in limits])[codes]
        return ((condition.low <= numbers) | (sides > 0)) & (
            (numbers <= condition.high) | (sides < 0)
        )
    # Case and spacing are ignored, so that "hiv" in one row does not slip past a rule for "HIV".
    keys = list(map(name_key, texts))
    wanted, present = set(map(name_key, condition.values)), set(keys)
    for value in condition.values:
        if name_key(value) not in present:
            near = suggestion(value, texts[:_MAX_SUGGESTED])
            advice = f"; did you mean {shown(near)}?" if near else ""
            warn(Absence(f"{place}: no row has {shown(value)} in column {shown(name)}", advice))
    return pc.is_in(cells, distinct.filter([key in wanted for key in keys])).to_numpy()
