cimport cython

from lmx._linalg.sparse.blocks cimport Blocks
from lmx._linalg.sparse.fronts cimport Entries, Fronts
from lmx._linalg.sparse.scatter cimport Front
from lmx._linalg.sparse.sparse_matrix cimport SparseMatrix


@cython.final
cdef class NormalRows:
    # What each row of a Jacobian adds to the fronts of J'J.
    cdef SparseMatrix matrix
    cdef Blocks blocks
    cdef readonly Fronts fronts
    cdef readonly Py_ssize_t long_count

    # The groups of short rows, by front; and for each, its entries in the order of that front.
    cdef Py_ssize_t[::1] group_starts, groups, entry_starts
    cdef int[::1] entries, places
    cdef double[::1] work
    cdef int[::1] rows_in_heir
    cdef Entries long_entries  # those of the long rows

    # Add them to a front, with column j of J scaled by units[j]. Unless `in_heir` is NULL, what
    # belongs to the front's update goes to those rows of its `heir` instead.
    cdef void assemble(self, Py_ssize_t front, const double* units, Front own, Front heir,
                       const int* in_heir) noexcept nogil

    cdef void add_group(self, Py_ssize_t g, const double* units, Front own, Front heir,
                        const int* in_heir) noexcept nogil
    cdef (Py_ssize_t, Py_ssize_t) survey(self, const Py_ssize_t[::1] groups,
                                         int[::1] earliest) noexcept nogil
    cdef void place_groups(self, const Py_ssize_t[::1] groups, int[::1] in_front) noexcept nogil
