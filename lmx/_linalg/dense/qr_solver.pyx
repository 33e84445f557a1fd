"""Steps from a rank-revealing QR, for ill-conditioned and rank-deficient dense Jacobians."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from lmx._linalg.arena cimport Arena
from lmx._linalg.blas cimport (PANEL, apply_q, apply_stacked_qt, pivoted_qr, qr_workspace,
                               solve_upper, stacked_qr)
from lmx._linalg.dense.dense_matrix cimport DenseMatrix
from lmx._linalg.solver cimport StepSolver
from lmx._linalg.vector cimport all_finite, dot_at, larger, smaller

cdef double RANK_MARGIN = 4  # a pivot counts if it is so many times the error of the entries
cdef double BORDERLINE = 10  # ... and is beyond doubt at so many times that
cdef double ROUNDING_PER_ROOT_ROW = 0.25  # a QR's own error grows with the root of its rows
# Of the weakest column: a damping that only picks the shortest of the steps that fit equally well.
cdef double VANISHING_DAMPING = 1e-30


cdef QRSolver qr_solver(Arena arena, DenseMatrix matrix):
    cdef QRSolver self = QRSolver.__new__(QRSolver)
    cdef Py_ssize_t m = matrix.m, n = matrix.n
    self.matrix = self.dense = matrix
    self.block = arena.take(m * n + 2 * n * n + (PANEL + 6) * n + m + qr_workspace(n))
    self.reflectors = &self.block[0]
    self.upper = self.reflectors + m * n
    self.lower = self.upper + n * n
    self.panels = self.lower + n * n
    self.tau = self.panels + PANEL * n
    self.order, self.free, self.units = self.tau + n, self.tau + 2 * n, self.tau + 3 * n
    self.top, self.bottom, self.rotated = self.tau + 4 * n, self.tau + 5 * n, self.tau + 6 * n
    self.work = self.rotated + m
    return self


cdef Py_ssize_t numerical_rank(Py_ssize_t m, Py_ssize_t n, const double* r,
                               double accuracy) noexcept nogil:
    """How many leading pivots of a pivoted QR stand above the error of the entries."""
    cdef double rounding = DBL_EPSILON * (1 + ROUNDING_PER_ROOT_ROW * sqrt(m))
    cdef double floor = RANK_MARGIN * larger(accuracy, rounding) * fabs(r[0])
    cdef Py_ssize_t rank = 0
    while rank < min(m, n) and fabs(r[rank + rank * m]) > floor:
        rank += 1
    return rank


@cython.final
cdef class QRSolver(StepSolver):
    """J = Q R once for each Jacobian and active set, then a QR of [R; sqrt(mu)] for each mu.

    Rows of R that are lost in the Jacobian's own error are dropped. A step along them would
    follow noise, and carry redundant parameters off without bound.
    """

    cdef void reset(self, const double[::1] r, const double[::1] norms) noexcept nogil:
        """Take a new Jacobian. Both vectors must outlive its last `factor`."""
        self.residual, self.norms, self.rank = &r[0], &norms[0], -1

    cdef Py_ssize_t decompose(self, bint level_rows) noexcept nogil:
        """Pivoted QR of the free columns at unit length. Returns their rank."""
        cdef Py_ssize_t i, j, m = self.dense.m, n = self.dense.n
        cdef double size, length
        for j in range(n):
            self.dense.copy_column(j, 1 / self.norms[j] if self.free[j] else 0,
                                   self.reflectors + j * m)
        if level_rows:
            length = sqrt(dot_at(self.residual, self.residual, m))
            for i in range(m):
                size = fabs(self.residual[i]) / length if length > 0 else 0
                for j in range(n):
                    size = larger(size, fabs(self.reflectors[i + j * m]))
                for j in range(n if size > 0 else 0):
                    self.reflectors[i + j * m] /= size
        pivoted_qr(m, n, self.reflectors, self.tau, self.order, self.work)
        return numerical_rank(m, n, self.reflectors, self.dense.accuracy)

    cdef int factor(self, double mu, const double[::1] scale) except -1 nogil:
        cdef Py_ssize_t i, j, k, count = 0, levelled, m = self.dense.m, n = self.dense.n
        cdef double weakest = INFINITY
        cdef bint free
        for j in range(n):
            free = scale[j] != 0 and self.norms[j] > 0
            if self.rank >= 0 and self.free[j] != free:
                self.rank = -1
            self.free[j] = free
            count += free
            if free:
                weakest = smaller(weakest, self.norms[j] * scale[j])
        if self.rank < 0:
            self.rank = self.decompose(False)
            if self.rank < min(m, count):
                # Small pivots may only mean equations in small units, which are accurate.
                levelled = self.decompose(True)
                self.rank = max(self.decompose(False), levelled)
        self.deficient = self.rank < count
        self.borderline = numerical_rank(m, n, self.reflectors,
                                         BORDERLINE * self.dense.accuracy) < count

        memset(self.upper, 0, 2 * n * n * sizeof(double))
        for k in range(n):
            j = <Py_ssize_t>self.order[k]
            self.units[k] = scale[j] * self.free[j]
            for i in range(min(k + 1, self.rank)):
                self.upper[i + k * n] = self.reflectors[i + k * m] * self.norms[j] * self.units[k]
            self.lower[k + k * n] = (larger(sqrt(mu), VANISHING_DAMPING * weakest) if self.free[j]
                                     else 1)
        stacked_qr(n, self.upper, self.lower, self.panels, self.work)
        return 1

    cdef int solve(self, const double[::1] r, double[::1] d) except -1 nogil:
        cdef Py_ssize_t k, m = self.dense.m, n = self.dense.n
        memcpy(self.rotated, &r[0], m * sizeof(double))
        apply_q(True, m, self.rank, self.reflectors, self.tau, self.rotated)
        for k in range(n):
            self.top[k] = -self.rotated[k] if k < self.rank else 0
            self.bottom[k] = 0
        apply_stacked_qt(n, self.lower, self.panels, self.top, self.bottom, self.work)
        solve_upper(False, n, self.upper, self.top)
        for k in range(n):
            d[<Py_ssize_t>self.order[k]] = self.top[k] * self.units[k]
        return all_finite(d)
