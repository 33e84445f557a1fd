"""A sparse LU by rows, in which each supernode updates a row by dense vector kernels."""

import numpy as np

cimport cython

from lmx._linalg.arrays cimport new_array, new_indices
from lmx._linalg.vector cimport axpy_at
from lmx._simd.instructions cimport simd
from lmx.networks._solvers.double_double cimport DoubleDouble, divided, exact_sum, times


@cython.final
cdef class StaticLU:
    """For the CSR pattern of the factors, with the place of each pivot."""

    def __init__(self, starts, columns, diagonals):
        cdef Py_ssize_t k, beyond
        self.starts, self.columns, self.diagonals = starts, columns, diagonals
        self.n = len(diagonals)
        self.high, self.low = new_array(len(columns)), new_array(len(columns))
        self.row_high, self.row_low = np.empty((2, self.n + 1))
        self.gathered_high, self.gathered_low = np.empty((2, self.n + 1))
        self.ends = new_indices(self.n, self.n)
        for k in range(self.n - 2, -1, -1):
            beyond = self.starts[k + 1] - self.diagonals[k] - 1
            is_nested = (beyond == self.starts[k + 2] - self.diagonals[k + 1]
                         and self.columns[self.diagonals[k] + 1] == k + 1)
            self.ends[k] = self.ends[k + 1] if is_nested else k + 1

    cdef void factor(self, const DoubleDouble* matrix) noexcept nogil:
        cdef Py_ssize_t i, p, count
        for i in range(self.n):
            for p in range(self.starts[i], self.starts[i + 1]):
                self.row_high[self.columns[p]] = matrix[p].high
            p = self.starts[i]
            while p < self.diagonals[i]:
                count = min(self.ends[self.columns[p]], i) - self.columns[p]
                self.eliminate(self.columns[p], count)
                p += count
            for p in range(self.starts[i], self.starts[i + 1]):
                self.high[p] = self.row_high[self.columns[p]]

    cdef void eliminate(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        """By so many rows of one supernode, four at a time."""
        cdef const Py_ssize_t* columns = &self.columns[self.diagonals[first]]
        cdef Py_ssize_t j, k, p, size = self.starts[first + 1] - self.diagonals[first]
        cdef double* row = &self.row_high[0]
        cdef double* dense = &self.gathered_high[0]
        cdef const double* pivot = &self.high[self.diagonals[first]]
        cdef const double* rests[4]
        cdef double multiple
        if count == 1:
            row[first] = multiple = row[first] / pivot[0]
            for p in range(1, size if multiple != 0 else 0):
                row[columns[p]] -= multiple * pivot[p]
            return
        for p in range(size):
            dense[p] = row[columns[p]]
        for k in range(count):
            pivot, j = &self.high[self.diagonals[first + k]], k % 4
            dense[k] /= pivot[0]
            if k - j + 4 > count:
                axpy_at(dense + k + 1, -dense[k], pivot + 1, size - k - 1)
                continue
            axpy_at(dense + k + 1, -dense[k], pivot + 1, 3 - j)
            rests[j] = pivot + 4 - j
            if j == 3:
                simd.subtract_four(dense + k + 1, dense + k - 3, rests, size - k - 1)
        for p in range(size):
            row[columns[p]] = dense[p]

    cdef void solve(self, double* x) noexcept nogil:
        cdef Py_ssize_t i, p
        cdef double total
        for i in range(self.n):
            total = x[i]
            for p in range(self.starts[i], self.diagonals[i]):
                total -= self.high[p] * x[self.columns[p]]
            x[i] = total
        for i in range(self.n - 1, -1, -1):
            total = x[i]
            for p in range(self.diagonals[i] + 1, self.starts[i + 1]):
                total -= self.high[p] * x[self.columns[p]]
            x[i] = total / self.high[self.diagonals[i]]

    cdef void factor_double_double(self, const DoubleDouble* matrix) noexcept nogil:
        cdef Py_ssize_t i, p, count
        for i in range(self.n):
            for p in range(self.starts[i], self.starts[i + 1]):
                self.row_high[self.columns[p]] = matrix[p].high
                self.row_low[self.columns[p]] = matrix[p].low
            p = self.starts[i]
            while p < self.diagonals[i]:
                count = min(self.ends[self.columns[p]], i) - self.columns[p]
                self.eliminate_double_double(self.columns[p], count)
                p += count
            for p in range(self.starts[i], self.starts[i + 1]):
                self.high[p] = self.row_high[self.columns[p]]
                self.low[p] = self.row_low[self.columns[p]]

    cdef void eliminate_double_double(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef const Py_ssize_t* columns = &self.columns[self.diagonals[first]]
        cdef Py_ssize_t k, p, size = self.starts[first + 1] - self.diagonals[first]
        cdef double* high = &self.gathered_high[0]
        cdef double* low = &self.gathered_low[0]
        cdef DoubleDouble multiple
        if count == 1 and self.row_high[first] == 0:
            return
        for p in range(size):
            high[p], low[p] = self.row_high[columns[p]], self.row_low[columns[p]]
        for k in range(count):
            p = self.diagonals[first + k]
            if high[k] != 0:
                multiple = divided(DoubleDouble(high[k], low[k]),
                                   DoubleDouble(self.high[p], self.low[p]))
                high[k], low[k] = multiple.high, multiple.low
                simd.double_axpy(high + k + 1, low + k + 1, -multiple.high, -multiple.low,
                                 &self.high[p] + 1, &self.low[p] + 1, size - k - 1)
        for p in range(size):
            self.row_high[columns[p]], self.row_low[columns[p]] = high[p], low[p]

    cdef void solve_double_double(self, DoubleDouble* x) noexcept nogil:
        cdef Py_ssize_t i, p
        for i in range(self.n):
            x[i] = self.remainder(x[i], x, self.starts[i], self.diagonals[i])
        for i in range(self.n - 1, -1, -1):
            p = self.diagonals[i]
            x[i] = divided(self.remainder(x[i], x, p + 1, self.starts[i + 1]),
                           DoubleDouble(self.high[p], self.low[p]))

    cdef DoubleDouble remainder(self, DoubleDouble total, const DoubleDouble* x, Py_ssize_t start,
                                Py_ssize_t end) noexcept nogil:
        """The low parts are summed apart, so that each term waits for one addition only."""
        cdef double high = total.high, low = total.low
        cdef DoubleDouble term, running
        cdef Py_ssize_t p
        for p in range(start, end):
            if self.high[p] != 0:
                term = times(DoubleDouble(self.high[p], self.low[p]), x[self.columns[p]])
                running = exact_sum(high, -term.high)
                high, low = running.high, low + (running.low - term.low)
        return exact_sum(high, low)
