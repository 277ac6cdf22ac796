"""Oracles whose state is the best entry of each column: facility location and exemplars."""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from .._platform cimport thread_id
from ._oracle cimport (
    LANES, PARALLEL_BATCH, TILE, Matrix, Oracle, dense_row, entry, join_lanes, matrix_of,
)

cdef enum:
    GROUP = 16  # rows of distances that one pass over the points makes
    LONGEST_SHORTLIST = 512  # columns, which is 6 kB an element
    SHORTLIST_SHARE = 16  # a list of more than this part of a row saves too little
    LISTED_COST = 4  # entries of a row that are read in the time of one listed column
    LONG_PASS = 1 << 27  # entries for one gain, from which on Ctrl-C cannot wait for a whole group
    SHORTLIST_ENTRIES = 1 << 25  # of all elements together, at 12 bytes each
    PARALLEL_WORK = 1 << 18  # entries, below which one pass is not worth waking threads for


cdef inline double listed_excess(
    const int32_t* columns, const double* values, int64_t size, const double* best
) noexcept nogil:
    cdef int64_t i
    cdef double rise
    cdef double lanes[LANES]
    memset(lanes, 0, sizeof(lanes))
    for i in range(size):
        rise = values[i] - best[columns[i]]
        # The lane of the dense loop, so that a list and its row give the same bits.
        lanes[columns[i] & (LANES - 1)] += rise * (rise > 0)
    return join_lanes(lanes)


cdef inline void raise_listed(
    const int32_t* columns, const double* values, int64_t size, double* best
) noexcept nogil:
    cdef int64_t i
    for i in range(size):
        best[columns[i]] = max(best[columns[i]], values[i])


@cython.final
cdef class SparseMaximumOracle(Oracle):
    cdef double gain(self, int64_t e) noexcept nogil:
        cdef int64_t at = self.matrix.indptr[e], size = self.matrix.indptr[e + 1] - at
        cdef const double* values = <const double*>self.matrix.values
        return listed_excess(self.matrix.indices + at, values + at, size, self.state)

    cdef void update(self, int64_t e) noexcept nogil:
        cdef int64_t at = self.matrix.indptr[e], size = self.matrix.indptr[e + 1] - at
        cdef const double* values = <const double*>self.matrix.values
        raise_listed(self.matrix.indices + at, values + at, size, self.state)


cdef class DenseMaximumOracle(Oracle):
    """Dense rows, with a shortlist of the columns that each can still improve.

    The state only rises, so a column that a row does not beat now never counts for it again. Once
    few columns are left they are listed, and later gains read the list instead of the row.
    """

    cdef int64_t width, capacity
    cdef double scale
    cdef bint single
    cdef int32_t[::1] n_listed  # -1 until the row has a shortlist
    cdef int32_t[:, ::1] listed_columns
    cdef double[:, ::1] listed_values

    def __init__(self, rows, start, tally, int n_threads, double scale=1):
        Oracle.__init__(self, rows, start, tally, n_threads)
        self.width = len(start)
        self.scale = scale
        self.single = self.matrix.single
        self.capacity = min(
            self.width // SHORTLIST_SHARE, LONGEST_SHORTLIST, SHORTLIST_ENTRIES // max(self.n, 1)
        )
        self.group = min(self.group, GROUP)
        self.n_listed = np.full(self.n, -1, np.int32)
        self.listed_columns = np.empty((self.n, self.capacity + 1), np.int32)
        self.listed_values = np.empty((self.n, self.capacity + 1))

    def reset(self):
        Oracle.reset(self)
        self.n_listed[:] = -1

    cdef void load(
        self, const int64_t* ids, int64_t count, const void** rows, int n_threads
    ) noexcept nogil:
        """Point `rows` at the full rows of some elements."""
        cdef int64_t i
        for i in range(count):
            rows[i] = dense_row(&self.matrix, ids[i])

    cdef void load_unlisted(
        self, const int64_t* ids, int64_t count, const void** rows, int n_threads
    ) noexcept nogil:
        cdef int64_t unlisted[GROUP]
        cdef int64_t i, n_unlisted = 0
        for i in range(count):
            if self.n_listed[ids[i]] < 0:
                unlisted[n_unlisted] = ids[i]
                n_unlisted += 1
        if n_unlisted:
            self.load(unlisted, n_unlisted, rows, n_threads)

    cdef int64_t work(self, const int64_t* ids, int64_t count) noexcept nogil:
        cdef int64_t i, total = 0
        for i in range(count):
            total += self.cost if self.n_listed[ids[i]] < 0 else LISTED_COST * self.n_listed[ids[i]]
        return total

    cdef inline double listed_gain(self, int64_t e) noexcept nogil:
        """The gain from the shortlist, which first loses the columns that no longer count."""
        cdef int32_t* columns = &self.listed_columns[e, 0]
        cdef double* values = &self.listed_values[e, 0]
        cdef const double* best = self.state
        cdef int32_t i, kept = 0
        for i in range(self.n_listed[e]):
            columns[kept] = columns[i]
            values[kept] = values[i]
            kept += values[i] > best[columns[i]]
        self.n_listed[e] = kept
        return listed_excess(columns, values, kept, best)

    cdef void evaluate(self, const int64_t* ids, int64_t count, double* out) noexcept nogil:
        cdef const void* rows[GROUP]
        cdef const void** row = rows
        cdef int64_t i, e, n_above = 0
        self.load_unlisted(ids, count, rows, 1)
        for i in range(count):
            e = ids[i]
            if self.n_listed[e] >= 0:
                out[i] = self.scale * self.listed_gain(e)
                continue
            out[i] = self.loops.excess(row[0], self.single, self.state, self.width, &n_above)
            out[i] *= self.scale
            if n_above <= self.capacity:
                self.loops.list_above(
                    row[0], self.single, self.state, self.width,
                    &self.listed_columns[e, 0], &self.listed_values[e, 0],
                )
                self.n_listed[e] = <int32_t>n_above
            row += 1

    cdef void insert(self, const int64_t* ids, int64_t count, double* out) noexcept nogil:
        # Shortlists stay as they are here, since `restore` may take these elements out again.
        cdef const void* rows[GROUP]
        cdef const void** row = rows
        cdef double* best = self.state
        cdef const int32_t* columns
        cdef const double* values
        cdef int64_t i, j, size, n_above = 0
        self.load_unlisted(ids, count, rows, self.n_threads)
        for i in range(count):
            size = self.n_listed[ids[i]]
            if size >= 0:
                columns, values = &self.listed_columns[ids[i], 0], &self.listed_values[ids[i], 0]
                out[i] = self.scale * listed_excess(columns, values, size, best)
                raise_listed(columns, values, size, best)
                continue
            out[i] = self.scale * self.loops.excess(row[0], self.single, best, self.width, &n_above)
            for j in range(self.width):
                best[j] = max(best[j], entry(row[0], self.single, j))
            row += 1


