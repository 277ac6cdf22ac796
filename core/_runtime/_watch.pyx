"""Ctrl-C and progress reports for kernels that run without the GIL."""

from cpython.exc cimport PyErr_CheckSignals

from .._platform cimport fetch_add64, load32, seconds, store32, thread_id

cdef double POLL_SECONDS = 0.1  # prompt for a person, and too seldom for the GIL to cost time


cdef class Watch:
    """Lets a kernel notice Ctrl-C and report its progress.

    Every thread calls `stopped(finished)` between pieces of work (it costs a clock reading) and
    skips the rest once that is true. The driver then calls `finish()`, which raises whatever the
    signal handler or the callback raised.
    """

    def __init__(self, progress=None, str stage="", int64_t total=0):
        self.progress = progress
        self.stage = stage
        self.total = total
        self.next_poll = seconds() + POLL_SECONDS

    cdef bint stopped(self, int64_t finished=0) noexcept nogil:
        if finished:
            fetch_add64(&self.done, finished)
        # Thread 0 is the caller's own, the only one on which Python can handle a signal.
        if thread_id() == 0 and not self.failed and seconds() >= self.next_poll:
            with gil:
                self.poll()
        return load32(&self.failed)

    cdef void poll(self) noexcept:
        try:
            PyErr_CheckSignals()
            if self.progress is not None:
                self.progress(self.stage, min(fetch_add64(&self.done, 0), self.total), self.total)
        except BaseException as error:
            self.error = error
            store32(&self.failed, 1)
        self.next_poll = seconds() + POLL_SECONDS

    cpdef finish(self):
        if self.failed:
            raise self.error
        if self.progress is not None:
            self.progress(self.stage, self.total, self.total)
