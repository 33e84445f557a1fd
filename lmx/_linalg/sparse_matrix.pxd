cimport cython

from lmx._linalg.matrix cimport Matrix


@cython.final
cdef class SparseMatrix(Matrix):
    # CSR on the union of all patterns seen, since SciPy's products drop zeros.
    cdef Py_ssize_t[::1] starts, columns
    # The same pattern by columns; `places` says where each entry is in the CSR arrays.
    cdef Py_ssize_t[::1] column_starts, rows, places
    cdef double[::1] raw, weighted, values
    cdef Py_ssize_t[::1] where
    cdef readonly Py_ssize_t version  # counts the changes of pattern
    cdef object kind

    cdef int set_pattern(self, object csr) except -1
    cdef bint scatter(self, const Py_ssize_t[::1] starts, const Py_ssize_t[::1] columns,
                      const double[::1] values) noexcept nogil
    cdef void load_columns(self, const double[::1] values) noexcept nogil
