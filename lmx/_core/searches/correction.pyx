"""Second-order corrections of a step, from the factorisation that gave it."""

cimport cython
from libc.math cimport sqrt

from lmx._core.model cimport Point, new_point
from lmx._core.step cimport Step
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport axpy, copy, dot, larger, norm, rescale, smaller
from lmx._simd.instructions cimport simd

NEARLY_LINEAR = 0.02
cdef int CORRECTIONS = 6  # of one step, at most; each costs a call
cdef double REMAINDER_ROUNDINGS = 4  # a remainder of so many roundings is no curvature
cdef double NO_CHANGE = 1e-300  # stands for an expected change of zero
# A correction is tried if the trial point falls short by this part of the predicted decrease, or
# this part of its own cost, and if it promises to make up this part of that.
cdef double SHORT_OF_PREDICTED = 0.25
cdef double SHORT_OF_COST = 0.1
cdef double MADE_UP = 0.3
# The first may be this part of the step long, as is usual for geodesic acceleration, and each later
# one this part of the one before.
cdef double FIRST_CORRECTION = 0.75
cdef double NEXT_CORRECTION = 0.5
cdef double SLOWEST_SERIES = 0.8  # the largest ratio at which the corrections to come are summed


cdef Corrector new_corrector(Arena arena, Step step):
    cdef Corrector self = Corrector.__new__(Corrector)
    cdef Py_ssize_t m = step.model.m, n = step.model.n
    self.model, self.step, self.before = step.model, step, new_point(arena, m, n)
    self.remainder, self.expected, self.residual = arena.take(m), arena.take(m), arena.take(m)
    self.correction, self.previous = arena.take(n), arena.take(n)
    return self


@cython.final
cdef class Corrector:
    """The linear model's error at a trial point is the curvature along the step.

    Solving for it bends the step along a curved valley, and near a root it is one more Newton
    step, for one call and no Jacobian.
    """

    cdef double measure_remainder(self, Point origin, const double* expected) noexcept nogil:
        """It is the change of the residual less the expected one. Returns its norm."""
        cdef Py_ssize_t i
        cdef double* remainder = &self.remainder[0]
        cdef const double* after = &self.model.trial.f[0]
        cdef const double* before = &origin.f[0]
        if not self.model.loss.weighted:
            return sqrt(simd.difference(remainder, after, before, expected, self.model.m))
        for i in range(self.model.m):
            remainder[i] = self.model.weights[i] * (after[i] - before[i]) - expected[i]
        return norm(self.remainder)

    cdef double nonlinearity(self) noexcept nogil:
        cdef double error
        error = self.measure_remainder(self.model.current, &self.step.image[0])
        error -= REMAINDER_ROUNDINGS * self.model.rounding
        return larger(error, 0) / larger(sqrt(self.step.curvature), NO_CHANGE)

    cdef int correct(self, bint may_extrapolate) except -1 nogil:
        cdef double predicted = self.step.predicted(1)
        cdef double limit = FIRST_CORRECTION * self.step.scaled_norm
        cdef double gain, shortfall, length, along, factor
        cdef bint is_worth_a_call
        cdef int count
        for count in range(CORRECTIONS):
            shortfall = predicted - self.model.decrease()
            if not shortfall > smaller(SHORT_OF_PREDICTED * predicted,
                                       SHORT_OF_COST * self.model.trial.cost):
                break
            if self.model.spent() or not self.model.solver.solve(self.remainder, self.correction):
                break
            if count == 0:
                copy(self.residual, self.model.r)
                copy(self.previous, self.step.d)
            axpy(self.residual, 1, self.expected if count else self.step.image)
            axpy(self.residual, 1, self.remainder)
            self.model.matrix.times(self.correction, self.expected)
            gain = -dot(self.residual, self.expected) - 0.5 * dot(self.expected, self.expected)
            length = sqrt(self.model.inner(self.correction, self.correction))
            is_worth_a_call = gain > MADE_UP * shortfall and gain > self.model.cost_rounding()
            if not (length <= limit and is_worth_a_call):
                break
            along = (self.model.inner(self.correction, self.previous)
                     / self.model.inner(self.previous, self.previous))
            factor = 1 / (1 - smaller(along, SLOWEST_SERIES)) if count else first_factor(along)
            factor = factor if may_extrapolate else smaller(factor, 1)
            copy(self.previous, self.correction)
            rescale(self.previous, factor)
            self.before.take(self.model.trial)
            self.model.place(self.before.x, self.previous, 1)
            self.model.evaluate()
            if not self.model.trial.cost < self.before.cost:
                self.model.trial.take(self.before)
                break
            limit = NEXT_CORRECTION * length
            self.measure_remainder(self.before, &self.expected[0])
        return 0


cdef inline double first_factor(double along) noexcept nogil:
    """A correction that lengthens the step meets more curvature, and so needs to be longer.

    If the step grows b-fold, its curvature grows b^2-fold, so b = 1 + along b^2. This is the
    tensor step of Schnabel and Frank (1984). At a double root, where Newton's method only halves
    the error, it is exact.
    """
    return (2 / (1 + sqrt(1 - 4 * along))) ** 2 if along < 0.25 else 1 / along
