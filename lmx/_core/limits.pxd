cimport cython

from lmx._eval.function cimport Function

cdef enum Reason:  # why a run ends; `lmx._front.solving.reasons` has their rows, in this order
    GOING
    # Doubts, which the stopping test passes to the verdict.
    VANISHING
    HELD
    SLOW
    # Converged.
    ZERO
    UNDERFLOW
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
    # No way on. The verdict may yet find that the first three are minima.
    LEVELLED
    STALLED
    NONFINITE
    INCONSISTENT
    FLAT
    ABOVE_START
    BAD_JACOBIAN
    BAD_START


cdef inline bint is_doubt(int reason) noexcept nogil:
    return GOING < reason < ZERO


cdef inline bint is_success(int reason) noexcept nogil:
    return ZERO <= reason < MAX_NFEV


cdef inline bint is_limit(int reason) noexcept nogil:
    return MAX_NFEV <= reason < LEVELLED


cdef inline bint is_stall(int reason) noexcept nogil:
    return LEVELLED <= reason <= NONFINITE


@cython.final
cdef class Limits:
    # The counts of a run, and what it may spend.
    cdef Py_ssize_t nfev, njev, nit
    cdef Py_ssize_t max_nfev, max_iter, max_calls
    cdef Py_ssize_t set_aside  # calls that are kept for the end
    cdef double max_time, deadline, next_signals
    cdef bint watch_signals  # for a run that no Python callback would interrupt
    cdef Function function

    cdef void restart(self) noexcept nogil
    cdef void keep_back(self, Py_ssize_t calls) noexcept nogil
    # The limit that forbids one more trial point and `reserve` calls after it, or GOING.
    cdef int spent(self, Py_ssize_t reserve) except -1 nogil
