"""The trust region of method="auto", in two forms: for cheap factorisations and for dear ones."""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, sqrt

from lmx._core.searches.backtracking cimport BLIND_CUT, safeguarded
from lmx._core.step cimport Step
from lmx._linalg.vector cimport clip, larger, largest, smaller

cdef double ACCEPTED = 1e-4  # the least gain ratio, and the other two, as in MINPACK
POOR = 0.25
GOOD = 0.75
cdef double EXPLODED = 1e-3  # a parabola whose minimum lies this near the start says nothing
cdef double WIDEST = 1e100   # a radius whose square is still a float
cdef int MOST_TRIES = 40     # values of mu for one step

# Fitting mu.
cdef double BAND = 1.2  # the factor within which a step counts as being as long as the radius
cdef double FIRST_LEVEL = 1e-3  # of its upper bound: the first guess, as in MINPACK
# Many parameters include positions, whose sizes bound nothing. Their first step changes the
# residual by this part, and the region then widens at once for as long as the model holds.
# A start at zero needs no such limit, since its sizes come from the columns.
cdef double FIRST_CHANGE = 0.1
cdef double BRACKET_MARGIN = 0.1  # the part at each end of a bracket that a guess keeps out of
# In logarithms: the excess length that stands for a failed solve, and the most change of a guess.
cdef double FAILED_EXCESS = 50
cdef double MOST_LOG_CHANGE = 20

# Steering mu.
cdef double SLACK = 10        # radii that a step may be long, ...
cdef double TIGHT_SLACK = 2   # ... or so many at the start and after a failure
cdef double RELIEF = 3        # a good step divides mu by this (Nielsen, 1999), ...
cdef double VERY_GOOD = 0.9   # ... and each one with this gain ratio doubles the next divisor, ...
cdef double MOST_RELIEF = 30  # ... up to this
cdef double FORETOLD = 0.99   # the gain ratio of an opening step that shows a nearly linear problem
cdef double FAILED_GROWTH = 100  # of mu, after a failed factorisation
# Values of mu, over the one that would confine any step.
cdef double FADED_SCALE = 1e-9         # a smaller one is dropped
cdef double AFTER_FAILURE = 1e-6  # the least that follows a failed factorisation
# Values of mu, over the mean diagonal of J'J.
cdef double GAUGE_DAMPING = 1e-9  # holds a free gauge, which the error of differences would move
cdef double FIRST_MU = 1e-2       # the start of a run that has to be careful
cdef double FIRM = 1e-3           # one that a well-shaped region seldom needs for long


cdef Region new_region(Step step):
    cdef Region self = FittedRegion() if step.model.has_cheap_steps() else SteeredRegion()
    self.model, self.step = step.model, step
    return self


cdef class Region:
    """The radius, in the metric of the damping, and its response to a trial."""

    cdef void restart(self, double boldness) noexcept nogil:
        """The first step may change each parameter by `boldness` times its own size."""
        self.radius = boldness * (sqrt(self.model.extent()) or 1)

    cdef int fit(self) except -1 nogil:
        return False

    cdef bint accepts(self, double ratio) noexcept nogil:
        return ratio > ACCEPTED

    cdef void resize(self, double ratio) noexcept nogil:
        cdef double slope = self.step.slope, fraction
        if ratio > GOOD:
            self.radius = larger(self.radius, 2 * self.step.scaled_norm)
        elif not ratio >= POOR:
            # The minimum of the parabola through the cost along the step.
            fraction = 0.5 * slope / (slope + self.model.decrease())
            self.shrink(safeguarded(fraction) if fraction > EXPLODED else BLIND_CUT)

    cdef void shrink(self, double fraction) noexcept nogil:
        self.radius = smaller(self.radius, self.step.scaled_norm) * fraction

    cdef void begin_carefully(self, double boldness) noexcept nogil:
        self.restart(boldness)

    cdef bint holds_back(self) noexcept nogil:
        return self.limited

    cdef bint may_widen(self) noexcept nogil:
        return self.model.has_cheap_steps() and self.radius < WIDEST

    cdef void widen(self, double factor) noexcept nogil:
        self.radius *= factor


@cython.final
cdef class FittedRegion(Region):
    """Searches for the mu whose step is as long as the radius, as MINPACK does."""

    cdef double level  # the last mu, over its upper bound |scale g| / radius

    cdef void restart(self, double boldness) noexcept nogil:
        Region.restart(self, boldness)
        if self.model.scaling.is_large_fit and largest(self.model.scaling.start) > 0:
            self.radius = smaller(self.radius, boldness * self.model.scaling.length_of_change(
                FIRST_CHANGE * self.model.residual_norm))
        self.level = 0

    cdef int fit(self) except -1 nogil:
        """Try mu = 0, then find a bracket and narrow it, in the logarithms of mu and the length."""
        cdef double top = self.model.slope / self.radius, mu = 0, part
        cdef double low = 0, high = top, low_excess = 0, high_excess = 0, excess, power = 1
        cdef bint solved = False
        cdef int _
        for _ in range(MOST_TRIES):
            solved = self.step.solve(mu)
            excess = log(self.step.scaled_norm / self.radius) if solved else FAILED_EXCESS
            if excess <= log(BAND) and (excess >= -log(BAND) or mu == 0):
                break
            if excess > 0:
                low, low_excess = mu, excess
            else:
                high, high_excess = mu, excess
            if mu == 0:
                mu = top * (self.level or FIRST_LEVEL)
            elif low > 0 and high_excess < 0:
                part = low_excess / (low_excess - high_excess)
                mu = low * exp(log(high / low) * clip(part, BRACKET_MARGIN, 1 - BRACKET_MARGIN))
            else:
                power *= 2
                part = clip(power * excess, -MOST_LOG_CHANGE, MOST_LOG_CHANGE)
                mu = smaller(mu * exp(part), sqrt(mu) * sqrt(high))
        if not solved:
            return False
        self.limited = (self.step.mu > 0 or excess > 0) and excess >= -log(BAND)
        self.level = self.step.mu / top if top > 0 and excess >= -log(BAND) else 0
        if self.limited and fabs(excess) <= log(BAND):
            self.step.resize(self.radius)
        return True


