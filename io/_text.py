"""Files as UTF-8, whatever their compression and encoding."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

from ..core._runtime.resources import require_memory
from ._atomic import StrPath
from ._buffers import ByteSource, blocks
from ._limits import check_size

_CHUNK = 2**24
_SAMPLE = 2**16
GZIP_MAGIC = b"\x1f\x8b"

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


class Encoding(NamedTuple):
    """How a text is stored. The fields are those of `Text`."""

    name: str
    bom: bool = False
    guessed: bool = False

    @property
    def start(self) -> int:
        """The offset of the first character."""
        return len(_MARKS[self.name]) if self.bom else 0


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


def is_folder(path: StrPath) -> bool:
    return os.fspath(path) != "-" and os.path.isdir(path)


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
    if not data.startswith(GZIP_MAGIC):
        return data
    with gzip_errors(name):
        return _drain(gzip.GzipFile(fileobj=io.BytesIO(data)), name, len(data))


@contextmanager
def gzip_errors(name: str) -> Iterator[None]:
    """Report what goes wrong in unpacking the file `name` as bad input."""
    try:
        yield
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
    found = detect_encoding(raw, name, encoding)
    is_utf8 = found.name == "utf-8"
    return Text(raw[found.start :] if is_utf8 else b"".join(transcode(raw, found, name)), *found)


def detect_encoding(raw: ByteSource, name: str, encoding: str | None = None) -> Encoding:
    """The encoding of the file `name`. If that is UTF-8, all of `raw` has been found valid."""
    sample = raw[:_SAMPLE]
    found = _evident_encoding(sample, name, encoding)
    if found is not None and found.name != "utf-8":
        return found
    if _is_utf8(raw):
        return found or Encoding("utf-8")
    if found is None and (page := _guess_code_page(raw, name)) != "utf-8":
        return Encoding(page, guessed=True)
    found = found or Encoding("utf-8")
    for _ in transcode(raw, found, name):  # which raises at the first invalid byte
        pass
    return found


def _evident_encoding(sample: bytes, name: str, encoding: str | None) -> Encoding | None:
    """What the user or the file's first bytes say, if anything."""
    for magic, kind in _NOT_TEXT.items():
        if re.match(magic, sample):
            raise ValueError(f"{name} is {kind}")
    marked = next((codec for codec, mark in _MARKS.items() if sample.startswith(mark)), None)
    if encoding is not None:
        encoding = _codec_name(encoding)
        if marked and not marked.startswith(encoding):
            raise ValueError(
                f"{name} begins with the byte-order mark of {marked}, so it is not {encoding}; "
                "leave the encoding to be detected"
            )
    if marked:
        return Encoding(marked, bom=True)
    if encoding in ("utf-16", "utf-32"):
        encoding += "-be" if sample.startswith(b"\0") else "-le"
    if encoding := encoding or _unmarked_utf16(sample):
        return Encoding(encoding)
    if len(re.findall(rb"[\x00-\x08\x0e-\x1a]", sample)) > max(4, len(sample) // 20):
        raise ValueError(f"{name} holds binary data, not text")
    return None


def _codec_name(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, UnicodeError):
        raise ValueError(
            f"{encoding!r} is not a known encoding; common ones are utf-8, utf-16 and cp1252"
        ) from None
    return codecs.lookup(encoding).name.removesuffix("-sig")


def _unmarked_utf16(sample: bytes) -> str | None:
    """Separators, digits and line ends put a zero in every second byte of UTF-16."""
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > max(1, len(sample) // 16, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(raw: ByteSource) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for block in blocks(raw, 0, len(raw), _SAMPLE):
            # One byte of ASCII shows as well as all that the last block ended inside a character.
            decoder.decode(block[:1] if block.isascii() else block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def transcode(raw: ByteSource, encoding: Encoding, name: str) -> Iterator[bytes]:
    """The file `name` as UTF-8, a block at a time."""
    decoder, stop = codecs.getincrementaldecoder(encoding.name)(), encoding.start
    try:
        for block in blocks(raw, encoding.start, len(raw), _SAMPLE):
            stop += len(block)
            yield decoder.decode(block, final=stop == len(raw)).encode()
    except UnicodeDecodeError as error:
        line = 1 + _count_line_ends(raw, encoding, stop - len(error.object) + error.start)
        raise ValueError(
            f"{name}, line {line}: byte 0x{error.object[error.start]:02x} is not valid "
            f"{encoding.name}; the file is damaged, mixes encodings, or is in another one, which "
            "encoding=NAME can give"
        ) from None


def _count_line_ends(raw: ByteSource, encoding: Encoding, stop: int) -> int:
    decoder = codecs.getincrementaldecoder(encoding.name)("replace")
    lines = io.IncrementalNewlineDecoder(decoder, translate=True)
    before = blocks(raw, encoding.start, stop, _SAMPLE)
    count = sum(lines.decode(block).count("\n") for block in before)
    return count + lines.decode(b"", final=True).count("\n")


def _foreign_lines(raw: ByteSource) -> bytes:
    """A sample of the lines that are not ASCII, since only they tell encodings apart."""
    lines: list[bytes] = []
    size = 0
    for start in range(0, len(raw), _SAMPLE):
        if (block := raw[start : start + _SAMPLE]).isascii():
            continue
        # Whole lines, so that no character of several bytes is cut.
        before = raw[max(0, start - _SAMPLE) : start]
        after = raw[start + _SAMPLE : start + 2 * _SAMPLE]
        block = before[before.rfind(b"\n") + 1 or len(before) :] + block
        block += after[: max(after.find(b"\n"), 0)]
        found = [line for line in block.splitlines() if not line.isascii()]
        lines += found
        size += sum(map(len, found))
        if size > _SAMPLE:
            break
    return b"\n".join(lines)


def _guess_code_page(raw: ByteSource, name: str) -> str:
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
