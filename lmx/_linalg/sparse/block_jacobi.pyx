"""The preconditioner for a sparse problem whose factor is too large, or too dear."""

import numpy as np

cimport cython
from libc.math cimport sqrt

from lmx._linalg.blas cimport cholesky_in_place, solve_upper
from lmx._linalg.sparse.blocks cimport Blocks
from lmx._linalg.vector cimport fill

cdef double SHIFT = 1e-10  # keeps a singular block, such as a point seen once, definite


@cython.final
cdef class BlockJacobi:
    """Each block of like columns is factored by itself, scaled to a unit diagonal."""

    def __init__(self, Blocks blocks not None):
        self.matrix, self.of_column = blocks.matrix, blocks.of_column
        of_column = np.asarray(blocks.of_column)
        sizes, members = np.bincount(of_column), np.argsort(of_column, kind="stable")
        starts = np.concatenate([[0], np.cumsum(sizes)])
        self.members, self.starts = members.astype(np.intc), starts.astype(np.intc)
        self.within = (np.argsort(members) - starts[of_column]).astype(np.intc)
        self.offsets = np.concatenate([[0], np.cumsum(sizes * sizes)])
        self.squares, self.work = np.empty(self.offsets[blocks.count]), np.empty(sizes.max())
        self.units = np.empty(len(of_column))

    cdef void factor(self, const double[::1] norms, const double[::1] damping,
                     const double[::1] scale) noexcept nogil:
        cdef Py_ssize_t i, j, k, q, block, size, found
        cdef double* column
        for j in range(self.units.shape[0]):
            self.units[j] = 1 / sqrt(norms[j] * norms[j] + damping[j]) if scale[j] != 0 else 0
        fill(self.squares, 0)
        for i in range(self.matrix.m):
            for k in range(self.matrix.starts[i], self.matrix.starts[i + 1]):
                j = self.matrix.columns[k]
                block, found, q = self.of_column[j], 0, k - 1
                size = self.starts[block + 1] - self.starts[block]
                column = &self.squares[self.offsets[block] + self.within[j] * size]
                while found < self.within[j] and q >= self.matrix.starts[i]:
                    if self.of_column[self.matrix.columns[q]] == block:
                        column[self.within[self.matrix.columns[q]]] += (
                            self.matrix.values[k] * self.units[j]
                            * self.matrix.values[q] * self.units[self.matrix.columns[q]])
                        found += 1
                    q -= 1
        for block in range(self.offsets.shape[0] - 1):
            size, column = self.starts[block + 1] - self.starts[block], &self.squares[
                self.offsets[block]]
            for j in range(size):
                column[j * size + j] = 1 + SHIFT
            cholesky_in_place(size, column)

    cdef void solve(self, const double[::1] v, double[::1] out) noexcept nogil:
        cdef Py_ssize_t block, k, j, start, size
        for block in range(self.offsets.shape[0] - 1):
            start, size = self.starts[block], self.starts[block + 1] - self.starts[block]
            for k in range(size):
                j = self.members[start + k]
                self.work[k] = v[j] * self.units[j]
            solve_upper(True, size, &self.squares[self.offsets[block]], &self.work[0])
            solve_upper(False, size, &self.squares[self.offsets[block]], &self.work[0])
            for k in range(size):
                j = self.members[start + k]
                out[j] = self.work[k] * self.units[j]
