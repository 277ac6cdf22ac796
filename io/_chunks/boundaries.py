"""Where the chunks of a text begin: the first pass over it.

Only a scan from the start can tell whether a line end is inside quotes. So the text is cut at line
ends, and the blocks are scanned speculatively in parallel, each as if it began with a record. Where
one turns out to end in a quoted cell, the next is scanned again from the start of that record.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core._runtime.executor import Executor
from .._buffers import ByteSource
from .._limits import check_counts
from .._preamble import Preamble
from .._records import ScanFault
from .._scanning import Records, Syntax, closes_quote, ends_in_long_cell, find_line_end

Scan = Callable[[int, int, int], Records]
"""`scan(start, stop, line)`: the records between two offsets, of which the first is on `line`."""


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


class _Summary(NamedTuple):
    """The whole records of a stretch, and what follows them. `fault_line` counts from 0."""

    block: Block
    n_lines: int
    fault: ScanFault
    fault_line: int
    in_long_cell: bool


def find_blocks(
    text: ByteSource, scan: Scan, preamble: Preamble, size: int, executor: Executor
) -> list[Block]:
    """At least one block, of about `size` bytes each. Raises the first fault. Collective."""
    cuts = executor.broadcast(_cuts(text, preamble, size) if executor.rank == 0 else None)
    summaries = executor.run_and_share(
        lambda at, _: _summarise(scan, preamble, cuts[at], cuts[at + 1]),
        executor.own(executor.round_robin(len(cuts) - 1)),
        "Opening",
    )
    blocks: list[Block] = executor.broadcast(
        _join(text, scan, preamble, cuts, summaries) if executor.rank == 0 else None
    )
    check_counts(preamble.syntax.name, sum(block.n_filled for block in blocks), 0)
    return blocks


def _cuts(text: ByteSource, preamble: Preamble, size: int) -> list[int]:
    """The start, the end, and between them the start of a line for each `size` bytes."""
    cuts, line_end = set(), preamble.syntax.options.line_end
    for at in range(preamble.stop + size, len(text), size):
        if ending := find_line_end(text, at, min(at + size, len(text)), line_end):
            cuts.add(ending[1])
    return [preamble.stop, *sorted(cuts - {len(text)}), len(text)]


def _summarise(scan: Scan, preamble: Preamble, start: int, stop: int) -> _Summary:
    """Any stretch is scanned as if it were the first, whose line alone is known."""
    records, first = scan(start, stop, preamble.line), preamble.line
    fault, size, line = records.scanner.fault, stop - start, records.scanner.line
    if fault:
        size, line = _last_end(records, preamble.syntax) if len(records.offsets) else (0, first)
    used = np.flatnonzero(np.bincount(records.used)).tolist()
    block = Block(start, start + size, first, int(np.count_nonzero(records.used)), used)
    return _Summary(
        block, line - first, fault, records.scanner.line - first, ends_in_long_cell(records)
    )


def _last_end(records: Records, syntax: Syntax) -> tuple[int, int]:
    """The offset and the line after the last whole record."""
    scanner = syntax.scanner(records.data, records.offsets[-1], records.lines[-1])
    scanner.scan(1)
    return scanner.position, scanner.line


def _join(
    text: ByteSource,
    scan: Scan,
    preamble: Preamble,
    cuts: list[int],
    summaries: dict[int, _Summary],
) -> list[Block]:
    """Keep each scan that did begin with a record, and repeat the others."""
    syntax, start, line = preamble.syntax, preamble.stop, preamble.line
    blocks = []
    for at, (cut, stop) in enumerate(pairwise(cuts)):
        found = summaries[at] if start == cut else _summarise(scan, preamble, start, stop)
        if found.in_long_cell:
            _refuse_long_cell(text, syntax, start, line, cuts[at + 1 :])
        if found.fault != ScanFault.UNCLOSED_QUOTE or stop == len(text):
            syntax.check(found.fault, line + found.fault_line)
        blocks.append(found.block._replace(line=line))
        start, line = found.block.stop, line + found.n_lines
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
