"""The search for a root of a square system: Newton's method first, and damping when that fails.

| After a step that ...                  | The next one is              |
| -------------------------------------- | ---------------------------- |
| contracts well                         | a secant step, for one call  |
| does not, or a few such secant steps   | Newton's, on a new Jacobian  |
| fails from a new Jacobian, or is slow  | the trust region's           |
"""

from lmx._core.searches.trust import TrustSearch

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from lmx._core.causes cimport GOING, SPENT, XTOL
from lmx._core.endings.stopping cimport Stopping
from lmx._core.searches.backtracking cimport BLIND_CUT, newton_cut
from lmx._core.searches.broyden cimport Broyden, new_broyden
from lmx._core.searches.search cimport Search
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport copy, larger, smaller

cdef double LONGEST_NEWTON = 100  # times the length of x: the longest Newton step, as in MINPACK
cdef double WEAKEST = 1e6   # ... and from zero, times the length of the residual
cdef double MINOR = 1e-3    # of the largest unknown, by their effects: one that stands for zero
# Secant steps.
cdef double WELL = 0.5          # the contraction of a good one, ...
cdef double VERY_WELL = 0.25    # ... and where a Jacobian takes only a few calls
cdef double CALLS_PER_POOR = 4  # a Jacobian is kept through one poor step for so many of its calls,
cdef double MOST_POOR = 10      # ... up to this
cdef Py_ssize_t AMPLE_STEPS = 100  # a limit below this is meant for Newton steps, which do more
# Newton steps.
cdef int TRIES = 3                   # along one direction
cdef double LEAST_CONTRACTION = 0.1  # of the one that the linear model foretells
cdef double SINGULAR_RATE = 0.2      # at a singular root, each contracts by a quarter at best
cdef Py_ssize_t MOST_SLOW = 3        # such steps in a row, after which damping takes over, ...
cdef Py_ssize_t MOST_IDLE_JACOBIANS = 5  # ... as it does after so many without halving the cost
cdef double PROMISING = 0.99         # of the cost: a damped step that gains it lets Newton return,
cdef Py_ssize_t MOST_RETURNS = 2     # ... so often at most


