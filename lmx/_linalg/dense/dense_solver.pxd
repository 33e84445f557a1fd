cimport cython

from lmx._linalg.arena cimport Arena
from lmx._linalg.dense.dense_matrix cimport DenseMatrix
from lmx._linalg.dense.qr_solver cimport QRSolver
from lmx._linalg.solver cimport StepSolver

cdef enum Route:
    LU
    CHOLESKY
    QR


@cython.final
cdef class DenseSolver(StepSolver):
    cdef DenseMatrix dense
    cdef QRSolver qr
    cdef double[::1] gram, upper, inverse, units, probe
    cdef double[::1] row_units  # of the LU, which is in `upper`, with its pivots in `probe`
    cdef const double* norms
    cdef bint has_gram
    cdef Route route

    cdef bint factor_square(self, const double[::1] scale) noexcept nogil
    cdef bint factor_normal_matrix(self, double mu, const double[::1] scale) noexcept nogil
    cdef bint invert(self, double[::1] out) noexcept nogil


cdef DenseSolver dense_solver(Arena arena, DenseMatrix matrix)
