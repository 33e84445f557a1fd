"""Checks that gain the last digits, where the cost has little left to gain."""

cimport cython
from libc.math cimport INFINITY

from lmx._core.causes cimport CONVERGED, ROOT, ROUNDING, VANISHING, is_ending, is_stall
from lmx._core.endings.acceptance cimport Acceptance, RootAcceptance
from lmx._core.endings.checks.check cimport CLOSER, PASS, SOLVED, Check, Situation
from lmx._linalg.vector cimport larger, smaller

cdef double ALL_ROUNDING = 4  # an |r| of this many roundings is nothing else
cdef double NO_WORSE = 8      # roundings of the cost within which a point is no worse
cdef double SHRINKING = 0.8   # a polishing step changes the residual less than this of the last,
cdef double HALVING = 0.5     # ... or moves less than this of it
cdef double FAR_WHEN_SOLVED = 1e3  # in sizes: how far a parameter of a tiny equation may be out
cdef Py_ssize_t FIELD = 10  # unknowns: fewer that vanish are traces, and not the tail of a field


@cython.final
cdef class Polish(Check):
    """The cost can no longer judge a step, but undamped steps that keep shrinking gain digits."""

    cdef double change, move  # the least that its steps have had

    cdef bint applies(self, Situation now) noexcept nogil:
        if now.signal == CONVERGED:
            return self.stopping.passed.cause == ROUNDING and self.model.noise == 0
        return (is_stall(now.signal) and self.model.has_gradient()
                and self.model.residual_norm <= ALL_ROUNDING * self.model.rounding)

    cdef int run(self, Situation now) except -1 nogil:
        cdef double move = self.step.relative_move()
        if not self.finds:
            self.change = self.move = INFINITY
        cdef bint is_shrinking = (self.step.curvature < SHRINKING * self.change
                                  or move < HALVING * self.move)
        cdef bint is_tiny = Acceptance.is_solved(self.acceptance, now.signal)
        if not (is_shrinking and move < (FAR_WHEN_SOLVED if is_tiny else 1)):
            return PASS
        self.change, self.move = smaller(self.change, self.step.curvature), smaller(self.move, move)
        if not self.probes.visit(self.step.d, 1 / larger(move, 1)):
            return PASS
        return CLOSER if (self.model.decrease() >= -NO_WORSE * self.model.cost_rounding()
                          and self.model.trial.cost <= self.model.start_cost) else PASS


@cython.final
cdef class Zeros(Check):
    """No relative test ends a run whose answer is zero, so the value zero is tried."""

    cdef bint applies(self, Situation now) noexcept nogil:
        return now.signal == VANISHING or (
            self.acceptance.solution() == ROOT and is_ending(now.signal) and not now.is_solved
            and self.stopping.any_vanishes(INFINITY))

    cdef int run(self, Situation now) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(self.model.n):
            self.probes.direction[j] = -self.model.current.x[j] * self.stopping.vanishes(j)
        if not self.probes.visit(self.probes.direction, 1):
            return PASS
        if self.acceptance.is_solved_at_trial(now.signal):
            return SOLVED
        if not (is_ending(now.signal) and self.model.n >= FIELD
                and (<RootAcceptance>self.acceptance).is_solved_but_for_tails(now.signal)):
            return PASS
        self.model.stay()
        return SOLVED