@cython.final
cdef class SteeredRegion(Region):
    """Steers mu itself by the gain ratio, so that a step takes one factorisation.

    The radius only guards against a step that is far longer than the last ones. A step that fails
    is shortened once before it is solved again.

    The run opens with an undamped step, which solves a nearly linear problem at once. It is kept
    only if the model foretold it well: otherwise it has thrown the weakest parameters far, even
    where the cost is lower.
    """

    cdef double level   # mu over the length of the residual, so that it fades near a root
    cdef double relief  # the factor by which the next good step lowers it
    cdef double slack   # how many radii long a step may be
    cdef Py_ssize_t version  # of the model for which the step was solved
    cdef bint has_failed     # whether a damped step from that model has
    cdef bint is_shortened

    cdef void restart(self, double boldness) noexcept nogil:
        Region.restart(self, boldness)
        self.relief, self.slack, self.version = RELIEF, TIGHT_SLACK, -1
        self.set_mu(self.mu() if self.model.steps_taken() else 0)

    cdef void begin_carefully(self, double boldness) noexcept nogil:
        self.restart(boldness)
        self.set_mu(self.first_mu())

    cdef double mu(self) noexcept nogil:
        return self.level * self.model.residual_norm

    cdef void set_mu(self, double mu) noexcept nogil:
        self.level, self.step.next_is_undamped = mu / self.model.residual_norm, mu == 0

    cdef int fit(self) except -1 nogil:
        if self.version != self.model.version:
            self.version, self.is_shortened, self.has_failed = self.model.version, False, False
        elif self.has_failed and not self.is_shortened and self.step.scaled_norm > self.radius:
            self.is_shortened = True
            self.step.resize(self.radius)
            return True
        return self.solve()

    cdef int solve(self) except -1 nogil:
        """With the present mu, or a larger one if that fails or gives too long a step."""
        cdef double mu = self.mu(), top = self.model.slope / self.radius, least
        cdef bint solved = False
        cdef int _
        self.model.solver.set_reach(2 * self.slack * self.radius)
        for _ in range(MOST_TRIES):
            solved = self.step.solve(mu)
            if solved and self.step.scaled_norm <= self.slack * self.radius:
                break
            if solved and mu == 0 and self.is_opening():
                mu = GAUGE_DAMPING * self.model.mean_diagonal()
            elif solved:
                self.step.measure_slope()
                least = self.first_mu() if self.is_opening() else 2 * mu
                mu = larger(self.damping_for(self.radius / self.step.scaled_norm), least)
            else:
                mu = larger(FAILED_GROWTH * mu, AFTER_FAILURE * top)
            mu, self.relief = smaller(mu, top), RELIEF
        self.model.solver.set_reach(INFINITY)
        self.limited, self.slack = mu > 0, SLACK
        self.set_mu(mu)
        return solved

    cdef bint holds_back(self) noexcept nogil:
        return self.step.mu > FIRM * self.model.mean_diagonal()

    cdef bint is_opening(self) noexcept nogil:
        return (self.model.steps_taken() == 0
                and self.step.mu <= GAUGE_DAMPING * self.model.mean_diagonal())

    cdef double first_mu(self) noexcept nogil:
        return FIRST_MU * self.model.mean_diagonal()

    cdef bint accepts(self, double ratio) noexcept nogil:
        return ratio > (FORETOLD if self.is_opening() else ACCEPTED)

    cdef void resize(self, double ratio) noexcept nogil:
        cdef double relieved = self.mu() / self.relief
        cdef bint relieves = ratio > GOOD and not self.is_shortened
        if relieves:
            self.set_mu(relieved if relieved * self.radius >= FADED_SCALE * self.model.slope else 0)
        self.relief = (smaller(2 * self.relief, MOST_RELIEF) if relieves and ratio > VERY_GOOD
                       else RELIEF)
        Region.resize(self, ratio if self.accepts(ratio) else smaller(ratio, 0))

    cdef void shrink(self, double fraction) noexcept nogil:
        cdef double mu = (self.first_mu() if self.is_opening()
                          else larger(self.damping_for(fraction), self.mu() / fraction))
        if mu < INFINITY:
            self.set_mu(mu)
        self.radius = smaller(self.step.scaled_norm, self.slack * self.radius) * fraction
        self.slack, self.has_failed = TIGHT_SLACK, not self.is_opening()

    cdef double damping_for(self, double fraction) noexcept nogil:
        """The mu that would shorten the last step to this fraction, if it kept its direction."""
        cdef double stiffness = -self.step.slope / self.step.scaled_norm ** 2
        return self.step.mu + larger(stiffness, self.step.mu) * (1 / fraction - 1)
