"""How people write that a value is missing."""

FAILED_FORMULAS = frozenset({"#null!", "#div/0!", "#value!", "#ref!", "#num!", "#name?"})
"""What a spreadsheet leaves where nobody meant to leave a gap, in lower case."""

MISSING = FAILED_FORMULAS | (
    {"", "?", ".", "-", "--", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "nat", "null", "none"}
    | {"\\n", "missing", "unknown"}
)
"""In lower case."""

_LONGEST = 1 + max(map(len, MISSING))  # so that a long text need not be put in lower case


def is_missing(text: str | None) -> bool:
    return text is None or text.strip()[:_LONGEST].lower() in MISSING
