"""`max_time` and Ctrl-C, between the calls of a function."""

cimport cython
from cpython.time cimport monotonic
from libc.math cimport INFINITY

from lmx._linalg.solver cimport check_signals

cdef double SIGNAL_SECONDS = 0.2  # between looks for Ctrl-C, each of which takes the GIL
cdef double OVERTIME = 0.05  # seconds: enough to give the result of a small problem its Jacobian


@cython.final
cdef class Timer:
    """It reads the clock only if there is something to watch for."""

    cdef void restart(self) noexcept nogil:
        cdef double now = monotonic() if self.watch_signals or self.max_time < INFINITY else 0
        self.deadline = now + self.max_time
        self.next_signals = self.next_signals or now + SIGNAL_SECONDS  # a batch keeps its clock

    cdef int is_up(self) except -1 nogil:
        return self.look() >= self.deadline

    cdef int is_long_up(self) except -1 nogil:
        return self.look() >= self.deadline + OVERTIME

    cdef double look(self) except? -1 nogil:
        cdef double now = monotonic() if self.watch_signals or self.max_time < INFINITY else 0
        if self.watch_signals and now >= self.next_signals:
            self.next_signals = now + SIGNAL_SECONDS
            check_signals()
        return INFINITY if self.cancelled != NULL and self.cancelled[0] else now
