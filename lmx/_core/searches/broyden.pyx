"""Broyden's secant update (1965), applied to the factors of a Jacobian and not to its entries.

Each update multiplies the inverse by I + u w'. So a step costs one solve with the old factors,
whether they are dense, banded or sparse, and two vectors are stored.
"""

cimport cython
from libc.math cimport fabs

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena
from lmx._linalg.blas cimport gemv
from lmx._linalg.vector cimport axpy_at, dot_at

cdef Py_ssize_t CAPACITY = 40  # updates that are kept; after those a new Jacobian is taken
cdef double LEAST_DETERMINANT = 1e-3  # the least factor by which an update may change it


cdef Broyden new_broyden(Arena arena, Model model):
    cdef Broyden self = Broyden.__new__(Broyden)
    self.model, self.pairs = model, arena.take(2 * CAPACITY * model.n)
    self.residual = arena.take(model.n)
    return self


@cython.final
cdef class Broyden:
    """The least change of J, with its columns at unit length, that fits the last step."""

    cdef inline double* pair(self, Py_ssize_t k) noexcept nogil:
        return &self.pairs[2 * k * self.model.n]

    cdef bint is_full(self) noexcept nogil:
        return self.count == CAPACITY

    cdef int step_from_trial(self, double[::1] z) except -1 nogil:
        cdef Py_ssize_t k, n = self.model.n
        for k in range(n if self.model.loss.weighted else 0):
            self.residual[k] = self.model.weights[k] * self.model.trial.f[k]
        if not self.model.solver.solve(
                self.residual if self.model.loss.weighted else self.model.trial.f, z):
            return False
        for k in range(self.count):
            axpy_at(&z[0], dot_at(self.pair(k) + n, &z[0], n), self.pair(k), n)
        return True

    cdef bint update(self, double t, double[::1] d, double[::1] z) noexcept nogil:
        cdef Py_ssize_t j, n = self.model.n
        cdef double* u = self.pair(self.count)
        cdef double* w = u + n
        cdef double along_d, along_z
        for j in range(n):
            w[j] = d[j] * self.model.norms[j] * self.model.norms[j]
        along_d, along_z = dot_at(w, &d[0], n), dot_at(w, &z[0], n)
        if not fabs(along_d - along_z) > LEAST_DETERMINANT * t * along_d:
            return False
        for j in range(n):  # H times the change of the residual is d - z, and must become t d
            u[j] = (z[j] - (1 - t) * d[j]) / (along_d - along_z)
        axpy_at(&d[0], along_d, u, n)
        axpy_at(&z[0], along_z, u, n)
        self.count += 1
        return True

    cdef void apply_to(self, double* jacobian) noexcept nogil:
        """J is multiplied by the inverse of each update, which is I - u w' / (1 + w'u)."""
        cdef Py_ssize_t j, k, n = self.model.n
        cdef const double* u
        cdef double factor
        for k in range(self.count):
            u = self.pair(k)
            gemv(False, n, n, jacobian, u, &self.residual[0])
            factor = -1 / (1 + dot_at(u, u + n, n))
            for j in range(n):
                axpy_at(jacobian + j * n, factor * u[n + j], &self.residual[0], n)
