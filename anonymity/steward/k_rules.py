"""Each person's k, from a policy's value, column and rules."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core.io.columns import find_column, name_key, shown, suggestion
from ...core.io.layout import MISSING
from ...core.io.numbers import parse_numbers
from ...core.io.tables import TableFile
from .policy import Condition, Policy

_MAX_SUGGESTED = 10_000


def locate(file: TableFile, column: str, place: str) -> int:
    """The position of a column that was named at `place`."""
    try:
        return find_column(file.table.column_names, column)
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def personal_k(file: TableFile, policy: Policy, warn: Callable[[str], None]) -> NDArray[np.int64]:
    """The largest of a person's own cell and the rules that they meet; failing both, `policy.k`."""
    n_rows = len(file.table)
    k = np.zeros(n_rows, np.int64)
    if policy.k_column is not None:
        k = _own_k(file, locate(file, policy.k_column, "the k column"))
    for rule in policy.k_rules:
        met = np.logical_and.reduce(
            [_meets(file, one, rule.place, warn) for one in rule.conditions]
        )
        if not met.any():
            warn(f"{rule.place}: this rule applies to nobody")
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
    if k > (n_rows := len(file.table)):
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
    file: TableFile, condition: Condition, place: str, warn: Callable[[str], None]
) -> NDArray[np.bool_]:
    position = locate(file, condition.column, place)
    cells, name = file.table[position], file.table.column_names[position]
    if not condition.values:
        missing = pc.is_in(pc.utf8_lower(cells), pa.array(MISSING, pa.string()))
        known = replace(
            file, table=file.table.set_column(position, name, pc.if_else(missing, "", cells))
        )
        numbers = parse_numbers(known, position, empty=np.nan)
        return (condition.low <= numbers) & (numbers <= condition.high)
    # Case and spacing are ignored, so that "hiv" in one row does not slip past a rule for "HIV".
    distinct = pc.unique(cells)
    keys = [name_key(value) for value in distinct.to_pylist()]
    wanted, present = set(map(name_key, condition.values)), set(keys)
    for value in condition.values:
        if name_key(value) not in present:
            near = suggestion(value, distinct[:_MAX_SUGGESTED].to_pylist())
            advice = f"; did you mean {shown(near)}?" if near else ""
            warn(f"{place}: no row has {shown(value)} in column {shown(name)}{advice}")
    return pc.is_in(cells, distinct.filter([key in wanted for key in keys])).to_numpy()
