"""Deciding whether the end of the iteration is an answer, a failure, or no end at all."""

cimport cython
from libc.math cimport INFINITY, sqrt

from lmx._core.limits cimport (ABOVE_START, BAD_JACOBIAN, BRACKETED, FATOL, FLAT, GATOL, GOING,
                               HELD, INCONSISTENT, MAX_NFEV, NONFINITE, ROUNDING, STALLED,
                               VANISHING, ZERO)
from lmx._core.model cimport Point
from lmx._core.probes cimport BLOCKED, CONTRADICTED, LEVEL, LOWER, new_probes
from lmx._core.search cimport Search
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport all_finite, larger, largest, smaller

cdef int RESCUES = 12


cdef Verdict new_verdict(Arena arena, Search search):
    cdef Verdict self = Verdict.__new__(Verdict)
    self.model, self.step, self.stopping = search.model, search.step, search.stopping
    self.search, self.probes = search, new_probes(arena, search.model)
    return self


@cython.final
cdef class Verdict:
    """The linear model is blind on a plateau, at a saddle, and where the Jacobian is wrong.

    Wherever one of those is possible, the function itself is asked before success is claimed.
    """

    cdef void restart(self) noexcept nogil:
        self.polished = self.polished_move = INFINITY
        self.rescues, self.fewest_dead = 0, self.model.n + 1
        self.returned = self.search.cautious = False
        self.probes.met_plateau = self.probes.met_minimum = False

    cdef void note_rank(self) noexcept nogil:
        self.fewest_dead = min(self.fewest_dead, self.model.dead + self.model.solver.deficient)

    cdef int review(self, int reason) except -1 nogil:
        if reason == VANISHING:
            return self.try_zero()
        if reason == HELD:
            self.probes.set_threshold(self.stopping.ftol)
            return self.resume() if self.probes.free_held_axis() == LOWER else GOING
        if reason == ZERO or reason == FATOL or reason == FLAT or MAX_NFEV <= reason < STALLED:
            return reason
        if not all_finite(self.model.gradient):
            return BAD_JACOBIAN
        if self.stopping.published or reason == GATOL:
            if reason == GATOL and largest(self.model.norms) == 0:
                return self.rule_out_traps(reason)
            if reason == GATOL and self.model.current.cost > self.model.start_cost:
                return ABOVE_START
            return reason
        if reason == ROUNDING and self.polish():
            return GOING
        if reason == STALLED or reason == NONFINITE:
            reason = self.explain_stall(reason)
        if GOING < reason < MAX_NFEV:
            reason = self.rule_out_traps(reason)
        if self.search.may_retry and (GOING < reason < MAX_NFEV or reason >= STALLED):
            reason = self.seek_second_opinion(reason)
        if GOING < reason < MAX_NFEV and self.model.current.cost > self.model.start_cost:
            return ABOVE_START
        return self.finish(reason) if GOING < reason < ROUNDING else reason

    cdef int try_zero(self) except -1 nogil:
        """Put the vanishing parameters at zero, and stay there only if that is an exact root."""
        cdef Py_ssize_t j
        if self.model.spent():
            return GOING
        for j in range(self.model.n):
            self.model.trial.x[j] = 0 if self.stopping.vanishes(j) else self.model.current.x[j]
        if self.model.evaluate() and largest(self.model.trial.f) == 0:
            self.model.exchange()
            self.model.limits.nit += 1
            return ZERO
        self.model.trial.cost = self.model.current.cost
        return GOING

    cdef int polish(self) except -1 nogil:
        """The cost can no longer judge a step, but steps that keep shrinking still gain digits."""
        cdef double rounding = 8 * self.model.length * self.model.rounding
        cdef double move = self.stopping.relative_step()
        if not ((self.step.curvature < 0.8 * self.polished or move < 0.5 * self.polished_move)
                and (move < 1 or move < 1e3 and self.is_solved()) and not self.model.spent()
                and self.model.place(self.model.current.x, self.step.d, 1 / larger(move, 1))):
            return False
        self.polished = smaller(self.polished, self.step.curvature)
        self.polished_move = smaller(self.polished_move, move)
        return (self.model.evaluate() and self.model.decrease() >= -rounding
                and self.model.trial.cost <= self.model.start_cost and self.model.advance())

    cdef int explain_stall(self, int reason) except -1 nogil:
        """No step descends. That is a minimum only if noise or curvature accounts for it."""
        cdef double promised = INFINITY, cost = self.model.current.cost, noise
        cdef int finding = LEVEL
        if self.model.length <= 4 * self.model.rounding:
            return GOING if self.step.newton() and self.polish() else ROUNDING
        if self.model.derivative.refine():
            return self.resume_with_new_jacobian()
        self.probes.set_threshold(self.stopping.ftol)
        if self.step.newton():
            promised = self.step.predicted(1) if self.model.solver.exact else cost
            finding = self.probes.along(self.step.d, self.step.slope)
        if finding != LOWER:
            finding = max(finding, self.probes.along_suspect_axes())
        if finding == LOWER:
            return self.resume()
        if self.model.spent():
            return self.model.spent()
        if finding == BLOCKED:
            return NONFINITE
        if finding == CONTRADICTED:
            noise = self.probes.noise()
            if self.model.derivative.allow_for(
                    self.model.function.precision * noise / self.model.rounding):
                return self.resume_with_new_jacobian()
            if promised > larger(4 * self.model.length * noise, self.stopping.f_steps * cost):
                return self.model.spent() or INCONSISTENT
            return ROUNDING
        return BRACKETED

    cdef int rule_out_traps(self, int reason) except -1 nogil:
        """Look where the Jacobian cannot: along its zero columns and its null space."""
        cdef int finding
        if self.is_solved():
            return reason
        if (self.model.solver.deficient and self.model.n <= self.model.m or reason != GATOL
                and self.step.predicted(1) < 0.5 * self.model.current.cost
                and self.model.derivative.doubtful(self.model.length)):
            if self.model.derivative.refine():
                return self.resume_with_new_jacobian()
        self.probes.set_threshold(self.stopping.ftol)
        finding = self.probes.along_zero_columns()
        if finding != LOWER and (self.model.solver.deficient or self.probes.zero_columns > 1):
            finding = LOWER if self.probes.along_null_space() == LOWER else finding
        if finding == LOWER:
            return self.resume()
        if self.probes.interrupted:
            return self.model.spent()
        if finding == LEVEL and self.probes.all_zero or self.probes.has_underflowed():
            return FLAT
        return reason

    cdef int seek_second_opinion(self, int reason) except -1 nogil:
        """A run that loses rank on its way has usually thrown a parameter onto an asymptote.

        So it is run once more with shorter first steps, and the lower end is kept.
        """
        cdef double cost = self.model.current.cost
        if self.returned or self.model.spent():
            return reason
        if cost - self.model.best.cost > 1e-6 * cost + 16 * self.model.length * self.model.rounding:
            self.returned = self.search.cautious
            self.search.cautious = True
            return self.go_to(self.model.best)
        if self.search.cautious or self.is_solved() or not (self.probes.met_plateau or (
                self.model.dead + self.model.solver.deficient > self.fewest_dead
                and (self.model.solver.deficient or not self.probes.met_minimum))):
            return reason
        self.search.cautious = True
        self.model.scaling.restart()
        self.model.derivative.restart()
        return self.go_to(self.model.first)

    cdef int go_to(self, Point point) except -1 nogil:
        self.model.trial.take(point)
        self.model.exchange()
        self.model.limits.nit += 1
        self.rescues, self.model.progress = 0, 1
        return self.resume_with_new_jacobian()

    cdef bint is_solved(self) noexcept nogil:
        """Whether nothing is left to gain, or the next step gains it."""
        return self.model.length <= 1e3 * self.model.rounding or (
            self.model.length <= sqrt(self.model.rounding * self.model.start_length)
            and self.step.predicted(1) > 0.5 * self.model.current.cost)

    cdef int finish(self, int reason) except -1 nogil:
        """Take the step that passed the test, if it is worth a call."""
        cdef double predicted = self.step.predicted(1)
        if (reason == GATOL or self.model.spent()
                or not predicted > self.model.length * self.model.rounding
                or not self.model.place(self.model.current.x, self.step.d, 1)):
            return reason
        if self.model.evaluate() and self.model.decrease() > 0:
            self.model.exchange()
            self.model.limits.nit += 1
        elif predicted > larger(self.stopping.f_steps * self.model.current.cost,
                                100 * self.model.length * self.model.rounding):
            reason = self.search.advance()  # the test trusted a model that was wrong
            return self.review(reason) if reason else GOING
        return reason

    cdef int resume(self) except -1 nogil:
        """Go on from the lower point that a probe found."""
        self.rescues += 1
        if not self.model.advance():
            return NONFINITE
        self.polished = self.polished_move = INFINITY
        self.search.restart()
        return GOING if self.rescues <= RESCUES else STALLED

    cdef int resume_with_new_jacobian(self) except -1 nogil:
        if self.model.spent():
            return self.model.spent()
        if not self.model.relinearize():
            return BAD_JACOBIAN
        self.polished = self.polished_move = INFINITY
        self.search.restart()
        return GOING
