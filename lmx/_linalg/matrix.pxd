cdef class Matrix:
    # A Jacobian of m rows and n columns, whatever its storage. Products include the row
    # weights that `weigh` set last; `load` and `touch` drop them.
    cdef readonly Py_ssize_t m, n
    cdef public double accuracy  # relative error of the entries
    cdef bint has_transpose      # if not, J' u and the column norms are unknown, and given as zero

    cdef int load(self, object value) except -1
    cdef object export(self)
    cdef int weigh(self, const double[::1] weights) except -1 nogil
    cdef int times(self, const double[::1] v, double[::1] out) except -1 nogil
    cdef int transposed_times(self, const double[::1] u, double[::1] out) except -1 nogil
    # |J| v for a positive v, entry by entry; for an operator, a lower bound on it.
    cdef int absolute_times(self, const double[::1] v, double[::1] out) except -1 nogil
    cdef int column_norms(self, double[::1] out) except -1 nogil
    cdef int require_shape(self, tuple shape) except -1


cdef int missing(str name) except -1 nogil
