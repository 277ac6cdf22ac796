"""Keeping text that a spreadsheet would run as a formula from being run.

Such a cell gets an apostrophe in front. One that already has apostrophes in front of a formula gets
one more, so that the change can be undone exactly.
"""

import pyarrow as pa
import pyarrow.compute as pc

# The last four are the full-width forms, which East Asian versions of Excel accept.
_FORMULA = r"(?s)^'*\s*[-=+@\x{ff0d}\x{ff1d}\x{ff0b}\x{ff20}]."
_SIGNED_NUMBER = r"^'*\s*[-+][.,]?\d[\d.,' \x{a0}\x{202f}]*([eE][-+]?\d+)?%?$"

FIRST_BYTES = b"'-=+@ \t\n\f\r\xef"
"""Every cell that `escape` changes begins with one of these bytes."""


def is_formula(cells: pa.Array) -> pa.Array:
    return pc.and_not(
        pc.match_substring_regex(cells, _FORMULA), pc.match_substring_regex(cells, _SIGNED_NUMBER)
    )


def escape(cells: pa.Array) -> pa.Array:
    """
    >>> escape(pa.array(["=1+1", "-5", "-", "a=b"])).to_pylist()
    ["'=1+1", '-5', '-', 'a=b']
    """
    return pc.if_else(is_formula(cells), pc.utf8_replace_slice(cells, 0, 0, "'"), cells)


def count_formulas(table: pa.Table) -> int:
    """How many cells and column names `escape` would change."""
    total = 0
    texts = (column for column in table.columns if column.type in (pa.string(), pa.large_string()))
    for cells in (
        pa.array(table.column_names),
        *(chunk for text in texts for chunk in text.chunks),
    ):
        values, counts = pc.value_counts(cells).flatten()
        total += pc.sum(counts.filter(is_formula(values))).as_py() or 0
    return total


def unescape(cells: pa.Array) -> pa.Array:
    marked = pc.starts_with(cells, "'")
    if not pc.any(marked).as_py():
        return cells
    return pc.if_else(pc.and_(marked, is_formula(cells)), pc.utf8_slice_codeunits(cells, 1), cells)


def unescape_table(table: pa.Table) -> pa.Table:
    """Undo `escape` in every cell and column name."""
    names = unescape(pa.array(table.column_names, pa.string())).to_pylist()
    return pa.table([unescape(column) for column in table.columns], names)
