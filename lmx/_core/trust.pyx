"""The search of method="auto": a trust region that makes the most of each Jacobian."""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, sqrt

from lmx._core.correction cimport Corrector, new_corrector
from lmx._core.limits cimport GOING
from lmx._core.model cimport Point, new_point
from lmx._core.search cimport Search
from lmx._core.secant cimport Secant, new_secant
from lmx._core.stopping cimport Stopping
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport clip, larger, smaller

# Ratios of actual to predicted decrease.
cdef double ACCEPTED = 1e-4
cdef double POOR = 0.25
cdef double GOOD = 0.75
# Where the model misses less than LINEAR of its own change, the region is widened at once, to
# where it would miss about WIDENED.
cdef double LINEAR = 0.02
cdef double WIDENED = 0.03


@cython.final
cdef class TrustSearch(Search):
    """The first step may change each parameter by `boldness` times its own size."""

    cdef Corrector corrector
    cdef Secant secant
    cdef Point kept           # the trial point from before the region was widened
    cdef double radius, boldness
    cdef double level         # the last mu, over its upper bound |scale g| / radius
    cdef double nonlinearity  # of the last trial
    cdef bint limited         # whether the radius shortened its step

    def __init__(self, double boldness):
        self.boldness, self.may_retry = boldness, True

    cdef int attach(self, Arena arena, Stopping stopping) except -1:
        self.kept = new_point(arena, stopping.model.m, stopping.model.n)
        self.corrector = new_corrector(arena, stopping.step)
        self.secant = new_secant(arena, stopping.step)
        return Search.attach(self, arena, stopping)

    cdef int restart(self) except -1 nogil:
        self.radius = sqrt(self.model.inner(self.model.scaling.size, self.model.scaling.size)) or 1
        self.radius *= self.boldness * (0.1 if self.cautious else 1)
        self.level, self.secant.version = 0, -1
        return 0

    cdef int advance(self) except -1 nogil:
        cdef double ratio, radius = 0
        cdef bint shrunk = False, is_too_short
        self.kept.cost = INFINITY
        while not self.model.spent():
            ratio = self.attempt()
            if self.kept.cost < INFINITY and not self.model.trial.cost <= self.kept.cost:
                self.radius = radius  # the wider region was too wide
                break
            is_too_short = self.limited and self.nonlinearity < LINEAR and ratio >= POOR
            if is_too_short and not shrunk and self.radius < 1e100:
                self.kept.take(self.model.trial)
                radius = 2 * self.radius
                self.radius *= clip(WIDENED / self.nonlinearity, 2, 1e4)
                continue
            self.kept.cost = INFINITY
            self.resize(ratio)
            if ratio > ACCEPTED:
                if self.accept():
                    return GOING
                self.radius, self.model.trial.cost = 0.25 * self.step.length, INFINITY
            if self.stopping.negligible(1) or not self.radius > 1e-100:
                return self.stall()
            shrunk = True
        if self.kept.cost < INFINITY:
            self.model.trial.take(self.kept)
            if self.model.decrease() > 0 and self.accept():
                return GOING
        return self.model.spent() or self.stall()

    cdef int accept(self) except -1 nogil:
        self.secant.remember()
        return self.model.advance()

    cdef double attempt(self) except? -1 nogil:
        """Try the step that fits the radius. Returns its actual over its predicted decrease."""
        cdef bint is_secant
        self.nonlinearity = INFINITY
        if not (self.fit_radius() and self.step.confine(True)):
            self.step.length, self.step.slope, self.step.curvature = self.radius, -INFINITY, 0
            self.model.trial.cost = INFINITY
            return -1
        is_secant = self.secant.improve(self.radius)
        if not self.model.place(self.model.current.x, self.step.d, 1):
            self.model.trial.take(self.model.current)
        elif not self.model.evaluate():
            return -1
        if not is_secant:
            self.nonlinearity = self.corrector.nonlinearity()
            if self.nonlinearity > (LINEAR if self.limited else 0):
                self.corrector.correct(not self.limited)
        elif not self.model.decrease() > 0 and not self.model.spent():
            return self.attempt()
        return self.model.decrease() / self.step.predicted(1) if self.step.predicted(1) > 0 else -1

    cdef void resize(self, double ratio) noexcept nogil:
        cdef double slope = self.step.slope, fraction
        if ratio > GOOD:
            self.radius = larger(self.radius, 2 * self.step.length)
        elif not ratio >= POOR:
            # The minimum of the parabola through the cost along the step. After an explosion,
            # as of an exponential, the parabola says nothing.
            fraction = 0.5 * slope / (slope + self.model.decrease())
            fraction = clip(fraction, 0.1, 0.5) if fraction > 1e-3 else 0.25
            self.radius = smaller(self.radius, self.step.length) * fraction

    cdef int fit_radius(self) except -1 nogil:
        """Find a mu whose step is about as long as the radius, or else the undamped step."""
        cdef bint cheap = self.model.solver.cheap
        cdef double band = 1.2 if cheap else 2, top = self.model.slope / self.radius
        cdef double low = 0, high = top, low_excess = 0, high_excess = 0, excess, power = 1
        cdef double mu = 0 if cheap else self.level * top
        cdef bint solved = False
        cdef int _
        self.model.solver.reach = 2 * band * self.radius
        for _ in range(40):
            solved = self.step.solve(mu)
            excess = log(self.step.length / self.radius) if solved else 50
            if excess <= log(band) and (excess >= -log(band) or mu == 0 or not cheap and low == 0):
                break
            if excess > 0:
                low, low_excess = mu, excess
            else:
                high, high_excess = mu, excess
            if mu == 0:
                mu = top * (self.level or 1e-3)
            elif low > 0 and high_excess < 0:
                mu = low * exp(log(high / low) * clip(low_excess / (low_excess - high_excess),
                                                      0.1, 0.9))
            else:
                power *= 2
                mu = smaller(mu * exp(clip(power * excess, -20, 20)), sqrt(mu) * sqrt(high))
        self.model.solver.reach = INFINITY
        if not solved:
            return False
        self.limited = self.step.mu > 0 or excess > 0
        self.level = self.step.mu / top if top > 0 else 0
        if excess < -log(band):  # too short to be worth another factorisation now
            self.level = self.level * exp(2 * excess) if excess > -1.5 or self.level > 1e-8 else 0
            self.limited = False
        elif self.limited and (cheap or excess > 0) and fabs(excess) <= log(band):
            self.step.resize(self.radius)
        return True
