"""How large a table may be. Each limit is far above what people bring."""

from ..core._runtime.resources import format_bytes, require_memory

MAX_COLUMNS = 100_000
MAX_ROWS = 2**31 - 1
MAX_CELL_BYTES = 2**20
MAX_ROW_BYTES = 2**28
MAX_FILE_BYTES = 2**38  # packed or unpacked
MAX_WORKBOOK_BYTES = 2**33  # unpacked; a full sheet of 200 columns has less
MAX_WORKBOOK_CELLS = 10**8  # from a sheet's first value to its last, in both directions

# Real tables pack up to about 50 to 1, and deflate can reach 1,000.
MAX_PACKING, ALWAYS_UNPACKED = 300, 2**28
BYTES_PER_CELL = 24  # of a typed cell together with its text


def check_size(name: str, size: int, packed: int | None = None, most: int = MAX_FILE_BYTES) -> None:
    """Refuse a file that has `size` bytes, or unpacks to at least so many from `packed`."""
    if size > most:
        raise ValueError(
            f"{name} {'has' if packed is None else 'unpacks to'} more than the limit of "
            f"{format_bytes(most)}; split it"
        )
    if packed is not None and size > max(ALWAYS_UNPACKED, MAX_PACKING * packed):
        raise ValueError(
            f"{name} unpacks to more than the limit of {MAX_PACKING} times its size; if it really "
            "is a table, save it as plain CSV"
        )


def check_counts(name: str, n_rows: int, n_columns: int) -> None:
    for count, most, what in ((n_columns, MAX_COLUMNS, "columns"), (n_rows, MAX_ROWS, "rows")):
        if count > most:
            raise ValueError(f"{name} has more than the limit of {most:,} {what}")


def check_shape(name: str, n_rows: int, n_columns: int) -> None:
    """Refuse a table that is past the limits, or too large to be held whole."""
    check_counts(name, n_rows, n_columns)
    require_memory(BYTES_PER_CELL * n_rows * n_columns, f"reading {name}", "split the file")
