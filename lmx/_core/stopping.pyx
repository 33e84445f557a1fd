"""Tests of convergence.

A short damped step proves nothing: the damping may be what made it short. So each relative test
is put to the undamped step, which is the model's estimate of the remaining error.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport cbrt, fabs, sqrt

from lmx._core.limits cimport (BOTH_TOLS, FATOL, FLAT, FTOL, GATOL, GOING, GTOL, HELD,
                               ROUNDING, STALLED, VANISHING, XTOL, ZERO)
from lmx._linalg.vector cimport larger, largest, norm, smaller

cdef Py_ssize_t CREEPING = 15
cdef double UNDERFLOWING = 1e-280


@cython.final
cdef class Stopping:
    """See the .pxd."""

    cdef void restart(self) noexcept nogil:
        self.f_threshold = larger(self.fatol, self.frtol * norm(self.model.current.f))
        self.g_threshold = larger(self.gatol, self.grtol * self.gradient_norm())
        # A cost within ftol leaves a weak parameter far out, so ftol bounds the step too.
        self.f_steps = cbrt(self.ftol * self.ftol)
        self.watched = self.creeping = self.held = 0
        self.held_limit = 4
        self.wait, self.patience, self.vanishing = 0, 1, 1e-6 * self.model.length

    cdef int passed(self, int reason, double quantity, double threshold) noexcept nogil:
        self.quantity, self.threshold = quantity, threshold
        return reason

    cdef double gradient_norm(self) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(self.model.n):
            if self.model.scale[j] != 0:
                total += self.model.gradient[j] ** 2
        return self.model.unscaled(sqrt(total))

    cdef int test(self) except -1 nogil:
        cdef int reason = GOING
        cdef Py_ssize_t j
        if self.model.current.cost < UNDERFLOWING and largest(self.model.current.f) == 0:
            return ZERO
        if self.f_threshold > 0 and norm(self.model.current.f) <= self.f_threshold:
            return self.passed(FATOL, norm(self.model.current.f), self.f_threshold)
        if self.g_threshold > 0 and self.gradient_norm() <= self.g_threshold:
            return self.passed(GATOL, self.gradient_norm(), self.g_threshold)
        if self.model.current.cost < UNDERFLOWING:  # as for exp(x), which has no minimum
            return FLAT
        if self.published:
            return GOING
        if self.model.length < self.vanishing:
            for j in range(self.model.n):
                if self.vanishes(j):
                    self.vanishing = 1e-6 * self.model.length
                    return VANISHING
        if self.may_have_converged():
            if self.step.newton() and self.model.solver.exact:
                reason = self.judge_newton_step()
            self.wait, self.patience = self.patience // 2, self.patience + 1
        return reason or self.watch_progress()

    cdef int watch_progress(self) noexcept nogil:
        """Steps can keep succeeding and get nowhere."""
        cdef double progress = fabs(self.model.progress), move = self.model.last_move
        if self.watched == self.model.limits.nit:
            return GOING
        self.watched = self.model.limits.nit
        self.creeping = self.creeping + 1 if (
            move <= smaller(self.xtol, 1e-8) and progress < 0.1
            or progress <= self.ftol and move <= self.f_steps) else 0
        self.held = self.held + 1 if (
            self.model.cosine > 0.3 and progress < 1e-3 * self.model.cosine ** 2) else 0
        if self.creeping > CREEPING:
            self.creeping = 0
            return STALLED
        if self.held > self.held_limit:
            self.held, self.held_limit = 0, 2 * self.held_limit
            return HELD
        return GOING

    cdef bint vanishes(self, Py_ssize_t j) noexcept nogil:
        """Whether a parameter may be on its way to zero, where no relative test would end."""
        return (0 < fabs(self.model.current.x[j]) <= 1e-3 * self.model.scaling.peak[j]
                and self.model.norms[j] * fabs(self.model.current.x[j]) <= 1e3 * self.model.length
                and self.model.box.lower[j] <= 0 <= self.model.box.upper[j])

    cdef bint may_have_converged(self) noexcept nogil:
        """Whether the undamped step is worth a factorisation of its own."""
        if self.model.solver.cheap or self.step.mu == 0 and self.model.solver.exact:
            self.patience = 1
            return True
        self.wait -= 1
        return self.wait < 0 and (
            fabs(self.model.progress) <= 100 * self.ftol or self.model.cosine <= self.gtol
            or self.model.length <= larger(self.xtol * self.model.start_length,
                                           100 * self.model.rounding)
            or self.model.last_move <= sqrt(self.xtol))

    cdef double relative_step(self) noexcept nogil:
        """The largest move of a parameter, as a fraction of its size."""
        cdef double worst = 0, size, move
        cdef Py_ssize_t j
        for j in range(self.model.n):
            move, size = fabs(self.step.d[j]), self.model.scaling.size[j]
            # A parameter on its way to zero has no size of its own to be measured against.
            if move * self.model.norms[j] <= self.model.rounding:
                size = larger(size, self.model.scaling.peak[j])
            worst = larger(move / size, worst)
        return worst

    cdef int judge_newton_step(self) noexcept nogil:
        cdef double gain = self.step.predicted(1) / self.model.current.cost
        cdef double move = self.relative_step()
        cdef bint f_small = gain <= self.ftol and move <= self.f_steps and self.ftol > 0
        # At a large offset a relatively small move can still be most of the fit.
        cdef bint x_small = move <= self.xtol and self.xtol > 0 and (
            gain <= self.xtol or self.step.curvature <= self.xtol * self.model.start_length ** 2)
        if self.model.cosine <= self.gtol and gain <= self.gtol and move <= 1 and self.gtol > 0:
            return self.passed(GTOL, self.model.cosine, self.gtol)
        if x_small:
            return self.passed(BOTH_TOLS if f_small else XTOL, move, self.xtol)
        if f_small:
            return self.passed(FTOL, larger(gain, 0), self.ftol)
        if self.step.predicted(1) <= 2 * self.model.length * self.model.rounding:
            return ROUNDING
        return GOING

    cdef bint negligible(self, double t) noexcept nogil:
        cdef double gain = self.step.predicted(t), cost = self.model.current.cost
        if not gain > 0.1 * DBL_EPSILON * cost:
            return True
        return not self.published and (
            gain <= self.model.length * self.model.rounding
            or gain <= self.ftol * cost and t * self.relative_step() <= self.f_steps)
