"""`max_time` and Ctrl-C, between the calls of a function."""

cimport cython
from cpython.time cimport monotonic
from libc.math cimport INFINITY

from lmx._linalg.solver cimport check_signals
from lmx._linalg.sparse.clock cimport Clock

cdef double SIGNAL_SECONDS = 0.2  # between looks for Ctrl-C, each of which takes the GIL
cdef double QUICK = 1e-3     # seconds between readings of the clock
cdef int MOST_SKIPPED = 15
cdef double OVERTIME = 0.05  # seconds: enough to give the result of a small problem its Jacobian


@cython.final
cdef class Timer:
    """It reads the clock only if there is something to watch for."""

    cdef void restart(self) noexcept nogil:
        self.deadline = monotonic() + self.max_time if self.max_time < INFINITY else INFINITY
        self.has_interrupted = False

    cdef void lend_to(self, Clock clock) noexcept nogil:
        clock.deadline, clock.cancelled = self.deadline + OVERTIME, self.cancelled
        clock.expired = self.has_interrupted

    cdef int is_up(self) except -1 nogil:
        return self.look() >= self.deadline

    cdef int is_long_up(self) except -1 nogil:
        return self.look() >= self.deadline + OVERTIME

    cdef double look(self) except? -1 nogil:
        if self.watch_signals:
            self.skipped += 1
            if self.skipped > self.stride:
                self.look_for_signals()
        if self.cancelled != NULL and self.cancelled[0]:
            return INFINITY
        return monotonic() if self.max_time < INFINITY else 0

    cdef int look_for_signals(self) except -1 nogil:
        """The clock takes a twentieth of a small step, so it is read less while steps are quick."""
        cdef double now = monotonic()
        self.stride = min(2 * self.stride + 1, MOST_SKIPPED) if now < self.last_look + QUICK else 0
        self.last_look, self.skipped = now, 0
        if now >= self.next_signals:
            self.next_signals = now + SIGNAL_SECONDS
            check_signals()
        return 0
