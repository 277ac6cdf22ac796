"""Columns of text joined into delimited rows."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uintptr_t
from libc.string cimport memchr, memcpy

import numpy as np

cdef enum:
    TAB = 9
    SPACE = 32
    QUOTE = 34
    SHORT = 16  # a copy of this fixed size needs no call and no branch on the length

cdef const uint8_t *NOTHING = b""


cdef inline bint is_blank(uint8_t byte) noexcept nogil:
    return (byte == SPACE) | (byte == TAB)


cdef inline bint holds_any(
    const uint8_t *text, int64_t length, const uint8_t *wanted
) noexcept nogil:
    while wanted[0]:
        if memchr(text, wanted[0], length):
            return True
        wanted += 1
    return False


cdef inline uint8_t *put_quoted(uint8_t *out, const uint8_t *text, int64_t length) noexcept nogil:
    cdef int64_t at
    out[0] = QUOTE
    for at in range(length):
        out += 1
        out[0] = text[at]
        if text[at] == QUOTE:
            out += 1
            out[0] = QUOTE
    out[1] = QUOTE
    return out + 2


def starting_with(const int32_t[::1] bounds, const uint8_t[::1] content, bytes first_bytes):
    """Which cells begin with one of `first_bytes` and are not plainly negative numbers."""
    cdef uint8_t[::1] is_first = np.zeros(256, np.uint8)
    for byte in first_bytes:
        is_first[byte] = True
    found = np.zeros(bounds.shape[0] - 1, np.uint8)
    cdef uint8_t[::1] flags = found
    cdef int64_t row, at
    with nogil:
        for row in range(flags.shape[0]):
            at = bounds[row]
            if at < bounds[row + 1] and is_first[content[at]]:
                flags[row] = content[at] != c"-"
                for at in range(at + 1, bounds[row + 1]):
                    flags[row] |= not (
                        c"0" <= content[at] <= c"9"
                        or (content[at] == c"." and at > bounds[row] + 1)
                    )
    return found.view(np.bool_)


def join_rows(list columns, uint8_t separator, bytes line_end, bytes special):
    """The rows of `columns`, each a pair of offsets and bytes as Arrow stores text.

    A cell is quoted if it holds one of `special` or has a blank at either end. An empty cell is
    quoted if it would vanish otherwise: between blanks, or as the first of a row of empty cells.
    """
    cdef int64_t width = len(columns), n_rows = len(columns[0][0]) - 1, size = 0
    cdef uintptr_t[::1] offsets = np.empty(width, np.uintp), texts = np.empty(width, np.uintp)
    cdef uint8_t[::1] suspect = np.empty(width, np.uint8)
    cdef const int32_t[::1] bounds_view
    cdef const uint8_t[::1] content
    cdef const uint8_t *wanted = special
    cdef const uint8_t *ending = line_end
    cdef const uint8_t *text
    cdef const int32_t *bounds
    cdef int64_t row, column, length, ending_length = len(line_end)
    for column in range(width):
        bounds_view, content = columns[column]
        text = &content[0] if content.shape[0] else NOTHING
        offsets[column], texts[column] = <uintptr_t>&bounds_view[0], <uintptr_t>text
        length = bounds_view[n_rows] - bounds_view[0]
        suspect[column] = holds_any(text + bounds_view[0], length, wanted)
        size += length

    # At worst every byte is a quote, and every cell gains two more and a separator. The last SHORT
    # bytes take the overhang of a fixed copy.
    buffer = np.empty(2 * size + n_rows * (3 * width + ending_length) + SHORT, np.uint8)
    cdef uint8_t[::1] room = buffer
    cdef uint8_t *out = &room[0]
    cdef uint8_t *row_start
    with nogil:
        for row in range(n_rows):
            row_start = out
            for column in range(width):
                bounds = <const int32_t *>offsets[column]
                text = <const uint8_t *>texts[column] + bounds[row]
                length = bounds[row + 1] - bounds[row]
                if length == 0:
                    if separator == SPACE:
                        out = put_quoted(out, text, 0)
                elif (
                    is_blank(text[0]) | is_blank(text[length - 1])
                    or (suspect[column] and holds_any(text, length, wanted))
                ):
                    out = put_quoted(out, text, length)
                elif length <= SHORT and bounds[row] <= bounds[n_rows] - SHORT:
                    memcpy(out, text, SHORT)
                    out += length
                else:
                    memcpy(out, text, length)
                    out += length
                out[0] = separator
                out += 1
            # Nothing but separators, which a reader would skip as a blank row.
            if out - row_start == width:
                out[0] = out[1] = separator
                put_quoted(row_start, NOTHING, 0)
                out += 2
            memcpy(out - 1, ending, ending_length)
            out += ending_length - 1
    return buffer[:out - &room[0]].data