@cython.final
cdef class ExemplarOracle(DenseMaximumOracle):
    """Rows of minus the distances to some points, made from the features when they are needed.

    Dense points come in panels of LANES points each, and sparse ones with a row per feature.
    """

    cdef object points
    cdef Matrix point_matrix
    cdef const double[::1] point_norms
    cdef double[:, :, ::1] scratch
    cdef bint root

    def __init__(self, rows, points, point_norms, start, bint root, tally, int n_threads):
        DenseMaximumOracle.__init__(self, rows, start, tally, n_threads, 1.0 / max(len(start), 1))
        self.points = points
        self.point_matrix = matrix_of(points)
        self.point_norms = point_norms
        self.root = root
        self.cost = 2 * self.width + points.n_entries
        self.cheap = False
        self.group = GROUP if self.cost < LONG_PASS else TILE
        self.least_batch, self.most_batch = TILE, PARALLEL_BATCH
        self.scratch = np.empty((n_threads, self.group, self.width + LANES))

    cdef void load(
        self, const int64_t* ids, int64_t count, const void** rows, int n_threads
    ) noexcept nogil:
        cdef const double* features[GROUP]
        cdef double* out[GROUP]
        cdef int64_t i, panel, n_panels = (self.width + LANES - 1) // LANES
        for i in range(self.group):
            out[i] = &self.scratch[thread_id(), i, 0]
            rows[i] = out[i]
        if self.matrix.indptr != NULL:
            for i in range(count):
                self.sparse_distances(ids[i], out[i])
            return
        # A last tile that is not full repeats the last element.
        for i in range(self.group):
            features[i] = <const double*>dense_row(&self.matrix, ids[min(i, count - 1)])
        if n_threads > 1 and count * self.cost >= PARALLEL_WORK:
            # Each panel writes its own columns of the rows, and nothing is summed across them.
            for panel in prange(n_panels, num_threads=n_threads, schedule="static"):
                self.panel_distances(features, count, panel, out)
        else:
            for panel in range(n_panels):
                self.panel_distances(features, count, panel, out)

    cdef inline void panel_distances(
        self, const double** features, int64_t count, int64_t panel, double** out
    ) noexcept nogil:
        cdef const double* points = <const double*>dense_row(&self.point_matrix, panel)
        cdef int64_t tile
        for tile in range((count + TILE - 1) // TILE):
            self.loops.tile(
                features + tile * TILE, points, self.matrix.n_columns, self.root,
                out + tile * TILE, panel * LANES,
            )

    cdef void sparse_distances(self, int64_t e, double* out) noexcept nogil:
        cdef const Matrix* points = &self.point_matrix
        cdef int64_t at, i, feature
        cdef double x, squared, norm = 0
        memset(out, 0, self.width * sizeof(double))
        for at in range(self.matrix.indptr[e], self.matrix.indptr[e + 1]):
            feature, x = self.matrix.indices[at], entry(self.matrix.values, False, at)
            norm += x * x
            for i in range(points.indptr[feature], points.indptr[feature + 1]):
                out[points.indices[i]] += x * entry(points.values, False, i)
        for i in range(self.width):
            squared = max(norm + self.point_norms[i] - 2 * out[i], 0)
            out[i] = -(sqrt(squared) if self.root else squared)
