"""Reading a YAML file of settings strictly, with a line number in every complaint.

Only the node tree is built, so no tag can construct an object, and a scalar stays the text that was
typed until a setting asks for a number: the postcode 00501 and the country NO survive.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NoReturn

import yaml

from ...io._columns import name_key, shown, suggestion

_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{kind}"
    for kind in ("map", "seq", "str", "int", "float", "bool", "null", "timestamp", "value", "merge")
}
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

_LARGEST_INTEGER = 2**53  # numbers are read as doubles, which skip whole ones beyond this


@dataclass(frozen=True)
class Setting:
    """One node of the file, known by the key that leads to it."""

    node: yaml.Node
    key: str
    source: str

    def __post_init__(self) -> None:
        if self.node.tag not in _PLAIN_TAGS:
            self.refuse(f"has the tag {shown(self.node.tag, 80)}, and tags are not allowed")

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.node.start_mark.line + 1}"

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    def refuse(self, complaint: str) -> NoReturn:
        raise ValueError(f"{self.place}: {self.key} {complaint}")

    def entries(self, allowed: Collection[str] | None = None) -> dict[str, "Setting"]:
        """A mapping, whose keys are among `allowed` or else are the user's own names."""
        if not self.is_mapping:
            self.refuse("must be a mapping, with one `key: value` a line")
        found: dict[str, Setting] = {}
        seen = set()
        for key_node, value in self.node.value:
            label = Setting(key_node, f"a key in {self.key}", self.source)
            key = label.text()
            if allowed is not None and key not in allowed:
                near = suggestion(key, list(allowed))
                advice = f"did you mean {near!r}?" if near else f"use {', '.join(allowed)}"
                raise ValueError(f"{label.place}: unknown key {shown(key)} in {self.key}; {advice}")
            if name_key(key) in seen:
                raise ValueError(f"{label.place}: {shown(key)} appears twice in {self.key}")
            seen.add(name_key(key))
            found[key] = Setting(value, shown(key), self.source)
        return found

    def items(self) -> list["Setting"]:
        """A list; a single value counts as a list of one."""
        if not self.is_list:
            return [self]
        return [Setting(item, f"an item of {self.key}", self.source) for item in self.node.value]

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            self.refuse("must be a single value")
        try:
            # JSON escapes a character beyond U+FFFF as two halves, which PyYAML leaves apart.
            return self.node.value.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            self.refuse("has a \\u escape that is only half of a character")

    def choice(self, *choices: str) -> str:
        if (word := name_key(self.text())) not in choices:
            self.refuse(f"must be one of {', '.join(choices)}, not {shown(self.text())}")
        return word

    def switch(self) -> bool:
        if (word := name_key(self.text())) not in _SWITCHES:
            self.refuse(f"must be true or false, not {shown(self.text())}")
        return _SWITCHES[word]

    def number(self, *, positive: bool = False) -> float:
        try:
            value = float(self.text())
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (positive and value <= 0):
            self.refuse(f"must be a {'positive ' * positive}number, not {shown(self.text())}")
        return value

    def integer(self, least: int) -> int:
        value = self.number()
        if not value.is_integer() or value < least:
            self.refuse(f"must be a whole number of at least {least}, not {shown(self.text())}")
        if value > _LARGEST_INTEGER:
            self.refuse(f"is too large: {shown(self.text())}")
        return int(value)


def load_settings(text: str, source: str, what: str) -> Setting:
    """The root of the YAML document `text`, which came from `source` and is called `what`."""
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = f"{source}, line {mark.line + 1}" if mark else source
        problem = ", ".join(filter(None, [error.context, error.problem]))
        # PyYAML has no type of error for a bad alias, so only its text can tell.
        advice = '; put a value that begins with * in quotes: "*"' if "alias" in problem else ""
        raise ValueError(f"{place}: this is not valid YAML ({problem}){advice}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"{source} is not valid YAML ({str(error).splitlines()[0]})") from None
    except (ValueError, OverflowError):
        raise ValueError(
            f"{source} has a \\U escape that is no character; "
            "put text with backslashes in single quotes"
        ) from None
    except RecursionError:
        raise ValueError(f"{source} is nested too deeply to be {what}") from None
    if root is None:
        raise ValueError(f"{source} is empty")
    return Setting(root, what, source)
