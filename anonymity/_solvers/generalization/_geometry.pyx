"""The geometry of ranges, sets and hierarchy levels. _closures.h gives the layout."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ....core._platform cimport scramble
from .._random cimport below
from .._geometry cimport Geometry
from ._closures cimport (
    Space, add, clear, merge_into, penalties_in, penalties_with, settle, space_of,
)

from ..._hierarchies import attribute as lane_types

cdef enum:
    DEEP_CUT = 4  # narrowings of a range, of which one may cut it anywhere

cdef int INTERVAL = lane_types.INTERVAL, MEMBERS = lane_types.MEMBERS


@cython.final
cdef class GeneralizationGeometry(Geometry):
    """Over the rows of some `Points`."""

    cdef object points
    cdef Space space
    cdef const float[:, ::1] records
    cdef const int32_t[::1] types

    def __init__(self, points):
        self.points, self.space = points, space_of(points)
        self.records, self.types = points.records, points.types
        self.closure_words = self.space.stride // 2

    cdef double enclose(self, uint64_t* closure, const int32_t* rows, int64_t count) noexcept nogil:
        cdef int64_t i
        clear(&self.space, <float*>closure)
        for i in range(count):
            add(&self.space, <float*>closure, <float*>closure, &self.records[rows[i], 0])
        return settle(&self.space, <float*>closure, &self.records[rows[0], 0])

    cdef double widen(self, uint64_t* closure, int32_t row) noexcept nogil:
        add(&self.space, <float*>closure, <float*>closure, &self.records[row, 0])
        return settle(&self.space, <float*>closure, &self.records[row, 0])

    cdef void merge(self, uint64_t* closure, const uint64_t* other, int32_t row) noexcept nogil:
        merge_into(&self.space, <float*>closure, <float*>closure, <const float*>other)
        settle(&self.space, <float*>closure, &self.records[row, 0])

    cdef void costs_in(self, const uint64_t* closures, const int32_t* chosen, int64_t count,
                       int32_t row, double* out) noexcept nogil:
        cdef const float* point = &self.records[row, 0]
        penalties_in(&self.space, <const float*>closures, chosen, point, count, out)

    cdef void costs_with(self, const uint64_t* closure, const int32_t* rows, int64_t count,
                         double* out) noexcept nogil:
        penalties_with(&self.space, <const float*>closure, &self.records[0, 0], rows, count, out)

    cdef uint64_t key(self, const uint64_t* closure) noexcept nogil:
        cdef const float* low = <const float*>closure
        cdef int64_t lane, w
        cdef float ends[2]
        cdef uint64_t word, key = 0
        for lane in range(self.space.lanes):
            ends[0], ends[1] = low[lane], low[self.space.lanes + lane]
            # A lane costs no more past a width of 1, so there its ends make no difference.
            if ends[1] - ends[0] >= 1:
                ends[0], ends[1] = 1, 0
            memcpy(&word, ends, 8)
            key = scramble(key ^ word)
        for w in range(self.space.words // 2):
            memcpy(&word, low + 2 * (self.space.lanes + w), 8)
            key = scramble(key ^ word)
        return key

    cdef int64_t narrow(self, int32_t* rows, int64_t count, uint64_t* state) noexcept nogil:
        cdef const float* own = &self.records[rows[below(state, count)], 0]
        cdef int64_t i, at, lane = -1, seen = 0, kept = 0, first = below(state, count)
        cdef float x, edge = 0
        cdef bint inside
        for at in range(self.space.lanes):
            for i in range(first, first + count):
                x = self.records[rows[i if i < count else i - count], at]
                if x != own[at]:
                    seen += 1
                    if below(state, seen) == 0:
                        lane, edge = at, x
                    break
        if lane < 0:
            return count
        if self.types[lane] == INTERVAL and below(state, DEEP_CUT):
            # Mostly a range gives up just its end, since a deep cut is hard to fill again.
            for i in range(count):
                x = self.records[rows[i], lane]
                edge = max(edge, x) if edge > own[lane] else min(edge, x)
        for i in range(count):
            x = self.records[rows[i], lane]
            if self.types[lane] == INTERVAL:
                inside = x < edge if edge > own[lane] else x > edge
            else:
                inside = x != edge if self.types[lane] == MEMBERS else x == own[lane]
            if inside:
                rows[i], rows[kept] = rows[kept], rows[i]
                kept += 1
        return kept
