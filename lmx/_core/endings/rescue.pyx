"""Running the loop again from a better start, after an end that is degenerate."""

cimport cython
from libc.math cimport fabs

from lmx._core.causes cimport (BAD_JACOBIAN, CALLBACK, FAILURE, INCONSISTENT, NO_STEP, ROOT,
                               SUCCESS, UNDECIDED, outcome_of)
from lmx._core.endings.acceptance cimport RootAcceptance
from lmx._core.endings.scan cimport new_scan
from lmx._core.endings.stopping cimport Test
from lmx._core.endings.undetermined cimport SILENT, UNUSED, new_undetermined
from lmx._core.iteration cimport Iteration
from lmx._core.model cimport new_point
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport copy, largest

cdef Py_ssize_t MOST_SCANNED = 50       # parameters, ...
cdef double MOST_ENTRIES = 1e7          # ... entries of their Jacobian, ...
cdef Py_ssize_t MOST_SCAN_CALLS = 1000  # ... and calls, or half of those that are left
cdef Py_ssize_t OVERDUE = 100  # steps, after which a run is more likely lost than nearly there
cdef Py_ssize_t OVERDUE_IF_DEAR = 40  # ... where each is a large factorisation
cdef double GROWING = 3  # times its start: a parameter of such a fit that may be running off
cdef double DECISIVELY = 0.5   # of its cost: what disproves a success, or ends a slow run
cdef double JITTER = 1e-3      # of the start's sizes and of its |r|: enough to break a symmetry
cdef double LOWER_BY = 1e-6    # the part of the cost by which a new end must win, ...
cdef double SETTLED = 1e-2     # ... and within which a slow run is bound for the same end
cdef Py_ssize_t GRACE = 30     # its steps to draw level: these, ...
cdef Py_ssize_t STEPS_OVER_FIRST = 3  # ... and this many times those before it
cdef Py_ssize_t JACOBIANS = 4  # the calls that are kept for a return, in Jacobians


cdef Rescue new_rescue(Arena arena, Iteration iteration, object skipped):
    cdef Rescue self = Rescue.__new__(Rescue)
    self.iteration, self.model, self.verdict = iteration, iteration.model, iteration.verdict
    self.arena, self.undetermined = arena, new_undetermined(arena, self.verdict)
    self.may_run_cautiously = iteration.search.may_retry and "cautious run" not in skipped
    self.may_scan = (iteration.search.may_retry and "scan" not in skipped
                     and self.model.n <= min(MOST_SCANNED, MOST_ENTRIES / self.model.m))
    # Of a fit the lowest minimum is wanted, and of equations the root that is nearest the start.
    self.scans_first = not self.verdict.wants_root
    return self


