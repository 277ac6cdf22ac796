"""The flags that `anonymize` and `verify` share, and how they combine with a policy file."""

import functools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from ._table_options import split_names, table_options

if TYPE_CHECKING:
    from ..anonymity._policy.policy import ColumnPolicy

_LIST = {"metavar": "A,B", "multiple": True}
_FLAGS: dict[str, dict[str, Any]] = {
    "-k": {
        "type": click.IntRange(min=1),
        "metavar": "N",
        "help": "Hide each person among at least N rows.",
    },
    "--k-column": {"metavar": "NAME", "help": "Each person's own k; an empty cell takes -k."},
    "--quasi": {**_LIST, "help": "Columns an outsider could know [default: all not kept]."},
    "--no-quasi": {
        "is_flag": True,
        "default": None,
        "help": "A table with pseudonyms and no guarantee, which needs no k; drops other columns.",
    },
    "--keep": {**_LIST, "help": "Columns that are published unchanged, or in their form."},
    "--drop": {**_LIST, "help": "Columns that are not published."},
    "--person": {"metavar": "NAME", "help": "Says whose row it is; k then counts people."},
    "--protect": {
        "type": click.Choice(["rows", "persons"]),
        "help": "Hide each row alone, or all of a person's rows together [default: rows].",
    },
    "--max-removed": {
        "type": click.FloatRange(0, 1),
        "metavar": "SHARE",
        "help": "The share of the rows that --protect persons may leave out [default: 0.01].",
    },
    "--series": {
        "metavar": "DIR",
        "help": "Remembers what was published, so that later releases only add newcomers. It "
        "needs --person, and is as secret as IN.",
    },
    "--sample-weight": {
        "metavar": "NAME",
        "help": "A survey's sampling weight, which is published as each row's expected one.",
    },
    "--pseudonym": {**_LIST, "help": "Identifiers that are published as keyed codes."},
    "--sensitive": {**_LIST, "help": "Kept columns to protect [default: all that are kept]."},
    "--l-diversity": {
        "type": click.IntRange(min=1),
        "metavar": "L",
        "help": "Different values of each sensitive column in every group.",
    },
    "--t-closeness": {
        "type": click.FloatRange(0, 1),
        "metavar": "T",
        "help": "The most that a group's distribution of it may differ from the table's.",
    },
    "--model": {
        "type": click.Choice(["probabilistic", "strict", "candidates"]),
        "help": "A chance of at most 1/k on any row; k identical rows; or just k possible rows.",
    },
    "--strict/--no-strict": {"default": None, "help": "The same as --model strict."},
    "--generalize": {
        "metavar": "COLUMN=FORM",
        "multiple": True,
        "help": "range, set, mean, bands:5, prefix:3, calendar:year, clip:0:99, a hierarchy "
        "file, or shift:180 for kept dates. After a hierarchy, :auto keeps the column to one "
        "level. Also calendar:year:<1937 and prefix:3:pool=036/059.",
    },
    "--missing": {
        "metavar": "COLUMN=CODE",
        "multiple": True,
        "help": "A code such as -99 that means missing, and lies in no band or range.",
    },
    "--marker": {"metavar": "TEXT", "help": "The text of a masked cell [default: *]."},
    "--formulas": {
        "type": click.Choice(["escape", "keep"]),
        "help": "Whether a cell such as =A1 gets an apostrophe in front [default: escape].",
    },
    "--config": {"metavar": "POLICY", "help": "A policy file, which flags override."},
}
# The keys of a policy that the flags of the same names override.
_KEYS = (
    "k k_column person protect max_removed sample_weight l_diversity t_closeness strict model "
    "marker formulas no_quasi series"
)


def assignments(flag: str, given: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """The pairs in values such as `age=2,sex=1`."""
    for text in given:
        items = split_names(text)
        for item in items if all("=" in item for item in items) else [text]:
            # The sign in prefix:3:pool=036 belongs to the value.
            found = re.fullmatch(r"(?is)(.*)(?<!:pool)=(.*)", item)
            column, value = found.groups() if found else ("", "")
            if not column.strip() or not value.strip():
                raise click.BadParameter(
                    f"{item!r} is not of the form COLUMN=VALUE", param_hint=flag
                )
            yield column, value.strip()


def _column_flags(options: dict[str, Any]) -> Iterator["ColumnPolicy"]:
    from ..anonymity._policy.forms import parse_form
    from ..anonymity._policy.policy import ROLES, ColumnPolicy

    for role in ROLES:
        given = options.pop(role)
        names = [name for text in given for name in split_names(text) if name]
        if given and not names and role == "quasi":
            raise click.BadParameter("name at least one column", param_hint="--quasi")
        yield from (ColumnPolicy(name, role, place=f"--{role}") for name in names)
    for name, form in assignments("--generalize", options.pop("generalize")):
        try:
            yield ColumnPolicy(name, generalize=parse_form(form), place="--generalize")
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint="--generalize") from None
    for name, code in assignments("--missing", options.pop("missing")):
        yield ColumnPolicy(name, missing=(code,), place="--missing")


def policy_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a command, which gets them, and its `reading` flags, as one `policy`."""

    @functools.wraps(function)
    def command(config: str | None, reading: dict[str, Any], **options: Any) -> Any:
        from ..anonymity._policy.applied import lacks_k
        from ..anonymity._policy.policy import Policy, read_policy

        given = {key: value for key in _KEYS.split() if (value := options.pop(key)) is not None}
        given["overrides"] = tuple(_column_flags(options))
        policy = Policy() if config is None else read_policy(config)
        policy = replace(policy, input={**policy.input, **reading}, **given)
        if lacks_k(policy):
            raise click.UsageError("Give -k N, --k-column NAME, or a --config that sets k.")
        return function(policy=policy, **options)

    decorated: Callable[..., Any] = table_options(command, with_dates=True)
    for flag, settings in reversed(_FLAGS.items()):
        decorated = click.option(flag, **settings)(decorated)
    return decorated
