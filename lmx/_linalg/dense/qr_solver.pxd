cimport cython

from lmx._linalg.arena cimport Arena
from lmx._linalg.dense.dense_matrix cimport DenseMatrix
from lmx._linalg.solver cimport StepSolver


@cython.final
cdef class QRSolver(StepSolver):
    cdef DenseMatrix dense
    cdef double[::1] block  # all the workspace, of which the pointers below are parts
    cdef const double* residual
    cdef const double* norms
    cdef double* reflectors
    cdef double* tau
    cdef double* order
    cdef double* free
    cdef double* units
    cdef double* upper
    cdef double* lower
    cdef double* panels
    cdef double* rotated
    cdef double* top
    cdef double* bottom
    cdef double* work
    cdef Py_ssize_t rank  # -1 until this Jacobian has been decomposed

    cdef void reset(self, const double[::1] r, const double[::1] norms) noexcept nogil
    cdef Py_ssize_t decompose(self, bint level_rows) noexcept nogil


cdef QRSolver qr_solver(Arena arena, DenseMatrix matrix)
cdef Py_ssize_t numerical_rank(Py_ssize_t m, Py_ssize_t n, const double* r,
                               double accuracy) noexcept nogil
