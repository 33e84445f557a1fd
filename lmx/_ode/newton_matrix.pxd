cimport cython


@cython.final
cdef class NewtonMatrix:
    # The factors of I - c J, for the iterations of an implicit step.
    cdef Py_ssize_t n, count
    cdef bint is_sparse
    cdef const Py_ssize_t[::1] rows, columns, places, order, starts, filled, diagonals
    cdef double[::1] entries  # of J, which the system writes
    cdef double[::1] factors, work
    cdef double operations    # of a factorisation, roughly

    cdef bint factor(self, double c) noexcept nogil  # False if a pivot is zero
    cdef void solve(self, double* x) noexcept nogil
    # A bound on the eigenvalues of J, from its norm for variables of those sizes.
    cdef double spectral_bound(self, const double* sizes) noexcept nogil

    cdef bint factor_sparse(self) noexcept nogil
