"""What counts as the answer of a fit, and of a system of equations."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from lmx._core.causes cimport (ABOVE_START, BOTH_TOLS, CONVERGED, FATOL, FLAT, GATOL, NO_ROOT,
                               NO_STEP, NOTHING_LOWER, ROOT, ROUNDING, SATISFIED, SPENT, SUCCESS,
                               XTOL, ZERO, is_stall, outcome_of)
from lmx._core.endings.probes cimport Probes
from lmx._core.endings.stopping cimport Stopping
from lmx._core.model cimport Point
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport fill, irregular, larger, largest, norm, smaller

cdef double NEARLY_ROUNDING = 1e3  # an |r| of this many roundings leaves nothing worth a probe
cdef double FAINT_COLUMN = 1e-152  # a column whose square is about to underflow ...
cdef double MATTERS = 1e-6         # ... matters if a move of full size changes this part of |r|

# The relative error in x that a root is allowed.
cdef double ROOT_ROUNDINGS = 1e3  # roundings, ...
cdef double XTOL_MARGIN = 10      # ... or times `xtol`, after a step that was shorter than that ...
cdef double CONSISTENT = 0.9      # ... and would remove this part of the cost
cdef double SEEN_MARGIN = 3   # the changes of terms may cancel
cdef double MINOR_TERM = 1e-2  # of the terms of a row
cdef double TAIL = 1e-11  # of the largest sizes: that of unknowns in the tail of a field


cdef Acceptance new_acceptance(Arena arena, Probes probes, Stopping stopping, bint wants_root):
    cdef Acceptance self = RootAcceptance() if wants_root else Acceptance()
    self.model, self.probes = probes.model, probes
    self.step, self.stopping = stopping.step, stopping
    if wants_root:
        (<RootAcceptance>self).allowed = arena.take(probes.model.m)
    return self


cdef class Acceptance:
    """A fit succeeds where the function's own values show nothing lower nearby."""

    cdef int is_solved(self, int signal) except -1 nogil:
        cdef bint is_one_step_away = (
            self.model.residual_norm <= sqrt(self.model.rounding * self.model.start_norm)
            and signal == CONVERGED and self.step.predicted(1) > 0.5 * self.model.current.cost)
        return self.model.residual_norm <= NEARLY_ROUNDING * self.model.rounding or is_one_step_away

    cdef int is_solved_at_trial(self, int signal) except -1 nogil:
        return largest(self.model.trial.f) == 0

    cdef int solution(self) noexcept nogil:
        return ZERO

    cdef int judge(self, int signal) except -1 nogil:
        cdef int cause = self.cause_of(signal)
        if outcome_of(cause) != SUCCESS or signal == SATISFIED and cause != GATOL:
            return cause
        if not self.is_solved(signal) and (self.is_on_a_plateau() or self.has_lost_a_column()):
            return self.model.spent() or FLAT
        return ABOVE_START if self.model.current.cost > self.model.start_cost else cause

    cdef int cause_of(self, int signal) except -1 nogil:
        if signal == SPENT or is_stall(signal) and self.probes.interrupted:
            return self.model.spent()
        if not is_stall(signal):
            return self.stopping.passed.cause
        if self.stopping.published:  # whose own rule has not been met
            return NO_STEP
        return ROUNDING if Acceptance.is_solved(self, signal) else NOTHING_LOWER

    cdef bint is_on_a_plateau(self) noexcept nogil:
        """Whether no parameter has an effect, within its neighbourhood either."""
        cdef Py_ssize_t j, movable = 0
        for j in range(self.model.n):
            if not self.model.box.is_fixed(j):
                if self.model.norms[j] != 0 or self.probes.bracketed[j]:
                    return False
                movable += 1
        return movable > 0 and not self.model.current.cost < self.model.start_cost

    cdef int has_lost_a_column(self) except -1 nogil:
        """Whether a column that matters is too small to be squared, and so has been left out."""
        cdef Py_ssize_t j
        cdef bint is_faint, any_faint = False
        for j in range(self.model.n):
            is_faint = self.model.norms[j] < FAINT_COLUMN and not self.model.is_held_by_wall(j)
            self.probes.direction[j] = self.model.size_of(j) * irregular(j, 0) if is_faint else 0
            any_faint |= is_faint
        if any_faint:
            self.model.matrix.times(self.probes.direction, self.probes.work)
        return any_faint and norm(self.probes.work) > MATTERS * self.model.residual_norm


