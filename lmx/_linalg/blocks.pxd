cimport cython

from lmx._linalg.sparse_matrix cimport SparseMatrix


@cython.final
cdef class Blocks:
    # The repeats in a Jacobian's pattern.
    cdef SparseMatrix matrix
    cdef readonly Py_ssize_t[::1] group_starts  # a group is a run of rows with one pattern
    cdef readonly int[::1] of_column            # a block is the columns of one pattern
    cdef readonly Py_ssize_t count              # of blocks

    cdef int find_groups(self) except -1
    cdef int find_blocks(self) except -1
