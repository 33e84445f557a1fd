cimport cython

from lmx._core.endings.probes cimport Probes
from lmx._core.endings.stopping cimport Stopping
from lmx._core.model cimport Model
from lmx._core.step cimport Step
from lmx._linalg.arena cimport Arena


@cython.final
cdef class RootTest:
    cdef Model model
    cdef Probes probes
    cdef Step step
    cdef double xtol
    cdef double[::1] slack, allowed  # of each unknown, and of each equation
    cdef double[::1] sensitivity     # the change of each equation over moves of full size
    cdef double[::1] rough, trend    # of each equation, along the last line that was scanned
    cdef double[::1] differences     # the running table of that scan
    cdef double[::1] crossing        # the trend of the last line through x
    cdef Py_ssize_t tested           # the count of steps when the point was last tested, ...
    cdef bint found                  # ... and the outcome

    cdef void restart(self) noexcept nogil
    # Whether the current point, at which the run stopped for this Reason, is a root.
    cdef int passes(self, int reason) except -1 nogil
    cdef int passes_by_last_steps(self) except -1 nogil  # after a short step of a stale model

    cdef bint has_slopes(self, int reason) noexcept nogil
    cdef bint step_reaches_a_root(self) noexcept nogil
    cdef double error_in_x(self, int reason) noexcept nogil  # relative
    cdef double fall(self) noexcept nogil
    cdef double size_of_row(self, Py_ssize_t i) noexcept nogil
    cdef int allow_for_precision(self, int reason) except -1 nogil
    cdef bint is_at_rest(self, Py_ssize_t j) noexcept nogil
    cdef bint is_met(self) noexcept nogil
    cdef int may_be_noise(self) except -1 nogil
    cdef int allow_for_noise(self, int line) except -1 nogil
    cdef int is_rough_aside(self, int line, Py_ssize_t i, double rough) except -1 nogil
    cdef int allow_for_cancellation(self) except -1 nogil
    cdef double span_across_zero(self, Py_ssize_t i, double first, double last) noexcept nogil
    cdef int scan(self, int line, int first) except -1 nogil


cdef RootTest new_root_test(Arena arena, Probes probes, Stopping stopping)
