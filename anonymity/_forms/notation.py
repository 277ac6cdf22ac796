"""How ranges and sets are spelled in a release, and how they are read back.

A range is `[LOW to HIGH]`, with both ends spelled as in the column. No number or date contains
" to ", so signs, decimal commas and the dashes of dates need no care.

A set is `{a|b|c}`. A member that is empty, has spaces around it or contains one of `{|}"` stands
in double quotes, with its own doubled. A missing value is the member with no text at all.
"""

import re
from collections.abc import Iterable

from .._table.column import Text

_RANGE = re.compile(r"\[(.+?) to (.+)\]", re.DOTALL)
_SPECIAL = re.compile(r'[{|}"]')
_MEMBER = re.compile(r'(?:"((?:[^"]|"")*)"|([^{|}"]*))\|')


def write_range(low: str, high: str) -> str:
    return f"[{low} to {high}]"


def read_range(text: str) -> tuple[str, str] | None:
    match = _RANGE.fullmatch(text)
    return (match[1], match[2]) if match else None


def looks_like_range(text: str) -> bool:
    return read_range(text) is not None


def write_member(text: Text) -> str:
    if text is None:
        return ""
    if text and text == text.strip() and not _SPECIAL.search(text):
        return text
    return '"' + text.replace('"', '""') + '"'


def write_set(members: Iterable[str]) -> str:
    """The set of members that `write_member` spelled."""
    return "{" + "|".join(members) + "}"


def read_set(text: str) -> list[Text] | None:
    if not looks_like_set(text):
        return None
    body, at = text[1:-1] + "|", 0
    members: list[Text] = []
    while at < len(body):
        match = _MEMBER.match(body, at)
        if match is None:
            return None
        members.append((match[2] or None) if match[1] is None else match[1].replace('""', '"'))
        at = match.end()
    return members


def looks_like_set(text: Text) -> bool:
    """Such a value is published as a set of one, so that it is not mistaken for a set."""
    return text is not None and text.startswith("{") and text.endswith("}")