@cython.final
cdef class Rescue:
    """All its calls are optional, and a success yields to a failure only at a far lower cost."""

    cdef bint is_overdue(self) noexcept nogil:
        return self.model.steps_taken() >= (OVERDUE if self.model.has_cheap_steps()
                                            else OVERDUE_IF_DEAR)

    cdef int improve(self, int cause) except -1 nogil:
        cdef bint by_scan = self.scans_first
        self.undetermined.find(cause)
        if cause == UNDECIDED:
            cause, by_scan = self.attempt(by_scan, cause), not by_scan
            while cause == UNDECIDED:
                cause = self.iteration.advance()
            self.undetermined.find(cause)
        cause = self.attempt(by_scan, cause)
        if by_scan and self.has_won:  # it may have brought back one parameter of two
            cause = self.attempt(True, cause)
        return self.attempt(not by_scan, cause)

    cdef bint needs_rescue(self, int cause) noexcept nogil:
        if outcome_of(cause) == SUCCESS:
            return self.undetermined.is_degenerate()
        if cause == UNDECIDED:
            return self.undetermined.growth > GROWING or not self.scans_first
        return outcome_of(cause) == FAILURE and cause != INCONSISTENT

    cdef int attempt(self, bint by_scan, int cause) except -1 nogil:
        cdef Py_ssize_t calls = self.model.function.calls, price = self.model.jacobian_price()
        cdef Test passed = self.verdict.stopping.passed
        cdef bint was_success = outcome_of(cause) == SUCCESS, is_as_sound
        cdef int other = UNDECIDED
        self.has_won = False
        if not ((self.may_scan if by_scan else self.may_run_cautiously) and self.needs_rescue(cause)
                and not self.model.limits.spent(2 * JACOBIANS * price)):
            return cause
        if self.kept is None:
            with gil:
                self.kept = new_point(self.arena, self.model.m, self.model.n)
        self.kept.take(self.model.current)
        if not was_success and self.model.best.cost < self.kept.cost:
            self.kept.take(self.model.best)
        self.model.limits.keep_back(JACOBIANS * price + 1)
        self.model.gateway.set_rescuing(True)
        self.model.trial.take(self.model.first)
        if not by_scan or self.finds_start(cause):
            other = self.run_from_trial(not by_scan)
            is_as_sound = outcome_of(other) == SUCCESS or not was_success
            self.has_won = (not (<RootAcceptance>self.verdict.acceptance).has_underflowed()
                            if other == ROOT else
                            self.is_below(1 - LOWER_BY if is_as_sound else DECISIVELY))
        self.model.limits.keep_back(0)
        if self.has_won:
            self.undetermined.find(other)
        elif other != UNDECIDED:
            self.model.return_to(self.kept, price)
            self.verdict.begin(False)
            self.verdict.stopping.passed = passed
        self.model.gateway.set_rescuing(False)
        self.model.gateway.make_all_optional(self.has_won or cause != UNDECIDED)
        self.verdict.log.record_rescue(by_scan, self.has_won, self.model.function.calls - calls,
                                       1 - self.model.current.cost / self.kept.cost)
        return other if self.has_won or other == CALLBACK else cause

    cdef int finds_start(self, int cause) except -1 nogil:
        """By a scan, as the model's trial point. What the run has determined is kept."""
        cdef double[::1] kinds = self.undetermined.kinds, never = self.verdict.probes.spare
        cdef double rival = self.kept.cost * (DECISIVELY if cause == UNDECIDED else 1)
        cdef Py_ssize_t j, effective = 0
        cdef bint is_kept, is_good
        if self.scan is None:
            with gil:
                self.scan = new_scan(self.arena, self.model)
        self.scan.projection.last_call = self.model.limits.nfev + min(
            MOST_SCAN_CALLS, self.model.limits.calls_left() // 2)
        for j in range(self.model.n):
            is_kept = largest(kinds) and not (kinds[j] or self.model.is_held_by_wall(j))
            self.scan.x[j] = self.kept.x[j] if is_kept else self.model.first.x[j]
            effective += kinds[j] != SILENT
            never[j] = kinds[j] == SILENT and self.model.scaling.strongest[j] == 0
        if largest(never) and not self.scan.wakes(never, 0):
            for j in range(self.model.n):
                kinds[j] = UNUSED if never[j] else kinds[j]
        # A far call may make an integrator hang, and a fit that leaves only noise needs none.
        is_good = outcome_of(cause) == SUCCESS and effective > 1 and self.model.looks_like_noise()
        if is_good or not (self.needs_rescue(cause) and self.scan.search(kinds) < rival):
            return False
        copy(self.model.trial.x, self.scan.x)
        return not self.model.spent() and self.model.probe()

    cdef int run_from_trial(self, bint cautiously) except -1 nogil:
        cdef Py_ssize_t last_step = (1 + STEPS_OVER_FIRST) * self.model.steps_taken() + GRACE
        cdef int cause = UNDECIDED if self.model.start_again() else BAD_JACOBIAN
        cdef bint is_settling, is_late
        if cautiously and cause == UNDECIDED:
            if self.model.m <= self.model.n and not self.model.has_cheap_steps():
                self.model.change_metric()
            self.verdict.probes.scatter(JITTER, JITTER * self.model.residual_norm, 1)
            if self.verdict.probes.visit(self.verdict.probes.direction, 1):
                self.model.advance()
        self.verdict.begin(cautiously)
        while cause == UNDECIDED:
            is_settling = (self.model.current.cost < (1 + SETTLED) * self.kept.cost
                           and fabs(self.model.progress) < SETTLED)
            is_late = is_settling or self.model.steps_taken() > last_step
            if is_late and not self.is_below(1 - LOWER_BY):
                return NO_STEP
            cause = self.iteration.advance()
        return cause

    cdef bint is_below(self, double part) except -1 nogil:
        self.kept.cost = self.model.loss.cost(self.kept.f)  # whose rows may have new weights
        return self.model.current.cost < part * self.kept.cost