@cython.final
cdef class NewtonSearch(Search):
    """A step contracts by the factor by which the residual falls, or the next step does.

    The second is Deuflhard's natural monotonicity test, which the units of the equations do not
    affect. It lets a run follow Newton's path where the residual rises for a step or two.
    """

    cdef Search damped  # made when it is first needed
    cdef Arena arena
    cdef Broyden updates
    cdef double[::1] d, following  # the steps from the current point, and from the trial point
    cdef double boldness
    cdef double radius       # the longest secant step
    cdef double record       # the best cost when it last halved
    cdef double contraction  # of the last trial
    cdef bint is_damping, is_spent
    cdef Py_ssize_t poor     # secant steps that did not contract well, less those that did
    cdef Py_ssize_t slow     # Newton steps in a row that contracted only as at a singular root
    cdef Py_ssize_t idle     # Jacobians since the record
    cdef Py_ssize_t returns  # from damping to Newton

    def __init__(self, double boldness):
        self.boldness, self.may_retry = boldness, True

    def update(self, double[::1, :] jacobian):
        """Give a copy of the last Jacobian that was taken the secant updates since then."""
        if not jacobian.shape[0] == jacobian.shape[1] == self.model.n:
            raise ValueError("`jacobian` is not of this system.")
        if self.model.is_frozen:
            self.updates.apply_to(&jacobian[0, 0])

    cdef int attach(self, Arena arena, Stopping stopping) except -1:
        self.arena, self.updates = arena, new_broyden(arena, stopping.model)
        self.d, self.following = arena.take(stopping.model.n), arena.take(stopping.model.n)
        stopping.model.derivative.is_hasty = True
        return Search.attach(self, arena, stopping)

    cdef int begin(self, bint cautious) except -1 nogil:
        self.cautious, self.returns = cautious, 0
        # The rows of a discretised field are alike, and those in its tails need no more weight.
        if (self.model.has_cheap_steps() and self.model.has_unlike_rows(self.d)
                and self.model.equilibrate(self.d)):
            self.model.linearize()
        return self.begin_damping() if cautious else self.begin_newton()

    cdef int restart(self) except -1 nogil:
        return self.begin_damping()

    cdef int begin_newton(self) noexcept nogil:
        self.is_damping, self.step.next_is_undamped = False, True
        self.slow, self.idle, self.record = 0, 0, self.model.best.cost
        return 0

    cdef int begin_damping(self) except -1 nogil:
        if self.damped is None:
            with gil:
                self.damped = TrustSearch(self.boldness)
                self.damped.attach(self.arena, self.stopping)
        self.is_damping = True
        return self.damped.begin(self.cautious)

    cdef int advance(self) except -1 nogil:
        if self.is_damping:
            return self.advance_damped()
        if self.model.is_frozen:
            return self.advance_by_secant()
        return self.advance_by_newton()

    cdef Py_ssize_t foresee(self, double* points) except -1 nogil:
        if self.is_damping:
            return 0
        if self.model.is_frozen and self.is_spent:
            return self.model.derivative.foresee(self.model.current.x, points)
        if self.model.is_frozen:
            self.model.place(self.model.current.x, self.d, self.secant_part())
        elif self.has_newton_step():
            self.model.place(self.model.current.x, self.step.d, 1)
        else:
            return 0
        memcpy(points, &self.model.trial.x[0], self.model.n * sizeof(double))
        return 1

    cdef int advance_damped(self) except -1 nogil:
        cdef int signal = self.damped.advance()
        if signal == GOING and self.may_return_to_newton():
            self.returns += 1
            self.begin_newton()
        return signal

    cdef bint may_return_to_newton(self) noexcept nogil:
        """That is worth it only where secant steps would spare many calls."""
        return (self.model.progress > PROMISING and self.step.mu == 0 and not self.cautious
                and self.returns < MOST_RETURNS and self.model.jacobian_price() >= CALLS_PER_POOR)

    cdef int advance_by_newton(self) except -1 nogil:
        cdef double t = 1
        cdef int _
        if not (self.is_easy() and self.has_newton_step()):
            return self.give_up()
        copy(self.d, self.step.d)
        self.updates.count = self.poor = 0
        for _ in range(TRIES):
            if self.model.limits.spent(0):
                return SPENT
            self.try_step(t)
            if self.part_within_reach(self.d) < 1 and not self.was_nearly_linear():
                break
            if self.contraction < 1 - LEAST_CONTRACTION * t:
                self.slow = self.slow + 1 if t == 1 and self.contraction > SINGULAR_RATE else 0
                self.radius = 2 * t * self.length_of(self.d)
                return self.move(t)
            t *= self.shortening(t)
        return self.give_up()

    cdef int has_newton_step(self) except -1 nogil:
        cdef double longest = LONGEST_NEWTON * self.boldness * self.length_of(self.model.current.x)
        if not self.step.newton() or self.model.is_deficient():
            return False
        # On a fine grid J is so ill conditioned that no length is suspect, and damping is slow.
        if not self.model.has_cheap_steps() and self.part_within_reach(self.step.d) == 1:
            return True
        return self.length_of(self.step.d) <= (longest or WEAKEST * self.model.residual_norm)

    cdef double part_within_reach(self, const double[::1] d) noexcept nogil:
        """Of d. Beyond it an unknown with a weak column is thrown, as an angle is by many turns."""
        cdef double part = 1, reach
        cdef Py_ssize_t j
        for j in range(self.model.n):
            reach = LONGEST_NEWTON * self.boldness * larger(fabs(self.model.current.x[j]), 1)
            part = reach / fabs(d[j]) if part * fabs(d[j]) > reach else part
        return part

    cdef bint was_nearly_linear(self) noexcept nogil:
        return self.model.trial.cost <= (1 - PROMISING) * self.model.current.cost

    cdef bint is_easy(self) noexcept nogil:
        self.idle += 1
        if self.model.best.cost < 0.5 * self.record:
            self.record, self.idle = self.model.best.cost, 0
        return self.slow < MOST_SLOW and self.idle < MOST_IDLE_JACOBIANS

    cdef int give_up(self) except -1 nogil:
        """Go on by damped steps, from the best point."""
        if self.model.best.cost < self.model.current.cost and self.model.steps_taken() > 0:
            if self.model.spent():
                return SPENT
            self.model.jump_to(self.model.best)
            if not self.model.linearize():
                self.model.jump_to(self.model.first)
                self.model.linearize()
        self.begin_damping()
        return self.advance_damped()

    cdef int advance_by_secant(self) except -1 nogil:
        cdef double t, length
        cdef bint is_last
        while not self.is_spent:
            if self.model.limits.spent(0):
                return SPENT
            length = self.length_of(self.d)
            t, is_last = self.secant_part(), self.is_within_xtol()
            self.try_step(t)
            if self.contraction < 1:
                self.radius = larger(self.radius, 2 * t * length)
                self.move(t)
                return self.converge() if is_last else GOING
            if is_last:  # as at rounding
                self.is_spent = True
                return self.converge()
            self.radius = 0.5 * t * length
            self.learn(t)
        return self.renew_jacobian()

    cdef int converge(self) except -1 nogil:
        """A row that the last steps have not moved shows its terms to one more call."""
        cdef Py_ssize_t i
        cdef bint any_unseen = False
        for i in range(self.model.m):
            any_unseen |= fabs(self.model.r[i]) > self.stopping.xtol * self.model.seen_terms[i]
        if any_unseen:
            self.model.probe_terms()
        return self.stopping.converged(XTOL, 0, 0)

    cdef double secant_part(self) noexcept nogil:
        return smaller(self.part_within_reach(self.d), self.radius / self.length_of(self.d))

    cdef int renew_jacobian(self) except -1 nogil:
        if self.model.spent():
            return SPENT
        if not self.model.linearize():
            self.model.jump_to(self.model.first)
            self.model.linearize()
            self.begin_damping()
        return GOING

    cdef int try_step(self, double t) except -1 nogil:
        """Evaluate x + t d, and set `following` and `contraction`."""
        self.contraction = INFINITY
        if not self.model.place(self.model.current.x, self.d, t):
            self.model.stay()
        elif self.model.evaluate() and self.updates.step_from_trial(self.following):
            self.contraction = smaller(self.length_of(self.following) / self.length_of(self.d),
                                       sqrt(self.model.trial.cost / self.model.current.cost))
        return 0

    cdef double shortening(self, double t) noexcept nogil:
        """Towards the minimum of the parabola through the cost along the step."""
        cdef double rise = self.model.trial.cost / self.model.current.cost
        return newton_cut(t, rise) if rise < INFINITY else BLIND_CUT

    cdef int move(self, double t) except -1 nogil:
        self.learn(t)
        copy(self.d, self.following)
        self.model.advance_frozen()
        return GOING

    cdef void learn(self, double t) noexcept nogil:
        """Update the Jacobian by the last trial, and note whether it has served its time."""
        cdef Py_ssize_t price = self.model.jacobian_price()
        cdef double allowed = smaller(price / CALLS_PER_POOR, MOST_POOR)
        cdef double well = WELL if allowed >= 1 else VERY_WELL
        self.poor = max(self.poor - 1, 0) if self.contraction <= well else self.poor + 1
        self.is_spent = not (self.poor <= allowed and self.contraction < INFINITY
                             and self.model.limits.max_iter >= AMPLE_STEPS
                             and not self.updates.is_full()
                             and self.updates.update(t, self.d, self.following))

    cdef double length_of(self, const double[::1] v) noexcept nogil:
        """By the change that each entry makes in the residual."""
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(self.model.n):
            total += (v[j] * self.model.norms[j]) ** 2
        return sqrt(total)

    cdef bint is_within_xtol(self) noexcept nogil:
        cdef double minor = MINOR * self.length_of(self.model.current.x), size
        cdef Py_ssize_t j
        for j in range(self.model.n):
            size = larger(fabs(self.model.current.x[j]), minor / self.model.norms[j])
            if not fabs(self.d[j]) <= self.stopping.xtol * size:
                return False
        return True
