cimport cython

from lmx._ode.stepper cimport Stepper


@cython.final
cdef class ExplicitStepper(Stepper):
    cdef double* rates     # at each stage
    cdef double* before    # the state at the beginning of the last step
    cdef double* trial
    cdef double* work
    cdef double* terms     # of the interpolant
    cdef double taken      # the length of the last step, or zero
    cdef bint has_terms

    cdef double try_step(self, double h) except? -1 nogil
    cdef void note_stiffness(self, double h) noexcept nogil
    cdef int find_terms(self) except -1 nogil
    # Whether the stages of the interpolant have met something that those of the step did not.
    cdef int is_rough(self) except -1 nogil
