cimport cython

from lmx._linalg.sparse.clock cimport Clock
from lmx._linalg.sparse.fronts cimport Entries, Fronts
from lmx._linalg.sparse.sparse_matrix cimport SparseMatrix


@cython.final
cdef class SparseLU:
    cdef SparseMatrix matrix
    cdef readonly Fronts fronts
    cdef Clock clock
    cdef int[::1] equations  # the row of J at each position
    # A front's pivot columns, with the factors of its pivot block; and its pivot rows, transposed.
    cdef double[::1] lower, upper
    cdef int[::1] swaps      # the exchanges of rows within each pivot block
    cdef double[::1] stack, vector, gathered
    cdef Entries lower_entries, upper_entries  # of J: on and below the diagonal, and above it

    cdef int factor(self) except -1 nogil  # False if a pivot is zero, or time ran out
    cdef void solve(self, const double[::1] v, double[::1] out) noexcept nogil

    cdef void open(self, Py_ssize_t front) noexcept nogil
    cdef int eliminate_front(self, Py_ssize_t front) except -1 nogil
    cdef void pass_update(self, Py_ssize_t front) noexcept nogil
