"""Which people each released row admits, in memory that is linear in the tables.

The values of a column fall into ordered bins. A plane has one bit a person, set if their bin is
below a given edge, so the people in a run of bins are the difference of two planes. A row is a
list of such runs that it rules out, and is tested against a block of 512 people at a time. A
summary with one bit a block first rules out whole blocks in the same way.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from ...core._order cimport Item, new_items, sort_items
from ...core._platform cimport fetch_add64, thread_id
from ...core._runtime._watch cimport Watch


cdef extern from * nogil:
    int lowest_bit "__builtin_ctzll"(unsigned long long word)

cdef enum:
    WORDS = 8  # of a plane in one block: a cache line
    FETCHED = 64  # people found at a time, since a search often needs only the first few
    STORED_SHARE = 64  # a row is stored if it admits at most one in so many people, or a block
    PEOPLE = 512  # in a block
    EVERYONE = 1  # the plane with every bit set; plane 0 has none


cdef inline uint64_t bits_between(int64_t first, int64_t end) noexcept nogil:
    """The bits of a word from `first` to before `end`; either may lie outside the word."""
    cdef uint64_t ones = ~(<uint64_t>0)
    if first >= 64 or end <= 0:
        return 0
    return (ones << max(first, 0)) & (ones >> (64 - min(end, 64)))


@cython.final
cdef class Matches:
    """The pairs of a distinct row and a distinct person that it admits.

    Up to `room` pairs are stored. The people of the other rows are found again when asked for.
    """

    def __init__(self, layout, people, rows, windows, int64_t room, int n_threads, progress):
        self.people, self.rows, self.windows = people, rows, windows
        self.n_people, self.n_rows = len(people), len(rows)
        self.first_span, self.spans = layout.first_span, layout.spans
        self.first_gap, self.gaps = layout.first_gap, layout.gaps
        self.gap_shares, self.coarse = layout.gap_shares, layout.coarse
        first_plane, n_blocks = layout.first_plane, (self.n_people + PEOPLE - 1) // PEOPLE
        self.n_planes = first_plane[people.shape[1]]
        self.n_summaries = (n_blocks + 63) // 64
        planes = np.zeros((n_blocks, self.n_planes, WORDS), np.uint64)
        self.planes = planes
        self.slice_all(layout.bins, layout.first_bin, first_plane, n_threads)
        self.some = _summary(planes.any(axis=2))
        self.lacking = _summary((planes != planes[:, EVERYONE, None]).any(axis=2))
        self.wanted = np.empty(n_blocks * WORDS, np.uint64)
        self.want_all()

        self.tests = new_items((n_threads, self.n_planes + people.shape[1]))
        self.found = np.empty((n_threads, self.n_people), np.int32)
        self.stored = np.empty(room + 1, np.int32)
        self.stored_at = np.full(self.n_rows, -1, np.int64)
        self.row_degrees = np.zeros(self.n_rows, np.int32)
        degrees = np.zeros((n_threads, self.n_people), np.int32)
        self.store_all(degrees, Watch(progress, "matching rows", self.n_rows))
        self.person_degrees = np.sum(degrees, axis=0, dtype=np.int32)
        self.loaded_row = -1

    cdef slice_all(self, const int32_t[::1] bins, const int64_t[::1] first_bin,
                   const int64_t[::1] first_plane, int n_threads):
        cdef int64_t block
        # A block writes only its own planes.
        for block in prange(self.planes.shape[0], nogil=True, num_threads=n_threads):
            self.slice_block(block, &bins[0], &first_bin[0], &first_plane[0])

    cdef store_all(self, int32_t[:, ::1] degrees, Watch watch):
        """Each thread counts in its own row of `degrees`, and reserves room by an atomic sum.

        Which rows find room depends on timing, but `fetch` gives the same people either way.
        """
        cdef int64_t row
        cdef int n_threads = <int>degrees.shape[0]
        for row in prange(
            self.n_rows, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=64
        ):
            if not watch.stopped(1):
                self.store(row, &degrees[thread_id(), 0])
        watch.finish()

    cdef void slice_block(self, int64_t block, const int32_t* bins, const int64_t* first_bin,
                          const int64_t* first_plane) noexcept nogil:
        cdef int64_t at, c, plane, w
        cdef uint64_t bit
        for at in range(min(PEOPLE, self.n_people - block * PEOPLE)):
            bit = <uint64_t>1 << (at & 63)
            self.planes[block, EVERYONE, at >> 6] |= bit
            for c in range(self.people.shape[1]):
                plane = first_plane[c] + bins[first_bin[c] + self.people[block * PEOPLE + at, c]]
                if plane < first_plane[c + 1]:
                    self.planes[block, plane, at >> 6] |= bit
        for c in range(self.people.shape[1]):
            for plane in range(first_plane[c] + 1, first_plane[c + 1]):
                for w in range(WORDS):
                    self.planes[block, plane, w] |= self.planes[block, plane - 1, w]

    cdef int64_t load(self, int64_t row, Item* tests) noexcept nogil:
        """List a row's gaps as pairs of planes, first those that rule out the most people."""
        cdef int64_t c, gap, planes, count = 0
        for c in range(self.rows.shape[1]):
            for gap in range(self.first_gap[self.rows[row, c]],
                             self.first_gap[self.rows[row, c] + 1]):
                planes = <int64_t>self.gaps[gap, 0] << 32 | self.gaps[gap, 1]
                tests[count] = Item(self.gap_shares[gap], planes)
                count += 1
        sort_items(tests, count)
        return count

    cdef bint admits(self, int64_t row, int64_t person) noexcept nogil:
        """The exact test, for the columns whose bins hold several values."""
        cdef int64_t i, span, size, half
        cdef int32_t cell, code
        for i in range(self.coarse.shape[0]):
            cell, code = self.rows[row, self.coarse[i]], self.people[person, self.coarse[i]]
            span = self.first_span[cell]
            size = self.first_span[cell + 1] - span
            while size > 1:
                half = size >> 1
                span += half * (self.spans[span + half, 0] <= code)
                size -= half
            if not self.spans[span, 0] <= code < self.spans[span, 1]:
                return False
        return True

    cdef int64_t scan_block(self, int64_t row, int64_t block, int64_t start, const Item* tests,
                            int64_t n_tests, int32_t* found) noexcept nogil:
        cdef uint64_t alive[WORDS]
        cdef uint64_t word, left = 0
        cdef const uint64_t* planes = &self.planes[block, 0, 0]
        cdef const uint64_t* below
        cdef const uint64_t* above
        cdef int64_t i, w, person, count = 0, base = block * PEOPLE, end = self.windows[row, 1]
        for w in range(WORDS):
            alive[w] = self.wanted[block * WORDS + w]
            left |= alive[w]
        if left == 0:
            return 0
        for i in range(n_tests):
            below = planes + WORDS * (tests[i].id >> 32)
            above = planes + WORDS * <int32_t>tests[i].id
            for w in range(WORDS):
                alive[w] &= below[w] | ~above[w]
            if i & 7 == 7:
                left = 0
                for w in range(WORDS):
                    left |= alive[w]
                if left == 0:
                    return 0
        for w in range(WORDS):
            word = alive[w]
            if word:
                word &= bits_between(start - base - 64 * w, end - base - 64 * w)
            while word:
                person = base + 64 * w + lowest_bit(word)
                word &= word - 1
                if self.coarse.shape[0] == 0 or self.admits(row, person):
                    found[count] = <int32_t>person
                    count += 1
        return count

    cdef int64_t scan(self, int64_t row, int64_t start, int64_t enough, const Item* tests,
                      int64_t n_tests, int32_t* found) noexcept nogil:
        """Find a row's wanted people from `start` on, block by block until there are `enough`."""
        cdef int64_t i, at, count = 0
        cdef uint64_t blocks
        start = max(start, self.windows[row, 0])
        cdef int64_t first = start // PEOPLE, end = (self.windows[row, 1] + PEOPLE - 1) // PEOPLE
        for at in range(first >> 6, (end + 63) >> 6):
            blocks = bits_between(first - 64 * at, end - 64 * at)
            for i in range(n_tests):
                blocks &= self.some[at, tests[i].id >> 32] | self.lacking[at, <int32_t>tests[i].id]
            while blocks:
                count += self.scan_block(
                    row, 64 * at + lowest_bit(blocks), start, tests, n_tests, found + count
                )
                if count >= enough:
                    return count
                blocks &= blocks - 1
        return count

    cdef void store(self, int64_t row, int32_t* degrees) noexcept nogil:
        cdef Item* tests = &self.tests[thread_id(), 0]
        cdef int32_t* found = &self.found[thread_id(), 0]
        cdef int64_t i, at, count
        count = self.scan(row, 0, self.n_people, tests, self.load(row, tests), found)
        self.row_degrees[row] = <int32_t>count
        for i in range(count):
            degrees[found[i]] += 1
        # A row that admits a good share of all people is found again as fast as it is read.
        if count <= max(PEOPLE, self.n_people // STORED_SHARE):
            at = fetch_add64(&self.n_stored, count)
            if at + count < self.stored.shape[0]:
                self.stored_at[row] = at
                memcpy(&self.stored[at], found, count * sizeof(int32_t))

    cdef int64_t fetch(self, int64_t row, int64_t start, const int32_t** found) noexcept nogil:
        """Point `found` at the next people of a row from `start` on; 0 when there are no more.

        Those given to `ignore` may be left out. The pointer lasts until the next call.
        """
        cdef int64_t middle, low = self.stored_at[row]
        cdef int64_t end = low + self.row_degrees[row], high = end
        if low >= 0:
            while start > 0 and low < high:
                middle = (low + high) >> 1
                if self.stored[middle] < start:
                    low = middle + 1
                else:
                    high = middle
            found[0] = &self.stored[low]
            return end - low
        if row != self.loaded_row:
            self.loaded_row = row
            self.n_loaded = self.load(row, &self.tests[0, 0])
        found[0] = &self.found[0, 0]
        return self.scan(row, start, FETCHED, &self.tests[0, 0], self.n_loaded, &self.found[0, 0])

    cdef void want_all(self) noexcept nogil:
        memset(&self.wanted[0], 255, self.wanted.shape[0] * sizeof(uint64_t))

    cdef void ignore(self, int64_t person) noexcept nogil:
        self.wanted[person >> 6] &= ~(<uint64_t>1 << (person & 63))


def _summary(flags):
    """One word for each 64 blocks and each plane, from a blocks x planes matrix of flags."""
    padded = np.pad(flags, ((0, -len(flags) & 63), (0, 0)))
    packed = np.ascontiguousarray(np.packbits(padded.T, axis=1, bitorder="little"))
    return np.ascontiguousarray(packed.view("<u8").T, np.uint64)
