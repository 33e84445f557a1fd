"""Finding the blocks of a sparse Jacobian: a camera's parameters, a pose's, or one observation."""

import numpy as np

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcmp

from lmx._linalg.arrays cimport new_indices, new_ints
from lmx._linalg.sparse.sparse_matrix cimport SparseMatrix

# Columns that are alike only in lying in the same few rows wider than this are not a dense block.
cdef Py_ssize_t WIDE_ROW = 64


cdef inline uint64_t scrambled(uint64_t k) noexcept nogil:
    k = (k + 1) * <uint64_t>0x9E3779B97F4A7C15
    k = (k ^ (k >> 31)) * <uint64_t>0xBF58476D1CE4E5B9
    return k ^ (k >> 29)


@cython.final
cdef class Blocks:
    """Like columns are found by a hash. A collision would only add some zeros to the factor."""

    def __init__(self, SparseMatrix matrix not None):
        cdef Py_ssize_t[::1] firsts = new_indices(matrix.m + 1, 0)
        cdef Py_ssize_t slots = 1 << int(2 * matrix.n).bit_length()
        self.matrix, self.of_column = matrix, new_ints(matrix.n, 0)
        self.group_starts = firsts[:self.find_groups(firsts) + 1]
        self.find_blocks(np.zeros(matrix.n, np.uint64), new_ints(matrix.n, 0), new_ints(slots, -1))

    cdef Py_ssize_t find_groups(self, Py_ssize_t[::1] firsts) noexcept nogil:
        """Write the first row of each group. Returns their number."""
        cdef const Py_ssize_t* starts = &self.matrix.starts[0]
        cdef const int* columns = &self.matrix.columns[0]
        cdef Py_ssize_t i, width, count = 1
        for i in range(1, self.matrix.m):
            width = starts[i + 1] - starts[i]
            if width != starts[i] - starts[i - 1] or memcmp(
                    columns + starts[i], columns + starts[i - 1], width * sizeof(int)):
                firsts[count], count = i, count + 1
        firsts[count] = self.matrix.m
        return count

    cdef void find_blocks(self, uint64_t[::1] keys, int[::1] in_narrow_row,
                          int[::1] table) noexcept nogil:
        """`table` is an empty hash table, whose size is a power of two."""
        cdef Py_ssize_t group, i, j, k, slot, n = self.matrix.n, mask = table.shape[0] - 1
        cdef uint64_t key
        cdef bint is_narrow
        for group in range(self.group_starts.shape[0] - 1):
            i, key = self.group_starts[group], scrambled(group)
            is_narrow = self.matrix.starts[i + 1] - self.matrix.starts[i] <= WIDE_ROW
            for k in range(self.matrix.starts[i], self.matrix.starts[i + 1]):
                keys[self.matrix.columns[k]] += key
                in_narrow_row[self.matrix.columns[k]] |= is_narrow
        for j in range(n):
            slot = keys[j] & mask
            while in_narrow_row[j] and table[slot] >= 0 and keys[table[slot]] != keys[j]:
                slot = (slot + 1) & mask
            if in_narrow_row[j] and table[slot] >= 0:
                self.of_column[j] = self.of_column[table[slot]]
                continue
            self.of_column[j] = self.count
            self.count += 1
            if in_narrow_row[j]:
                table[slot] = j

    def list_by_group(self, Py_ssize_t[::1] starts, int[::1] blocks):
        """Write the blocks that each group has, as the two index arrays of a CSR pattern."""
        self.write_lists(starts, blocks, new_indices(self.count, -1))

    cdef void write_lists(self, Py_ssize_t[::1] starts, int[::1] blocks,
                          Py_ssize_t[::1] seen) noexcept nogil:
        cdef Py_ssize_t groups = self.group_starts.shape[0] - 1, group, i, k, used = 0
        cdef int block
        for group in range(groups):
            i = self.group_starts[group]
            for k in range(self.matrix.starts[i], self.matrix.starts[i + 1]):
                block = self.of_column[self.matrix.columns[k]]
                if seen[block] != group:
                    seen[block], blocks[used], used = group, block, used + 1
            starts[group + 1] = used
