"""Sparse linear systems whose time scales lie further apart than a double can hold."""

import numpy as np

cimport cython
from libc.math cimport fabs, isfinite

from lmx._linalg.arrays cimport new_array
from lmx._linalg.vector cimport larger
from lmx.networks._solvers.double_double cimport (DoubleDouble, divided, exact_product, exact_sum,
                                                  negated, plus, times, pair)

# Refinement must bring its correction to this part of the solution, within so many passes.
cdef double STIFF_ACCURACY = 1e-4
cdef int STIFF_REFINEMENTS = 5
DOUBLE_DOUBLE = np.dtype([("high", float), ("low", float)])


@cython.final
cdef class StiffSystem:
    """Solves (diag(shift) + A B) d = A (gain - loss), for a fixed A and a fixed pattern of B.

    A holds the stoichiometry. Where a fast reaction cancels between rows, as it does within a
    slow pool, it must cancel exactly, or its rounding drowns the slow ones. So every sum over
    a row of A is formed in double-double. The LU is in doubles for as long as refinement
    converges, and then in double-double too.
    """

    cdef Py_ssize_t n
    cdef Py_ssize_t[::1] order, a_starts, a_columns, b_starts, b_columns
    cdef Py_ssize_t[::1] starts, columns, diagonals
    cdef double[::1] a_values, double_factors, double_work
    cdef DoubleDouble[::1] matrix, factors, work, rhs, solution
    cdef public bint needs_double_double
    cdef bint is_double_double

    def __init__(self, order, a, b, filled):
        """The CSR arrays of A, B and L + U in that order, from `stiff_pattern.stiff_layout`."""
        self.order, self.n = order, len(order)
        self.a_starts, self.a_columns, self.a_values = a
        self.b_starts, self.b_columns = b
        self.starts, self.columns, self.diagonals = filled
        self.double_factors, self.double_work = new_array(self.columns.shape[0]), new_array(self.n)
        self.matrix, self.factors = np.empty((2, self.columns.shape[0]), DOUBLE_DOUBLE)
        self.work, self.rhs, self.solution = np.zeros((3, self.n), DOUBLE_DOUBLE)

    def prepare(self, const double[::1] shift, const double[::1] b):
        """Take a new matrix, with the entries of B in the order of its pattern."""
        if shift.shape[0] != self.n or b.shape[0] != self.b_columns.shape[0]:
            raise ValueError("`shift` or `b` does not fit the system.")
        with nogil:
            self.form_matrix(shift, b)
            if self.needs_double_double:
                self.factor_double_double()
            else:
                self.factor_double()
        self.is_double_double = self.needs_double_double

    def solve(self, const double[::1] gain, const double[::1] loss):
        """d, which is not finite if a pivot was zero."""
        cdef double[::1] d = new_array(self.n)
        cdef Py_ssize_t i
        if not gain.shape[0] == loss.shape[0] == self.b_starts.shape[0] - 1:
            raise ValueError("`gain` or `loss` does not fit the system.")
        with nogil:
            self.form_rhs(gain, loss)
            if not (self.is_double_double or self.refine()):
                self.is_double_double = self.needs_double_double = True
                self.factor_double_double()
            if self.is_double_double:
                self.substitute_double_double()
            for i in range(self.n):
                d[self.order[i]] = self.solution[i].high
        return d.base

    cdef void form_matrix(self, const double[::1] shift, const double[::1] b) noexcept nogil:
        cdef Py_ssize_t i, k, p, q
        cdef DoubleDouble* work = &self.work[0]
        for i in range(self.n):
            for p in range(self.starts[i], self.starts[i + 1]):
                work[self.columns[p]] = pair(0, 0)
            work[i] = pair(shift[self.order[i]], 0)
            for p in range(self.a_starts[i], self.a_starts[i + 1]):
                k = self.a_columns[p]
                for q in range(self.b_starts[k], self.b_starts[k + 1]):
                    work[self.b_columns[q]] = plus(work[self.b_columns[q]],
                                                   exact_product(self.a_values[p], b[q]))
            for p in range(self.starts[i], self.starts[i + 1]):
                self.matrix[p] = work[self.columns[p]]

    cdef void form_rhs(self, const double[::1] gain, const double[::1] loss) noexcept nogil:
        cdef Py_ssize_t i, k, p
        for i in range(self.n):
            self.rhs[i] = pair(0, 0)
            for p in range(self.a_starts[i], self.a_starts[i + 1]):
                k = self.a_columns[p]
                self.rhs[i] = plus(self.rhs[i], times(pair(self.a_values[p], 0),
                                                      exact_sum(gain[k], -loss[k])))

    cdef void factor_double(self) noexcept nogil:
        cdef Py_ssize_t i, k, p, q
        cdef const Py_ssize_t* columns = &self.columns[0]
        cdef double* work = &self.double_work[0]
        cdef double* factors = &self.double_factors[0]
        cdef double multiple
        for i in range(self.n):
            for p in range(self.starts[i], self.starts[i + 1]):
                work[columns[p]] = self.matrix[p].high
            for p in range(self.starts[i], self.diagonals[i]):
                k = columns[p]
                work[k] = multiple = work[k] / factors[self.diagonals[k]]
                for q in range(self.diagonals[k] + 1, self.starts[k + 1]):
                    work[columns[q]] -= multiple * factors[q]
            for p in range(self.starts[i], self.starts[i + 1]):
                factors[p] = work[columns[p]]

    cdef bint refine(self) noexcept nogil:
        """Solve with double factors and double-double residuals. False if that diverges."""
        cdef Py_ssize_t i, p
        cdef double* step = &self.double_work[0]
        cdef double size, change, total
        cdef DoubleDouble residual
        cdef int count
        for count in range(STIFF_REFINEMENTS):
            for i in range(self.n):
                residual = self.rhs[i]
                for p in range(self.starts[i], self.starts[i + 1] if count else 0):
                    if self.matrix[p].high != 0:
                        residual = plus(residual, negated(times(self.matrix[p],
                                                                self.solution[self.columns[p]])))
                total = residual.high
                for p in range(self.starts[i], self.diagonals[i]):
                    total -= self.double_factors[p] * step[self.columns[p]]
                step[i] = total
            size = change = 0
            for i in range(self.n - 1, -1, -1):
                total = step[i]
                for p in range(self.diagonals[i] + 1, self.starts[i + 1]):
                    total -= self.double_factors[p] * step[self.columns[p]]
                step[i] = total / self.double_factors[self.diagonals[i]]
                if not isfinite(step[i]):
                    return False
                self.solution[i] = plus(self.solution[i] if count else pair(0, 0), pair(step[i], 0))
                size = larger(fabs(self.solution[i].high), size)
                change = larger(fabs(step[i]), change)
            if change <= STIFF_ACCURACY * size:
                return True
        return False

    cdef void factor_double_double(self) noexcept nogil:
        cdef Py_ssize_t i, k, p, q
        cdef const Py_ssize_t* columns = &self.columns[0]
        cdef DoubleDouble* work = &self.work[0]
        cdef DoubleDouble* factors = &self.factors[0]
        cdef DoubleDouble multiple
        for i in range(self.n):
            for p in range(self.starts[i], self.starts[i + 1]):
                work[columns[p]] = self.matrix[p]
            for p in range(self.starts[i], self.diagonals[i]):
                k = columns[p]
                work[k] = divided(work[k], factors[self.diagonals[k]])
                multiple = negated(work[k])
                for q in range(self.diagonals[k] + 1, self.starts[k + 1] if multiple.high else 0):
                    work[columns[q]] = plus(work[columns[q]], times(multiple, factors[q]))
            for p in range(self.starts[i], self.starts[i + 1]):
                factors[p] = work[columns[p]]

    cdef void substitute_double_double(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.solution[i] = self.remainder(self.rhs[i], self.starts[i], self.diagonals[i])
        for i in range(self.n - 1, -1, -1):
            self.solution[i] = divided(
                self.remainder(self.solution[i], self.diagonals[i] + 1, self.starts[i + 1]),
                self.factors[self.diagonals[i]])

    cdef DoubleDouble remainder(self, DoubleDouble total, Py_ssize_t start,
                                Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t p
        for p in range(start, end):
            total = plus(total, negated(times(self.factors[p], self.solution[self.columns[p]])))
        return total
