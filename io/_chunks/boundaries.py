"""Where the chunks of a text begin: the first pass over it.

Only a scan from the start can tell whether a line end is inside quotes. So the text is cut at line
ends, and the blocks are scanned speculatively in parallel, each as if it began with a record. Where
one turns out to end in a quoted cell, the next is scanned again from the start of that record.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core._runtime.executor import Executor
from .._buffers import ByteSource
from .._limits import check_counts
from .._preamble import Preamble
from .._records import ScanFault
from .._scanning import Records, Syntax, closes_quote, ends_in_long_cell, find_line_end


class Block(NamedTuple):
    """Whole records of a text.

    Attributes
    ----------
    start, stop : int
        Offsets in the text.
    line : int
        On which the first record begins.
    n_filled : int
        How many records are not blank.
    used : list of int
        The distinct numbers of used cells.
    """

    start: int
    stop: int
    line: int
    n_filled: int
    used: list[int]


class _Scan(NamedTuple):
    """The whole records of a stretch, and what follows them. Its lines count from 0."""

    block: Block
    n_lines: int
    fault: ScanFault
    fault_line: int
    in_long_cell: bool


def find_blocks(text: ByteSource, preamble: Preamble, size: int, executor: Executor) -> list[Block]:
    """At least one block, of about `size` bytes each. Raises the first fault. Collective."""
    syntax = preamble.syntax
    cuts = executor.broadcast(_cuts(text, preamble, size) if executor.rank == 0 else None)
    scans = executor.run_and_share(
        lambda at, _: _scan(text, syntax, cuts[at], cuts[at + 1]),
        executor.own(executor.round_robin(len(cuts) - 1)),
        "Opening",
    )
    blocks: list[Block] = executor.broadcast(
        _join(text, preamble, cuts, scans) if executor.rank == 0 else None
    )
    check_counts(syntax.name, sum(block.n_filled for block in blocks), 0)
    return blocks


def _cuts(text: ByteSource, preamble: Preamble, size: int) -> list[int]:
    """The start, the end, and between them the start of a line for each `size` bytes."""
    cuts, line_end = set(), preamble.syntax.options.line_end
    for at in range(preamble.stop + size, len(text), size):
        if ending := find_line_end(text, at, min(at + size, len(text)), line_end):
            cuts.add(ending[1])
    return [preamble.stop, *sorted(cuts - {len(text)}), len(text)]


def _scan(text: ByteSource, syntax: Syntax, start: int, stop: int) -> _Scan:
    records = syntax.scan(text[start:stop], 0, base=start)
    scanner = records.scanner
    size, n_lines = _last_end(records, syntax) if scanner.fault else (stop - start, scanner.line)
    used = np.flatnonzero(np.bincount(records.used)).tolist()
    block = Block(start, start + size, 0, int(np.count_nonzero(records.used)), used)
    return _Scan(block, n_lines, scanner.fault, scanner.line, ends_in_long_cell(records))


def _last_end(records: Records, syntax: Syntax) -> tuple[int, int]:
    """The offset and the line after the last whole record."""
    if not len(records.offsets):
        return 0, 0
    scanner = syntax.scanner(records.data, records.offsets[-1], records.lines[-1])
    scanner.scan(1)
    return scanner.position, scanner.line


def _join(
    text: ByteSource, preamble: Preamble, cuts: list[int], scans: dict[int, _Scan]
) -> list[Block]:
    """Keep each scan that did begin with a record, and repeat the others."""
    syntax, start, line = preamble.syntax, preamble.stop, preamble.line
    blocks = []
    for at, (cut, stop) in enumerate(pairwise(cuts)):
        scan = scans[at] if start == cut else _scan(text, syntax, start, stop)
        if scan.in_long_cell:
            _refuse_long_cell(text, syntax, start, line, cuts[at + 1 :])
        if scan.fault != ScanFault.UNCLOSED_QUOTE or stop == len(text):
            syntax.check(scan.fault, line + scan.fault_line)
        blocks.append(scan.block._replace(line=line))
        start, line = scan.block.stop, line + scan.n_lines
    return blocks


def _refuse_long_cell(
    text: ByteSource, syntax: Syntax, start: int, line: int, cuts: list[int]
) -> None:
    """Raise for a quoted cell that is open and too long at the first of `cuts`.

    Which fault it is depends only on how the cell ends, so its middle is left out.
    """
    ending = next(filter(closes_quote, (text[a:b] for a, b in pairwise(cuts))), b"")
    scanner = syntax.scan(text[start : cuts[0]] + ending, line).scanner
    syntax.check(scanner.fault, scanner.line)
