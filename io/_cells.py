"""The cells that a typed format may hold as numbers or dates: those that read back the same."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from ._typed import as_text

_PATTERNS = {
    pa.float64(): r"^-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?(e[-+][0-9]{1,3})?$",
    pa.date32(): r"^(19[1-9][0-9]|190[1-9]|[2-9][0-9]{3})-[0-9]{2}-[0-9]{2}$",
    pa.timestamp("s"): r"^(19[1-9][0-9]|190[1-9]|2[0-9]{3})-[0-9]{2}-[0-9]{2} [0-9:]{8}$",
}


def typed_cells(cells: pa.Array, source: pa.DataType | None) -> Iterator[pa.Array]:
    """For each type that some cells may take, their values, with null for the other cells.

    `source` is the type that the column was read with, if it had one. Text stays text, and so do
    all the numbers of an untyped column in which one, such as 00501, would change.
    """
    source = source.value_type if source is not None and pa.types.is_dictionary(source) else source
    if source in (pa.string(), pa.large_string(), pa.string_view()):
        return
    for kind, pattern in _PATTERNS.items():
        fits = pc.match_substring_regex(cells, pattern)
        if not pc.any(fits).as_py():
            continue
        try:
            values = pc.if_else(fits, cells, None).cast(kind)
        except pa.ArrowInvalid:
            continue
        is_same = pc.and_(fits, pc.equal(as_text(values), cells))
        is_code = pc.and_not(pc.match_substring_regex(cells, r"^[-+]?[0-9][0-9.,]*$"), is_same)
        if source is not None or not pc.any(is_code).as_py():
            yield pc.if_else(is_same, values, None)
