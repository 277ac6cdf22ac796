"""What a series holds fixed: all that has a say in its release, as plain data, and its key."""

import hmac
import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ...io._columns import name_key, shown
from .._data.constraints import Constraints
from .._data.frames import Frame
from .._data.protection import Protection
from .._data.roles import Roles
from .._hierarchies.base import AbstractHierarchy
from .._hierarchies.hierarchy import Hierarchy
from .._hierarchies.shift import Shift, Shifts
from .._policy.applied import AppliedPolicy
from .._policy.reading import declared_codes

Terms = dict[str, Any]
"""Settings, and under "columns" those of each column. One that is absent is at its default.

These are part of the folder's format. A setting that is added later must be absent by default.
"""

_KEY_CHECK = b"\xffbmatch series"  # no UTF-8, and so no id whose pseudonym the check could be
_ROWS = "rows"  # of a hierarchy file
_REPR = "repr"  # of a form; it serves messages, and is never compared


def stored_names(frame: Frame, roles: Roles) -> dict[int, str]:
    """By position, for the columns that a series holds. Case and spacing have no say in them."""
    names = {at: str(frame.names[at]) for at in sorted({*roles.published, *roles.ids})}
    counts = Counter(map(name_key, names.values()))
    return {
        at: name if counts[name_key(name)] > 1 else name_key(name) for at, name in names.items()
    }


def _plain(value: Any) -> Any:
    """As JSON has it, with None for an endless or an empty one."""
    if isinstance(value, Mapping):
        entries = ((str(key).lstrip("_"), _plain(each)) for key, each in value.items())
        return {key: each for key, each in entries if each is not None} or None
    if isinstance(value, set | frozenset):
        value = sorted(value)
    if isinstance(value, list | tuple):
        return list(map(_plain, value)) or None
    if isinstance(value, float | Decimal):
        return None if math.isinf(value) else int(value) if value == int(value) else float(value)
    return value if value is None or isinstance(value, int | str) else str(value)


def _form(form: Any) -> Any:
    """A rule is its name and its attributes, so tests hold the names of those fixed."""
    if form is None or isinstance(form, str):
        return form
    settings = {"name": form.name, _REPR: repr(form)} | vars(form)
    if isinstance(form, AbstractHierarchy):
        settings |= {"level": form.level or None, "fixed": form.fixed or None}
    if not isinstance(form, Hierarchy):
        return _plain(settings)
    rows = settings.pop("_paths").items()
    del settings["_depth"]
    labels = {value: list(path[1 : -1 if path[-1] == "*" else None]) for value, path in rows}
    return _plain(settings) | {_ROWS: labels}


def demands_in_memory(frame: Frame, k: Any, k_column: int | None) -> Terms:
    """The terms of the argument `k`, and of the missing codes."""
    if k_column is not None:
        said: Terms = {"k_column": name_key(str(frame.names[k_column]))}
    else:
        said = {"k": "given for each row" if np.ndim(k) else k and int(k)}
    return said | {"missing": frame.missing}


def demands_of_policy(applied: AppliedPolicy) -> Terms:
    """The same for a policy. The missing codes that a file itself declares are no part of it."""
    policy, declared = applied.policy, declared_codes(applied.head)
    rules = []
    for rule in policy.k_rules:
        when = {
            name_key(each.column): {"values": set(map(name_key, each.values))}
            | {"min": each.low, "max": each.high}
            for each in rule.conditions
        }
        rules.append(_plain({"when": when, "k": rule.k}))
    position = applied.head.table.column_names.index
    return {
        "k": policy.k,
        "k_column": applied.k_column and name_key(applied.k_column),
        "k_rules": sorted(rules, key=lambda rule: json.dumps(rule, sort_keys=True)),
        "missing": {
            position(name): codes[len(declared.get(name, ())) :]
            for name, codes in applied.missing.items()
        },
    }


def terms_of(
    frame: Frame,
    roles: Roles,
    demands: Terms,
    forms: Mapping[int, Any],
    marker: str,
    constraints: Constraints,
    protection: Protection,
    shifts: Shifts,
) -> Terms:
    """Those that both `anonymize` and `verify` are told."""
    if roles.person is None:
        raise ValueError(
            "a series must recognise people in later releases; name the column of their ids with "
            "person=NAME"
        )
    names, demands = stored_names(frame, roles), dict(demands)
    missing, role_of = demands.pop("missing"), dict.fromkeys(names, "drop")
    forms = {**forms, **{at: Shift(shifts.days) for at in shifts.columns}}
    for role, positions in [
        ("quasi", roles.quasi),
        ("keep", roles.kept),
        ("sensitive", roles.sensitive),
        ("pseudonym", roles.pseudonyms),
        ("sample_weight", roles.weights),
    ]:
        role_of |= dict.fromkeys(positions, role)
    columns = {}
    for at, name in names.items():
        codes = {code.strip().casefold().removesuffix(".0") for code in missing.get(at, ())}
        columns[name] = _plain({"role": role_of[at], "missing": codes})
        columns[name] |= {"form": form} if (form := _form(forms.get(at))) else {}
    settings = {
        "person": names[roles.person],
        "protect": "persons" if protection.is_of_persons else "rows",
        "marker": marker,
        "l_diversity": constraints.l_diversity,
        "t_closeness": constraints.t_closeness,
    }
    return _plain((demands if roles.quasi else {}) | settings) | {"columns": columns}


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return value[_REPR]
    return "none" if value is None else json.dumps(value, ensure_ascii=False, sort_keys=True)


def _form_differences(name: str, then: Any, now: Any) -> Iterator[str]:
    """A hierarchy may gain rows, or a newcomer with a new value could never be published."""
    old, new = (x | {_ROWS: 0, _REPR: 0} if isinstance(x, dict) else x for x in (then, now))
    if old != new:
        yield f"the form of column {shown(name)} was {_shown(then)} and is now {_shown(now)}"
    elif isinstance(then, dict):
        values = [x for x, labels in then.get(_ROWS, {}).items() if now[_ROWS].get(x) != labels]
        if values:
            count = f"{len(values):,} row{'s' * (len(values) > 1)}"
            yield f"the hierarchy of column {shown(name)} has changed or lost {count}"


def differences(then: Terms, now: Terms, ignored: Sequence[str] = ()) -> str:
    """In words, or empty if there are none."""
    found = [
        f"{key} was {_shown(then.get(key))} and is now {_shown(now.get(key))}"
        for key in sorted({*then, *now} - {"columns", *ignored})
        if then.get(key) != now.get(key)
    ]
    for name in dict.fromkeys([*then["columns"], *now["columns"]]):
        old, new = then["columns"].get(name), now["columns"].get(name)
        if old is None or new is None:
            before, after = (each["role"] if each else "dropped or absent" for each in (old, new))
            found.append(f"column {shown(name)} was {before} and is now {after}")
            continue
        found += _form_differences(name, old.get("form"), new.get("form"))
        found += [
            f"the {key}{' codes' * (key == 'missing')} of column {shown(name)} "
            f"{'were' if key == 'missing' else 'was'} {_shown(old.get(key))}, and not "
            f"{_shown(new.get(key))}"
            for key in sorted({*old, *new} - {"form", *ignored})
            if old.get(key) != new.get(key)
        ]
    return "; ".join(found)


def key_check(key: bytes | None) -> str | None:
    """Recognises a key, and gives nothing of it away. None stands for a fresh one in each run."""
    return None if key is None else hmac.digest(key, _KEY_CHECK, "sha256").hex()
