"""The forms of a column, as a flag or a policy spells them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ...io._columns import shown
from .._hierarchies.choice import AnyForm
from .._hierarchies.clip import Clip
from .._hierarchies.hierarchy import Hierarchy
from .._hierarchies.rules import Bands, Calendar, Prefix
from .._hierarchies.shift import Shift

PLAIN = ("mask", "range", "set", "mean")
RULES = ("bands", "prefix", "calendar", "clip", "shift")


@dataclass(frozen=True)
class FormChoice:
    """One of `PLAIN`; one of `RULES` with its `argument`; or "hierarchy" with its file."""

    kind: str
    argument: str | Path = ""
    bottom: float | None = None
    top: float | None = None
    level: int = 0
    fixed: bool | Literal["auto"] = False
    pool: tuple[str, ...] = ()

    def build(self) -> AnyForm | None:
        if self.kind in PLAIN:
            return None if self.kind == "mask" else self.kind
        bottom = None if self.kind == "calendar" else self.bottom
        if self.kind != "bands" and (bottom, self.top) != (None, None):
            raise ValueError("only bands have a bottom and a top, and a calendar a bottom")
        if self.pool and self.kind != "prefix":
            raise ValueError("only a prefix has a pool")
        if self.kind == "shift":
            if self.level or self.fixed:
                raise ValueError("a shift has no levels, so leave out level, fixed and auto")
            return _shift(str(self.argument))
        if self.kind == "hierarchy":
            return Hierarchy.read(self.argument).at(self.level, fixed=self.fixed)
        hierarchy: Bands | Calendar | Clip | Prefix
        if self.kind == "clip":
            hierarchy = _clip(str(self.argument))
        elif self.kind == "calendar":
            hierarchy = Calendar(str(self.argument).lower() or "year", bottom=_year(self.bottom))
        elif self.kind == "prefix":
            if not str(self.argument).isdecimal():
                raise ValueError(
                    f"a prefix needs its length, as in prefix:3, not {self.argument!r}"
                )
            hierarchy = Prefix(int(str(self.argument)), pool=self.pool)
        else:
            numbers = list(map(_number, str(self.argument).strip("/").split("/")))
            width = numbers if "/" in str(self.argument) else numbers[0]
            hierarchy = Bands(width, bottom=self.bottom, top=self.top)
        return hierarchy.at(self.level, fixed=self.fixed)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(
            f"bands need a width or edges, as in bands:5 or bands:0/18/65, not {shown(text)}"
        ) from None


def _year(bottom: float | str | None) -> int | None:
    if bottom is not None and not str(bottom).removesuffix(".0").isdecimal():
        raise ValueError(
            f"the bottom of a calendar is a year, as in calendar:year:<1937, not {bottom}"
        )
    return None if bottom is None else int(float(bottom))


def _shift(days: str) -> Shift:
    if days and not days.isdecimal():
        raise ValueError(f"a shift needs its most days, as in shift:180, not {shown(days)}")
    return Shift(int(days)) if days else Shift()


def _clip(limits: str) -> Clip:
    try:
        bottom, top = (float(end) if end.strip() else None for end in limits.split(":"))
    except ValueError:
        raise ValueError(
            "clip needs a bottom and a top, of which one may be empty, as in clip:0:100000 or "
            f"clip::100000, not {shown(limits)}"
        ) from None
    return Clip(bottom, top)


def parse_form(text: str, folder: Path = Path()) -> FormChoice:
    """Such as range, bands:5:90+, bands:0/18/65, prefix:3:auto, clip:0:99 or towns.csv:1:fixed."""
    if text.lower() in PLAIN:
        return FormChoice(text.lower())
    # A file's name may hold colons, so its settings are taken from the end.
    parts, settings = text.split(":"), dict[str, Any]()
    is_rule = parts[0].lower() in RULES and not (folder / text).is_file()
    while len(parts) > 1 and not (folder / ":".join(parts)).exists():
        last = parts[-1].strip().lower()
        if last in ("fixed", "auto"):
            settings["fixed"] = last == "fixed" or last
        elif is_rule and last.startswith("pool="):
            settings["pool"] = tuple(map(str.strip, parts[-1].partition("=")[2].split("/")))
        elif is_rule and parts[0].lower() == "calendar" and last[:1] == "<":
            settings["bottom"] = _year(last[1:].strip())
        elif is_rule and len(parts) > 2 and (last[:1] == "<" or last[-1:] == "+"):
            settings["bottom" if last[:1] == "<" else "top"] = _number(last.strip("<+"))
        elif not is_rule and last.isdecimal():
            settings["level"] = int(last)
        else:
            break
        parts.pop()
    if is_rule:
        choice = FormChoice(parts[0].lower(), ":".join(parts[1:]).strip(), **settings)
        choice.build()
        return choice
    # A pipe serves as a file too. An empty name would be the folder itself.
    if not (path := folder / ":".join(parts)).exists() or path.is_dir():
        raise ValueError(
            f"{shown(text)} is not {', '.join(PLAIN)} or an existing hierarchy file, nor "
            "bands:WIDTH, prefix:LENGTH, calendar:PERIOD, clip:BOTTOM:TOP or shift:DAYS"
        )
    return FormChoice("hierarchy", path, **settings)
