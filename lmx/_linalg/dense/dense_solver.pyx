"""Dense steps: LU for a Newton step, Cholesky where it is safe, and QR where neither is."""

cimport cython
from libc.math cimport fabs, sqrt

from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport square_at
from lmx._linalg.blas cimport lu_in_place, solve_lu
from lmx._linalg.dense.dense_matrix cimport DenseMatrix
from lmx._linalg.dense.ldl cimport factor_ldl, solve_ldl
from lmx._linalg.dense.qr_solver cimport qr_solver
from lmx._linalg.solver cimport StepSolver
from lmx._linalg.vector cimport all_finite, fill, larger

# The largest condition number of the equilibrated J'J + mu that leaves a step six digits.
cdef double SAFE_CONDITION = 1e9
cdef double PER_ERROR = 1e6  # ... and less in proportion, where J itself has fewer than six
cdef double SAFE_PIVOT = 1e3  # of an LU, in errors of the entries: a smaller one may hide a zero
# With so few columns, or so many rows for each, another mu costs little beside forming J'J.
cdef Py_ssize_t CHEAP_COLUMNS = 50
cdef Py_ssize_t CHEAP_ASPECT = 4


cdef DenseSolver dense_solver(Arena arena, DenseMatrix matrix):
    cdef DenseSolver self = DenseSolver.__new__(DenseSolver)
    cdef Py_ssize_t n = matrix.n
    self.matrix = self.dense = matrix
    self.qr = qr_solver(arena, matrix)
    self.gram, self.upper = arena.take(n * n), arena.take(n * n)
    self.inverse = arena.take(n * n)
    self.units, self.probe = arena.take(n), arena.take(n)
    if matrix.m == n:
        self.row_units = arena.take(n)
    self.cheap = n <= CHEAP_COLUMNS or matrix.m >= CHEAP_ASPECT * n
    return self


def new_dense_solver(Arena arena, DenseMatrix matrix not None):
    return dense_solver(arena, matrix)


@cython.final
cdef class DenseSolver(StepSolver):
    """Forms J'J once for each Jacobian, and hands ill-conditioned systems to `QRSolver`."""

    cdef int prepare(self, const double[::1] r, double[::1] norms) except -1 nogil:
        return self.prepare_with_gradient(r, norms, self.probe)

    cdef int prepare_with_gradient(self, const double[::1] r, double[::1] norms,
                                   double[::1] gradient) except -1 nogil:
        cdef Py_ssize_t j, n = self.dense.n
        self.has_gram = self.dense.m != n  # a square system may never need it
        if self.has_gram:
            self.dense.normal_matrix(&r[0], &self.gram[0], &gradient[0])
            for j in range(n):
                norms[j] = sqrt(self.gram[j + j * n])
        else:
            self.dense.column_norms(norms)
            self.dense.transposed_times(r, gradient)
        self.norms = &norms[0]
        self.qr.reset(r, norms)
        return 0

    cdef int factor(self, double mu, const double[::1] scale) except -1 nogil:
        self.factorizations += 1
        if mu == 0 and self.dense.m == self.dense.n and self.factor_square(scale):
            self.route = LU
        elif self.factor_normal_matrix(mu, scale):
            self.route = CHOLESKY
        else:
            self.route = QR
            self.qr.factor(mu, scale)
        self.deficient = self.route == QR and self.qr.deficient
        self.borderline = self.route == QR and self.qr.borderline
        return 1

    cdef bint factor_square(self, const double[::1] scale) noexcept nogil:
        """LU, with unit columns and then level rows. False if it is unsafe, or a column is held."""
        cdef Py_ssize_t i, j, n = self.dense.n
        cdef double* a = &self.upper[0]
        cdef double* rows = &self.row_units[0]
        fill(self.row_units, 0)
        for j in range(n):
            if scale[j] == 0 or not self.norms[j] > 0:
                return False
            self.units[j] = 1 / self.norms[j]
            self.dense.copy_column(j, self.units[j], a + j * n)
            for i in range(n):
                rows[i] = larger(rows[i], fabs(a[i + j * n]))
        for i in range(n):
            rows[i] = 1 / rows[i]
        for j in range(n):
            for i in range(n):
                a[i + j * n] *= rows[i]
        if not (all_finite(self.row_units) and lu_in_place(n, a, &self.probe[0])):
            return False
        for j in range(n):
            if not fabs(a[j + j * n]) > SAFE_PIVOT * self.dense.accuracy:
                return False
        return True

    cdef bint factor_normal_matrix(self, double mu, const double[::1] scale) noexcept nogil:
        """Cholesky of the damped matrix, scaled to a unit diagonal. False if it is unsafe."""
        cdef Py_ssize_t i, j, n = self.dense.n
        if not self.has_gram:
            self.dense.normal_matrix(NULL, &self.gram[0], &self.units[0])
            self.has_gram = True
        for j in range(n):
            self.units[j] = 0
            if scale[j] != 0 and self.gram[j + j * n] > 0:
                self.units[j] = 1 / sqrt(self.gram[j + j * n] + mu / scale[j] / scale[j])
            for i in range(j):
                self.upper[i + j * n] = self.gram[i + j * n] * self.units[i] * self.units[j]
            self.upper[j + j * n] = 1
        cdef double coarseness = max(1.0, PER_ERROR * self.dense.accuracy)
        return factor_ldl(n, &self.upper[0], &self.probe[0]) * coarseness < SAFE_CONDITION

    cdef int solve(self, const double[::1] r, double[::1] d) except -1 nogil:
        if self.route == CHOLESKY:
            self.dense.transposed_times(r, d)
        return self.solve_with_gradient(r, d, d)

    cdef int solve_with_gradient(self, const double[::1] r, const double[::1] gradient,
                                 double[::1] d) except -1 nogil:
        cdef Py_ssize_t j, n = self.dense.n
        if self.route == QR:
            return self.qr.solve(r, d)
        if self.route == LU:
            for j in range(n):
                d[j] = -r[j] * self.row_units[j]
            solve_lu(n, &self.upper[0], &self.probe[0], &d[0])
        else:
            for j in range(n):
                d[j] = -gradient[j] * self.units[j]
            solve_ldl(n, &self.upper[0], &d[0])
        for j in range(n):
            d[j] *= self.units[j]
        return all_finite(d)

    cdef bint invert(self, double[::1] out) noexcept nogil:
        """Write (J'J)^-1. False unless J has full rank and Cholesky is safe."""
        cdef Py_ssize_t i, j, n = self.dense.n
        self.has_gram = False
        fill(self.probe, 1)
        if not self.factor_normal_matrix(0, self.probe):
            return False
        fill(out, 0)
        for j in range(n):
            if self.units[j] == 0:
                return False
            out[j + j * n] = 1
            solve_ldl(n, &self.upper[0], &out[j * n])
            for i in range(j + 1):
                out[i + j * n] *= self.units[i] * self.units[j]
                out[j + i * n] = out[i + j * n]
        return all_finite(out)

    def inverse_gram(self):
        """`invert` as a new array, or None."""
        return square_at(&self.inverse[0], self.dense.n) if self.invert(self.inverse) else None
