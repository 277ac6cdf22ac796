"""The policy file: what is published, and how well each person is hidden."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from ...io._atomic import StrPath
from ...io._columns import name_key, shown
from ...io._text import read_text, source_name
from .._data.protection import MAX_REMOVED, UNITS
from .._models.choice import MODELS
from .forms import PLAIN, RULES, FormChoice, parse_form
from .settings import Setting, load_settings

POLICY_VERSION = 2
ROLES = ("quasi", "keep", "drop", "sensitive", "pseudonym")
KEPT = ("keep", "sensitive")

_MAX_POLICY_BYTES = 2**24


@dataclass(frozen=True)
class ColumnPolicy:
    name: str
    role: str | None = None
    weight: float | None = None
    generalize: FormChoice | None = None
    missing: tuple[str, ...] | None = None
    place: str = ""
    """Where this was said, for messages."""

    @property
    def has_unfit_setting(self) -> bool:
        """Whether it has a weight or a form that its role does not take."""
        if self.role in (None, "quasi"):
            return False
        form = self.generalize
        return bool(self.weight or (form and (self.role not in KEPT or form.kind in PLAIN)))


@dataclass(frozen=True)
class RuleCondition:
    """A cell is one of `values`, or else a number from `low` to `high`."""

    column: str
    values: tuple[str, ...] = ()
    low: float = float("-inf")
    high: float = float("inf")


@dataclass(frozen=True)
class Rule:
    """People who meet all of `conditions` get `k`."""

    conditions: tuple[RuleCondition, ...]
    k: int
    place: str = "a rule"


@dataclass(frozen=True)
class Policy:
    """What a policy file says, as `read_policy` gives it. The fields have the names of its keys.

    Attributes
    ----------
    k : int or None
        The k of everyone who has no other.
    k_column : str or None
        The column that holds each person's own k.
    k_rules : tuple
        Each gives its `k` to the people who meet all its `conditions`.
    strict : bool
        The same as the model "strict".
    model, person : str or None
        As for `anonymize`.
    marker : str
        The text of a masked cell.
    formulas : {"escape", "keep"}
        Whether a cell that a spreadsheet would run gets an apostrophe.
    columns : tuple
        For each, its `name`, `role`, `weight`, `generalize` and `missing`.
    solver : dict
        Keyword arguments for `anonymize`.
    input : dict
        Keyword arguments for `read_table`, and `day_first` and `first_year`.
    l_diversity : int or None
        As for `anonymize`.
    t_closeness : float or None
        As for `anonymize`.
    overrides : tuple
        What a command's flags say about columns, which overrides `columns`.
    path : path or None
        The file that it was read from.
    allow_removed : bool
        As for `verify`.
    sample_weight : str or None
        As for `anonymize`.
    fill : bool
        Whether the release comes with a filled table.
    protect : {"rows", "persons"}
        As for `anonymize`.
    max_removed : float
        As for `anonymize`.
    no_quasi : bool
        Whether the table has pseudonyms and no quasi-identifier. It drops columns without a role.
    series : path or None
        As for `anonymize`. A policy file gives it relative to its own folder.

    See Also
    --------
    read_policy : Makes one.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from pathlib import Path
    >>> _ = Path("policy.yaml").write_text("{version: 2, k: 5, columns: {age: quasi, name: drop}}")
    >>> replace(read_policy("policy.yaml"), k=10).k
    10
    """

    k: int | None = None
    k_column: str | None = None
    k_rules: tuple[Rule, ...] = ()
    strict: bool = False
    model: str | None = None
    marker: str = "*"
    formulas: str = "escape"
    columns: tuple[ColumnPolicy, ...] = ()
    solver: Mapping[str, Any] = field(default_factory=dict)
    input: Mapping[str, Any] = field(default_factory=dict)
    person: str | None = None
    l_diversity: int | None = None
    t_closeness: float | None = None
    overrides: tuple[ColumnPolicy, ...] = ()
    path: StrPath | None = None
    allow_removed: bool = False
    sample_weight: str | None = None
    fill: bool = False
    protect: str = "rows"
    max_removed: float = MAX_REMOVED
    no_quasi: bool = False
    series: StrPath | None = field(default=None, kw_only=True)

    def files(self) -> list[StrPath | None]:
        """What it is read from, and so must not be overwritten.

        Returns
        -------
        list of path or None
            Its own `path`, and then its hierarchy files.
        """
        forms = [column.generalize for column in (*self.columns, *self.overrides)]
        return [self.path, *(form.argument for form in forms if form and form.kind == "hierarchy")]


def _decimal(setting: Setting) -> str:
    mark = setting.choice("point", "comma", ".", ",")
    return {"point": ".", "comma": ","}.get(mark, mark)


_Readers = dict[str, Callable[[Setting], Any]]
_SOLVER: _Readers = {
    "method": Setting.text,
    "cover_method": Setting.text,
    "epsilon": lambda setting: setting.number(positive=True),
    "budget": lambda setting: setting.number(positive=True),
    "max_iter": lambda setting: setting.integer(1),
}
_INPUT: _Readers = {
    "sheet": Setting.text,
    "day_first": Setting.switch,
    "first_year": lambda setting: setting.integer(1),
    "header": Setting.switch,
    "names": lambda setting: [name.text() for name in setting.items()],
    "separator": Setting.text,
    "encoding": Setting.text,
    "decimal": _decimal,
    "line_end": lambda setting: setting.choice("lf", "crlf", "cr"),
    "skip_lines": lambda setting: setting.integer(0),
    "skip_rows": lambda setting: setting.integer(0),
    "skip_footer": lambda setting: setting.integer(0),
    "no_quotes": Setting.switch,
    "keep_spaces": Setting.switch,
    "keep_accents": Setting.switch,
    "keep_blank_rows": Setting.switch,
    "keep_trailing_separators": Setting.switch,
}


def _section(setting: Setting, readers: _Readers) -> dict[str, Any]:
    return {key: readers[key](value) for key, value in setting.entries(readers).items()}


def _form(setting: Setting, folder: Path) -> FormChoice:
    if setting.is_mapping:
        readers: _Readers = {
            **dict.fromkeys(["prefix", "calendar", "shift"], Setting.text),
            "pool": lambda pool: tuple(each.text() for each in pool.items()),
            **dict.fromkeys(["bottom", "top"], Setting.number),
            "bands": lambda bands: (
                "/".join(each.text() for each in bands.items()) + "/" * bands.is_list
            ),
            "clip": lambda limits: ":".join(each.text() for each in limits.items()),
            "hierarchy": lambda file: folder / file.text(),
            "level": lambda level: level.integer(0),
            "fixed": lambda fixed: "auto" if name_key(fixed.text()) == "auto" else fixed.switch(),
        }
        said = _section(setting, readers)
        if len(kinds := said.keys() & {*RULES, "hierarchy"}) != 1:
            setting.refuse(f"needs `hierarchy: FILE`, or else one of {', '.join(RULES)}")
        choice = FormChoice(kind := kinds.pop(), said.pop(kind), **said)
    else:
        text = setting.text()
    try:
        if not setting.is_mapping:
            return parse_form(text, folder)
        if choice.kind in RULES:
            choice.build()
    except ValueError as error:
        setting.refuse(f"is wrong: {error}")
    return choice


def _column(name: str, setting: Setting, folder: Path) -> ColumnPolicy:
    if not setting.is_mapping:
        return ColumnPolicy(name, setting.choice(*ROLES), place=setting.place)
    readers: _Readers = {
        "role": lambda role: role.choice(*ROLES),
        "weight": lambda weight: weight.number(positive=True),
        "generalize": lambda form: _form(form, folder),
        "missing": lambda codes: tuple(code.text() for code in codes.items()),
    }
    column = ColumnPolicy(name, **_section(setting, readers), place=setting.place)
    if column.has_unfit_setting:
        setting.refuse(
            f"has the role {column.role}, but only quasi takes weight or generalize, apart from a "
            "hierarchy, bands, prefix, calendar, clip or shift for a kept column"
        )
    return column


def _condition(column: str, setting: Setting) -> RuleCondition:
    if not setting.is_mapping:
        if not (values := tuple(value.text() for value in setting.items())):
            setting.refuse("needs at least one value")
        return RuleCondition(column, values)
    bounds = _section(setting, {"min": Setting.number, "max": Setting.number})
    low, high = bounds.get("min", RuleCondition.low), bounds.get("max", RuleCondition.high)
    if not bounds or low > high:
        setting.refuse("needs min, max or both, with min no larger than max")
    return RuleCondition(column, low=low, high=high)


def _rule(setting: Setting) -> Rule:
    entries = setting.entries(["when", "k"])
    if len(entries) < 2 or not (conditions := entries["when"].entries()):
        setting.refuse("needs both `when: {COLUMN: VALUE}` and `k: N`")
    return Rule(
        tuple(_condition(column, value) for column, value in conditions.items()),
        entries["k"].integer(1),
        setting.place,
    )


def _share(setting: Setting) -> float:
    if not 0 <= (value := setting.number()) <= 1:
        setting.refuse(f"must be from 0 to 1, not {shown(setting.text())}")
    return value


def _folder(setting: Setting, folder: Path) -> Path:
    if not setting.text() or setting.node.tag.endswith((":null", ":bool")):
        setting.refuse("must name a folder")
    return folder / setting.text()


def read_policy(path: StrPath) -> Policy:
    """Read a policy file of any version.

    Parameters
    ----------
    path : path
        Its hierarchy files and its series are named relative to its own folder.

    Returns
    -------
    Policy
        For `anonymize_file` and `verify_file`; `dataclasses.replace` changes it.

    Raises
    ------
    ValueError
        For an unknown or repeated key or a wrong value, with its line; or for a later version.

    Notes
    -----
    **Guarantee.** No YAML tag constructs an object, and values stay as they were typed, so that the
    postcode 00501 and the country NO survive. Columns are looked up only when it meets a table.

    **Cost.** A file of more than 16 MiB is refused, and a smaller one is parsed in memory.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("policy.yaml").write_text("{version: 2, k: 5, columns: {age: quasi, name: drop}}")
    >>> policy = read_policy("policy.yaml")
    >>> policy.k, [(column.name, column.role) for column in policy.columns]
    (5, [('age', 'quasi'), ('name', 'drop')])
    """
    source, data = source_name(path), read_text(path).data
    if len(data) > _MAX_POLICY_BYTES:
        raise ValueError(f"{source} is too large to be a policy")
    return replace(_parse(data.decode(), source, Path(path).parent), path=path)


def as_policy(policy: Policy | StrPath | Mapping[str, Any]) -> Policy:
    """A policy from its file, or from a dict with that file's keys."""
    if isinstance(policy, Policy):
        return policy
    if isinstance(policy, str | PathLike):
        return read_policy(policy)
    if not isinstance(policy, Mapping):
        raise TypeError(f"policy must be a Policy, a path or a dict, not {type(policy).__name__}")
    plain = json.loads(json.dumps({"version": POLICY_VERSION, **policy}, default=str))
    return _parse(yaml.safe_dump(plain, sort_keys=False), "the policy as YAML", Path())


