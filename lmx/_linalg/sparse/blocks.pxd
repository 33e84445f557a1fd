cimport cython
from libc.stdint cimport uint64_t

from lmx._linalg.sparse.sparse_matrix cimport SparseMatrix


@cython.final
cdef class Blocks:
    # The repeats in a Jacobian's pattern.
    cdef readonly SparseMatrix matrix
    cdef readonly Py_ssize_t[::1] group_starts  # a group is a run of rows with one pattern
    cdef readonly int[::1] of_column            # a block is the columns of one pattern
    cdef readonly Py_ssize_t count              # of blocks

    cdef Py_ssize_t find_groups(self, Py_ssize_t[::1] firsts) noexcept nogil
    cdef void find_blocks(self, uint64_t[::1] keys, int[::1] in_narrow_row,
                          int[::1] table) noexcept nogil
    cdef void write_lists(self, Py_ssize_t[::1] starts, int[::1] blocks,
                          Py_ssize_t[::1] seen) noexcept nogil
