"""Second-order corrections of a step, from the factorisation that gave it."""

cimport cython
from libc.math cimport sqrt

from lmx._core.model cimport Point, new_point
from lmx._core.step cimport Step
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport axpy, copy, dot, larger, norm, rescale, smaller

cdef int CORRECTIONS = 6


cdef Corrector new_corrector(Arena arena, Step step):
    cdef Corrector self = Corrector.__new__(Corrector)
    cdef Py_ssize_t m = step.model.m, n = step.model.n
    self.model, self.step, self.before = step.model, step, new_point(arena, m, n)
    self.missed, self.expected, self.residual = arena.take(m), arena.take(m), arena.take(m)
    self.correction, self.previous = arena.take(n), arena.take(n)
    return self


@cython.final
cdef class Corrector:
    """What the linear model missed at a trial point is the curvature along the step.

    Solving for it bends the step along a curved valley, and near a root it is one more Newton
    step, for one call and no Jacobian.
    """

    cdef double measure_miss(self, Point origin) noexcept nogil:
        """Set `missed` to the change of the residual less the expected one. Returns its norm."""
        cdef Py_ssize_t i
        cdef double* missed = &self.missed[0]
        cdef const double* after = &self.model.trial.f[0]
        cdef const double* before = &origin.f[0]
        cdef const double* expected = &self.expected[0]
        if self.model.loss.weighted:
            for i in range(self.model.m):
                missed[i] = self.model.weights[i] * (after[i] - before[i]) - expected[i]
        else:
            for i in range(self.model.m):
                missed[i] = (after[i] - before[i]) - expected[i]
        return norm(self.missed)

    cdef double nonlinearity(self) noexcept nogil:
        copy(self.expected, self.step.image)
        return (larger(self.measure_miss(self.model.current) - 4 * self.model.rounding, 0)
                / larger(sqrt(self.step.curvature), 1e-300))

    cdef int correct(self, bint may_extrapolate) except -1 nogil:
        cdef double predicted = self.step.predicted(1), limit = 0.75 * self.step.length
        cdef double gain, shortfall, length, along, factor
        cdef int count
        copy(self.residual, self.model.r)
        copy(self.previous, self.step.d)
        for count in range(CORRECTIONS):
            shortfall = predicted - self.model.decrease()
            if not shortfall > smaller(0.25 * predicted, 0.1 * self.model.trial.cost):
                break
            if self.model.spent() or not self.model.solver.solve(self.missed, self.correction):
                break
            axpy(self.residual, 1, self.expected)
            axpy(self.residual, 1, self.missed)
            self.model.matrix.times(self.correction, self.expected)
            gain = -dot(self.residual, self.expected) - 0.5 * dot(self.expected, self.expected)
            length = sqrt(self.model.inner(self.correction, self.correction))
            if not (length <= limit and gain > 0.3 * shortfall
                    and gain > self.model.length * self.model.rounding):
                break
            along = (self.model.inner(self.correction, self.previous)
                     / self.model.inner(self.previous, self.previous))
            factor = first_factor(along) if count == 0 else 1 / (1 - smaller(along, 0.8))
            factor = factor if may_extrapolate else smaller(factor, 1)
            copy(self.previous, self.correction)
            rescale(self.previous, factor)
            self.before.take(self.model.trial)
            self.model.place(self.before.x, self.previous, 1)
            self.model.evaluate()
            if not self.model.trial.cost < self.before.cost:
                self.model.trial.take(self.before)
                break
            limit = 0.5 * length
            self.measure_miss(self.before)
        return 0


cdef inline double first_factor(double along) noexcept nogil:
    """A correction that lengthens the step meets more curvature, and so needs to be longer.

    If the step grows b-fold, its curvature grows b^2-fold, so b = 1 + along b^2. This is the
    tensor step of Schnabel and Frank (1984). At a double root, where Newton's method only halves
    the error, it is exact.
    """
    return (2 / (1 + sqrt(1 - 4 * along))) ** 2 if along < 0.25 else 1 / along
