cimport cython

from lmx._linalg.sparse.sparse_matrix cimport SparseMatrix


@cython.final
cdef class BlockJacobi:
    # The diagonal blocks of J'J + diag(damping), as a preconditioner.
    cdef SparseMatrix matrix
    cdef const int[::1] of_column
    cdef int[::1] members, within, starts  # the columns by block, and each one's place in its own
    cdef Py_ssize_t[::1] offsets           # of each block's square
    cdef double[::1] squares, units, work

    cdef void factor(self, const double[::1] norms, const double[::1] damping,
                     const double[::1] scale) noexcept nogil
    cdef void solve(self, const double[::1] v, double[::1] out) noexcept nogil
