"""The steps of an orthogonal distance regression, at the price of an ordinary fit's.

Its Jacobian is [A D; 0 I], where each column of D has one entry: a shift of x moves its own point
alone. Without the shifts there remains A with weighted rows, which goes to the dense solver. See
Boggs, Byrd and Schnabel, SIAM Journal on Scientific and Statistical Computing 8, 1052 (1987).
"""

cimport cython
from libc.math cimport sqrt

from lmx._linalg.arena cimport Arena
from lmx._linalg.dense.dense_matrix cimport DenseMatrix, dense_matrix
from lmx._linalg.dense.dense_solver cimport DenseSolver, dense_solver
from lmx._linalg.solver cimport StepSolver
from lmx._linalg.sparse.sparse_matrix cimport SparseMatrix
from lmx._linalg.vector cimport all_finite, fill


def has_shifts(SparseMatrix matrix not None, Py_ssize_t count):
    """Whether its last rows and columns, so many, have that form."""
    return 0 < count < min(matrix.m, matrix.n) and is_shift_form(matrix, count, bytearray(count))


cdef bint is_shift_form(SparseMatrix matrix, Py_ssize_t count,
                        unsigned char[::1] is_taken) noexcept nogil:
    cdef Py_ssize_t i, k, m = matrix.m - count, n = matrix.n - count
    for i in range(count):
        k = matrix.starts[m + i]
        if matrix.starts[m + i + 1] != k + 1 or matrix.columns[k] != n + i:
            return False
    for k in range(matrix.starts[m]):
        i = matrix.columns[k] - n
        if i >= 0:
            if is_taken[i]:
                return False
            is_taken[i] = True
    return True


@cython.final
cdef class ShiftSolver(StepSolver):
    """For a matrix that `has_shifts`, and whose pattern does not change."""

    cdef SparseMatrix sparse
    cdef DenseMatrix reduced
    cdef DenseSolver inner
    cdef Py_ssize_t m, n  # of A
    cdef double[::1] softness  # of each shift: one over its curvature without the data; or zero
    cdef double[::1] weights, misfit, change, norms

    def __init__(self, Arena arena, SparseMatrix matrix not None, Py_ssize_t count):
        self.matrix = self.sparse = matrix
        self.m, self.n = matrix.m - count, matrix.n - count
        self.reduced = dense_matrix(arena, self.m, self.n)
        self.inner = dense_solver(arena, self.reduced)
        self.softness, self.norms = arena.take(count), arena.take(self.n)
        self.weights, self.change = arena.take(self.m), arena.take(self.m)
        self.misfit = arena.full(self.m, 0)
        fill(self.reduced.own, 0)  # where A has no entry, for good

    cdef int prepare(self, const double[::1] r, double[::1] norms) except -1 nogil:
        return self.sparse.column_norms(norms)

    cdef void reduce(self) noexcept nogil:
        cdef Py_ssize_t i, k, first, end, m = self.m, n = self.n
        cdef const double* values = &self.sparse.values[0]
        cdef const int* columns = &self.sparse.columns[0]
        cdef double variance, weight
        for i in range(m):
            first, end, variance = self.sparse.starts[i], self.sparse.starts[i + 1], 1
            while end > first and columns[end - 1] >= n:
                end -= 1
                variance += values[end] * values[end] * self.softness[columns[end] - n]
            weight = self.weights[i] = 1 / sqrt(variance)
            for k in range(first, end):
                self.reduced.own[i + columns[k] * m] = weight * values[k]
        self.reduced.accuracy = self.sparse.accuracy

    cdef int factor(self, double mu, const double[::1] scale) except -1 nogil:
        cdef const double* diagonal = &self.sparse.values[self.sparse.starts[self.m]]
        cdef Py_ssize_t j
        cdef double unit
        for j in range(self.softness.shape[0]):
            unit = scale[self.n + j]
            self.softness[j] = 1 / (diagonal[j] * diagonal[j] + mu / unit / unit) if unit else 0
        self.reduce()
        self.factorizations += 1
        self.inner.prepare(self.misfit, self.norms)
        self.inner.factor(mu, scale[:self.n])
        self.deficient, self.borderline = self.inner.deficient, self.inner.borderline
        return all_finite(self.norms)

    cdef int solve(self, const double[::1] r, double[::1] d) except -1 nogil:
        cdef Py_ssize_t i, j, k, m = self.m, n = self.n
        cdef const double* values = &self.sparse.values[0]
        cdef const double* diagonal = values + self.sparse.starts[m]
        cdef const int* columns = &self.sparse.columns[0]
        cdef double total
        for j in range(self.softness.shape[0]):  # the step that each shift would take by itself
            d[n + j] = -diagonal[j] * r[m + j] * self.softness[j]
        for i in range(m):
            total, k = r[i], self.sparse.starts[i + 1] - 1
            while k >= self.sparse.starts[i] and columns[k] >= n:
                total += values[k] * d[columns[k]]
                k -= 1
            self.misfit[i] = self.weights[i] * total
        self.inner.solve(self.misfit, d[:n])
        self.reduced.times(d[:n], self.change)
        for i in range(m):  # the shifts take up part of what is left
            total = self.weights[i] * (self.misfit[i] + self.change[i])
            k = self.sparse.starts[i + 1] - 1
            while k >= self.sparse.starts[i] and columns[k] >= n:
                d[columns[k]] -= values[k] * self.softness[columns[k] - n] * total
                k -= 1
        return all_finite(d)

    def without_shifts(self):
        """The dense solver of A, with the weights at which its A'A is the information."""
        cdef const double* diagonal = &self.sparse.values[self.sparse.starts[self.m]]
        cdef Py_ssize_t j
        for j in range(self.softness.shape[0]):
            self.softness[j] = 1 / (diagonal[j] * diagonal[j])
        self.reduce()
        return self.inner
