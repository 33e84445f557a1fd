cimport cython

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena


@cython.final
cdef class Broyden:
    # The inverse H of a square Jacobian: the solver's factors, and the updates since then.
    cdef Model model
    cdef Py_ssize_t count    # of updates
    cdef double[::1] pairs   # the two vectors of each
    cdef double[::1] residual

    cdef bint is_full(self) noexcept nogil
    # z = -H f, for the trial point's residual. False if the solver fails.
    cdef int step_from_trial(self, double[::1] z) except -1 nogil
    # Learn from the move t d to the trial point, where d and z are the steps from its two ends.
    # Both become those of the new H. False, with no change, if that would be all but singular.
    cdef bint update(self, double t, double[::1] d, double[::1] z) noexcept nogil
    cdef void apply_to(self, double* jacobian) noexcept nogil  # the factored one, by columns

    cdef double* pair(self, Py_ssize_t k) noexcept nogil


cdef Broyden new_broyden(Arena arena, Model model)
