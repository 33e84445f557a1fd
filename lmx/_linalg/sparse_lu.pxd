cimport cython

from lmx._linalg.clock cimport Clock
from lmx._linalg.fronts cimport Fronts
from lmx._linalg.sparse_matrix cimport SparseMatrix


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
    # The entries of J on and below the diagonal, and above it: by front, with their places.
    cdef Py_ssize_t[::1] lower_starts, lower_sources, lower_targets
    cdef Py_ssize_t[::1] upper_starts, upper_sources, upper_targets

    cdef int factor(self) except -1 nogil  # False if a pivot is zero, or time ran out
    cdef void solve(self, const double[::1] v, double[::1] out) noexcept nogil

    cdef int place(self, object partners, object rows) except -1
    cdef void open(self, Py_ssize_t front) noexcept nogil
    cdef int eliminate_front(self, Py_ssize_t front) except -1 nogil
    cdef void pass_update(self, Py_ssize_t front) noexcept nogil
