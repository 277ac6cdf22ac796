"""Random walks on a graph whose samples all have a guessed class.

`chances` holds, for each arc, the probability that a step from its tail takes it. Every row is
summed by one thread in the order of its arcs, so no result depends on the number of threads.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython cimport floating
from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint8_t


cdef extern from "_walk.h" nogil:
    enum:
        WALK_NARROW, WALK_WIDE

    ctypedef struct walk_graph:
        const int64_t* indptr
        const int32_t* indices
        const double* chances
        int64_t n_arcs
        double stay

    void walk_float(const walk_graph* graph, const float* old, float* new, int64_t row, int width)
    void walk_double(
        const walk_graph* graph, const double* old, double* new, int64_t row, int width
    )


cdef enum:
    CHUNK = 512  # rows enough to pay for handing them to a thread

NARROW_PANEL, WIDE_PANEL = WALK_NARROW, WALK_WIDE


def walk(
    const int64_t[::1] indptr, const int32_t[::1] indices, const double[::1] chances,
    const uint8_t[::1] held, floating[:, :, ::1] panels, double stay, int n_steps, int n_threads,
):
    """Average each row that is not held over its neighbours, `n_steps` times.

    `panels` is 2 x n x (NARROW_PANEL or WIDE_PANEL), and both hold the start. Step s reads panel
    s % 2 and writes the other, so held rows never change, and panel n_steps % 2 is the result.
    """
    cdef int64_t row, n = held.shape[0], n_arcs = indices.shape[0]
    cdef int step, width = panels.shape[2]
    cdef floating* old
    cdef floating* new
    if n_arcs == 0:
        return
    cdef walk_graph graph = walk_graph(
        indptr=&indptr[0], indices=&indices[0], chances=&chances[0], n_arcs=n_arcs, stay=stay
    )
    n_threads = min(n_threads, 1 + n // (2 * CHUNK))
    for step in range(n_steps):
        old, new = &panels[step % 2, 0, 0], &panels[1 - step % 2, 0, 0]
        for row in prange(
            n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=CHUNK
        ):
            if held[row]:
                continue
            if floating is float:
                walk_float(&graph, old, new, row, width)
            else:
                walk_double(&graph, old, new, row, width)
        PyErr_CheckSignals()


def leaving(
    const int64_t[::1] indptr, const int32_t[::1] indices, const double[::1] chances,
    const int32_t[::1] guesses, int n_threads,
):
    """For each sample, the chance that one step ends at a sample of another class."""
    cdef int64_t row, arc, n = guesses.shape[0]
    result = np.zeros(n)
    cdef double[::1] sums = result
    n_threads = min(n_threads, 1 + n // (2 * CHUNK))
    for row in prange(n, nogil=True, num_threads=n_threads, schedule="dynamic", chunksize=CHUNK):
        for arc in range(indptr[row], indptr[row + 1]):
            sums[row] += chances[arc] * (guesses[indices[arc]] != guesses[row])
    return result
