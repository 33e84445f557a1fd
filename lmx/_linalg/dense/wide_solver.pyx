"""Dense steps with far fewer residuals than parameters, without any n x n array."""

cimport cython

from lmx._linalg.arena cimport Arena
from lmx._linalg.blas cimport apply_q, pivoted_qr, qr_workspace
from lmx._linalg.dense.dense_matrix cimport DenseMatrix, dense_matrix
from lmx._linalg.dense.dense_solver cimport DenseSolver, dense_solver
from lmx._linalg.dense.qr_solver cimport numerical_rank
from lmx._linalg.solver cimport StepSolver
from lmx._linalg.vector cimport all_finite, copy, equal, fill, norm


@cython.final
cdef class WideSolver(StepSolver):
    """The step lies in the span of the m rows, so a QR of them leaves an m x m problem."""

    cdef DenseMatrix dense, reduced
    cdef DenseSolver inner
    cdef double[::1] reflectors, tau, order, work, lengths, scale, r, norms, ones
    cdef bint decomposed

    def __init__(self, Arena arena, DenseMatrix matrix not None):
        cdef Py_ssize_t m = matrix.m, n = matrix.n
        self.matrix = self.dense = matrix
        self.reduced = dense_matrix(arena, m, m)
        self.inner = dense_solver(arena, self.reduced)
        self.reflectors, self.scale = arena.take(m * n), arena.take(n)
        self.tau, self.order, self.lengths = arena.take(m), arena.take(m), arena.take(m)
        self.r, self.norms, self.ones = arena.take(m), arena.take(m), arena.full(m, 1)
        self.work = arena.take(qr_workspace(m))
        self.cheap = self.deficient = True

    cdef int prepare(self, const double[::1] r, double[::1] norms) except -1 nogil:
        self.decomposed = False
        copy(self.r, r)
        return self.dense.column_norms(norms)

    cdef int decompose(self) except -1 nogil:
        cdef Py_ssize_t i, j, k, rank, m = self.dense.m, n = self.dense.n
        for i in range(m):
            self.dense.copy_row(i, &self.reflectors[i * n])
            for j in range(n):
                self.reflectors[j + i * n] *= self.scale[j]
            self.lengths[i] = norm(self.reflectors[i * n:(i + 1) * n])
            for j in range(n if self.lengths[i] > 0 else 0):
                self.reflectors[j + i * n] /= self.lengths[i]
        pivoted_qr(n, m, &self.reflectors[0], &self.tau[0], &self.order[0], &self.work[0])
        rank = numerical_rank(n, m, &self.reflectors[0], self.dense.accuracy)
        fill(self.reduced.own, 0)
        for k in range(m):
            i = <Py_ssize_t>self.order[k]
            for j in range(min(k + 1, rank)):
                self.reduced.own[i + j * m] = self.reflectors[j + k * n] * self.lengths[i]
        self.decomposed = True
        return self.inner.prepare(self.r, self.norms)

    cdef int factor(self, double mu, const double[::1] scale) except -1 nogil:
        self.factorizations += 1
        if not (self.decomposed and equal(scale, self.scale)):
            copy(self.scale, scale)
            self.decompose()
        return self.inner.factor(mu, self.ones)

    cdef int solve(self, const double[::1] r, double[::1] d) except -1 nogil:
        cdef Py_ssize_t j, m = self.dense.m, n = self.dense.n
        fill(d, 0)
        self.inner.solve(r, d[:m])
        apply_q(False, n, m, &self.reflectors[0], &self.tau[0], &d[0])
        for j in range(n):
            d[j] *= self.scale[j]
        return all_finite(d)
