cimport cython

from lmx._ode.newton_matrix cimport NewtonMatrix
from lmx._ode.stepper cimport Stepper


@cython.final
cdef class ImplicitStepper(Stepper):
    # `state` is the first row of the backward differences, which are for steps of length `spacing`.
    cdef NewtonMatrix matrix
    cdef double* trial
    cdef double* history     # the part of the formula that the earlier steps give
    cdef double* correction  # of the prediction
    cdef double* work
    cdef double spacing
    cdef int order, next_order
    cdef int equal_steps     # since the spacing or the order changed
    cdef double factored     # the c of the matrix, or zero if it is of no use
    cdef int age             # of the matrix, in steps
    cdef double bound        # on the eigenvalues of its Jacobian
    cdef double contraction[2]  # of the iterations with it, for y and for the sensitivities

    cdef void respace(self, double h) noexcept nogil
    cdef double try_step(self) except? -1 nogil
    cdef int refactor(self, double c) except -1 nogil
    cdef int converges(self, double c, bint of_sensitivities) except -1 nogil
    cdef void accept(self) noexcept nogil
    cdef void plan_next_step(self, double error) noexcept nogil
