"""Reading and writing tables, and the steward's commands from start to finish."""

import codecs
import gzip
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from .harness import Row, case, data_path, measured, timed

CITIES = ["Oslo", "Lund", "Graz", "Porto", "New York", "Nairobi", "Osaka", "Lima"]


def _people(size: int, cities: list[str], separator: str) -> str:
    """About `size` bytes of a register with twelve short columns."""
    rng = np.random.default_rng(0)
    n = 20_000
    columns = {
        "age": rng.integers(18, 90, n),
        "zip": [f"{code:05d}" for code in rng.integers(0, 10**5, n)],
        "city": rng.choice(cities, n),
        "born": np.datetime64("1940-01-01") + rng.integers(0, 25_000, n),
        "balance": rng.normal(0, 5000, n).round(2),
        "sex": rng.choice(["female", "male"], n),
        **{f"answer{i}": rng.choice(["yes", "no", "NA", "sometimes"], n) for i in range(6)},
    }
    rows = zip(*columns.values(), strict=True)
    block = "".join(separator.join(map(str, row)) + "\n" for row in rows)
    return separator.join(columns) + "\n" + block * max(1, round(size / len(block)))


def _with_pyarrow(source: Path, target: Path, separator: str, encoding: str) -> Callable[[], int]:
    import pyarrow as pa
    from pyarrow import csv

    with source.open(encoding=encoding) as stream:
        names = stream.readline().rstrip("\n").split(separator)

    def copy() -> int:
        table = csv.read_csv(
            source,
            csv.ReadOptions(encoding=encoding),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        with target.open("wb") as stream:
            sink = stream if encoding == "utf-8" else codecs.EncodedFile(stream, "utf-8", encoding)
            csv.write_csv(table, sink, csv.WriteOptions(delimiter=separator))
            stream.flush()
            os.fsync(stream.fileno())
        return len(table)

    return copy


@case
def read_and_write(quick: bool) -> Iterator[Row]:
    """Reading and writing a 100 MB CSV

    A generated register of twelve columns is read with every cell as text, written again and
    flushed to disk. pyarrow is told the encoding, the separator and the types. bmatch detects
    them, checks every row, trims cells and guards against formulas. Both write the input's
    encoding. Times are medians of five runs.
    """
    from bmatch.io._tables import read_table, write_table

    size = 3 * 10**6 if quick else 10**8
    forms = {
        "plain": (CITIES, ",", "utf-8"),
        "quoted cells": ([*CITIES, '"Washington, DC"'], ",", "utf-8"),
        "a space after each comma": (CITIES, ", ", "utf-8"),
        "semicolons, cp1252": ([*CITIES, "Köln", "Besançon"], ";", "cp1252"),
    }
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.csv"), Path(folder, "out.csv")

        def copy() -> int:
            file = read_table(source)
            write_table(target, file.table, file.dialect)
            return len(file.table)

        for form, (cities, separator, encoding) in forms.items():
            source.write_text(_people(size, cities, separator), encoding)
            repeats = 1 if quick else 5
            ours, our_peak, rows = measured(copy, repeats)
            peer = _with_pyarrow(source, target, separator[0], encoding)
            theirs, their_peak, expected = measured(peer, repeats)
            assert rows == expected
            yield {
                "file": form,
                "MB": round(source.stat().st_size / 1e6),
                "bmatch (s)": ours,
                "pyarrow (s)": theirs,
                "ratio": ours / theirs,
                "target": "at most 3",
                "bmatch (peak MB)": our_peak,
                "pyarrow (peak MB)": their_peak,
            }


@case
def workbook(quick: bool) -> Iterator[Row]:
    """Reading and writing a workbook.

    100,000 rows of 20 columns: whole numbers, fractions, dates and short texts. python-calamine
    gives lists of cells, and XlsxWriter, in its constant-memory mode, is told each column's type.
    bmatch also finds the header, makes text of every cell, and types it again. Times are medians
    of three runs.
    """
    import xlsxwriter
    from python_calamine import CalamineWorkbook

    from bmatch.io import read_table, write_table

    rng, n, repeats = np.random.default_rng(0), 1000 if quick else 100_000, 1 if quick else 3
    columns = [rng.integers(10**4, size=n).tolist() for _ in range(7)]
    columns += [rng.normal(0, 100, n).round(2).tolist() for _ in range(4)]
    columns += [(np.datetime64("1940-01-01") + rng.integers(25_000, size=n)).tolist()]
    columns += [rng.choice(CITIES, n).tolist() for _ in range(8)]
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.xlsx"), Path(folder, "out.xlsx")

        def write_bare() -> None:
            options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd"}
            with xlsxwriter.Workbook(source, options) as book:
                sheet = book.add_worksheet()
                sheet.write_row(0, 0, [f"column {at}" for at in range(len(columns))])
                writers = (
                    [sheet.write_number] * 11 + [sheet.write_datetime] + [sheet.write_string] * 8
                )
                for row, cells in enumerate(zip(*columns, strict=True), 1):
                    for at, cell in enumerate(cells):
                        writers[at](row, at, cell)

        def read_bare() -> object:
            return CalamineWorkbook.from_path(source).get_sheet_by_index(0).to_python()

        theirs = {"write": timed(write_bare, repeats)[0], "read": timed(read_bare, repeats)[0]}
        reading, file = timed(partial(read_table, source), repeats)
        ours = {"read": reading}
        ours["write"] = timed(partial(write_table, target, file.table, file.dialect), repeats)[0]
    for times in (ours, theirs):
        times["both"] = times["read"] + times["write"]
    for step, seconds in ours.items():
        yield {
            "step": step,
            "bmatch (s)": seconds,
            "bare libraries (s)": theirs[step],
            "ratio": seconds / theirs[step],
            "target": "at most 2" * (step == "both"),
        }


@case
def adult_by_command(quick: bool) -> Iterator[Row]:
    """Adult through the command line

    `bmatch anonymize` and `bmatch verify` on `adult.data` with k = 10. The quasi-identifiers are
    age, workclass, education, marital status, occupation, race, sex and native country; income is
    kept. Times are medians of three runs, and include Python's start.
    """
    lines = gzip.decompress(data_path("tables/adult.data.gz").read_bytes()).splitlines(True)
    flags = ["--no-header", "--quasi", "1,2,4,6,7,9,10,14", "--keep", "15", "-k", "10", "--json"]

    def run(*arguments: str | Path) -> Row:
        command = [sys.executable, "-m", "bmatch", *arguments, *flags]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout)

    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "adult.data"), Path(folder, "public.csv")
        source.write_bytes(b"".join(lines[:2000] if quick else lines))
        repeats = 1 if quick else 3
        anonymizing, summary = timed(lambda: run("anonymize", source, "-o", target), repeats)
        verifying, verdict = timed(lambda: run("verify", source, target), repeats)
    yield {
        "rows": summary["rows"],
        "masked cells": summary["masked_cells"],
        "target": "verified" if quick else "at most 43,600, verified",
        "verified": "yes" if verdict["ok"] else "no",
        "anonymize (s)": anonymizing,
        "verify (s)": verifying,
    }


@case
def start_up(quick: bool) -> Iterator[Row]:
    """Starting the command.

    Wall time of a new process, from a regular install. The editable one of `make bench` adds its
    loader to the first row, and its check for a rebuild to the second.
    """
    program = Path(sys.executable).with_name("bmatch")
    commands = {
        "python -c pass": [sys.executable, "-c", "pass"],
        "python -c 'import bmatch'": [sys.executable, "-c", "import bmatch"],
        "bmatch --help": [program, "--help"],
        "bmatch anonymize --help": [program, "anonymize", "--help"],
    }
    for name, command in commands.items():
        seconds, _ = timed(partial(subprocess.check_output, command), 3 if quick else 21)
        yield {"command": f"`{name}`", "seconds": seconds, "aim": "under 0.2" * ("help" in name)}
