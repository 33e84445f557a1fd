cimport cython

from lmx._core.model cimport Model, Point
from lmx._core.step cimport Step
from lmx._linalg.arena cimport Arena

cdef double NEARLY_LINEAR  # a `nonlinearity` that needs no correction


@cython.final
cdef class Corrector:
    cdef Model model
    cdef Step step
    cdef Point before
    cdef double[::1] remainder, expected, residual, correction, previous

    # What the model remainder at the trial point, as a fraction of the change that it foretold.
    cdef double nonlinearity(self) noexcept nogil
    # After `nonlinearity`: move the trial point for as long as each correction promises enough.
    cdef int correct(self, bint may_extrapolate) except -1 nogil
    cdef double measure_remainder(self, Point origin, const double* expected) noexcept nogil


cdef Corrector new_corrector(Arena arena, Step step)
