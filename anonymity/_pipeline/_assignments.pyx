"""Many small linear assignment problems, by the Hungarian method with shortest augmenting paths."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t

cdef enum:
    NONE = -1


def cheapest_assignments(const double[:, :, ::1] costs):
    """For each square matrix, the row that each column gets. Some assignment must be finite."""
    cdef int64_t i, row, n = costs.shape[0], m = costs.shape[1]
    result = np.full((n, m), NONE, np.int64)
    cdef int64_t[:, ::1] rows = result
    cdef double[::1] prices = np.empty(m), distances = np.empty(m)
    cdef int64_t[::1] before = np.empty(m, np.int64)
    cdef uint8_t[::1] is_final = np.empty(m, np.uint8)
    with nogil:
        for i in range(n):
            prices[:] = 0
            for row in range(m):
                distances[:] = INFINITY
                is_final[:] = False
                augment(costs[i], row, &rows[i, 0], &prices[0], &distances[0], &before[0],
                        &is_final[0])
    return result


cdef void augment(
    const double[:, ::1] costs, int64_t new, int64_t* rows, double* prices, double* distances,
    int64_t* before, uint8_t* is_final,
) noexcept nogil:
    """Add the row `new`. Before and after, each row has the column of its least cost - price."""
    cdef int64_t column, nearest, last = NONE, row = new, m = costs.shape[0]
    cdef double distance, offset = 0
    # Dijkstra's search over the columns. `row` is that of `last`, the latest to become final.
    while row != NONE:
        nearest = NONE
        for column in range(m):
            if not is_final[column]:
                distance = offset + costs[row, column] - prices[column]
                if distance < distances[column]:
                    distances[column], before[column] = distance, last
                if nearest == NONE or distances[column] < distances[nearest]:
                    nearest = column
        last, row = nearest, rows[nearest]
        is_final[last] = True
        if row != NONE:
            offset = distances[last] - (costs[row, last] - prices[last])
    for column in range(m):
        if is_final[column]:
            prices[column] += distances[column] - distances[last]
    while before[last] != NONE:
        rows[last], last = rows[before[last]], before[last]
    rows[last] = new
