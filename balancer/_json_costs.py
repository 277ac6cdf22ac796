"""Task costs from a JSON object of names and numbers, such as pytest-split's .test_durations."""

import json
import re

import numpy as np
import pyarrow as pa

from ..io._columns import shown
from ..io._text import decode
from ._cost_file import Tasks

_OPENING = re.compile(rb'(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*\{\s*["}]')
_HEAD = 1024


def tasks_in_json(raw: bytes, name: str, encoding: str | None = None) -> Tasks | None:
    """The tasks in the bytes of the file `name`, or None if that is no JSON object."""
    if not _OPENING.match(raw[:_HEAD].replace(b"\0", b"")):
        return None
    text = decode(raw, name, encoding).data.decode()
    try:
        pairs = json.loads(text, object_pairs_hook=tuple, parse_int=float)
    except RecursionError:
        raise ValueError(f"{name} must be one JSON object of names and costs") from None
    except json.JSONDecodeError as error:
        # A table whose first task is named by a JSON object goes on in the same line.
        if error.msg == "Extra data" and "\n" not in text[: error.pos].lstrip():
            return None
        raise ValueError(f"{name}, line {error.lineno}: this is not JSON ({error.msg})") from None
    if not pairs:
        raise ValueError(f"{name} holds no costs")
    costs: dict[str, float] = {}
    for key, cost in pairs:
        if not (isinstance(cost, float) and 0 <= cost < np.inf):
            raise ValueError(f"{name}: the cost of {shown(key)} must be a number of at least 0")
        if key in costs:
            raise ValueError(f"{name} gives {shown(key)} twice; leave one out")
        costs[key] = cost
    try:
        names = pa.chunked_array([list(costs)], pa.string())
    except UnicodeEncodeError:
        raise ValueError(f"{name} has a name with half of a surrogate pair; mend it") from None
    return Tasks(np.array(list(costs.values())), names)
