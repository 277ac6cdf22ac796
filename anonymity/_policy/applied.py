"""A policy applied to one file, with errors that point into that file."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...core._runtime.progress import Progress
from ...io._atomic import StrPath
from ...io._columns import find_columns, shown
from ...io._tables import TableFile
from ...io._values import Notation
from .._data.column import Column, from_arrow
from .._data.constraints import Constraints, persons_of
from .._data.errors import CellError
from .._hierarchies.choice import Form
from .k_rules import locate, personal_k
from .policy import ROLES, ColumnPolicy, Policy
from .reading import declared_codes, notation_of, read_source


@dataclass(frozen=True, eq=False)
class FilePlan:
    """Columns carry the file's own spelling, and each list is in the file's order."""

    file: TableFile
    policy: Policy
    k: NDArray[np.int64]
    k_column: str | None
    quasi: list[str]
    kept: list[str]
    dropped: list[str]
    unlisted: list[str]
    """The columns that were given no role, and so are among `quasi` or `dropped`."""
    weights: dict[str, float]
    generalize: dict[str, Form]
    sensitive: list[str]
    """Those of `kept` that were named so."""
    pseudonyms: list[str]
    person: str | None
    missing: dict[str, tuple[str, ...]]

    def column(self, name: str) -> Column:
        notation = Notation(
            **notation_of(self.file, self.policy.input), missing=self.missing.get(name, ())
        )
        return replace(from_arrow(name, self.file.table[name]), notation=notation)

    @cached_property
    def people(self) -> Constraints:
        """Whose row each is."""
        return Constraints(None if self.person is None else persons_of(self.column(self.person)))

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that `anonymize` and `verify` share."""
        return {
            "quasi": self.quasi,
            "keep": self.kept,
            "strict": self.policy.strict,
            "model": self.policy.model,
            "person": self.person,
            "sensitive": self.sensitive,
            "l_diversity": self.policy.l_diversity,
            "t_closeness": self.policy.t_closeness,
            "pseudonym": self.pseudonyms,
            "generalize": self.generalize or None,
            "marker": self.policy.marker,
            "missing": self.missing,
            **notation_of(self.file, self.policy.input),
        }

    def with_typed_kept(self, file: TableFile) -> pa.Table:
        """Kept cells pass through with their types; all others are compared as text."""
        table = file.table
        for name in self.kept:
            if file.typed is not None:
                table = table.set_column(table.column_names.index(name), name, file.typed[name])
        return table

    def form_of(self, name: str) -> str:
        form = self.generalize.get(name, "mask")
        return form if isinstance(form, str) else form.name

    @contextmanager
    def errors_by_line(self, place_of: Callable[[int], str] | None = None) -> Iterator[None]:
        """Give an error about a cell the line of the file in place of its row."""
        try:
            yield
        except CellError as error:
            place = f"{(place_of or self.file.place)(error.row)}, column {shown(str(error.column))}"
            # The library gives an option both ways, as in "marker= (--marker)".
            problem = re.sub(r"\w+= \((--[\w -]+)\)$", r"\1", error.problem)
            raise ValueError(f"{place}: {problem}") from None


def _by_name(file: TableFile, columns: tuple[ColumnPolicy, ...]) -> dict[str, ColumnPolicy]:
    names = file.table.column_names
    try:
        positions = find_columns(names, [column.name for column in columns])
    except ValueError:
        positions = [locate(file, column.name, column.place) for column in columns]
    merged: dict[str, ColumnPolicy] = {}
    for position, column in zip(positions, columns, strict=True):
        name = names[position]
        earlier = merged.get(name, column)
        if {earlier.role, column.role} == {"keep", "sensitive"}:
            earlier, column = (replace(each, role="sensitive") for each in (earlier, column))
        for setting in ("role", "weight", "generalize"):
            if len({getattr(earlier, setting), getattr(column, setting)} - {None}) > 1:
                raise ValueError(
                    f"column {shown(name)} is given one {setting} by {earlier.place} and another "
                    f"by {column.place}; choose one"
                )
        if earlier.missing and column.missing:
            column = replace(column, missing=tuple(dict.fromkeys(earlier.missing + column.missing)))
        merged[name] = _overridden(earlier, column)
    return merged


def _overridden(column: ColumnPolicy, other: ColumnPolicy) -> ColumnPolicy:
    said = {key: value for key, value in vars(other).items() if value is not None}
    return replace(column, **said)


