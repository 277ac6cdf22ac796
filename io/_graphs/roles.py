"""Which columns of an edge list hold the two vertices, and which the weight."""

import re
import warnings

import pyarrow as pa
import pyarrow.compute as pc

from .._columns import name_key
from .._dialect import TableFile
from .listing import INTEGER, all_match

_ID = r"[ _]?(node|vertex)?[ _]?(id)?"
_NUMBERED = r"(node|vertex|id|user)[ _]?"
_COSTS = r"costs?|distance|dist|length|price|penalty|loss|rank|km|miles|minutes"
COST = re.compile(rf"(.+[ _])?({_COSTS})")
_WEIGHT = re.compile(r"(edge[ _])?(weights?|w|cost|distance|length|value|score|similarity)")
_RARER_WEIGHT = re.compile(rf"{_COSTS}|affinity|rating|bid|preference|utility|profit|benefit")
ROLES = (
    re.compile(rf"#? ?((source|src|from|start|origin|u){_ID}|{_NUMBERED}[1a])"),
    re.compile(rf"(target|dst|dest|destination|to|end|v){_ID}|{_NUMBERED}[2b]"),
    _WEIGHT,
)
UNNAMED = re.compile(r"(unnamed: 0)?")  # as pandas and R write the head of their row numbers
_NO_WEIGHT = re.compile(
    r"(edge[ _]?)?(id|key|index|label|type|kind)|time[ _]?stamp|timeset|ts|date|datetime|.+_at"
)
_EPOCH = r"^1\d{9}(\d{3})?$"  # seconds or milliseconds since 1970, from 2001 to 2033


def positions_of(file: TableFile, names: list[str]) -> list[int]:
    """The columns of the two vertices and, if there is one, of the weight."""
    keys, cells = [name_key(name) for name in names], file.table.slice(1).columns
    free = list(range(len(names)))
    if len(names) > 2 and UNNAMED.fullmatch(keys[0]) and all_match(cells[0], INTEGER):
        free.pop(0)
    tail, head, weight = ([at for at in free if role.fullmatch(keys[at])] for role in ROLES)
    weight = weight or [at for at in free if _RARER_WEIGHT.fullmatch(keys[at])]
    if len(tail) == len(head) == 1:
        ends = tail + head
    elif len(free) == 2 and not any(_WEIGHT.fullmatch(key) for key in keys):
        ends = free
    elif len(free) == 3 and len(weight) <= 1:
        ends = [at for at in free if at not in weight][:2]
        if not weight and _only_first_has_fractions([cells[at] for at in free]):
            ends = free[1:]
    else:
        ends = []
    others = [at for at in free if at not in ends]
    unfit = [
        at
        for at in others
        if _NO_WEIGHT.fullmatch(keys[at]) or (keys[at] == "time" and all_match(cells[at], _EPOCH))
    ]
    others = [at for at in others if at not in unfit]
    if ends and not others and unfit:
        warnings.warn(
            f"{file.name}: {names[unfit[0]]!r} is not taken for a weight, so every edge weighs 1; "
            f"columns={ends[0] + 1},{ends[1] + 1},{unfit[0] + 1} would take it",
            stacklevel=2,
        )
    if ends and (not others or (len(others) == 1 and not unfit)):
        return ends + others
    if ends and len(weight) == 1:
        return ends + weight
    raise ValueError(
        f"{file.place(0)}: it is not clear which of the {len(names)} columns hold the edge; "
        "name the two vertices and the weight with columns=1,2,3, or another format with "
        "format=matrix or format=metis"
    )


def _only_first_has_fractions(columns: list[pa.ChunkedArray]) -> bool:
    fraction = r"^-?\d*[.,]\d*[1-9]0*$"
    found = [pc.any(pc.match_substring_regex(cells[:1000], fraction)).as_py() for cells in columns]
    return found == [True, False, False]
