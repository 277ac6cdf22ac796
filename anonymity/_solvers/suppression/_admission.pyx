"""Who admits whom in a block of rows, kept up to date as masks change.

A row admits another, or is its host, if they differ only in columns that it masks. Two rows that
admit each other can be neighbours at no further cost.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ....core._platform cimport prefetch
from ._columns cimport difference, lowest_bit, table_of


cdef inline bint covers(
    const Table* table, const uint64_t* mask, int64_t a, int64_t b
) noexcept nogil:
    cdef int64_t w
    cdef uint64_t outside = 0
    for w in range(table.width):
        outside |= difference(table, a, b, w) & ~mask[w]
    return outside == 0


def _by_word(words, padding):
    return np.ascontiguousarray(np.pad(words, ((0, -len(words) % padding), (0, 0)), "edge").T)


@cython.final
cdef class Admission:
    """Bit j of `hosts[i]` says that j admits i; `occupied[i]` has a bit for each word in use.

    `surplus[i]` counts the rows that admit i and that i admits, less the k[i] - 1 that it needs.
    `masks` is changed in place.
    """

    def __init__(self, packed, k, masks, tick):
        self.table = table_of(packed)
        self.masks = masks
        cdef int64_t n = self.table.n, width = self.table.width
        by_word = _by_word(packed.words, 64)
        runs = by_word.reshape(width, -1, 64)
        steady = ~np.bitwise_or.reduce(runs ^ runs[:, :, :1], axis=2)
        self.arrays = packed, by_word, _by_word(runs[:, :, 0].T, 64), _by_word(steady.T, 64)
        cdef const uint64_t[:, ::1] words = by_word, firsts = self.arrays[2]
        cdef const uint64_t[:, ::1] steadies = self.arrays[3]
        self.runs = Runs(
            n=n, width=width, stride=words.shape[1], runs_stride=firsts.shape[1],
            words=&words[0, 0], run_words=&firsts[0, 0], run_steady=&steadies[0, 0],
            avx2=self.table.avx2,
        )
        self.hosts = np.zeros((n, words.shape[1] // 64), np.uint64)
        self.occupied = np.zeros((n, firsts.shape[1] // 64), np.uint64)
        self.kept = np.zeros((3, width), np.uint64)
        self.surplus = (1 - k).astype(np.int32)
        self.changed = np.empty(n + 3, np.int32)  # `list_bits` writes up to 3 too many
        self.fields = packed.fields()
        self.enter_all(tick)

    cdef enter_all(self, tick):
        cdef int64_t row, n = self.table.n
        for row in range(0, n, TICK_ROWS):
            tick()
            with nogil:
                self.enter(row, min(row + TICK_ROWS, n))

    cdef void enter(self, int64_t first, int64_t end) noexcept nogil:
        cdef int64_t row, i, guest, count
        for row in range(first, end):
            self.keep_bits(&self.masks[row, 0], &self.kept[0, 0])
            count = changed_matches(
                &self.runs, self.table.words + row * self.table.width, &self.kept[0, 0], NULL,
                &self.kept[0, 0], &self.changed[0],
            )
            for i in range(count):
                guest = self.changed[i]
                if guest != row:
                    self.toggle(guest, row)
                    self.surplus[row] += covers(&self.table, &self.masks[guest, 0], row, guest)

    cdef inline int64_t list_hosts(self, int64_t row, int32_t* out) noexcept nogil:
        cdef int64_t part, count
        cdef uint64_t occupied
        if row + 1 < self.table.n:
            for part in range(self.occupied.shape[1]):
                occupied = self.occupied[row + 1, part]
                while occupied:
                    prefetch(&self.hosts[row + 1, 64 * part + lowest_bit(occupied)])
                    occupied &= occupied - 1
        count = list_bits(
            self.table.avx2, &self.hosts[row, 0], &self.occupied[row, 0], self.occupied.shape[1],
            out,
        )
        self.work += count
        return count

    cdef inline void toggle(self, int64_t row, int64_t host) noexcept nogil:
        cdef uint64_t* word = &self.hosts[row, host >> 6]
        cdef uint64_t was_empty = word[0] == 0
        word[0] ^= <uint64_t>1 << (host & 63)
        self.occupied[row, host >> 12] ^= (was_empty | (word[0] == 0)) << ((host >> 6) & 63)

    cdef inline void keep_bits(self, const uint64_t* mask, uint64_t* kept) noexcept nogil:
        """Set in `kept` every bit of the columns outside `mask`."""
        cdef int64_t w
        cdef uint64_t word
        for w in range(self.table.width):
            kept[w] = ~(<uint64_t>0)
            word = mask[w]
            while word:
                kept[w] ^= self.fields[64 * w + lowest_bit(word)]
                word &= word - 1

    cdef void set_mask(self, int64_t row, const uint64_t* mask) noexcept nogil:
        """Only the rows that one of the two masks admits change their hosts, and their surplus."""
        cdef int64_t i, w, other, count, width = self.table.width
        cdef int32_t step
        self.keep_bits(&self.masks[row, 0], &self.kept[0, 0])
        self.keep_bits(mask, &self.kept[1, 0])
        for w in range(width):
            self.kept[2, w] = self.kept[0, w] & self.kept[1, w]
        memcpy(&self.masks[row, 0], mask, 8 * width)
        count = changed_matches(
            &self.runs, self.table.words + row * width, &self.kept[0, 0], &self.kept[1, 0],
            &self.kept[2, 0], &self.changed[0],
        )
        self.work += count
        for i in range(count):
            prefetch(&self.hosts[self.changed[i], row >> 6])
        for i in range(count):
            other = self.changed[i]
            self.toggle(other, row)
            step = 2 * <int32_t>((self.hosts[other, row >> 6] >> (row & 63)) & 1) - 1
            step *= <int32_t>((self.hosts[row, other >> 6] >> (other & 63)) & 1)
            self.surplus[row] += step
            self.surplus[other] += step

    cdef bint admits_enough(self, int64_t row, const uint64_t* mask, int64_t k) noexcept nogil:
        self.keep_bits(mask, &self.kept[0, 0])
        return enough_matches(
            &self.runs, self.table.words + row * self.table.width, &self.kept[0, 0], k
        )

    def released(self):
        """The rows with the bits of their masked columns cleared."""
        result = np.empty_like(self.masks)
        cdef uint64_t[:, ::1] kept = result
        cdef int64_t row
        for row in range(self.table.n):
            self.keep_bits(&self.masks[row, 0], &kept[row, 0])
        return result & self.arrays[0].words

    def links(self, demands, const int32_t[::1] kinds, tick):
        """Pairs that admit each other and differ in kind, at least `demands[i]` at row i.

        This uses the object up.
        """
        result = np.empty((demands.sum(), 2), np.int32)
        cdef int32_t[:, ::1] pairs = result
        cdef int64_t[::1] missing = demands.copy()
        cdef int64_t first, row, i, other, count = 0
        cdef bint one_sided
        for one_sided in (False, True):
            for first in range(0, self.table.n, TICK_ROWS):
                tick()
                with nogil:
                    for row in range(first, min(first + TICK_ROWS, self.table.n)):
                        if missing[row] <= 0:
                            continue
                        for i in range(self.list_hosts(row, &self.changed[0])):
                            other = self.changed[i]
                            if (
                                missing[row] > 0 and (one_sided or missing[other] > 0)
                                and kinds[row] != kinds[other]
                                and covers(&self.table, &self.masks[row, 0], row, other)
                            ):
                                pairs[count, 0], pairs[count, 1] = <int32_t>row, <int32_t>other
                                count += 1
                                missing[row] -= 1
                                missing[other] -= 1
                                self.toggle(other, row)
                                self.toggle(row, other)
        return result[:count].copy()
