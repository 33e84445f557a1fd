"""Sparse linear systems whose time scales lie further apart than a double can hold."""

import numpy as np

cimport cython
from libc.math cimport fabs, isfinite, ldexp

from lmx._linalg.arrays cimport new_array
from lmx._linalg.vector cimport larger
from lmx.networks._solvers.double_double cimport (DoubleDouble, exact_product, exact_sum, negated,
                                                  plus, times, pair)
from lmx.networks._solvers.static_lu cimport StaticLU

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
    cdef Py_ssize_t[::1] starts, columns, diagonals, places
    cdef double[::1] a_values, a_given, double_work
    cdef DoubleDouble[::1] matrix, rhs, solution
    cdef StaticLU lu
    cdef public bint needs_double_double
    cdef bint is_double_double

    def __init__(self, order, a, b, filled):
        """The CSR arrays of A, B and L + U in that order, from `stiff_pattern.stiff_layout`."""
        self.order, self.n, self.a_given = order, len(order), None
        self.a_starts, self.a_columns, self.a_values = a
        self.b_starts, self.b_columns = b
        self.starts, self.columns, self.diagonals = filled
        self.lu, self.double_work = StaticLU(*filled), new_array(self.n)
        self.matrix = np.zeros(self.columns.shape[0], DOUBLE_DOUBLE)
        self.rhs, self.solution = np.zeros((2, self.n), DOUBLE_DOUBLE)
        self.places = np.empty(np.diff(b[0])[a[1]].sum() + 1, np.intp)
        self.find_places()

    def rescale(self, const int[::1] of_rows, const int[::1] of_columns):
        """From now on A has each column times, and each row over, that power of two.

        That is exact, and keeps within the floats a system whose rates are not.
        """
        cdef Py_ssize_t i, p
        if of_rows.shape[0] != self.n or of_columns.shape[0] != self.b_starts.shape[0] - 1:
            raise ValueError("The powers do not fit the system.")
        if self.a_given is None:
            self.a_given, self.a_values = self.a_values, new_array(self.a_values.shape[0])
        for i in range(self.n):
            for p in range(self.a_starts[i], self.a_starts[i + 1]):
                self.a_values[p] = ldexp(self.a_given[p],
                                         of_columns[self.a_columns[p]] - of_rows[self.order[i]])

    def prepare(self, const double[::1] shift, const double[::1] b):
        """Take a new matrix, with the entries of B in the order of its pattern."""
        if shift.shape[0] != self.n or b.shape[0] != self.b_columns.shape[0]:
            raise ValueError("`shift` or `b` does not fit the system.")
        with nogil:
            self.form_matrix(shift, b)
            if self.needs_double_double:
                self.lu.factor_double_double(&self.matrix[0])
            else:
                self.lu.factor(&self.matrix[0])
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
                self.lu.factor_double_double(&self.matrix[0])
            if self.is_double_double:
                for i in range(self.n):
                    self.solution[i] = self.rhs[i]
                self.lu.solve_double_double(&self.solution[0])
            for i in range(self.n):
                d[self.order[i]] = self.solution[i].high
        return d.base

    cdef void find_places(self) noexcept nogil:
        """Of each product of an entry of A and one of B, in the matrix."""
        cdef Py_ssize_t i, k, p, q, count = 0
        for i in range(self.n):
            for p in range(self.starts[i], self.starts[i + 1]):
                self.double_work[self.columns[p]] = p
            for p in range(self.a_starts[i], self.a_starts[i + 1]):
                k = self.a_columns[p]
                for q in range(self.b_starts[k], self.b_starts[k + 1]):
                    self.places[count] = <Py_ssize_t>self.double_work[self.b_columns[q]]
                    count += 1

    cdef void form_matrix(self, const double[::1] shift, const double[::1] b) noexcept nogil:
        cdef Py_ssize_t i, k, p, q
        cdef const Py_ssize_t* place = &self.places[0]
        cdef DoubleDouble* matrix = &self.matrix[0]
        cdef double a
        for p in range(self.places.shape[0] - 1):
            matrix[place[p]] = DoubleDouble(0, 0)
        for i in range(self.n):
            matrix[self.diagonals[i]] = DoubleDouble(shift[self.order[i]], 0)
            for p in range(self.a_starts[i], self.a_starts[i + 1]):
                k, a = self.a_columns[p], self.a_values[p]
                for q in range(self.b_starts[k], self.b_starts[k + 1]):
                    matrix[place[0]] = plus(matrix[place[0]], exact_product(a, b[q]))
                    place += 1

    cdef void form_rhs(self, const double[::1] gain, const double[::1] loss) noexcept nogil:
        cdef Py_ssize_t i, k, p
        for i in range(self.n):
            self.rhs[i] = pair(0, 0)
            for p in range(self.a_starts[i], self.a_starts[i + 1]):
                k = self.a_columns[p]
                self.rhs[i] = plus(self.rhs[i], times(pair(self.a_values[p], 0),
                                                      exact_sum(gain[k], -loss[k])))

    cdef bint refine(self) noexcept nogil:
        """Solve with double factors and double-double residuals. False if that diverges."""
        cdef Py_ssize_t i, p
        cdef double* step = &self.double_work[0]
        cdef double size, change
        cdef DoubleDouble residual
        cdef int count
        for count in range(STIFF_REFINEMENTS):
            for i in range(self.n):
                residual = self.rhs[i]
                for p in range(self.starts[i], self.starts[i + 1] if count else 0):
                    if self.matrix[p].high != 0:
                        residual = plus(residual, negated(times(self.matrix[p],
                                                                self.solution[self.columns[p]])))
                step[i] = residual.high
            self.lu.solve(step)
            size = change = 0
            for i in range(self.n):
                if not isfinite(step[i]):
                    return False
                self.solution[i] = plus(self.solution[i] if count else pair(0, 0), pair(step[i], 0))
                size = larger(fabs(self.solution[i].high), size)
                change = larger(fabs(step[i]), change)
            if change <= STIFF_ACCURACY * size:
                return True
        return False
