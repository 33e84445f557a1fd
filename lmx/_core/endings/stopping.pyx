"""Tests of convergence.

A short damped step proves nothing: the damping may be what made it short. So each relative test
is put to the undamped step, which is the model's estimate of the remaining error.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, cbrt, fabs, sqrt

from lmx._core.causes cimport (BOTH_TOLS, CONVERGED, FATOL, FLAT, FTOL, GATOL, GOING, GTOL,
                               LEVELLED, ROUNDING, SATISFIED, SLOW, STALLED, UNDERFLOW, VANISHING,
                               XTOL, ZERO)
from lmx._linalg.vector cimport larger, largest, norm, smaller

cdef double UNDERFLOWING = 1e-280  # a cost that is about to lose its digits
cdef double LOOSE = 2e-8           # an `ftol` above SciPy's defaults asks for an early end
cdef double VANISHED = 1e-6        # zero is tried each time that |r| falls by this factor
cdef double SHRUNK = 1e-3          # of its largest size: a parameter that may be vanishing
cdef double CLOSE = 1e-2           # an undamped step this short shows a minimum at hand
cdef double NEAR_ROUNDING = 100    # roundings: an |r| that is worth the test of an undamped step
cdef double FAR_BELOW_SCATTER = 1e-3  # of a point's share of the cost: a step of 0.03 errors

# How many steps in a row make a pattern.
cdef Py_ssize_t FADING_STEPS = 3  # each gains less than `ftol`, and less than the one before
cdef Py_ssize_t CREEPING = 15     # each gains less than `ftol`
cdef Py_ssize_t FIRST_AUDIT = 16  # of any kind, until a run counts as slow; later, twice as many


@cython.final
cdef class Stopping:
    """Decides after each step whether the run has converged, or gives cause for doubt."""

    cdef void restart(self) noexcept nogil:
        self.f_threshold = larger(self.fatol, self.frtol * norm(self.model.current.f))
        self.g_threshold = larger(self.gatol, self.grtol * self.model.gradient_norm())
        # A cost within ftol leaves a weak parameter far out, so a tight ftol bounds the step too.
        self.ftol_move = 1 if self.ftol > LOOSE else cbrt(self.ftol * self.ftol)
        self.step.least_gain = max(self.ftol, self.xtol, self.gtol)
        self.watched, self.is_close, self.had_full_rank = self.model.steps_taken(), False, False
        self.fading = self.creeping = 0
        self.next_audit, self.last_progress = self.watched + FIRST_AUDIT, 1
        self.wait, self.patience, self.vanishing = 0, 1, VANISHED * self.model.residual_norm

    cdef int converged(self, int cause, double quantity, double threshold) noexcept nogil:
        self.passed = Test(cause, quantity, threshold)
        return CONVERGED

    cdef int satisfied(self, int cause, double quantity, double threshold) noexcept nogil:
        self.passed = Test(cause, quantity, threshold)
        return SATISFIED

    cdef int test(self) except -1 nogil:
        cdef int signal = self.test_thresholds()
        if signal != GOING or self.published:
            return signal
        cdef bint has_fallen_far = self.model.residual_norm < VANISHED ** 2 * self.model.start_norm
        if self.model.residual_norm < self.vanishing and self.any_vanishes(
                INFINITY if has_fallen_far else self.model.residual_norm / SHRUNK):
            self.vanishing = VANISHED * self.model.residual_norm
            return VANISHING
        if not self.model.has_gradient():  # the search judges its own steps
            return GOING
        if self.may_have_converged():
            if self.step.newton() and self.model.solver.exact:
                signal = self.judge_newton_step()
                self.had_full_rank |= (self.model.solver.shows_full_rank()
                                       and not self.model.zero_columns)
            self.wait, self.patience = self.patience // 2, self.patience + 1
        return signal or self.watch_progress()

    cdef int test_thresholds(self) noexcept nogil:
        """The tests that need no step."""
        cdef bint underflows = self.model.current.cost < UNDERFLOWING, has_fallen
        if underflows and largest(self.model.current.f) == 0:
            return self.satisfied(ZERO, 0, 0)
        if self.f_threshold > 0 and norm(self.model.current.f) <= self.f_threshold:
            return self.satisfied(FATOL, norm(self.model.current.f), self.f_threshold)
        if self.g_threshold > 0 and self.model.has_gradient() and (
                self.model.gradient_norm() <= self.g_threshold):
            return self.satisfied(GATOL, self.model.gradient_norm(), self.g_threshold)
        if underflows:  # as exp(x) does, on the way to its best fit at infinity
            has_fallen = self.model.residual_norm < DBL_EPSILON * self.model.start_norm
            return self.satisfied(UNDERFLOW if has_fallen else FLAT, 0, 0)
        return GOING

    cdef int watch_progress(self) noexcept nogil:
        """Notice a series of accepted steps that gain next to nothing."""
        cdef double progress = fabs(self.model.progress)
        cdef bint is_gaining_digits = self.is_close and self.model.last_move > self.ftol_move
        cdef bint gains_little = progress <= self.ftol and not is_gaining_digits
        cdef bint may_level_off = self.model.last_move > CLOSE or self.ftol > LOOSE
        cdef bint is_fading = progress < self.last_progress and may_level_off
        if self.watched == self.model.steps_taken():
            return GOING
        self.watched = self.model.steps_taken()
        self.fading = self.fading + 1 if gains_little and is_fading else 0
        self.creeping = self.creeping + 1 if gains_little else 0
        self.last_progress = progress
        if self.fading >= (1 if self.ftol > LOOSE else FADING_STEPS):
            self.fading = 0
            return LEVELLED
        if self.creeping > CREEPING:
            self.creeping = 0
            return STALLED
        if self.watched >= self.next_audit:
            self.next_audit = self.watched + min(self.watched, 2 * FIRST_AUDIT)
            return SLOW
        return GOING

    cdef bint vanishes(self, Py_ssize_t j) noexcept nogil:
        return (0 < fabs(self.model.current.x[j]) <= SHRUNK * self.model.peak_of(j)
                and self.model.box.admits(j, 0))

    cdef bint any_vanishes(self, double most) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.model.n):
            if self.vanishes(j) and fabs(self.model.current.x[j] * self.model.norms[j]) <= most:
                return True
        return False

    cdef bint may_have_converged(self) noexcept nogil:
        """Whether the undamped step is worth a factorisation of its own."""
        if self.model.has_cheap_steps() or self.step.next_is_undamped and self.model.solver.exact:
            self.patience = 1
            return True
        self.wait -= 1
        return self.wait < 0 and self.looks_settled()

    cdef bint looks_settled(self) noexcept nogil:
        """Whether the last damped step, or the point that it reached, would pass a tolerance."""
        cdef bint gained_little = fabs(self.model.progress) <= self.ftol
        cdef bint moved_little = self.model.last_move <= sqrt(self.xtol)
        cdef bint is_level = self.model.cosine <= self.gtol
        cdef bint is_near_zero = self.model.residual_norm <= larger(
            self.xtol * self.model.start_norm, NEAR_ROUNDING * self.model.rounding)
        return gained_little or moved_little or is_level or is_near_zero

    cdef int judge_newton_step(self) noexcept nogil:
        cdef double gain = self.step.predicted(1) / self.model.current.cost
        cdef double move = self.step.relative_move()
        cdef bint f_small = gain <= self.ftol and move <= self.ftol_move and self.ftol > 0
        # At a large offset a relatively small move can still be most of the fit.
        cdef bint x_small = move <= self.xtol and self.xtol > 0 and (
            gain <= self.xtol or self.step.curvature <= self.xtol * self.model.start_norm ** 2)
        cdef bint g_small = (self.model.cosine <= self.gtol and gain <= self.gtol and move <= 1
                             and self.gtol > 0)
        self.is_close = gain <= self.ftol / CLOSE and move <= CLOSE
        if g_small:
            return self.converged(GTOL, self.model.cosine, self.gtol)
        if x_small:
            return self.converged(BOTH_TOLS if f_small else XTOL, move, self.xtol)
        if f_small:
            return self.converged(FTOL, larger(gain, 0), self.ftol)
        if self.step.predicted(1) <= larger(2 * self.model.cost_rounding(), self.lost_in_noise()):
            return self.converged(ROUNDING, 0, 0)
        return GOING

    cdef double lost_in_noise(self) noexcept nogil:
        """A gain that the function's noise may hide, and that is far below the data's scatter."""
        return smaller(self.model.residual_norm * self.model.noise,
                       FAR_BELOW_SCATTER * self.model.current.cost / self.model.m)
