"""The shape of delimited text: where its records start, and how many cells they have.

Arrow's CSV reader is quick but lenient in the wrong places: it knows no line numbers, and lets an
unclosed quote swallow the rest of a file. This pass finds such faults first, and rewrites untidy
text (spaces around cells, blank rows, trailing separators) in the plain form that Arrow expects.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t
from libc.string cimport memchr, memcpy, memset

import numpy as np

cdef enum:
    TAB = 9
    LF = 10
    CR = 13
    SPACE = 32
    QUOTE = 34
    COMMA = 44
    PLAIN_LINE = 16384  # the most bytes; no limit on cells is as low
    BOM_LEAD = 0xEF  # Arrow drops a byte-order mark that opens its input, unless it is quoted

cpdef enum ScanFault:
    NONE
    UNCLOSED_QUOTE
    TEXT_AFTER_QUOTE
    LONG_CELL
    MANY_CELLS

cdef struct Cell:
    int64_t start  # of the content, inside any quotes
    int64_t stop
    int64_t breaks  # line ends within the content
    bint quoted
    bint untidy  # Arrow would read it differently
    bint last  # of its record
    ScanFault fault


@cython.final
cdef class Scanner:
    """Splits UTF-8 text into records. A space as `separator` stands for any run of blanks."""

    cdef bytes data
    cdef const uint8_t *text
    cdef int64_t size, max_cells, max_cell_bytes
    cdef int separator
    cdef bint quotes, lf_ends, cr_ends, crlf_ends
    # For each byte: whether it may end a bare cell, and whether it is trimmed. The closing zero of
    # the data is never blank, so `skip_blanks` needs no test of the size.
    cdef uint8_t stops[256]
    cdef uint8_t blank[256]

    cdef readonly int64_t position, line
    cdef readonly bint untidy, multiline
    cdef readonly ScanFault fault

    def __init__(
        self, bytes data, int64_t position, int64_t line, *, str separator, str line_end,
        bint quotes, bint trim, int64_t max_cells, int64_t max_cell_bytes,
    ):
        self.data, self.text, self.size = data, data, len(data)
        self.position, self.line = position, line
        self.separator = ord(separator) if separator else 0xFF  # which UTF-8 never holds
        self.quotes, self.max_cells, self.max_cell_bytes = quotes, max_cells, max_cell_bytes
        self.lf_ends = line_end in ("", "\n")
        self.cr_ends = line_end in ("", "\r")
        self.crlf_ends = line_end in ("", "\r\n")
        memset(self.stops, 0, 256)
        memset(self.blank, 0, 256)
        self.stops[LF] = self.stops[CR] = True
        self.blank[SPACE] = self.blank[TAB] = trim or self.separator == SPACE
        if self.separator == SPACE:
            self.stops[SPACE] = self.stops[TAB] = self.untidy = True
        elif separator:
            self.stops[self.separator] = True
            self.blank[self.separator] = False

    cdef inline int line_end_at(self, int64_t at) noexcept nogil:
        """The length of the line end at `at`, or 0."""
        if self.text[at] == CR:
            # The zero that ends every bytes object makes it safe to look one byte ahead.
            return 2 if self.crlf_ends and self.text[at + 1] == LF else self.cr_ends
        return self.text[at] == LF and self.lf_ends

    cdef inline int64_t skip_blanks(self, int64_t at) noexcept nogil:
        while self.blank[self.text[at]]:
            at += 1
        return at

    cdef inline int64_t read_quoted(self, int64_t at, Cell *cell) noexcept nogil:
        cdef const uint8_t *text = self.text
        cell.start = at
        while at < self.size:
            if text[at] == QUOTE:
                if text[at + 1] != QUOTE:
                    cell.stop = at
                    return at + 1
                at += 1
            elif text[at] == LF or (text[at] == CR and text[at + 1] != LF):
                cell.breaks += 1
            at += 1
        cell.stop = at
        cell.fault = UNCLOSED_QUOTE
        return at

    cdef inline int64_t read_bare(self, int64_t at, Cell *cell) noexcept nogil:
        cdef const uint8_t *text = self.text
        cell.start = at
        while True:
            while at < self.size and not self.stops[text[at]]:
                at += 1
            if (text[at] != LF and text[at] != CR) or self.line_end_at(at):
                break
            cell.untidy = True
            at += 1
        while at > cell.start and self.blank[text[at - 1]]:
            at -= 1
        cell.stop = at
        return at

    cdef inline int64_t read_cell(self, int64_t at, Cell *cell) noexcept nogil:
        """Describe the cell at `at`, and return where the next one starts."""
        cdef int64_t first = self.skip_blanks(at), after
        cdef int ending
        cell.untidy = first != at
        cell.breaks = 0
        cell.fault = NONE
        cell.quoted = self.quotes and self.text[first] == QUOTE
        after = self.read_quoted(first + 1, cell) if cell.quoted else self.read_bare(first, cell)
        at = self.skip_blanks(after)
        cell.untidy |= at != after
        cell.last = False
        if self.text[at] == self.separator:
            return at + 1
        ending = self.line_end_at(at)
        if ending or at == self.size:
            cell.last = True
        elif self.separator != SPACE or at == after:
            cell.fault = TEXT_AFTER_QUOTE
        return at + ending

    cdef inline int64_t read_plain_line(self, int64_t at, int32_t *n_cells) noexcept nogil:
        """Count the cells of a line without quotes, and return where the next starts, or else 0.

        Most lines are like that, and this loop has no branch, so the compiler vectorises it.
        """
        cdef const uint8_t *line = self.text + at
        cdef const uint8_t *end = <const uint8_t *>memchr(
            line, LF, min(self.size - at, <int64_t>PLAIN_LINE)
        )
        if end == NULL or end == line:
            return 0
        cdef int32_t i, length = end - line - ((end - 1)[0] == CR)
        cdef uint8_t separator = self.separator, byte, following, odd = 0, padded = 0
        # Sixteen bits hold the count of a line of PLAIN_LINE bytes, and fill a vector best.
        cdef uint16_t separators = 0
        if length == 0 or line[length - 1] == separator or self.blank[line[length - 1]]:
            return 0
        for i in range(length):
            byte, following = line[i], line[i + 1]
            separators += byte == separator
            odd |= (byte == QUOTE) | (byte == CR)
            padded |= (byte == separator) & (following <= SPACE) & (following != separator)
            padded |= (following == separator) & (byte <= SPACE) & (byte != separator)
        if odd:
            return 0
        self.untidy |= padded | self.blank[line[0]]
        n_cells[0] = separators + 1
        return end + 1 - self.text

    def scan(self, int64_t limit):
        """The offset, line, cells and used cells of each of the next `limit` records.

        Used cells end with the last that is not empty; none means a blank record. At a fault the
        scan stops, with `line` at the cell concerned.
        """
        limit = min(limit, self.size - self.position)
        columns = [np.empty(limit, kind) for kind in (np.int64, np.int64, np.int32, np.int32)]
        cdef int64_t[::1] offsets = columns[0], lines = columns[1]
        cdef int32_t[::1] cells = columns[2], used = columns[3]
        cdef int64_t count = 0, at = self.position, after
        cdef bint may_be_plain = self.lf_ends and self.cr_ends and self.separator != SPACE
        cdef bint try_plain = False
        cdef int32_t n_cells, n_used
        cdef Cell cell
        with nogil:
            while count < limit and at < self.size and self.fault == NONE:
                offsets[count], lines[count] = at, self.line
                after = self.read_plain_line(at, &n_cells) if try_plain else 0
                if after:
                    cells[count] = used[count] = n_cells
                    at = after
                    count += 1
                    self.line += 1
                    continue
                n_cells = n_used = 0
                while True:
                    at = self.read_cell(at, &cell)
                    n_cells += 1
                    if cell.fault == NONE and cell.stop - cell.start > self.max_cell_bytes:
                        cell.fault = LONG_CELL
                    if cell.stop > cell.start:
                        n_used = n_cells
                    elif cell.quoted and n_used == 0:
                        n_used = 1
                    if n_cells > self.max_cells:
                        cell.fault = MANY_CELLS
                    if cell.fault != NONE:
                        self.fault = cell.fault
                        break
                    self.untidy |= cell.untidy
                    self.multiline |= cell.breaks > 0
                    self.line += cell.breaks + cell.last
                    if cell.last:
                        cells[count], used[count] = n_cells, n_used
                        count += 1
                        break
                try_plain = may_be_plain and self.text[at - 1] == LF
        self.position = at
        return tuple([column[:count] for column in columns])

    def cells_at(self, int64_t at):
        """The cells of a record that `scan` has passed."""
        cdef Cell cell
        found = []
        while True:
            at = self.read_cell(at, &cell)
            content = self.data[cell.start:cell.stop].decode()
            found.append(content.replace('""', '"') if cell.quoted else content)
            if cell.last:
                return found

    cdef inline uint8_t *put_cell(self, const Cell *cell, uint8_t *out) noexcept nogil:
        cdef int64_t at, length = cell.stop - cell.start
        cdef uint8_t byte
        cdef bint special = self.text[cell.start] == BOM_LEAD
        if cell.quoted:
            memcpy(out, self.text + cell.start - 1, length + 2)
            return out + length + 2
        for at in range(length):
            byte = out[at] = self.text[cell.start + at]
            special |= (byte == COMMA) | (byte == QUOTE) | (byte == LF) | (byte == CR)
        if not special:
            return out + length
        out[0] = QUOTE
        for at in range(cell.start, cell.stop):
            out += 1
            out[0] = self.text[at]
            if out[0] == QUOTE:
                out += 1
                out[0] = QUOTE
        out[1] = QUOTE
        return out + 2

    def tidy(self, const int64_t[::1] offsets, int64_t stop, int64_t width):
        """The records at `offsets`, which end by `stop`, as plain CSV with `width` cells each."""
        cdef int64_t count = offsets.shape[0], record, column, at
        # At worst every byte is a quote, and every cell gains two more and a comma.
        buffer = np.empty(2 * (stop - offsets[0]) + 3 * count * width, np.uint8)
        cdef uint8_t[::1] room = buffer
        cdef uint8_t *out = &room[0]
        cdef Cell cell
        with nogil:
            for record in range(count):
                at = offsets[record]
                cell.last = False
                for column in range(width):
                    if not cell.last:
                        at = self.read_cell(at, &cell)
                        out = self.put_cell(&cell, out)
                    out[0] = COMMA if column + 1 < width else LF
                    out += 1
        return buffer[:out - &room[0]]
