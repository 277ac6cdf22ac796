"""Writing SPSS and Stata files, through pyreadstat."""

import tempfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from ...core._runtime.recording import warn
from .._columns import shown
from .._dialect import Dialect, Variable
from .limits import first_unfit, unfit_text
from .names import variable_names
from .storing import Stored, store

# Format 118, of Stata 14, is the first whose text is Unicode. Format 119, of Stata 15, is for more
# variables than that can hold, and only Stata/MP opens it.
_MOST_VARIABLES_118 = 32_767
_NAME_FIELD = 129  # bytes of a name in both
# ReadStat keeps 255 bytes of a variable's label, and Stata 80 characters.
_LABEL_BYTES, _STATA_LABEL_CHARACTERS = 255, 80
_VALUE_LABEL_BYTES = {"SPSS": 120, "Stata": 32_000}
_LISTED = 5  # columns in a note


def write_statistics(stream: BinaryIO, table: pa.Table, dialect: Dialect, kind: str) -> None:
    """`table` is text, from a source with `dialect`."""
    import pandas as pd
    import pyreadstat

    names = variable_names(table.column_names, kind)
    # pyreadstat calls a set of labels by its variable and a count, which in Stata may be too long
    # or the name of another set. So the variables get their names only once they are written.
    keys = [f"v{at}_" for at in range(len(names))] if kind == "Stata" else names
    columns, incomplete = {}, []
    said: dict[str, dict[str, Any]] = {}
    for key, name, title, cells in zip(keys, names, table.column_names, table.columns, strict=True):
        variable = dialect.variables.get(title, Variable())
        if unfit := first_unfit(cells, unfit_text(cells, variable, kind)):
            raise ValueError(f"row {unfit[0] + 1} of the output, column {shown(title)}: {unfit[1]}")
        coded = cells.combine_chunks().dictionary_encode()
        stored = store(coded.dictionary, title, dialect, kind)
        columns[key] = _series(stored, coded.indices.to_numpy(), kind)
        label = variable.label or title * (title != name)
        settings = written_settings(stored, label, variable.measure, kind)
        for setting, value in settings.items():
            if value:
                said.setdefault(setting, {})[key] = value
        is_cut = (settings["column_labels"], settings["variable_value_labels"]) != (
            label,
            stored.labels,
        )
        incomplete += [shown(title)] * (is_cut or not stored.is_complete)
    pairs = zip(table.column_names, names, strict=True)
    renamed = [f"{shown(old)} as {new}" for old, new in pairs if old != new]
    _note(f"{kind} does not allow every name, so it has", renamed)
    _note(f"{kind} cannot hold in full the labels or missing codes of", incomplete)

    with tempfile.TemporaryDirectory() as folder:
        path, frame = Path(folder, "table"), pd.DataFrame(columns)
        version = 14 if len(names) <= _MOST_VARIABLES_118 else 15
        write: Any = pyreadstat.write_sav if kind == "SPSS" else pyreadstat.write_dta
        try:
            write(frame, str(path), **said, **({"version": version} if kind == "Stata" else {}))
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise ValueError(f"the table cannot be written as {kind} ({error})") from None
        written = path.read_bytes()
    if kind == "Stata":
        written = written.replace(_name_fields(keys), _name_fields(names), 1)
    stream.write(written)


def _series(stored: Stored, places: np.ndarray, kind: str) -> Any:
    import pandas as pd

    if stored.display is None:
        return pd.Series(stored.values[places], dtype=object)
    if kind == "SPSS" or not stored.missing:
        return stored.values.astype(float)[places]
    # pyreadstat takes objects for text if the first hundred are letters or missing. Of a
    # categorical it looks at the categories, among which at most 26 are letters.
    codes, categories = pd.factorize(stored.values)
    return pd.Categorical.from_codes(codes[places], pd.Index(categories, dtype=object))


def written_settings(stored: Stored, label: str, measure: str | None, kind: str) -> dict[str, Any]:
    """By the argument of pyreadstat's writer."""
    label = label[:_STATA_LABEL_CHARACTERS] if kind == "Stata" else label
    settings = {
        "column_labels": _cut(label, _LABEL_BYTES),
        "variable_value_labels": {
            value: _cut(text, _VALUE_LABEL_BYTES[kind]) for value, text in stored.labels.items()
        },
        "variable_format": stored.display,
    }
    if kind == "Stata":
        return settings | {"missing_user_values": stored.missing}
    return settings | {
        "missing_ranges": [{"lo": low, "hi": high} for low, high in stored.missing],
        "variable_measure": stored.display
        and measure in ("nominal", "ordinal", "scale")
        and measure,
    }


def _cut(text: str, n_bytes: int) -> str:
    return text.encode()[:n_bytes].decode(errors="ignore")


def _name_fields(names: list[str]) -> bytes:
    return b"<varnames>" + b"".join(name.encode().ljust(_NAME_FIELD, b"\0") for name in names)


def _note(start: str, items: list[str]) -> None:
    if items:
        more = f" and {len(items) - _LISTED:,} more" * (len(items) > _LISTED)
        warn(f"{start} {', '.join(items[:_LISTED])}{more}", stacklevel=3)
