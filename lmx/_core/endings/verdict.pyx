"""Deciding whether the end of the iteration is an answer, a failure, or no end at all.

Success means that nothing nearby is lower, as the function's own values show. So an ending is put
to these questions in turn, and the first that opens a way down resumes the run:

1. Is the Jacobian sound? If not, it is replaced by better differences.
2. After a stall, is the function rough? Noise lengthens the differences, and a parameter on a
   kink is held while the others converge.
3. Is there a lower point where the Jacobian is blind: across a plateau, or off a saddle?
4. Does the end look like an accident of the path? Then there is a second run.
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from lmx._core.endings.audit cimport new_audit
from lmx._core.endings.axes cimport new_axes
from lmx._core.endings.last_steps cimport MISLED, new_last_steps
from lmx._core.endings.probes cimport BLOCKED, LEVEL, LOWER, irregular, new_probes
from lmx._core.endings.roots cimport new_root_test
from lmx._core.endings.roughness cimport hold_rough_axes, measure_noise
from lmx._core.endings.saddles cimport new_saddles
from lmx._core.endings.second_run cimport new_second_run
from lmx._core.endings.sidesteps cimport follow_ridge, wake_dead
from lmx._core.gateway cimport ORDINARY
from lmx._core.limits cimport (ABOVE_START, BAD_JACOBIAN, BOTH_TOLS, BRACKETED, FATOL, FLAT, FTOL,
                               GATOL, GOING, GTOL, HELD, INCONSISTENT, LEVELLED, MAX_TIME,
                               NONFINITE, ROUNDING, SLOW, STALLED, UNDERFLOW, VANISHING, XTOL, ZERO,
                               is_doubt, is_limit, is_stall, is_success)
from lmx._core.searches.search cimport Search
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport all_finite, clip, copy, larger, norm

cdef double ALL_ROUNDING = 4       # an |r| of this many roundings is nothing else, ...
cdef double NEARLY_ROUNDING = 1e3  # ... and one of this many leaves nothing worth a probe
cdef double FALLEN_FAR = 1e-8      # of the first |r|: no wrong Jacobian gets so far
cdef double NOISES = 4             # a change of cost below this many noises is luck
# Along a kink, each resumption must gain so many times the last one's share, between these two.
cdef double GROWTH_AT_KINK = 4
cdef double LEAST_AT_KINK = 1e-7
cdef double MOST_AT_KINK = 1e-4
cdef double LONGEST_PROBE = 9      # in sizes of the parameters: the longest probe
cdef double FAINT_COLUMN = 1e-152  # a column whose square is about to underflow
cdef double MATTERS = 1e-6         # ... matters if a move of full size changes this part of |r|
cdef double MISSED = 1e-2          # the part of the cost that a wrong `jac` may leave in doubt
cdef Py_ssize_t FEW_UNKNOWNS = 1000  # so little work that a search on suspicion is cheap
cdef double CREEP = 0.5            # of the cost: what is left after many steps of a run that creeps
cdef double SAME_COST = 1e-6       # the relative difference that is not worth going back for


cdef Verdict new_verdict(Arena arena, Search search, bint wants_root):
    cdef Verdict self = Verdict.__new__(Verdict)
    self.model, self.step, self.stopping = search.model, search.step, search.stopping
    self.search, self.probes = search, new_probes(arena, search.model)
    self.axes, self.saddles = new_axes(self.probes), new_saddles(self.probes)
    self.audit, self.last_steps = new_audit(arena, self.probes), new_last_steps(self.stopping)
    self.second_run = new_second_run(arena, self.probes)
    self.roots = new_root_test(arena, self.probes, self.stopping) if wants_root else None
    return self


@cython.final
cdef class Verdict:
    """Reviews each ending of one loop."""

    cdef void restart(self) noexcept nogil:
        self.fewest_dead, self.had_full_rank = self.model.n, False
        self.search.set_cautious(False)
        self.audit.restart()
        self.second_run.restart()
        self.forget_the_place()
        if self.roots is not None:
            self.roots.restart()

    cdef void forget_the_place(self) noexcept nogil:
        self.noise, self.cost_at_kink, self.worth_having = 0, INFINITY, self.stopping.ftol
        self.rough_count, self.cost_when_slow = 0, INFINITY
        self.axes.restart()
        self.last_steps.restart()

    cdef int watch(self) noexcept nogil:
        self.fewest_dead = min(self.fewest_dead, self.model.dead)
        self.had_full_rank |= not self.model.is_deficient()
        return STALLED if self.second_run.is_hopeless() else GOING

    cdef int review(self, int reason) except -1 nogil:
        self.probes.begin(self.worth_having, NOISES * self.noise)
        if self.model.is_stale:
            return self.review_stale(reason)
        self.is_deficient = self.model.is_deficient()
        reason = self.settle_doubt(reason) if is_doubt(reason) else self.examine(reason)
        return reason if reason == GOING else self.reconsider(reason)

    cdef int review_stale(self, int reason) except -1 nogil:
        """An old Jacobian can show a root, where the last steps bear it out, but no failure."""
        if reason == VANISHING:
            return self.settle_doubt(reason)
        if reason in (ZERO, FATOL) or is_limit(reason):
            return reason
        if reason == XTOL:
            return XTOL if self.roots.passes_by_last_steps() else GOING
        if self.model.matrix.has_transpose:
            return self.resume_with_new_jacobian()
        # Directional products are never old. A stall shows a root only where little is left.
        if self.is_at_root(ROUNDING if self.has_fallen_far() else reason):
            return ROUNDING
        return reason

    cdef int settle_doubt(self, int doubt) except -1 nogil:
        """Look into what `Stopping` noticed on the way. Only a root ends the run here."""
        if doubt == VANISHING:
            return ZERO if self.last_steps.try_zero(False) else GOING
        if doubt == SLOW and self.has_fallen_far() and self.last_steps.try_zero(True):
            return ZERO
        if doubt == HELD and self.axes.free_held() == LOWER:
            return self.resume_from_trial()
        if doubt == SLOW and self.audit.replaces_jacobian():
            return self.resume()
        return self.run_again(GOING) if doubt == SLOW and self.is_creeping_to_no_root() else GOING

    cdef int examine(self, int reason) except -1 nogil:
        """Put the module's first three questions to an ending. Returns its Reason, or GOING."""
        cdef bint stalled = is_stall(reason)
        if self.is_beyond_doubt(reason):
            return reason
        if stalled and self.model.spent() == MAX_TIME:  # which cuts a factorisation short
            return MAX_TIME
        if not all_finite(self.model.gradient):
            return BAD_JACOBIAN
        if self.stopping.published or reason == GATOL:
            return self.judge_by_threshold(reason)
        if reason == ROUNDING and self.last_steps.polish(self.is_solved()):
            return GOING
        if self.second_run.is_behind():
            return reason
        if not self.has_fallen_far() and self.audit.replaces_jacobian():
            return self.resume()
        if self.model.holding:
            self.model.release()
            if self.model.current.cost < self.cost_at_kink - self.probes.threshold:
                return self.resume()
            reason, stalled = STALLED, True
        if stalled:
            reason = self.explain_stall(reason)
        if is_success(reason) and not (self.is_solved() or self.is_at_root(reason)):
            reason = self.search_blind_spots(reason, stalled)
        return self.finish(reason) if is_success(reason) else reason

    cdef int judge_by_threshold(self, int reason) except -1 nogil:
        """A paper's own rule, or `gatol`, is taken at its word, unless it is plainly misled."""
        if reason == GATOL and self.axes.are_all_dead():
            return self.search_blind_spots(reason, False)
        return reason

    cdef int explain_stall(self, int reason) except -1 nogil:
        """Find out why the steps gain nothing, although the model says that they should."""
        cdef int finding = LEVEL
        if self.model.length <= ALL_ROUNDING * self.model.rounding:
            return GOING if self.step.newton() and self.last_steps.polish(True) else ROUNDING
        if self.is_misled_by_jac():
            return INCONSISTENT
        if self.is_at_root(reason):
            return ROUNDING
        if reason != LEVELLED and self.model.derivative.refine():
            return self.resume_with_new_jacobian()
        if self.is_new_impasse():
            if self.lengthens_differences():
                return self.resume_with_new_jacobian()
            if self.holds_rough_parameters():
                return self.resume()
        if self.rough_count > 1:
            finding = follow_ridge(self.probes, self.step)
        if finding != LOWER and self.step.newton():
            self.is_deficient = self.model.is_deficient()
            finding = self.probes.downhill(self.step.d, self.step.slope)
        if finding != LOWER:
            finding = max(finding, self.axes.try_promising())
        if finding == LOWER:
            return self.resume_from_trial()
        if self.probes.interrupted:
            return self.model.spent()
        if finding == BLOCKED:
            return self.meet_wall()
        return BRACKETED

    cdef int lengthens_differences(self) except -1 nogil:
        """Measure the noise. True if it calls for longer differences."""
        self.cost_at_kink, self.noise = self.model.current.cost, measure_noise(self.probes)
        self.probes.begin(self.worth_having, NOISES * self.noise)
        if not self.model.derivative.allow_for(
                self.model.precision() * self.noise / self.model.rounding):
            return False
        self.cost_at_kink = INFINITY
        return True

    cdef int holds_rough_parameters(self) except -1 nogil:
        """Hold the parameters that lie on a kink. True if there is one."""
        cdef double share
        self.rough_count = self.promises_a_gain() and hold_rough_axes(self.probes, self.step.d,
                                                                      self.noise)
        if not self.rough_count:
            return False
        share = clip(GROWTH_AT_KINK * self.worth_having, LEAST_AT_KINK, MOST_AT_KINK)
        self.worth_having = larger(self.stopping.ftol, share)
        return True

    cdef int meet_wall(self) except -1 nogil:
        """The way down leaves the domain. An ordinary call there lets the function say why."""
        if not (self.model.gateway.is_optional_at(self.probes.wall) or self.model.spent()):
            copy(self.model.trial.x, self.probes.wall)
            self.model.price_trial(ORDINARY)
        return NONFINITE

    cdef int search_blind_spots(self, int reason, bint stalled) except -1 nogil:
        """Look where the Jacobian cannot: along its zero columns, and where it is weak."""
        cdef int finding
        if self.are_differences_too_coarse() and self.model.derivative.refine():
            return self.resume_with_new_jacobian()
        if self.may_hide_rank() and self.gains_by_sharper_differences():
            return self.resume_from_trial()
        finding = self.axes.try_silent()
        if finding != LOWER and self.axes.met_faint_effect and self.revives_a_column():
            return self.resume()
        if finding != LOWER and 0 < self.model.dead < self.model.n:
            finding = wake_dead(self.probes, self.step) or finding
            self.step.newton()  # in place of the one that it took elsewhere
        if finding == LOWER or self.may_be_a_saddle(stalled) and self.saddles.find_way_down():
            return self.resume_from_trial()
        # These probes are a bonus: a run that has converged does not fail for want of calls.
        if self.probes.interrupted and self.never_left_a_plateau():
            return self.model.spent()
        if finding == LEVEL and self.never_left_a_plateau() or self.has_lost_a_column():
            return FLAT
        return reason

    cdef int revives_a_column(self) except -1 nogil:
        """Whether a column that differences gave up earlier has an effect here."""
        cdef Py_ssize_t dead = self.model.dead
        if self.model.spent() or not self.model.derivative.revive():
            return False
        if self.model.relinearize() and self.model.dead < dead:
            return True
        self.step.newton()  # of the new model
        return False

    cdef int gains_by_sharper_differences(self) except -1 nogil:
        """Columns that are dependent within the error of differences may not be so in truth."""
        if self.model.spent() or not self.model.derivative.sharpen():
            return False
        if (self.model.relinearize() and self.step.newton()
                and self.probes.downhill(self.step.d, self.step.slope, LONGEST_PROBE) == LOWER):
            return True
        self.model.derivative.blunt()
        self.model.linearize()
        self.step.newton()
        return False

    cdef int finish(self, int reason) except -1 nogil:
        """Take the last step of a success, and land on the bounds."""
        if not all_finite(self.model.gradient):  # of a Jacobian that a probe took again
            return BAD_JACOBIAN
        if reason in (GTOL, FTOL, XTOL, BOTH_TOLS) and self.last_steps.take_newton() == MISLED:
            self.step.forget()  # the probes have used its factors
            reason = self.search.advance()
            return self.examine(reason) if reason else GOING
        self.last_steps.land_on_bounds()
        return reason

    cdef int reconsider(self, int reason) except -1 nogil:
        """Weigh an end against the other points that the run has seen, or could see."""
        if self.second_run.running:
            return self.second_run.end(reason) or self.resume()
        if self.search.may_retry and not (is_limit(reason) or self.model.spent()):
            if is_success(reason) and self.has_left_a_lower_point():
                self.search.set_cautious(True)
                self.model.jump_to(self.model.best)
                return self.resume_with_new_jacobian()
            if self.may_be_an_accident(reason) and self.second_run.can_begin():
                return self.run_again(reason)
        if is_success(reason) and self.model.current.cost > self.model.start_cost:
            return ABOVE_START
        return reason

    # The questions.

    cdef bint is_beyond_doubt(self, int reason) noexcept nogil:
        return reason in (ZERO, UNDERFLOW, FATOL, FLAT) or is_limit(reason)

    cdef bint is_solved(self) noexcept nogil:
        """Whether nothing is left to gain, or the next step gains it."""
        cdef bint is_one_step_away = (
            self.model.length <= sqrt(self.model.rounding * self.model.start_length)
            and self.step.predicted(1) > 0.5 * self.model.current.cost)
        return self.model.length <= NEARLY_ROUNDING * self.model.rounding or is_one_step_away

    cdef bint has_fallen_far(self) noexcept nogil:
        return self.model.length <= FALLEN_FAR * self.model.start_length

    cdef int is_at_root(self, int reason) except -1 nogil:
        return self.roots is not None and self.roots.passes(reason)

    cdef int is_new_impasse(self) except -1 nogil:
        """Whether a gain is promised, at a cost lower than where roughness was last measured."""
        return (self.model.current.cost < self.cost_at_kink - self.probes.threshold
                and self.promises_a_gain())

    cdef int promises_a_gain(self) except -1 nogil:
        return (self.step.newton() and self.probes.is_worth_a_call(self.step.d, self.step.slope)
                or self.axes.promise_a_gain())

    cdef int is_misled_by_jac(self) except -1 nogil:
        return (self.audit.failed and self.step.newton()
                and self.step.predicted(1) > MISSED * self.model.current.cost)

    cdef bint are_differences_too_coarse(self) noexcept nogil:
        return self.may_hide_rank() or (self.step.predicted(1) < 0.5 * self.model.current.cost
                                        and self.model.derivative.doubtful(self.model.length))

    cdef bint may_hide_rank(self) noexcept nogil:
        return self.is_deficient and self.model.n <= self.model.m

    cdef bint may_be_a_saddle(self, bint stalled) noexcept nogil:
        """Gauss-Newton converges to a saddle only where J is singular, or nearly so."""
        cdef bint may_be_singular = self.is_deficient or (self.model.solver.blind_to_rank
                                                          and self.model.n <= FEW_UNKNOWNS)
        return (stalled or may_be_singular or self.model.dead > 1
                or self.model.m <= self.model.n)

    cdef bint never_left_a_plateau(self) noexcept nogil:
        return self.axes.are_all_dead() and not self.model.current.cost < self.model.start_cost

    cdef int has_lost_a_column(self) except -1 nogil:
        """Whether a column that matters is too small to be squared, and so has been left out."""
        cdef Py_ssize_t j
        cdef bint is_faint, any_faint = False
        for j in range(self.model.n):
            is_faint = self.model.norms[j] < FAINT_COLUMN and not self.model.box.holds(
                j, self.model.current.x[j], self.model.gradient[j])
            self.probes.direction[j] = is_faint * self.model.size_of(j) * irregular(j, 0)
            any_faint |= is_faint
        if any_faint:
            self.model.matrix.times(self.probes.direction, self.probes.work)
        return any_faint and norm(self.probes.work) > MATTERS * self.model.length

    cdef int is_creeping_to_no_root(self) except -1 nogil:
        """Whether a large system gains so slowly that its second run should come first."""
        cdef double before = self.cost_when_slow
        self.cost_when_slow = self.model.current.cost
        if self.roots is None or self.model.has_cheap_steps():
            return False
        return (self.model.current.cost > CREEP * before and self.search.may_retry
                and self.second_run.can_begin())

    cdef bint has_left_a_lower_point(self) noexcept nogil:
        """Whether the run has been clearly lower, as that of a nonmonotone search can be."""
        cdef double excess = self.model.current.cost - self.model.best.cost
        return excess > SAME_COST * self.model.current.cost + self.probes.threshold

    cdef int may_be_an_accident(self, int reason) except -1 nogil:
        """A run that loses rank on its way has usually thrown a parameter onto an asymptote."""
        cdef bint has_lost_rank = (self.model.dead > self.fewest_dead and not self.axes.met_minimum
                                   or self.is_deficient and self.had_full_rank)
        if self.is_beyond_doubt(reason) and reason != FLAT or reason == GATOL:
            return False
        if self.roots is not None:
            return not self.roots.passes(reason)
        return not self.is_solved() and (self.axes.met_plateau or has_lost_rank)

    # Going on.

    cdef int resume(self) except -1 nogil:
        self.last_steps.restart()
        self.search.restart()
        return GOING

    cdef int run_again(self, int reason) except -1 nogil:
        """`reason` is how the run ends, or goes on, if the second one does no better."""
        self.search.set_cautious(True)
        self.forget_the_place()
        return self.resume() if self.second_run.begin(reason) else self.reconsider(STALLED)

    cdef int resume_from_trial(self) except -1 nogil:
        cdef bint is_on_a_bound = self.model.box.touches(self.model.trial.x)
        self.noise = 0
        # A bound that has no Jacobian is now open, and the next steps keep off it.
        return self.resume() if self.model.advance() or is_on_a_bound else NONFINITE

    cdef int resume_with_new_jacobian(self) except -1 nogil:
        if self.model.spent():
            return self.model.spent()
        return self.resume() if self.model.relinearize() else BAD_JACOBIAN
