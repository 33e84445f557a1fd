"""Sparse linear systems whose time scales lie further apart than a double can hold."""

import numpy as np
import qdldl
import scipy.sparse as sp

from lmx._linalg.formats import indices

cimport cython
from libc.math cimport fabs, isfinite

from lmx._linalg.vector cimport larger
from lmx.networks._solvers.double_double cimport (Wide, divided, exact_product, exact_sum,
                                                  negated, plus, times, wide)

cdef int REFINEMENTS = 5
cdef double ACCURACY = 1e-4


def factor_pattern(pattern, border):
    """A fill-reducing order, and the pattern of L + U in it, for pivots on the diagonal.

    The last `border` rows and columns stay last.
    """
    n = pattern.shape[0] - border
    pattern = sp.csr_array(pattern + pattern.T)
    links = sp.triu(pattern[:n, :n], 1, format="csc").astype(bool)
    lower, _, order = qdldl.Solver(sp.csc_array(-1.0 * links + 2.0 * n * sp.eye_array(n)),
                                   upper=True).factors()
    lower = sp.csc_array((np.ones(len(lower.indices)), lower.indices, lower.indptr), (n, n))
    if border:
        reached = pattern[:n, n:][order].toarray() != 0
        for j in np.flatnonzero(np.diff(lower.indptr)):  # fill passes up the elimination tree
            reached[lower.indices[lower.indptr[j]:lower.indptr[j + 1]].min()] |= reached[j]
        lower = sp.block_array([[lower, None],
                                [sp.csr_array(reached.T), np.ones((border, border))]])
    filled = sp.csr_array(lower + lower.T + sp.eye_array(n + border))
    filled.sort_indices()
    return np.r_[order, n:n + border], filled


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
    cdef double[::1] a_values, narrow, narrow_work
    cdef Wide[::1] matrix, factors, work, rhs, solution
    cdef public bint needs_width
    cdef bint is_wide

    def __init__(self, a, b, border=0):
        self.n = a.shape[0]
        order, filled = factor_pattern(a.astype(bool) @ sp.csr_array(
            (np.ones(len(b.indices), dtype=bool), b.indices, b.indptr), b.shape), border)
        a = sp.csr_array(a)[order]
        self.order, self.a_values = indices(order), a.data.astype(float)
        self.a_starts, self.a_columns = indices(a.indptr), indices(a.indices)
        self.b_starts, self.b_columns = indices(b.indptr), indices(np.argsort(order)[b.indices])
        self.starts, self.columns = indices(filled.indptr), indices(filled.indices)
        self.diagonals = np.flatnonzero(
            filled.indices == np.repeat(np.arange(self.n), np.diff(filled.indptr)))
        self.narrow, self.narrow_work = np.empty(filled.nnz), np.zeros(self.n)
        kind = np.dtype([("high", float), ("low", float)])
        self.matrix, self.factors = np.empty(filled.nnz, kind), np.empty(filled.nnz, kind)
        self.work, self.rhs, self.solution = np.zeros((3, self.n), kind)

    def prepare(self, const double[::1] shift, const double[::1] b):
        """Take a new matrix, with the entries of B in the order of its pattern."""
        cdef Py_ssize_t i, k, p, q
        cdef Wide* work = &self.work[0]
        if shift.shape[0] != self.n or b.shape[0] != self.b_columns.shape[0]:
            raise ValueError("`shift` or `b` does not fit the system.")
        with nogil:
            for i in range(self.n):
                for p in range(self.starts[i], self.starts[i + 1]):
                    work[self.columns[p]] = wide(0, 0)
                work[i] = wide(shift[self.order[i]], 0)
                for p in range(self.a_starts[i], self.a_starts[i + 1]):
                    k = self.a_columns[p]
                    for q in range(self.b_starts[k], self.b_starts[k + 1]):
                        work[self.b_columns[q]] = plus(work[self.b_columns[q]],
                                                       exact_product(self.a_values[p], b[q]))
                for p in range(self.starts[i], self.starts[i + 1]):
                    self.matrix[p] = work[self.columns[p]]
            if self.needs_width:
                self.factor_wide()
            else:
                self.factor_narrow()
        self.is_wide = self.needs_width

    def solve(self, const double[::1] gain, const double[::1] loss):
        """d, which is not finite if a pivot was zero."""
        cdef double[::1] d = np.empty(self.n)
        cdef Py_ssize_t i, k, p
        if not gain.shape[0] == loss.shape[0] == self.b_starts.shape[0] - 1:
            raise ValueError("`gain` or `loss` does not fit the system.")
        with nogil:
            for i in range(self.n):
                self.rhs[i] = wide(0, 0)
                for p in range(self.a_starts[i], self.a_starts[i + 1]):
                    k = self.a_columns[p]
                    self.rhs[i] = plus(self.rhs[i], times(wide(self.a_values[p], 0),
                                                          exact_sum(gain[k], -loss[k])))
            if not (self.is_wide or self.refine()):
                self.is_wide = self.needs_width = True
                self.factor_wide()
            if self.is_wide:
                self.substitute_wide()
            for i in range(self.n):
                d[self.order[i]] = self.solution[i].high
        return np.asarray(d)

    cdef void factor_narrow(self) noexcept nogil:
        cdef Py_ssize_t i, k, p, q
        cdef const Py_ssize_t* columns = &self.columns[0]
        cdef double* work = &self.narrow_work[0]
        cdef double* factors = &self.narrow[0]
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
        """Solve with the narrow factors and wide residuals. False if that does not converge."""
        cdef Py_ssize_t i, p
        cdef double* step = &self.narrow_work[0]
        cdef double size, change, total
        cdef Wide residual
        cdef int count
        for count in range(REFINEMENTS):
            for i in range(self.n):
                residual = self.rhs[i]
                for p in range(self.starts[i], self.starts[i + 1] if count else 0):
                    if self.matrix[p].high != 0:
                        residual = plus(residual, negated(times(self.matrix[p],
                                                                self.solution[self.columns[p]])))
                total = residual.high
                for p in range(self.starts[i], self.diagonals[i]):
                    total -= self.narrow[p] * step[self.columns[p]]
                step[i] = total
            size = change = 0
            for i in range(self.n - 1, -1, -1):
                total = step[i]
                for p in range(self.diagonals[i] + 1, self.starts[i + 1]):
                    total -= self.narrow[p] * step[self.columns[p]]
                step[i] = total / self.narrow[self.diagonals[i]]
                if not isfinite(step[i]):
                    return False
                self.solution[i] = plus(self.solution[i] if count else wide(0, 0), wide(step[i], 0))
                size = larger(fabs(self.solution[i].high), size)
                change = larger(fabs(step[i]), change)
            if change <= ACCURACY * size:
                return True
        return False

    cdef void factor_wide(self) noexcept nogil:
        cdef Py_ssize_t i, k, p, q
        cdef const Py_ssize_t* columns = &self.columns[0]
        cdef Wide* work = &self.work[0]
        cdef Wide* factors = &self.factors[0]
        cdef Wide multiple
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

    cdef void substitute_wide(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.solution[i] = self.remainder(self.rhs[i], self.starts[i], self.diagonals[i])
        for i in range(self.n - 1, -1, -1):
            self.solution[i] = divided(
                self.remainder(self.solution[i], self.diagonals[i] + 1, self.starts[i + 1]),
                self.factors[self.diagonals[i]])

    cdef Wide remainder(self, Wide total, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t p
        for p in range(start, end):
            total = plus(total, negated(times(self.factors[p], self.solution[self.columns[p]])))
        return total
