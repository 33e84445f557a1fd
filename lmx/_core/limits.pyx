"""Counts and budgets."""

cimport cython

from lmx._core.causes cimport MAX_CALLS, MAX_ITER, MAX_NFEV, MAX_TIME, UNDECIDED


@cython.final
cdef class Limits:
    """What a solve has spent, and what it may."""

    cdef void restart(self) noexcept nogil:
        self.nfev = self.njev = self.nit = self.set_aside = 0
        self.timer.restart()

    cdef void keep_back(self, Py_ssize_t calls) noexcept nogil:
        self.set_aside = calls

    cdef int spent(self, Py_ssize_t reserve) except -1 nogil:
        cdef bint must_return = self.set_aside > 0  # which counts as a step, and takes a call
        if self.nfev + must_return >= self.max_nfev:
            return MAX_NFEV
        if self.nit + must_return >= self.max_iter:
            return MAX_ITER
        if self.function.calls + reserve + self.set_aside >= self.max_calls:
            return MAX_CALLS
        return MAX_TIME if self.timer.is_up() else UNDECIDED

    cdef Py_ssize_t calls_left(self) noexcept nogil:
        return min(self.max_nfev - self.nfev, self.max_calls - self.function.calls - self.set_aside)