@cython.final
cdef class RootAcceptance(Acceptance):
    """At a root, each equation is as near zero as a small relative error in its own terms explains.

    That is the componentwise backward error of Oettli and Prager (1964), which no unit affects.
    """

    cdef int is_solved(self, int signal) except -1 nogil:
        self.allow_for_precision(self.model.current, signal)
        return self.is_within_allowance(self.model.current)

    cdef int is_solved_at_trial(self, int signal) except -1 nogil:
        """J overrates the terms of a row whose main term the move has changed."""
        cdef Py_ssize_t i
        self.allow_for_precision(self.model.trial, signal)
        for i in range(self.model.m):
            self.allowed[i] *= fabs(self.model.change_in_row(i)) < MINOR_TERM * self.probes.work[i]
        return self.is_within_allowance(self.model.trial)

    cdef int is_solved_but_for_tails(self, int signal) except -1 nogil:
        cdef Py_ssize_t i
        self.allow_for_precision(self.model.current, signal)
        self.model.matrix.absolute_times(self.model.scaling.peak, self.probes.work)
        for i in range(self.model.m):
            if self.model.trial.f[i] == 0:
                self.allowed[i] = larger(self.allowed[i], TAIL * self.probes.work[i])
        return self.is_within_allowance(self.model.current)

    cdef int solution(self) noexcept nogil:
        return ROOT

    cdef int judge(self, int signal) except -1 nogil:
        cdef int cause = self.cause_of(signal)
        cdef bint can_test = signal != SATISFIED or cause == GATOL  # not where squares underflow
        can_test &= self.model.matrix.has_transpose or not self.model.spent()
        if cause == ZERO or cause == FATOL or can_test and self.is_solved(signal):
            return ROOT
        return NO_ROOT if outcome_of(cause) == SUCCESS else cause

    cdef int allow_for_precision(self, Point point, int signal) except -1 nogil:
        fill(self.allowed, 0)
        return self.allow_for_error(point, self.error_in_x(signal))

    cdef int allow_for_error(self, Point point, double error) except -1 nogil:
        cdef bint must_be_seen = self.model.may_overrate_terms()
        cdef double[::1] terms = self.probes.work
        cdef Py_ssize_t i, j
        # A Krylov step has its accuracy in the norm of all the unknowns.
        cdef double least = 0 if self.model.matrix.has_transpose else largest(point.x)
        for j in range(self.model.n):
            self.probes.spare[j] = larger(fabs(point.x[j]), least)
        self.model.matrix.absolute_times(self.probes.spare, terms)
        for i in range(self.model.m):
            if must_be_seen:
                terms[i] = smaller(terms[i], SEEN_MARGIN * self.model.seen_terms[i])
            self.allowed[i] = larger(self.allowed[i], error * terms[i])
        return 0

    cdef double error_in_x(self, int signal) noexcept nogil:
        """At a large offset a step is short beside x long before it is short beside the root.

        The step of equations that contradict each other is short too, but leaves the residual.
        """
        cdef bint is_short = signal == CONVERGED and self.stopping.passed.cause in (XTOL, BOTH_TOLS)
        cdef double least = ROOT_ROUNDINGS * self.model.precision(), xtol = self.stopping.xtol
        cdef bint is_consistent = not self.model.has_gradient() or (
            self.step.predicted(1) >= CONSISTENT * self.model.current.cost)
        return larger(least, XTOL_MARGIN * xtol) if (
            is_short and is_consistent and self.fall() ** 2 <= xtol) else least

    cdef int has_underflowed(self) except -1 nogil:
        cdef Py_ssize_t i
        self.model.matrix.absolute_times(self.model.scaling.size, self.allowed)
        for i in range(self.model.m):
            if self.allowed[i] < FAINT_COLUMN * sqrt(self.model.start_cost):
                return True
        return False

    cdef double fall(self) noexcept nogil:
        return largest(self.model.current.f) / largest(self.model.first.f)

    cdef bint is_within_allowance(self, Point point) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.model.m):
            if not fabs(self.model.weight(i) * point.f[i]) <= self.allowed[i] < INFINITY:
                return False
        return True
