"""Interrupting linear algebra."""

cimport cython
from cpython.time cimport monotonic
from libc.math cimport INFINITY

from lmx._linalg.solver cimport check_signals

cdef double BETWEEN_LOOKS = 1e7  # operations: a few milliseconds


@cython.final
cdef class Clock:
    """Looks at the time, and at signals, after every so much work."""

    def __cinit__(self):
        self.deadline = INFINITY

    def restart(self, double deadline):
        self.deadline, self.expired = deadline, False

    cdef int is_up(self, double work) except -1 nogil:
        self.work += work
        if self.work > BETWEEN_LOOKS:
            self.work, self.expired = 0, monotonic() > self.deadline
            self.expired |= self.cancelled != NULL and self.cancelled[0] != 0
            check_signals()
        return self.expired
