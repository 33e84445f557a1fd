"""Tests of convergence.

A short damped step proves nothing: the damping may be what made it short. So each relative test
is put to the undamped step, which is the model's estimate of the remaining error.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport cbrt, fabs, sqrt

from lmx._core.limits cimport (BOTH_TOLS, FATOL, FLAT, FTOL, GATOL, GOING, GTOL, HELD, LEVELLED,
                               ROUNDING, SLOW, STALLED, UNDERFLOW, VANISHING, XTOL, ZERO)
from lmx._linalg.vector cimport larger, largest, norm, smaller

cdef double UNDERFLOWING = 1e-280  # a cost that is about to lose its digits
cdef double LOOSE = 2e-8           # an `ftol` above SciPy's defaults asks for an early end
cdef double VANISHED = 1e-6        # zero is tried each time that |r| falls by this factor
cdef double SHRUNK = 1e-3          # of its largest size: a parameter that may be vanishing
cdef double CLOSE = 1e-2           # an undamped step this short shows a minimum at hand
cdef double OUTGROWN = 30          # in its own sizes: a move that a parameter's size would hinder
cdef double NEAR_ROUNDING = 100    # roundings: an |r| that is worth the test of an undamped step
cdef double UNSEEN_GAIN = 0.1 * DBL_EPSILON  # of the cost: a gain that cannot show in it

# What a step is like. It moves little if it moves less than `xtol` and this, and gains less than
# this part of the cost.
cdef double LITTLE_MOVE = 1e-8
cdef double FAIR_PROGRESS = 0.1
# It speeds up if its gain is about twice the last one's, as while a trust region doubles.
cdef double LEAST_SPEED_UP = 1.5
cdef double MOST_SPEED_UP = 3
# It is held back if a column has this cosine with r, and it gains only this part of what that
# parameter could alone.
cdef double ALIGNED = 0.3
cdef double HELD_SHARE = 1e-3

# How many steps in a row make a pattern.
cdef Py_ssize_t FADING_STEPS = 3  # each gains less than `ftol`, and less than the one before
cdef Py_ssize_t CREEPING = 15     # each gains less than `ftol`, or moves little
cdef Py_ssize_t HOLDING = 4       # each is held back
cdef Py_ssize_t FIRST_AUDIT = 16  # of any kind, until a run counts as slow; later, twice as many


@cython.final
cdef class Stopping:
    """Decides after each step whether the run has converged, or gives cause for doubt."""

    cdef void restart(self) noexcept nogil:
        self.f_threshold = larger(self.fatol, self.frtol * norm(self.model.current.f))
        self.g_threshold = larger(self.gatol, self.grtol * self.gradient_norm())
        # A cost within ftol leaves a weak parameter far out, so a tight ftol bounds the step too.
        self.ftol_move = 1 if self.is_loose() else cbrt(self.ftol * self.ftol)
        self.step.least_gain = max(self.ftol, self.xtol, self.gtol)
        self.watched, self.is_close = -1, False
        self.fading = self.creeping = self.held = 0
        self.held_limit, self.next_audit, self.last_progress = HOLDING, FIRST_AUDIT, 1
        self.wait, self.patience, self.vanishing = 0, 1, VANISHED * self.model.length

    cdef bint is_loose(self) noexcept nogil:
        return self.ftol > LOOSE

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
        cdef int reason = self.test_thresholds()
        if reason != GOING or self.published:
            return reason
        if self.is_time_to_try_zero():
            return VANISHING
        if self.model.is_stale:  # the search judges its own steps
            return GOING
        if self.may_have_converged():
            if self.step.newton() and self.model.solver.exact:
                reason = self.judge_newton_step()
            self.wait, self.patience = self.patience // 2, self.patience + 1
        return reason or self.watch_progress()

    cdef int test_thresholds(self) noexcept nogil:
        """The tests that need no step."""
        cdef bint underflows = self.model.current.cost < UNDERFLOWING
        if underflows and largest(self.model.current.f) == 0:
            return ZERO
        if self.f_threshold > 0 and norm(self.model.current.f) <= self.f_threshold:
            return self.passed(FATOL, norm(self.model.current.f), self.f_threshold)
        if self.g_threshold > 0 and not self.model.is_stale and (
                self.gradient_norm() <= self.g_threshold):
            return self.passed(GATOL, self.gradient_norm(), self.g_threshold)
        if underflows:  # as exp(x) does, on the way to its best fit at infinity
            return UNDERFLOW if self.model.length < DBL_EPSILON * self.model.start_length else FLAT
        return GOING

    cdef bint is_time_to_try_zero(self) noexcept nogil:
        cdef Py_ssize_t j
        if self.model.length < self.vanishing:
            for j in range(self.model.n):
                if self.vanishes(j):
                    self.vanishing = VANISHED * self.model.length
                    return True
        return False

    cdef int watch_progress(self) noexcept nogil:
        """Notice a series of accepted steps that gain next to nothing."""
        cdef double progress = fabs(self.model.progress), cosine = self.model.cosine
        cdef bint is_gaining_digits = self.is_close and self.model.last_move > self.ftol_move
        cdef bint gains_little = progress <= self.ftol and not is_gaining_digits
        cdef bint moves_little = (self.model.last_move <= smaller(self.xtol, LITTLE_MOVE)
                                  and progress < FAIR_PROGRESS)
        cdef bint is_running_off = self.model.last_move > CLOSE
        cdef bint is_fading = progress < self.last_progress and (is_running_off or self.is_loose())
        cdef bint is_speeding_up = (LEAST_SPEED_UP * self.last_progress < progress
                                    < MOST_SPEED_UP * self.last_progress)
        cdef bint is_held_back = cosine > ALIGNED and progress < HELD_SHARE * cosine ** 2
        if self.watched == self.model.steps_taken():
            return GOING
        self.watched = self.model.steps_taken()
        if self.watched == 0:
            return HELD if self.starts_too_small() else GOING
        self.fading = self.fading + 1 if gains_little and is_fading else 0
        self.creeping = self.creeping + (not is_speeding_up) if gains_little or moves_little else 0
        self.held = self.held + 1 if is_held_back else 0
        self.last_progress = progress
        if self.fading >= (1 if self.is_loose() else FADING_STEPS):
            self.fading = 0
            return LEVELLED
        if self.creeping > CREEPING:
            self.creeping = 0
            return STALLED
        if self.held > self.held_limit:
            self.held, self.held_limit = 0, 2 * self.held_limit
            return HELD
        if self.watched >= self.next_audit:
            self.next_audit = self.watched + min(self.watched, 2 * FIRST_AUDIT)
            return SLOW
        return GOING

    cdef bint starts_too_small(self) noexcept nogil:
        """Whether one parameter could remove much of the residual, by growing manyfold."""
        cdef Py_ssize_t j
        cdef double change
        for j in range(0 if self.model.scaling.by_columns else self.model.n):
            change = fabs(self.model.gradient[j]) / self.model.norms[j]
            if self.model.scale[j] != 0 and change > 0.5 * self.model.length:
                if change > OUTGROWN * self.model.norms[j] * self.model.size_of(j):
                    return True
        return False

    cdef bint vanishes(self, Py_ssize_t j) noexcept nogil:
        """Whether a parameter may be on its way to zero, where no relative test would end."""
        cdef double effect = self.model.norms[j] * fabs(self.model.current.x[j])
        return self.has_shrunk(j) and effect <= self.model.length / SHRUNK

    cdef bint has_shrunk(self, Py_ssize_t j) noexcept nogil:
        return (0 < fabs(self.model.current.x[j]) <= SHRUNK * self.model.peak_of(j)
                and self.model.is_feasible(j, 0))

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
        cdef bint is_near_zero = self.model.length <= larger(self.xtol * self.model.start_length,
                                                             NEAR_ROUNDING * self.model.rounding)
        return gained_little or moved_little or is_level or is_near_zero

    cdef double relative_step(self) noexcept nogil:
        cdef double worst = 0, size, move
        cdef Py_ssize_t j
        for j in range(self.model.n):
            move, size = fabs(self.step.d[j]), self.model.size_of(j)
            # A parameter on its way to zero has no size of its own to be measured against.
            if move * self.model.norms[j] <= self.model.rounding:
                size = larger(size, self.model.peak_of(j))
            worst = larger(move / size, worst)
        return worst

    cdef int judge_newton_step(self) noexcept nogil:
        cdef double gain = self.step.predicted(1) / self.model.current.cost
        cdef double move = self.relative_step()
        cdef bint f_small = gain <= self.ftol and move <= self.ftol_move and self.ftol > 0
        # At a large offset a relatively small move can still be most of the fit.
        cdef bint x_small = move <= self.xtol and self.xtol > 0 and (
            gain <= self.xtol or self.step.curvature <= self.xtol * self.model.start_length ** 2)
        cdef bint g_small = (self.model.cosine <= self.gtol and gain <= self.gtol and move <= 1
                             and self.gtol > 0)
        self.is_close = gain <= self.ftol / CLOSE and move <= CLOSE
        if g_small:
            return self.passed(GTOL, self.model.cosine, self.gtol)
        if x_small:
            return self.passed(BOTH_TOLS if f_small else XTOL, move, self.xtol)
        if f_small:
            return self.passed(FTOL, larger(gain, 0), self.ftol)
        if self.step.predicted(1) <= 2 * self.model.cost_rounding():
            return ROUNDING
        return GOING

    cdef bint negligible(self, double t) noexcept nogil:
        cdef double gain = self.step.predicted(t), cost = self.model.current.cost
        if not gain > UNSEEN_GAIN * cost:
            return True
        return not self.published and (
            gain <= self.model.cost_rounding()
            or gain <= self.ftol * cost and t * self.relative_step() <= self.ftol_move)
