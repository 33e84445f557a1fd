# A = U' D U in place, on the upper triangle, with 1 / D on the diagonal. Returns an estimate of the
# norm of A's inverse, which is infinite unless A is positive definite. `work` holds n numbers.
cdef double factor_ldl(Py_ssize_t n, double* a, double* work) noexcept nogil

# x = A^-1 x, from those factors.
cdef void solve_ldl(Py_ssize_t n, const double* a, double* x) noexcept nogil
