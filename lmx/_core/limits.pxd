cimport cython

from lmx._eval.function cimport Function

cdef enum Reason:  # why a run ends; lmx/_front/reasons.py has a row for each, in this order
    GOING
    # Doubts, which the stopping test passes to the verdict.
    VANISHING
    HELD
    # Converged.
    ZERO
    FATOL
    GATOL
    GTOL
    FTOL
    XTOL
    BOTH_TOLS
    ROUNDING
    BRACKETED
    # Stopped from outside.
    MAX_NFEV
    MAX_ITER
    MAX_CALLS
    MAX_TIME
    CALLBACK
    # No way on.
    STALLED
    INCONSISTENT
    FLAT
    ABOVE_START
    NONFINITE
    BAD_JACOBIAN
    BAD_START


@cython.final
cdef class Limits:
    # The counts of a run, and what it may spend.
    cdef Py_ssize_t nfev, njev, nit
    cdef Py_ssize_t max_nfev, max_iter, max_calls
    cdef double max_time, deadline, next_signals
    cdef bint watch_signals  # for a run that no Python callback would interrupt
    cdef Function function

    cdef void restart(self) noexcept nogil
    # The limit that forbids one more trial point and `reserve` calls after it, or GOING.
    cdef int spent(self, Py_ssize_t reserve) except -1 nogil
