cimport cython

from lmx._linalg.matrix cimport Matrix


@cython.final
cdef class SparseMatrix(Matrix):
    # CSR on the union of all patterns seen, since SciPy's products drop zeros.
    cdef readonly Py_ssize_t[::1] starts
    cdef readonly int[::1] columns
    # The same pattern by columns, once `index_columns` has been called; `places` says where each
    # entry is in the CSR arrays.
    cdef Py_ssize_t[::1] column_starts, rows, places
    cdef double[::1] raw, weighted
    cdef readonly double[::1] values  # one of those two
    cdef readonly Py_ssize_t version  # counts the changes of pattern
    cdef object kind
    # The index arrays of the last matrix that was loaded, and where its entries go: None if they
    # are the pattern's own.
    cdef object last_starts, last_columns, last_places

    cdef int set_pattern(self, object csr) except -1
    cdef int index_columns(self) except -1
    cdef bint has_last_layout(self, object value) except -1
    cdef int adopt_layout(self, object csr) except -1
    cdef object locate(self, const Py_ssize_t[::1] starts, const int[::1] columns)
    cdef void load_entries(self, const Py_ssize_t[::1] places,
                           const double[::1] values) noexcept nogil
    cdef void load_columns(self, const double[::1] values) noexcept nogil
