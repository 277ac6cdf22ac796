"""The edges of the compatibility graph, found on demand in memory that is linear in the tables.

Finding a row's neighbours is a range query, which a binned, range-encoded bitmap index answers. The
values of a column fall into ordered bins. A bitmap has a bit for each person, set if their bin is
below a given one, so the people in a run of bins are the difference of two bitmaps. A row is a list
of gaps, the runs that it rules out, and is tested against a block of 512 people at a time. Zone
maps, with one bit for each block, first rule out whole blocks in the same way.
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
    WORDS = 8  # of a bitmap in one block: a cache line
    BATCH = 64  # people found at a time, since a search often needs only the first few
    CACHED_SHARE = 64  # a row is cached if it admits at most one in so many people, or a block
    PEOPLE = 512  # in a block
    EVERYONE = 1  # the bitmap with every bit set; bitmap 0 has none


cdef inline uint64_t bits_between(int64_t first, int64_t end) noexcept nogil:
    """The bits of a word from `first` to before `end`; either may lie outside the word."""
    cdef uint64_t ones = ~(<uint64_t>0)
    if first >= 64 or end <= 0:
        return 0
    return (ones << max(first, 0)) & (ones >> (64 - min(end, 64)))


@cython.final
cdef class CompatibilityGraph:
    """Row nodes, person nodes, and an edge where the row admits the person.

    Parameters
    ----------
    layout : Layout
    people : int32 array of shape (n_people, n_columns)
        The ordinals of each person node.
    rows : int32 array of shape (n_rows, n_columns)
        The cells of each row node, as `layout` numbers them.
    windows : int32 array of shape (n_rows, 2)
        The half-open interval of the person nodes that have each row node's key.
    copies : int64 arrays of shapes (n_people,) and (n_rows,)
        How many people, and how many released rows, each node stands for.
    cache_size : int
        The most edges that are stored. The others are found again, so it changes no answer.
    n_threads : int
    progress : callable or None
    """

    def __init__(self, layout, people, rows, windows, copies, int64_t cache_size, int n_threads,
                 progress):
        self.people, self.rows, self.windows = people, rows, windows
        self.person_copies, self.row_copies = copies
        self.n_people, self.n_rows = len(people), len(rows)
        self.first_span, self.spans = layout.first_span, layout.spans
        self.first_gap, self.gaps = layout.first_gap, layout.gaps
        self.gap_shares, self.coarse = layout.gap_shares, layout.coarse
        first_bitmap, n_blocks = layout.first_bitmap, (self.n_people + PEOPLE - 1) // PEOPLE
        self.n_bitmaps = first_bitmap[people.shape[1]]
        bitmaps = np.zeros((n_blocks, self.n_bitmaps, WORDS), np.uint64)
        self.bitmaps = bitmaps
        self.index_all(layout.bins, layout.first_bin, first_bitmap, n_threads)
        self.has_any = _zone_map(bitmaps.any(axis=2))
        self.lacks_any = _zone_map((bitmaps != bitmaps[:, EVERYONE, None]).any(axis=2))
        self.included = np.empty(n_blocks * WORDS, np.uint64)
        self.include_all()

        self.tests = new_items((n_threads, self.n_bitmaps + people.shape[1]))
        self.found = np.empty((n_threads, self.n_people), np.int32)
        self.cache = np.empty(cache_size + 1, np.int32)
        self.cached_at = np.full(self.n_rows, -1, np.int64)
        self.row_degrees = np.zeros(self.n_rows, np.int32)
        degrees = np.zeros((n_threads, self.n_people), np.int32)
        self.count_all(degrees, Watch(progress, "matching rows", self.n_rows))
        self.person_degrees = np.sum(degrees, axis=0, dtype=np.int32)
        self.loaded_row = -1

    cdef index_all(self, const int32_t[::1] bins, const int64_t[::1] first_bin,
                   const int64_t[::1] first_bitmap, int n_threads):
        cdef int64_t block
        # A block writes only its own bitmaps.
        for block in prange(self.bitmaps.shape[0], nogil=True, num_threads=n_threads):
            self.index_block(block, &bins[0], &first_bin[0], &first_bitmap[0])

    cdef count_all(self, int32_t[:, ::1] degrees, Watch watch):
        """Each thread counts in its own row of `degrees`, and reserves cache by an atomic sum.

        Which rows are cached depends on timing, but their `neighbours` do not.
        """
        cdef int64_t row
        cdef int n_threads = <int>degrees.shape[0]
        for row in prange(
            self.n_rows, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=64
        ):
            if not watch.stopped(1):
                self.count_row(row, &degrees[thread_id(), 0])
        watch.finish()

    def row_totals(self, const int64_t[:, ::1] terms, progress):
        """For each row node, the sums of the `terms` of its included person nodes."""
        totals = np.zeros((self.n_rows, terms.shape[1]), np.int64)
        cdef int64_t[:, ::1] sums = totals
        cdef int64_t row
        cdef int n_threads = <int>self.found.shape[0]
        cdef Watch watch = Watch(progress, "matching rows", self.n_rows)
        self.loaded_row = -1  # its tests are overwritten
        # A row writes only its own sums.
        for row in prange(
            self.n_rows, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=64
        ):
            if not watch.stopped(1):
                self.add_row(row, &terms[0, 0], terms.shape[1], &sums[row, 0])
        watch.finish()
        return totals

    cdef void index_block(self, int64_t block, const int32_t* bins, const int64_t* first_bin,
                          const int64_t* first_bitmap) noexcept nogil:
        cdef int64_t at, c, bitmap, w
        cdef uint64_t bit
        for at in range(min(PEOPLE, self.n_people - block * PEOPLE)):
            bit = <uint64_t>1 << (at & 63)
            self.bitmaps[block, EVERYONE, at >> 6] |= bit
            for c in range(self.people.shape[1]):
                bitmap = first_bitmap[c] + bins[first_bin[c] + self.people[block * PEOPLE + at, c]]
                if bitmap < first_bitmap[c + 1]:
                    self.bitmaps[block, bitmap, at >> 6] |= bit
        for c in range(self.people.shape[1]):
            for bitmap in range(first_bitmap[c] + 1, first_bitmap[c + 1]):
                for w in range(WORDS):
                    self.bitmaps[block, bitmap, w] |= self.bitmaps[block, bitmap - 1, w]

    cdef int64_t load(self, int64_t row, Item* tests) noexcept nogil:
        """List a row's gaps as pairs of bitmaps, first those that rule out the most people."""
        cdef int64_t c, gap, bitmaps, count = 0
        for c in range(self.rows.shape[1]):
            for gap in range(self.first_gap[self.rows[row, c]],
                             self.first_gap[self.rows[row, c] + 1]):
                bitmaps = <int64_t>self.gaps[gap, 0] << 32 | self.gaps[gap, 1]
                tests[count] = Item(self.gap_shares[gap], bitmaps)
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
        cdef const uint64_t* bitmaps = &self.bitmaps[block, 0, 0]
        cdef const uint64_t* below
        cdef const uint64_t* above
        cdef int64_t i, w, person, count = 0, base = block * PEOPLE, end = self.windows[row, 1]
        for w in range(WORDS):
            alive[w] = self.included[block * WORDS + w]
            left |= alive[w]
        if left == 0:
            return 0
        for i in range(n_tests):
            below = bitmaps + WORDS * (tests[i].id >> 32)
            above = bitmaps + WORDS * <int32_t>tests[i].id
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
        """Find a row's included people from `start` on, by blocks until there are `enough`."""
        cdef int64_t i, at, count = 0
        cdef uint64_t blocks
        start = max(start, self.windows[row, 0])
        cdef int64_t first = start // PEOPLE, end = (self.windows[row, 1] + PEOPLE - 1) // PEOPLE
        for at in range(first >> 6, (end + 63) >> 6):
            blocks = bits_between(first - 64 * at, end - 64 * at)
            for i in range(n_tests):
                blocks &= (self.has_any[at, tests[i].id >> 32]
                           | self.lacks_any[at, <int32_t>tests[i].id])
            while blocks:
                count += self.scan_block(
                    row, 64 * at + lowest_bit(blocks), start, tests, n_tests, found + count
                )
                if count >= enough:
                    return count
                blocks &= blocks - 1
        return count

    cdef void count_row(self, int64_t row, int32_t* degrees) noexcept nogil:
        """Add a row's edges to the degrees, and to the cache if they are few and fit."""
        cdef Item* tests = &self.tests[thread_id(), 0]
        cdef int32_t* found = &self.found[thread_id(), 0]
        cdef int64_t i, at, count
        count = self.scan(row, 0, self.n_people, tests, self.load(row, tests), found)
        self.row_degrees[row] = <int32_t>count
        for i in range(count):
            degrees[found[i]] += 1
        # A row that admits a good share of all people is found again as fast as it is read.
        if count <= max(PEOPLE, self.n_people // CACHED_SHARE):
            at = fetch_add64(&self.n_cached, count)
            if at + count < self.cache.shape[0]:
                self.cached_at[row] = at
                memcpy(&self.cache[at], found, count * sizeof(int32_t))

    cdef void add_row(self, int64_t row, const int64_t* terms, int64_t width,
                      int64_t* sums) noexcept nogil:
        cdef Item* tests = &self.tests[thread_id(), 0]
        cdef int32_t* found = &self.found[thread_id(), 0]
        cdef int64_t i, c, total, count
        count = self.scan(row, 0, self.n_people, tests, self.load(row, tests), found)
        for c in range(width):
            total = 0
            for i in range(count):
                total += terms[found[i] * width + c]
            sums[c] = total

    cdef int64_t neighbours(self, int64_t row, int64_t start, const int32_t** found) noexcept nogil:
        """Point `found` at a row's next people from `start` on, rising, and count them; 0 ends.

        Those given to `exclude` may be left out. The pointer lasts until the next call.
        """
        cdef int64_t low = self.cached_at[row], end = low + self.row_degrees[row]
        if low >= 0:
            low = lower_bound(&self.cache[0], low, end, start)
            found[0] = &self.cache[low]
            return end - low
        if row != self.loaded_row:
            self.loaded_row = row
            self.n_loaded = self.load(row, &self.tests[0, 0])
        found[0] = &self.found[0, 0]
        return self.scan(row, start, BATCH, &self.tests[0, 0], self.n_loaded, &self.found[0, 0])

    cdef void include_all(self) noexcept nogil:
        memset(&self.included[0], 255, self.included.shape[0] * sizeof(uint64_t))

    cdef void exclude(self, int64_t person) noexcept nogil:
        self.included[person >> 6] &= ~(<uint64_t>1 << (person & 63))


def _zone_map(flags):
    """One word for each 64 blocks and each bitmap, from a blocks x bitmaps matrix of flags."""
    padded = np.pad(flags, ((0, -len(flags) & 63), (0, 0)))
    packed = np.ascontiguousarray(np.packbits(padded.T, axis=1, bitorder="little"))
    return np.ascontiguousarray(packed.view("<u8").T, np.uint64)
