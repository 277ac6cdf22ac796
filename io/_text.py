"""Files as UTF-8, whatever their compression and encoding."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from dataclasses import dataclass, field
from typing import BinaryIO

from ..core._runtime.resources import require_memory
from ._atomic import StrPath
from ._limits import check_size

_CHUNK = 2**24
_SAMPLE = 2**16

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    "utf-32-le": codecs.BOM_UTF32_LE,
    "utf-32-be": codecs.BOM_UTF32_BE,
    "utf-8": codecs.BOM_UTF8,
    "utf-16-le": codecs.BOM_UTF16_LE,
    "utf-16-be": codecs.BOM_UTF16_BE,
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_NOT_TEXT = {
    rb"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    rb"BZh\d1AY&SY": "compressed with bzip2; unpack it, or compress it with gzip",
    rb"\xfd7zXZ": "compressed with xz; unpack it, or compress it with gzip",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or compress it with gzip",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|html|!doctype html|table[ >])": (
        "a web page or XML, whatever its name; save it from a spreadsheet as .xlsx or CSV"
    ),
    rb"%PDF-": "a PDF document; export the data as text",
}


@dataclass(frozen=True)
class Text:
    """The content of a text file, and how it was stored."""

    data: bytes = field(repr=False)
    """UTF-8, without a byte-order mark."""
    encoding: str
    bom: bool = False
    guessed: bool = False
    """Whether `encoding` is a guess among code pages, which no file declares."""


def source_name(path: StrPath) -> str:
    """What messages call the input."""
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def read_text(path: StrPath, encoding: str | None = None) -> Text:
    """Read a text file, plain or gzipped; "-" is standard input.

    Without `encoding`, a byte-order mark decides; failing that UTF-16 is recognised by its zero
    bytes and UTF-8 by being valid, and anything else is taken for a Windows code page.
    """
    return decode(read_bytes(path), source_name(path), encoding)


def read_bytes(path: StrPath) -> bytes:
    """The bytes of a file or of standard input, unpacked if they are gzipped."""
    name = source_name(path)
    if os.fspath(path) == "-":
        data = _drain(sys.stdin.buffer, name)
    else:
        with open(path, "rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            _require_room(size, name)
            data = stream.read() if size else _drain(stream, name)
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return _drain(gzip.GzipFile(fileobj=io.BytesIO(data)), name, len(data))
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"{name} is a damaged or incomplete gzip file ({error})") from None


def _require_room(size: int, name: str, packed: int | None = None) -> None:
    check_size(name, size, packed)
    # The text, a tidied copy and the parsed values are held at once.
    require_memory(3 * size, f"reading {name}", "split the file, or use a larger machine")


def _drain(stream: io.BufferedIOBase | BinaryIO, name: str, packed: int | None = None) -> bytes:
    gathered = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        gathered.write(chunk)
        _require_room(gathered.tell(), name, packed)
    return gathered.getvalue()


def decode(raw: bytes, name: str, encoding: str | None = None) -> Text:
    """Turn the bytes of the file `name` into UTF-8."""
    for magic, kind in _NOT_TEXT.items():
        if re.match(magic, raw):
            raise ValueError(f"{name} is {kind}")
    marked = next((codec for codec, mark in _MARKS.items() if raw.startswith(mark)), None)
    if encoding is not None:
        encoding = _codec_name(encoding)
        if marked and not marked.startswith(encoding):
            raise ValueError(
                f"{name} begins with the byte-order mark of {marked}, so it is not {encoding}; "
                "leave the encoding to be detected"
            )
    if marked:
        return Text(_to_utf8(raw[len(_MARKS[marked]) :], marked, name), marked, bom=True)
    if encoding in ("utf-16", "utf-32"):
        encoding += "-be" if raw.startswith(b"\0") else "-le"
    if encoding := encoding or _unmarked_utf16(raw):
        return Text(_to_utf8(raw, encoding, name), encoding)
    sample = raw[:_SAMPLE]
    if len(re.findall(rb"[\x00-\x08\x0e-\x1a]", sample)) > max(4, len(sample) // 20):
        raise ValueError(f"{name} holds binary data, not text")
    if _is_utf8(raw):
        return Text(raw, "utf-8")
    encoding = _guess_code_page(raw, name)
    return Text(_to_utf8(raw, encoding, name), encoding, guessed=encoding != "utf-8")


def decode_further(raw: bytes, name: str, encoding: str, first_line: int) -> Text:
    """The same for a later stretch of a file whose encoding is known."""
    return Text(_to_utf8(raw, encoding, name, first_line), encoding)


def _codec_name(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, UnicodeError):
        raise ValueError(
            f"{encoding!r} is not a known encoding; common ones are utf-8, utf-16 and cp1252"
        ) from None
    return codecs.lookup(encoding).name.removesuffix("-sig")


def _unmarked_utf16(raw: bytes) -> str | None:
    """Separators, digits and line ends put a zero in every second byte of UTF-16."""
    sample = raw[:_SAMPLE]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > max(1, len(sample) // 16, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(raw: bytes) -> bool:
    if raw.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(raw), _SAMPLE):
            decoder.decode(raw[start : start + _SAMPLE], final=start + _SAMPLE >= len(raw))
    except UnicodeDecodeError:
        return False
    return True


def _to_utf8(raw: bytes, encoding: str, name: str, first_line: int = 1) -> bytes:
    if encoding == "utf-8" and _is_utf8(raw):
        return raw
    try:
        return raw.decode(encoding).encode()
    except UnicodeDecodeError as error:
        before = raw[: error.start].decode(encoding, "replace")
        line = first_line + before.count("\n") + before.count("\r") - before.count("\r\n")
        raise ValueError(
            f"{name}, line {line}: byte 0x{raw[error.start]:02x} is not valid {encoding}; the file "
            "is damaged, mixes encodings, or is in another one, which encoding=NAME can give"
        ) from None


def _foreign_lines(raw: bytes) -> bytes:
    """A sample of the lines that are not ASCII, since only they tell encodings apart."""
    lines: list[bytes] = []
    size = 0
    for start in range(0, len(raw), _SAMPLE):
        if (block := raw[start : start + _SAMPLE]).isascii():
            continue
        # Whole lines, so that no character of several bytes is cut.
        first = raw.rfind(b"\n", max(0, start - _SAMPLE), start) + 1 or start
        last = max(raw.find(b"\n", start + len(block), start + 2 * _SAMPLE), start + len(block))
        found = [line for line in raw[first:last].splitlines() if not line.isascii()]
        lines += found
        size += sum(map(len, found))
        if size > _SAMPLE:
            break
    return b"\n".join(lines)


def _guess_code_page(raw: bytes, name: str) -> str:
    sample = _foreign_lines(raw)
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if 3 * sum(map(_is_utf8, runs)) >= len(runs):
        # Some common Chinese characters, as those for the sexes, are also valid as UTF-8.
        is_in_word = re.search(rb"[A-Za-z][\x80-\xff]|[\x80-\xff][A-Za-z]", sample)
        if not is_in_word and all(re.fullmatch(rb"([\xb0-\xd7][\xa1-\xfe])+", run) for run in runs):
            return "gbk"
        # Damaged UTF-8, which a code page would accept and garble. Decoding names the line.
        return "utf-8"
    # Western text has accents here and there inside ASCII words. Statistics on a few names would
    # often choose a neighbouring code page, so they are kept for text that is not like that.
    in_long_runs = sum(len(run) for run in runs if len(run) > 2)
    if 4 * in_long_runs <= sum(map(len, runs)) and not re.search(rb"[\x81\x90]", sample):
        # Letters of Polish, Slovak or Czech that are symbols, or nothing, in the Western page.
        central = rb"[\x8d\x8f\x9d]|[A-Za-z][\xb3\xb9\xbe\xbf][a-z]|\xa3[a-z\xf3]"
        return "cp1250" if re.search(central, sample) else "cp1252"
    from charset_normalizer import from_bytes

    # Digits and separators would drown the letters in the detector's statistics.
    words = b" ".join(word for word in re.split(rb"[\x00-\x2f;]+", sample) if not word.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise ValueError(
            f"{name} is not UTF-8 or UTF-16, and its code page is not clear; "
            "give it with encoding=NAME, such as cp1252"
        )
    return codecs.lookup(best.encoding).name
