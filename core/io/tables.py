"""`bmatch.io.tables` under its earlier path."""

from ...io.tables import Dialect, TableFile, parse_table, read_table, write_table

__all__ = ["Dialect", "TableFile", "parse_table", "read_table", "write_table"]
