cimport cython

from lmx._core.endings.probes cimport Probes
from lmx._core.model cimport Model, Point
from lmx._linalg.arena cimport Arena


@cython.final
cdef class SecondRun:
    # One more run from beside the start. It keeps the first answer, in case that stays the better.
    cdef Model model
    cdef Probes probes
    cdef Point kept
    cdef int kept_reason
    cdef Py_ssize_t kept_price  # of a Jacobian, which shows whether differences were refined
    cdef Py_ssize_t last_step  # by which it must be the lower
    cdef bint running, used

    cdef void restart(self) noexcept nogil
    cdef int can_begin(self) except -1 nogil
    cdef int begin(self, int reason) except -1 nogil  # False if the start has no neighbour
    cdef bint is_behind(self) noexcept nogil
    cdef bint is_hopeless(self) noexcept nogil
    # Keep the better of the two ends, and return its Reason.
    cdef int end(self, int reason) except -1 nogil


cdef SecondRun new_second_run(Arena arena, Probes probes)
