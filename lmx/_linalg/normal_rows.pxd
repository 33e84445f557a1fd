cimport cython

from lmx._linalg.blocks cimport Blocks
from lmx._linalg.fronts cimport Fronts
from lmx._linalg.scatter cimport Front
from lmx._linalg.sparse_matrix cimport SparseMatrix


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
    # The entries of long rows, by front: where each is in J, and where it goes in the panel.
    cdef Py_ssize_t[::1] long_starts, sources, targets

    # Add them to a front, with column j of J scaled by units[j]. Unless `in_heir` is NULL, what
    # belongs to the front's update goes to those rows of its `heir` instead.
    cdef void assemble(self, Py_ssize_t front, const double* units, Front own, Front heir,
                       const int* in_heir) noexcept nogil

    cdef void add_group(self, Py_ssize_t g, const double* units, Front own, Front heir,
                        const int* in_heir) noexcept nogil
    cdef int place_groups(self, object groups) except -1
    cdef int place_long_rows(self, object rows) except -1
