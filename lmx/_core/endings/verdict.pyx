"""Deciding whether the end of the iteration is an answer, a failure, or no end at all.

An ending, or a doubt on the way, is put to each check that applies, in turn. The first that finds
something resumes or ends the run. If none does, the acceptance has the last word.
"""

from lmx._core.endings.checks.conditioning import Refinement, RowUnits
from lmx._core.endings.checks.digits import Polish, Zeros
from lmx._core.endings.checks.noise import Noise, Precision
from lmx._core.endings.checks.null_space import Axes, Saddles
from lmx._core.endings.checks.stalls import Descent, Kinks

cimport cython

from lmx._core.causes cimport (BAD_JACOBIAN, BOTH_TOLS, CONVERGED, FTOL, GTOL, NO_STEP, NONFINITE,
                               ROOT, ROUNDING, SATISFIED, SPENT, UNDECIDED, XTOL, is_ending,
                               is_stall)
from lmx._core.endings.acceptance cimport new_acceptance
from lmx._core.endings.checks.audit cimport Audit
from lmx._core.endings.checks.check cimport (BETTER_JACOBIAN, CLOSER, EQUILIBRATED, FAILED, PASS,
                                             SOLVED, Check)
from lmx._core.endings.probes cimport new_probes
from lmx._core.log cimport Log
from lmx._core.searches.search cimport Search
from lmx._core.substitute cimport Substitute
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport all_finite, equal, fill

# Each check's name, its class, and whether it serves fits as well as roots.
CHECKS = (
    (b"polish", Polish, True),
    (b"zeros", Zeros, True),
    (b"jacobian", Audit, True),
    (b"precision", Precision, False),
    (b"row units", RowUnits, False),
    (b"noise", Noise, True),
    (b"differences", Refinement, True),
    (b"kinks", Kinks, True),
    (b"descent", Descent, True),
    (b"axes", Axes, True),
    (b"saddles", Saddles, True),
)


cdef Verdict new_verdict(Arena arena, Search search, Substitute substitute, Log log, object rules):
    cdef Verdict self = Verdict.__new__(Verdict)
    cdef bint skips_any = len(rules.skipped)
    cdef Check check
    self.model, self.step, self.stopping = search.model, search.step, search.stopping
    self.search, self.probes, self.log = search, new_probes(arena, search.model), log
    self.wants_root = rules.wants_root
    self.acceptance = new_acceptance(arena, self.probes, self.stopping, self.wants_root)
    for name, kind, serves_fits in reversed(<tuple>CHECKS):
        if (serves_fits or self.wants_root) and not (skips_any and name.decode() in rules.skipped):
            check = kind()
            check.model, check.step, check.stopping = self.model, self.step, self.stopping
            check.probes, check.acceptance, check.arena = self.probes, self.acceptance, arena
            check.name, check.following, self.first = name, self.first, check
            if kind is Audit:
                (<Audit>check).substitute = substitute
    return self


@cython.final
cdef class Verdict:
    """Reviews each signal of one loop."""

    cdef int begin(self, bint cautious) except -1 nogil:
        self.probes.share = self.stopping.ftol
        fill(self.probes.bracketed, 0)
        if self.first is not None:
            self.first.restart()
        self.step.restart()
        self.search.begin(cautious)
        self.stopping.restart()
        return 0

    cdef bint has_a_last_step(self, int cause) noexcept nogil:
        return (cause in (GTOL, FTOL, XTOL, BOTH_TOLS, ROOT) and self.model.has_gradient()
                and self.now.signal == CONVERGED and self.stopping.passed.cause != ROUNDING
                and equal(self.model.origin, self.model.current.x))

    cdef int review(self, int signal) except -1 nogil:
        self.now.signal, self.now.is_solved, self.probes.interrupted = signal, False, False
        if signal != SATISFIED and not all_finite(self.model.gradient):
            return self.model.spent() or BAD_JACOBIAN
        if signal == SATISFIED or signal == SPENT or self.stopping.published:
            return self.acceptance.judge(signal)
        if is_stall(signal) and self.model.has_gradient() and not self.step.has_newton():
            return self.model.spent() or NO_STEP
        if self.wants_root and self.model.has_gradient() and self.model.may_overrate_terms():
            self.model.probe_terms()
        self.now.is_solved = is_ending(signal) and self.acceptance.is_solved(signal)
        self.now.is_open = (is_ending(signal) and not self.now.is_solved
                            and self.model.has_gradient())
        self.now.is_impasse = (self.now.is_open and is_stall(signal)
                               and self.probes.is_worth_a_call(self.step.d, self.step.slope))
        fill(self.probes.bracketed, 0)
        return self.ask(self.first)

    cdef int ask(self, Check check) except -1 nogil:
        cdef Py_ssize_t calls = self.model.function.calls
        cdef double cost = self.model.current.cost
        cdef int finding = PASS, cause = UNDECIDED
        # A secant or Krylov step that is short by chance is neither solved nor open, and goes on.
        cdef bint has_ended = self.now.is_solved or self.now.is_open or is_stall(self.now.signal)
        if check is None:
            return self.acceptance.judge(self.now.signal) if has_ended else UNDECIDED
        if check.applies(self.now):
            finding = check.run(self.now)
            if not all_finite(self.model.gradient):  # of a Jacobian that the check took again
                return self.model.spent() or BAD_JACOBIAN
            if finding == PASS:
                check.passed_at = cost
            else:
                check.finds += 1
                cause = check.failure if finding == FAILED else self.resume(finding)
            self.log.record(check.name, finding, self.model.function.calls - calls,
                            0 if finding == EQUILIBRATED else 1 - self.model.current.cost / cost)
        return self.ask(check.following) if finding == PASS else cause

    cdef int resume(self, int finding) except -1 nogil:
        if finding == SOLVED:
            if not equal(self.model.trial.x, self.model.current.x):
                self.model.step_to_trial()
            return self.acceptance.solution()
        if finding == BETTER_JACOBIAN or finding == EQUILIBRATED:
            if not self.model.has_jacobian and self.model.spent():
                return self.model.spent()
            if not self.model.linearize():
                return self.model.spent() or BAD_JACOBIAN
            if self.model.allows_for_noise():  # a noisy Jacobian had overrated the terms
                return self.resume(finding)
        elif not self.model.advance():
            return self.acceptance.judge(self.now.signal) if finding == CLOSER else NONFINITE
        if finding == EQUILIBRATED:
            self.search.begin(self.search.cautious)
            self.stopping.restart()
        elif finding != CLOSER:
            self.search.restart()
        return UNDECIDED