def _settle_columns(
    columns: dict[str, ColumnPolicy], flags: dict[str, ColumnPolicy]
) -> tuple[dict[str, ColumnPolicy], str]:
    """What holds for each column that is mentioned, and the role of the others."""
    listed = any(column.role == "quasi" for column in (*columns.values(), *flags.values()))
    others = "drop" if listed else "quasi"
    for name, flag in flags.items():
        earlier = columns.get(name, ColumnPolicy(name, others))
        if flag.role not in (None, "quasi"):
            earlier = replace(earlier, weight=None, generalize=None)
        settled = _overridden(earlier, flag)
        if settled.role not in (None, "quasi") and (settled.weight or settled.generalize):
            raise ValueError(
                f"column {shown(name)} has a weight or a form but is not a quasi-identifier; "
                "add it to --quasi"
            )
        columns[name] = settled
    return columns, others


def mentioned_in(policy: Policy) -> list[str]:
    """The names of columns in a policy, which must give everyone a k."""
    if policy.k is None and policy.k_column is None and not policy.k_rules:
        raise ValueError("the policy must have k, k_column or k_rules")
    mentioned = [column.name for column in (*policy.columns, *policy.overrides)]
    return [*mentioned, *filter(None, [policy.k_column, policy.person])]


def plan_for(
    source: StrPath, policy: Policy, n_threads: int | None, progress: Progress | None
) -> FilePlan:
    """Read a table and apply a policy to it. What the steward should know becomes a warning."""
    file = read_source(source, policy.input, mentioned_in(policy), progress, n_threads)
    return make_plan(file, policy, warnings.warn)


def make_plan(
    file: TableFile, policy: Policy, warn: Callable[[str], None] = lambda message: None
) -> FilePlan:
    """Resolve `policy` against `file`.

    A column with no role is dropped if any has the role quasi, and is one itself otherwise.
    """
    names = file.table.column_names
    if not len(file.table):
        raise ValueError(f"{file.name} has a header but no rows")
    said = _by_name(file, policy.columns), _by_name(file, policy.overrides)
    columns, others = _settle_columns(*said)
    k_column = person = None
    if policy.person is not None:
        person = names[locate(file, policy.person, "the person column")]
        own = columns.setdefault(person, ColumnPolicy(person, "drop"))
        if own.role not in ("drop", "pseudonym"):
            raise ValueError(
                f"{own.place}: column {shown(person)} says whose row it is; give it the role drop "
                "or pseudonym"
            )
    if policy.k_column is not None:
        k_column = names[locate(file, policy.k_column, "the k column")]
        if (given := columns.pop(k_column, None)) and given.role != "drop":
            raise ValueError(
                f"{given.place}: column {shown(k_column)} holds k and is never published; "
                "give it no role"
            )
    for name, fault in file.faults.items():
        # A name that is dropped is dropped twice.
        if fault.twin in columns and columns[fault.twin].role == "drop":
            columns.setdefault(name, ColumnPolicy(name, "drop"))
    roles: dict[str, list[str]] = {role: [] for role in ROLES}
    unlisted = []
    for name in names:
        if name in columns:
            roles[columns[name].role or "quasi"].append(name)
        elif name != k_column:
            roles[others].append(name)
            unlisted.append(name)
    if not roles["quasi"]:
        raise ValueError("no column is left as a quasi-identifier; name at least one in --quasi")
    kept = {*roles["keep"], *roles["sensitive"]}
    ruled = [
        locate(file, each.column, rule.place) for rule in policy.k_rules for each in rule.conditions
    ]
    used = {*roles["quasi"], *roles["pseudonym"], person, k_column, *(names[at] for at in ruled)}
    for name, fault in file.faults.items():
        if name in used or (name in kept and not fault.can_be_kept):
            raise ValueError(fault.message)
    missing = declared_codes(file)
    for name, column in columns.items():
        missing |= {name: (*missing.get(name, ()), *column.missing)} if column.missing else {}
    plan = FilePlan(
        file=file,
        policy=policy,
        k=personal_k(file, policy, missing, warn, lambda absence: warn(str(absence))),
        k_column=k_column,
        quasi=roles["quasi"],
        kept=[name for name in names if name in kept],
        dropped=roles["drop"],
        unlisted=unlisted,
        weights={name: column.weight for name, column in columns.items() if column.weight},
        generalize={
            name: form
            for name, column in columns.items()
            if column.generalize and (form := column.generalize.build())
        },
        sensitive=roles["sensitive"],
        pseudonyms=roles["pseudonym"],
        person=person,
        missing=missing,
    )
    return replace(plan, k=plan.people.personal(plan.k))
