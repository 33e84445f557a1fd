"""Counts, budgets and interruption."""

cimport cython
from cpython.time cimport monotonic
from libc.math cimport INFINITY

from lmx._linalg.solver cimport check_signals

cdef double SIGNAL_SECONDS = 0.2  # between looks for Ctrl-C, each of which takes the GIL


@cython.final
cdef class Limits:
    """What a run has spent, and what it may."""

    cdef void restart(self) noexcept nogil:
        cdef double now = monotonic() if self.watch_signals or self.max_time < INFINITY else 0
        self.nfev = self.njev = self.nit = self.set_aside = 0
        self.deadline = now + self.max_time
        self.next_signals = self.next_signals or now + SIGNAL_SECONDS  # a batch keeps its clock

    cdef void keep_back(self, Py_ssize_t calls) noexcept nogil:
        self.set_aside = calls

    cdef int spent(self, Py_ssize_t reserve) except -1 nogil:
        cdef double now
        if self.nfev >= self.max_nfev:
            return MAX_NFEV
        if self.nit >= self.max_iter:
            return MAX_ITER
        if self.function.calls + reserve + self.set_aside >= self.max_calls:
            return MAX_CALLS
        if self.watch_signals or self.max_time < INFINITY:
            now = monotonic()
            if now >= self.deadline:
                return MAX_TIME
            if self.watch_signals and now >= self.next_signals:
                self.next_signals = now + SIGNAL_SECONDS
                check_signals()
        return GOING
