"""Finding the blocks of a sparse Jacobian: a camera's parameters, a pose's, or one observation."""

import numpy as np
import scipy.sparse as sp

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcmp

from lmx._linalg.sparse_matrix cimport SparseMatrix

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
        self.matrix = matrix
        self.find_groups()
        self.find_blocks()

    cdef int find_groups(self) except -1:
        cdef const Py_ssize_t[::1] starts = self.matrix.starts
        cdef const int* columns = &self.matrix.columns[0]
        cdef Py_ssize_t[::1] firsts = np.zeros(self.matrix.m + 1, dtype=np.intp)
        cdef Py_ssize_t i, width, count = 1
        for i in range(1, self.matrix.m):
            width = starts[i + 1] - starts[i]
            if width != starts[i] - starts[i - 1] or memcmp(
                    columns + starts[i], columns + starts[i - 1], width * sizeof(int)):
                firsts[count], count = i, count + 1
        firsts[count] = self.matrix.m
        self.group_starts = firsts[:count + 1]
        return 0

    cdef int find_blocks(self) except -1:
        cdef Py_ssize_t group, i, j, k, slot, n = self.matrix.n
        cdef Py_ssize_t mask = (1 << int(2 * n).bit_length()) - 1
        cdef uint64_t[::1] keys = np.zeros(n, dtype=np.uint64)
        cdef unsigned char[::1] in_narrow_row = np.zeros(n, dtype=np.uint8)
        cdef int[::1] table = np.full(mask + 1, -1, dtype=np.intc)
        cdef uint64_t key
        cdef bint is_narrow
        for group in range(self.group_starts.shape[0] - 1):
            i, key = self.group_starts[group], scrambled(group)
            is_narrow = self.matrix.starts[i + 1] - self.matrix.starts[i] <= WIDE_ROW
            for k in range(self.matrix.starts[i], self.matrix.starts[i + 1]):
                keys[self.matrix.columns[k]] += key
                in_narrow_row[self.matrix.columns[k]] |= is_narrow
        self.of_column = np.empty(n, dtype=np.intc)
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
        return 0

    def incidence(self):
        """The pattern of groups by blocks, as CSR."""
        cdef Py_ssize_t groups = self.group_starts.shape[0] - 1, group, i, k, used = 0
        cdef Py_ssize_t[::1] starts = np.zeros(groups + 1, dtype=np.intp)
        cdef Py_ssize_t[::1] seen = np.full(self.count, -1, dtype=np.intp)
        cdef int[::1] blocks = np.empty(self.matrix.columns.shape[0], dtype=np.intc)
        cdef int block
        for group in range(groups):
            i = self.group_starts[group]
            for k in range(self.matrix.starts[i], self.matrix.starts[i + 1]):
                block = self.of_column[self.matrix.columns[k]]
                if seen[block] != group:
                    seen[block], blocks[used], used = group, block, used + 1
            starts[group + 1] = used
        index = np.intc if used < 2 ** 31 else np.intp
        return sp.csr_array((np.ones(used, dtype=bool), np.array(blocks[:used]),
                             np.asarray(starts, index)), (groups, self.count))
