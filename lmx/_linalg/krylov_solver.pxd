from lmx._linalg.solver cimport StepSolver
from lmx._linalg.sparse.clock cimport Clock


cdef class KrylovSolver(StepSolver):
    cdef Clock clock
    cdef double[::1] norms
    cdef double[::1] scale
    cdef double[::1] damping  # mu / scale^2, or zero where the variable is held
    cdef double[::1] residual, image, descent, smoothed, direction
    cdef double tolerance
    cdef Py_ssize_t limit
    cdef bint jacobi
    cdef bint overreached  # the last iteration ended because d passed `reach`
    cdef readonly Py_ssize_t iterations

    cdef int set_damping(self, double mu, const double[::1] scale) except -1 nogil
    cdef int precondition(self, const double[::1] v, double[::1] out) except -1 nogil
    cdef double steepest(self, const double[::1] d) except? -1 nogil
    cdef double iterate(self, const double[::1] r, double[::1] d, double tolerance,
                        Py_ssize_t limit) except -1 nogil
