"""The chunks of delimited text."""

from functools import lru_cache
from itertools import accumulate

from ...core._runtime.executor import Executor
from .._body import Body, Findings
from .._buffers import ByteSource
from .._delimited import HEAD_RECORDS, BodyFinder
from .._dialect import TableFile
from .._options import Options
from .._preamble import Preamble, read_preamble
from .._scanning import Records
from .._text import Encoding
from .boundaries import find_blocks
from .config import ChunkConfig


class TextReader:
    """A `ChunkReader` of UTF-8 `text` that was stored in `encoding`. Making one is collective."""

    held_whole = False

    def __init__(
        self,
        text: ByteSource,
        encoding: Encoding,
        name: str,
        options: Options,
        executor: Executor,
        config: ChunkConfig,
    ) -> None:
        is_root = executor.rank == 0
        preamble: Preamble = executor.broadcast(
            read_preamble(text, encoding, name, options) if is_root else None
        )

        @lru_cache(maxsize=1)  # so that a file of one chunk is scanned once
        def scan(start: int, stop: int, line: int) -> Records:
            return preamble.syntax.scan(text[start:stop], line, base=start)

        self._scan, self.lenient = scan, options.lenient
        self._blocks = find_blocks(text, scan, preamble, config.chunk_bytes, executor)
        self.owners = executor.round_robin(len(self._blocks))
        found: tuple[Body, TableFile] = executor.broadcast(
            self._find_body(preamble, config.head_rows) if is_root else None
        )
        self._body, self.head = found

    def read(self, number: int) -> tuple[TableFile, Findings]:
        records = self._records(number, number)
        rows = self._body.rows(records)
        file = self._body.read(records, rows)
        return file, self._body.examine(records, rows, file)

    def path_of(self, number: int) -> None:
        return None

    def _records(self, first: int, last: int) -> Records:
        """Of the blocks from `first` to `last`."""
        block, stop = self._blocks[first], self._blocks[last].stop
        return self._scan(block.start, stop, block.line)

    def _find_body(self, preamble: Preamble, head_rows: int) -> tuple[Body, TableFile]:
        """The layout, and the first rows."""
        blocks = self._blocks
        wanted = HEAD_RECORDS + (preamble.syntax.options.skip_rows or 0) + head_rows
        counts = accumulate(block.n_filled for block in blocks)
        last = next((at for at, count in enumerate(counts) if count >= wanted), len(blocks) - 1)
        records = self._records(0, last)
        body = BodyFinder(preamble, records).find(
            {used for block in blocks[last + 1 :] for used in block.used},
            (self._records(at, at) for at in range(len(blocks) - 1, last, -1)),
        )
        return body, body.read(records, body.rows(records)[:head_rows])
