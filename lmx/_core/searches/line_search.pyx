"""Line searches along the damped step."""

cimport cython
from libc.math cimport INFINITY

from lmx._core.causes cimport GOING, SPENT
from lmx._core.endings.stopping cimport Stopping
from lmx._core.searches.backtracking cimport safeguarded
from lmx._core.searches.correction cimport NEARLY_LINEAR, Corrector, new_corrector
from lmx._core.searches.search cimport DampedSearch
from lmx._core.searches.secant cimport Secant, new_secant
from lmx._linalg.arena cimport Arena

cdef double MOST_ADAPTED = 1e8  # the multiplier of Armijo's search, which failures raise no further
cdef int WOLFE_TRIALS = 30    # after which a bracket is taken not to close
cdef int STEPS_ON_TRUST = 30  # that may pass without a contraction


@cython.final
cdef class Armijo(DampedSearch):
    """Backtrack from `alpha` by `rho` until psi(x + t d) <= D_k + sigma t g'd.

    In the scaled form the whole step has the secant and the second-order corrections of "auto".
    """

    cdef double alpha, rho, sigma
    cdef Corrector corrector
    cdef Secant secant

    def __init__(self, damping, multiplier, scaled, theta, alpha, rho, sigma):
        DampedSearch.__init__(self, damping, multiplier, theta, scaled)
        self.alpha, self.rho, self.sigma = alpha, rho, sigma

    cdef int attach(self, Arena arena, Stopping stopping) except -1:
        if self.scaled:
            self.corrector = new_corrector(arena, stopping.step)
            self.secant = new_secant(arena, stopping.step)
        return DampedSearch.attach(self, arena, stopping)

    cdef int restart(self) except -1 nogil:
        if self.scaled:
            self.secant.forget()
        return DampedSearch.restart(self)

    cdef int advance(self) except -1 nogil:
        cdef double t = self.alpha
        cdef bint is_secant, is_plain
        if not self.compute_step():
            return self.stall()
        is_secant = self.scaled and self.secant.improve(self.step.scaled_norm)
        while not self.model.spent():
            if not self.model.place(self.model.current.x, self.step.d, t):
                return self.stall()
            self.model.evaluate()
            if self.scaled and t == self.alpha:
                is_plain = t == 1 and not is_secant and self.model.trial.cost < INFINITY
                if is_plain and self.corrector.nonlinearity() > NEARLY_LINEAR:
                    self.corrector.correct(False)
                self.adapt()
                self.secant.remember()
            if (self.reference.excess + self.model.decrease() >= -self.sigma * t * self.step.slope
                    and self.accept()):
                return GOING
            if self.negligible(t):
                return self.stall()
            t *= self.rho
        return SPENT

    cdef void adapt(self) noexcept nogil:
        """Scale xi and omega together, by the gain ratio of the first trial."""
        cdef double ratio = self.model.decrease() / self.step.predicted(self.alpha)
        if ratio >= self.multiplier.accept:
            self.multiplier.succeeded(ratio, self.step.mu)
        elif self.multiplier.value < MOST_ADAPTED:
            self.multiplier.failed()


@cython.final
cdef class Wolfe(DampedSearch):
    """The whole step if it contracts the residual, or else one that meets Wolfe's conditions.

    They are |F(x + t d)|^2 <= |F|^2 + sigma1 t g'd and g(x + t d)'d >= sigma2 g'd. The search
    doubles t until it has a bracket, and then narrows it by safeguarded interpolation.

    In a narrow curved valley any monotone search crawls. So after `watchdog` shortened steps,
    whole steps are taken on trust, and undone unless they lead to a contraction (Chamberlain,
    Powell, Lemarechal and Pedersen, 1982). Zero turns that off.
    """

    cdef double contraction, sigma1, sigma2, watchdog
    cdef double level  # the cost that the steps on trust must contract
    cdef int shortened, on_trust

    def __init__(self, damping, multiplier, scaled, contraction, sigma1, sigma2, watchdog):
        if sigma1 >= sigma2:
            raise ValueError(f"`sigma1` ({sigma1}) must be less than `sigma2` ({sigma2}).")
        DampedSearch.__init__(self, damping, multiplier, 0, scaled)
        self.contraction, self.sigma1, self.sigma2 = contraction, sigma1, sigma2
        self.watchdog = watchdog or INFINITY

    cdef int restart(self) except -1 nogil:
        self.shortened = self.on_trust = 0
        return DampedSearch.restart(self)

    cdef int step_on_trust(self) except -1 nogil:
        if self.model.spent():
            return SPENT
        self.on_trust -= 1
        if (self.on_trust and self.model.place(self.model.current.x, self.step.d, 1)
                and self.model.evaluate() and self.accept()):
            if self.model.current.cost <= self.contraction ** 2 * self.level:
                self.on_trust, self.level = STEPS_ON_TRUST, self.model.current.cost
            return GOING
        self.shortened = self.on_trust = 0
        self.model.trial.take(self.model.best)
        return GOING if self.accept() else self.stall()

    cdef bint contracts(self) noexcept nogil:
        return self.model.trial.cost <= self.contraction ** 2 * self.model.current.cost

    cdef int advance(self) except -1 nogil:
        cdef double t = 1, low = 0, high = INFINITY, decrease, slope
        cdef int trials = 0
        cdef bint is_whole_step, can_lengthen
        if not self.compute_step():
            return self.stall()
        if self.shortened >= self.watchdog and not self.on_trust:
            self.on_trust, self.level = STEPS_ON_TRUST, self.model.current.cost
        if self.on_trust:
            return self.step_on_trust()
        while not self.model.spent() and self.model.place(self.model.current.x, self.step.d, t):
            self.model.evaluate()
            trials, decrease = trials + 1, self.model.decrease()
            is_whole_step = t == 1 and self.contracts()
            # A bound, or a bracket that will not close, leaves only the first condition.
            can_lengthen = trials < WOLFE_TRIALS and not (self.model.is_bounded() and t >= 1)
            if is_whole_step or 2 * decrease >= -self.sigma1 * t * self.step.slope:
                slope = INFINITY
                if can_lengthen and not is_whole_step:
                    slope = self.model.slope_at_trial(self.step.d, self.step.image)
                if slope < self.sigma2 * self.step.slope:
                    low = t
                elif self.accept():
                    self.shortened += t < 1
                    return GOING
                else:
                    high = t
            else:
                high = t
            if low == 0 and self.negligible(t):
                break
            if high == INFINITY:
                t *= 2
            elif low > 0:
                t = low if trials >= WOLFE_TRIALS and t != low else 0.5 * (low + high)
            else:
                t *= safeguarded(0.5 * t * self.step.slope / (t * self.step.slope + decrease))
        self.model.linearize()
        return self.stall()
