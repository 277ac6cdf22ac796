"""Which format a file has, by its content, and which one an output's name asks for."""

import os
import re

from ._atomic import StrPath
from ._buffers import ByteSource
from ._dialect import Dialect

TEXT = "text"
_MAGIC_BYTES = 32  # more than the longest of the patterns below
_MAGIC = {
    # Binary data follows Parquet's magic word, which a column could also be called.
    "Parquet": rb"PAR1\x15",
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "SPSS": rb"\$FL[23]@\(#\)",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "SAS": rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
}
_WRITTEN = {
    **dict.fromkeys([".csv", ".tsv", ".txt", ".gz"], TEXT),
    **{".parquet": "Parquet", ".pq": "Parquet", ".xlsx": "Excel", ".sav": "SPSS", ".dta": "Stata"},
}
_NOT_WRITTEN = (
    ".xls", ".xlsm", ".xlsb", ".ods", ".zsav", ".por", ".sas7bdat", ".xpt", ".rds", ".rdata",
    ".feather", ".arrow", ".orc", ".zip", ".bz2", ".xz", ".zst", ".7z",
)  # fmt: skip


def format_of(raw: ByteSource) -> str:
    start = raw[:_MAGIC_BYTES]
    if start.startswith(b"PAR1") and raw[-5:] == b"\0PAR1":
        return "Parquet"
    return next((kind for kind, magic in _MAGIC.items() if re.match(magic, start)), TEXT)


def output_format(path: StrPath, dialect: Dialect | None = None) -> str:
    """The name decides. One that says nothing gives Parquet for Parquet, and otherwise text."""
    name = os.fspath(path).lower()
    if name.endswith(_NOT_WRITTEN):
        raise ValueError(
            f"{os.fspath(path)} would not be what its name says; write .csv or .parquet, .xlsx, "
            ".sav or .dta"
        )
    kind = next((kind for ending, kind in _WRITTEN.items() if name.endswith(ending)), None)
    if kind in ("SPSS", "Stata"):
        from ._statistics import require_extra

        require_extra(kind, "pyreadstat", "pandas")
    is_parquet = name != "-" and dialect is not None and dialect.format == "Parquet"
    return kind or ("Parquet" if is_parquet else TEXT)
