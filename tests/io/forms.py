"""One small table, and the forms in which people save it."""

import gzip
import unicodedata

NAMES = ["name", "zip", "country", "age"]
ROWS = [
    ["José Müller", "00501", "NA", "34"],
    ["Li; Wei, Jr.", "10001", "NO", "51"],
    ["Ann", "501", "", "-7"],
    ["Bob", "94110", "null", "29"],
]
COLUMNS = {name: [row[at] for row in ROWS] for at, name in enumerate(NAMES)}


def lines(separator=",", quote_all=False, names=NAMES):
    def cell(text):
        return f'"{text}"' if quote_all or separator[0] in text else text

    return [separator.join(map(cell, row)) for row in (names, *ROWS)]


def saved(rows=None, end="\n", encoding="utf-8"):
    return "".join(row + end for row in rows or lines()).encode(encoding)


HEAD, *BODY = lines()

FORMS = {
    "plain": saved(),
    "semicolons": saved(lines(";")),
    "tabs": saved(lines("\t")),
    "pipes": saved(lines("|")),
    "gzip": gzip.compress(saved(), mtime=0),
    "utf-8 with a mark": saved(encoding="utf-8-sig"),
    "utf-16": saved(lines("\t"), "\r\n", "utf-16"),
    "utf-16 without a mark": saved(encoding="utf-16-be"),
    "cp1252": saved(lines(";"), "\r\n", "cp1252"),
    "accents apart": unicodedata.normalize("NFD", saved().decode()).encode(),
    "crlf": saved(end="\r\n"),
    "cr": saved(end="\r"),
    "mixed line ends": saved(end="\r\n").replace(b"\r\n", b"\n", 2),
    "no last line end": saved()[:-1],
    "sep line": saved(["sep=;", *lines(";")]),
    "sep line with a rare separator": saved(["sep=^", *lines("^")], "\r\n", "utf-8-sig"),
    "title": saved(["Patients, by ward", "", HEAD, *BODY]),
    "title without a gap": saved(["Patients", HEAD, *BODY]),
    "title from a spreadsheet": saved(["Patients,,,", ",,,", HEAD, *BODY]),
    "export details": saved(["Exported,2024-03-01", "Ward,North", HEAD, *BODY]),
    "group names": saved(["Who,,Details,", HEAD, *BODY]),
    "blank rows": saved(["", HEAD, "", BODY[0], " \t", *BODY[1:], ",,,", ",,,", ""]),
    "trailing separators": saved([line + "," for line in lines()]),
    "trailing separators on rows only": saved([HEAD, *(line + ",," for line in BODY)]),
    "trailing separator on the header only": saved([HEAD + ",", *BODY]),
    "all quoted": saved(lines(quote_all=True)),
    "spaces after separators": saved(lines(", ")),
    "spaces around names": saved(lines(names=[f" {name} " for name in NAMES])),
}