def _parse(text: str, source: str, folder: Path) -> Policy:
    root = load_settings(text, source, "the policy")
    # The version comes first: a later format would otherwise be refused for its new keys.
    version = root.entries().get("version")
    if version is None:
        root.refuse(f"needs the line `version: {POLICY_VERSION}`")
    if version.integer(1) > POLICY_VERSION:
        version.refuse(f"is {version.text()}, but this bmatch reads up to version {POLICY_VERSION}")
    readers: _Readers = {
        "version": Setting.text,
        "k": lambda k: k.integer(1),
        "k_column": Setting.text,
        "k_rules": lambda rules: tuple(map(_rule, rules.items())),
        "strict": Setting.switch,
        "allow_removed": Setting.switch,
        "model": lambda model: model.choice(*MODELS),
        "person": Setting.text,
        "sample_weight": Setting.text,
        "fill": Setting.switch,
        "no_quasi": Setting.switch,
        "protect": lambda protect: protect.choice(*UNITS),
        "max_removed": _share,
        "series": lambda series: _folder(series, folder),
        "l_diversity": lambda l_diversity: l_diversity.integer(1),
        "t_closeness": _share,
        "marker": Setting.text,
        "formulas": lambda formulas: formulas.choice("escape", "keep"),
        "columns": lambda columns: tuple(
            _column(name, column, folder) for name, column in columns.entries().items()
        ),
        "solver": lambda solver: _section(solver, _SOLVER),
        "input": lambda reading: _section(reading, _INPUT),
    }
    fields = _section(root, readers)
    del fields["version"]
    return Policy(**fields)
