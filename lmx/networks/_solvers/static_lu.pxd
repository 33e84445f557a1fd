cimport cython

from lmx.networks._solvers.double_double cimport DoubleDouble


@cython.final
cdef class StaticLU:
    # L + U on a symmetric pattern, with the pivots on the diagonal, in doubles or double-doubles.
    cdef Py_ssize_t n
    cdef const Py_ssize_t[::1] starts, columns, diagonals
    cdef Py_ssize_t[::1] ends  # of each row's supernode: the rows whose parts of U are nested
    cdef double[::1] high, low  # the factors
    cdef double[::1] row_high, row_low, gathered_high, gathered_low

    cdef void factor(self, const DoubleDouble* matrix) noexcept nogil
    cdef void solve(self, double* x) noexcept nogil
    cdef void factor_double_double(self, const DoubleDouble* matrix) noexcept nogil
    cdef void solve_double_double(self, DoubleDouble* x) noexcept nogil

    cdef void eliminate(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    cdef void eliminate_double_double(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    cdef DoubleDouble remainder(self, DoubleDouble total, const DoubleDouble* x, Py_ssize_t start,
                                Py_ssize_t end) noexcept nogil
