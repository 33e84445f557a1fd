cimport cython

from lmx._core.model cimport Model
from lmx._core.step cimport Step
from lmx._linalg.arena cimport Arena


@cython.final
cdef class Secant:
    cdef Model model
    cdef Step step
    cdef double[::1] x, gradient, image  # the first two become the last step and its change of g
    cdef Py_ssize_t version              # of the model that they can improve

    cdef void remember(self) noexcept nogil  # just before the model advances
    cdef int improve(self, double radius) except -1 nogil  # True if it changed the step
    cdef void forget(self) noexcept nogil


cdef Secant new_secant(Arena arena, Step step)
