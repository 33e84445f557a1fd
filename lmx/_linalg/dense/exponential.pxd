cdef enum:
    EXPONENTIAL_ROOM = 8  # matrices of workspace

# The largest sum of the sizes in a column. NaN if an entry is.
cdef double one_norm(Py_ssize_t n, const double* a) noexcept nogil

# out = exp(A), or NaN unless A is finite.
cdef void exponentiate(Py_ssize_t n, const double* a, double* out, double* work) noexcept nogil
