"""A policy applied to the columns of one file."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from ...io._columns import find_columns, shown
from ...io._tables import TableFile
from .._hierarchies.choice import AnyForm
from .._hierarchies.clip import Clip
from .._hierarchies.shift import Shift
from .k_rules import locate
from .policy import KEPT, ROLES, ColumnPolicy, Policy
from .reading import declared_codes, notation_of


@dataclass(frozen=True, eq=False)
class AppliedPolicy:
    """Columns carry the file's own spelling, and each list is in the file's order."""

    head: TableFile
    """The first rows of the file."""
    policy: Policy
    k_column: str | None
    quasi: list[str]
    kept: list[str]
    dropped: list[str]
    unlisted: list[str]
    """The columns that were given no role, and so are among `quasi` or `dropped`."""
    weights: dict[str, float]
    generalize: dict[str, AnyForm]
    sensitive: list[str]
    """Those of `kept` that were named so."""
    pseudonyms: list[str]
    person: str | None
    missing: dict[str, tuple[str, ...]]
    sample_weight: str | None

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
            "sample_weight": self.sample_weight,
            "protect": self.policy.protect,
            "max_removed": self.policy.max_removed,
            "marker": self.policy.marker,
            "missing": self.missing,
            **notation_of(self.head, self.policy.input),
        }

    @property
    def published(self) -> list[str]:
        names = {*self.quasi, *self.kept, *self.pseudonyms, self.sample_weight}
        return [name for name in self.head.table.column_names if name in names]

    @property
    def unchanged(self) -> list[str]:
        """The kept columns that go to the release as the scan reads them: shifted, if at all."""
        return [name for name in self.kept if name not in self.generalize or self.is_shifted(name)]

    def is_shifted(self, name: str) -> bool:
        return isinstance(self.generalize.get(name), Shift)

    def shows_values(self, name: str) -> bool:
        """Whether the release may show exact values of a column."""
        form = self.generalize.get(name)
        is_exact = isinstance(form, Clip) or getattr(form, "shows_values", form != "mean")
        return is_exact and (name in self.quasi or name in self.kept)

    def form_of(self, name: str) -> str:
        form = self.generalize.get(name, "mask")
        return form if isinstance(form, str) else form.name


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
    columns: dict[str, ColumnPolicy], flags: dict[str, ColumnPolicy], no_quasi: bool
) -> tuple[dict[str, ColumnPolicy], str]:
    """What holds for each column that is mentioned, and the role of the others."""
    listed = any(column.role == "quasi" for column in (*columns.values(), *flags.values()))
    others = "drop" if listed or no_quasi else "quasi"
    for name, flag in flags.items():
        earlier = columns.get(name, ColumnPolicy(name, others))
        if flag.role not in (None, "quasi") and not {flag.role, earlier.role} <= set(KEPT):
            earlier = replace(earlier, weight=None, generalize=None)
        settled = _overridden(earlier, flag)
        if settled.has_unfit_setting:
            raise ValueError(
                f"column {shown(name)} has a weight or a form but is not a quasi-identifier; "
                "add it to --quasi, or to --keep if its form is a hierarchy, clip or shift"
            )
        columns[name] = settled
    return columns, others


def _check_weight(name: str, said: list[ColumnPolicy]) -> None:
    """What is `said` later about the column of the sampling weight overrides the earlier."""
    given = reduce(_overridden, said, ColumnPolicy(name))
    if given.role not in (None, "keep") or given.weight or given.generalize:
        raise ValueError(
            f"{given.place}: column {shown(name)} is the sampling weight, which is published as "
            "its expectation; give it no role and no form"
        )


def _has_k(policy: Policy) -> bool:
    return policy.k is not None or policy.k_column is not None or bool(policy.k_rules)


def lacks_k(policy: Policy) -> bool:
    """Whatever the table is. One with pseudonyms may have no quasi-identifier, and need no k."""
    roles = {column.role for column in (*policy.columns, *policy.overrides)}
    return not (_has_k(policy) or policy.no_quasi or "pseudonym" in roles)


def _for_quasi(policy: Policy, quasi: list[str], has_pseudonyms: bool) -> Policy:
    """Without a quasi-identifier, no k has any effect."""
    if quasi and policy.no_quasi:
        raise ValueError(
            f"column {shown(quasi[0])} is a quasi-identifier, but no_quasi (--no-quasi) says that "
            "there is none; give it another role"
        )
    if quasi and not _has_k(policy):
        raise ValueError(
            f"column {shown(quasi[0])} is a quasi-identifier, so the policy must have k, k_column "
            "or k_rules. Give -k N, or --no-quasi to drop the columns that have no role"
        )
    if not quasi and not has_pseudonyms:
        raise ValueError("no column is left as a quasi-identifier; name at least one in --quasi")
    return policy if quasi else replace(policy, k=1, k_column=None, k_rules=())


def mentioned_in(policy: Policy) -> list[str]:
    """The names of columns in a policy, which must give everyone a k unless it may need none."""
    if lacks_k(policy):
        raise ValueError("the policy must have k, k_column or k_rules")
    mentioned = [column.name for column in (*policy.columns, *policy.overrides)]
    return [*mentioned, *filter(None, [policy.k_column, policy.person, policy.sample_weight])]


def apply_policy(file: TableFile, policy: Policy) -> AppliedPolicy:
    """Resolve `policy` against the first rows of a file.

    A column with no role is dropped if any has the role quasi, and is one itself otherwise.
    """
    names = file.table.column_names
    said = _by_name(file, policy.columns), _by_name(file, policy.overrides)
    k_column = person = weight = None
    if policy.sample_weight is not None:
        weight = names[locate(file, policy.sample_weight, "the sampling weight")]
        _check_weight(weight, [each[weight] for each in said if weight in each])
    columns, others = _settle_columns(*said, policy.no_quasi)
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
    for name in (name for name in names if name != weight):
        if name in columns:
            roles[columns[name].role or "quasi"].append(name)
        elif name != k_column:
            roles[others].append(name)
            unlisted.append(name)
    kept = {*roles["keep"], *roles["sensitive"]}
    missing = declared_codes(file)
    for name, column in columns.items():
        missing |= {name: (*missing.get(name, ()), *column.missing)} if column.missing else {}
    return AppliedPolicy(
        head=file,
        policy=_for_quasi(policy, roles["quasi"], bool(roles["pseudonym"])),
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
        sample_weight=weight,
    )
