cimport cython

from lmx._linalg.sparse_matrix cimport SparseMatrix


@cython.final
cdef class NormalMatrix:
    cdef SparseMatrix jacobian
    cdef readonly object upper  # the upper triangle, as a CSC matrix
    cdef readonly Py_ssize_t long_count
    cdef Py_ssize_t[::1] starts, rows, long_rows
    cdef unsigned char[::1] is_long
    cdef double[::1] undamped, values, work

    cdef void multiply(self) noexcept nogil
    cdef void damp(self, const double[::1] diagonal, const double[::1] scale) noexcept nogil
