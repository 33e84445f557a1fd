cimport cython

from lmx._eval.function cimport Function
from lmx._eval.timer cimport Timer


@cython.final
cdef class Limits:
    # The counts of a solve, and what it may spend.
    cdef Py_ssize_t nfev, njev, nit
    cdef Py_ssize_t max_nfev, max_iter, max_calls
    cdef Py_ssize_t set_aside  # calls that are kept for a return to an earlier point
    cdef Function function
    cdef Timer timer

    cdef void restart(self) noexcept nogil
    cdef void keep_back(self, Py_ssize_t calls) noexcept nogil
    # The Cause that forbids one more trial point and `reserve` calls after it, or UNDECIDED.
    cdef int spent(self, Py_ssize_t reserve) except -1 nogil
    cdef Py_ssize_t calls_left(self) noexcept nogil  # at trial points
