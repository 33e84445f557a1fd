cimport cython

from lmx._core.endings.probes cimport Probes
from lmx._core.model cimport Model
from lmx._eval.derivative cimport Derivative
from lmx._linalg.arena cimport Arena


@cython.final
cdef class Audit:
    # Checks the user's `jac` against the function, and puts differences in its place.
    cdef Model model
    cdef Probes probes
    cdef Arena arena
    cdef Derivative given, differences
    cdef double[::1] missed
    cdef Py_ssize_t version     # of the last model that was checked
    cdef bint failed            # that check
    cdef Py_ssize_t bad_column  # one that differences showed to be grossly wrong, or -1

    cdef void restart(self) noexcept nogil
    # Whether the Jacobian proved wrong here, and differences have taken its place.
    cdef int replaces_jacobian(self) except -1 nogil
    # At the end, go back to the user's `jac` for the result, unless it was grossly wrong.
    cdef void conclude(self) noexcept nogil

    cdef void restore(self) noexcept nogil
    cdef int is_wrong(self) except -1 nogil
    cdef int is_wrong_towards(self, double side) except -1 nogil
    cdef double error_within(self, double reach, double side) except? -1 nogil
    cdef int switch_to_differences(self) except -1 with gil
    cdef int compare_columns(self) except -1


cdef Audit new_audit(Arena arena, Probes probes)
