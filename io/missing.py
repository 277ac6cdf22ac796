"""How people write that a value is missing."""

MISSING = frozenset(
    {"", "?", ".", "-", "--", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "nat", "null", "none"}
    | {"\\n", "missing", "unknown"}
)
"""In lower case."""


def is_missing(text: str | None) -> bool:
    return text is None or text.strip().lower() in MISSING
