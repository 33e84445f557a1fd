cimport cython

from lmx._linalg.arena cimport Arena
from lmx._linalg.matrix cimport Matrix


@cython.final
cdef class DenseMatrix(Matrix):
    cdef double[::1] own       # filled in place by differences, then `touch`ed
    cdef double[::1] weighted
    cdef object borrowed       # a large array of the user's that nobody else can reach
    cdef const double* raw
    cdef const double* values  # `raw` or `weighted`
    cdef bint by_rows

    cdef void touch(self, bint by_rows) noexcept nogil
    cdef double* open_rows(self) noexcept nogil  # room to write the matrix row by row ...
    cdef void close_rows(self) noexcept nogil    # ... and the end of that
    cdef void transpose_from(self, const double* rows) noexcept nogil
    cdef void copy_column(self, Py_ssize_t j, double factor, double* out) noexcept nogil
    cdef void copy_row(self, Py_ssize_t i, double* out) noexcept nogil
    cdef void normal_matrix(self, const double* r, double* out, double* gradient) noexcept nogil


cdef DenseMatrix dense_matrix(Arena arena, Py_ssize_t m, Py_ssize_t n)
