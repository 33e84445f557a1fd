"""The search of method="auto": a trust region whose steps are corrected for curvature."""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, sqrt

from lmx._core.limits cimport GOING
from lmx._core.model cimport Point, new_point
from lmx._core.search cimport Search
from lmx._core.stopping cimport Stopping
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport axpy, clip, copy, dot, larger, norm, rescale, smaller

cdef double[32] P
def tune(i, v):
    P[i] = v
for i, v in enumerate([1, 4, 0.5, 0.3, 0.75, 0.25, 2, 0.01, 0.1, 0.1, 1, 0.3, 0.5, 1, 1, 0]):
    P[i] = v

cdef double ACCEPT = 1e-4


@cython.final
cdef class TrustSearch(Search):
    """A Jacobian costs many calls, so each one is used for as much as it is good for.

    What the linear model missed at a trial point is the curvature along the step. Solving for
    it with the kept factorisation bends the step along a curved valley, and near a root it
    is one more Newton step. Where nothing was missed, the region is widened at once.
    """

    cdef Point kept, corrected
    cdef double[::1] missed, correction, expected, residual, previous
    cdef double radius, boldness
    cdef double level        # the last mu, over its upper bound |scale g| / radius
    cdef double nonlinearity  # what the model missed, as a fraction of the change it foretold
    cdef bint limited        # whether the radius shortened the step

    def __init__(self, double radius=1):
        self.boldness = radius

    cdef int attach(self, Arena arena, Stopping stopping) except -1:
        cdef Py_ssize_t m = stopping.model.m, n = stopping.model.n
        self.kept, self.corrected = new_point(arena, m, n), new_point(arena, m, n)
        self.missed, self.expected, self.residual = arena.take(m), arena.take(m), arena.take(m)
        self.correction, self.previous = arena.take(n), arena.take(n)
        return Search.attach(self, arena, stopping)

    cdef int restart(self) except -1 nogil:
        """The first step may change each parameter by its own size."""
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(self.model.n):
            if self.model.scale[j] != 0:
                total += (self.model.scaling.size[j] / self.model.scale[j]) ** 2
        self.radius, self.level = P[0] * self.boldness * (sqrt(total) or 1), 0
        return 0

    cdef int advance(self) except -1 nogil:
        cdef double ratio, radius = 0
        cdef bint shrunk = False
        self.kept.cost = INFINITY
        while not self.model.spent():
            ratio = self.attempt()
            if self.kept.cost < INFINITY and not self.model.trial.cost <= self.kept.cost:
                self.radius = radius  # the wider region was too wide
                break
            if self.limited and self.nonlinearity < P[7] and not shrunk and self.radius < 1e100:
                self.kept.take(self.model.trial)
                radius = 2 * self.radius
                self.radius *= clip(P[8] / self.nonlinearity, 2, 1e4)
                continue
            self.kept.cost = INFINITY
            self.resize(ratio)
            if ratio > ACCEPT:
                if self.model.advance():
                    return GOING
                self.radius, self.model.trial.cost = 0.25 * self.step.length, INFINITY
            if self.stopping.negligible(1) or not self.radius > 1e-100:
                return self.stall()
            shrunk = True
        if self.kept.cost < INFINITY:
            self.model.trial.take(self.kept)
            if self.model.decrease() > 0 and self.model.advance():
                return GOING
        return self.model.spent() or self.stall()

    cdef double attempt(self) except? -1 nogil:
        """Try the step that fits the radius. Returns its actual over its predicted decrease."""
        self.nonlinearity = INFINITY
        if not (self.fit_radius() and self.step.confine(True)):
            self.step.length, self.step.slope, self.step.curvature = self.radius, -INFINITY, 0
            self.model.trial.cost = INFINITY
            return -1
        if not self.model.place(self.model.current.x, self.step.d, 1):
            self.model.trial.take(self.model.current)
        elif not self.model.evaluate():
            return -1
        self.correct()
        if not self.step.predicted(1) > 0:
            return -1
        return self.model.decrease() / self.step.predicted(1)

    cdef void resize(self, double ratio) noexcept nogil:
        cdef double slope = self.step.slope, fraction
        if ratio > P[4]:
            self.radius = larger(self.radius * P[10], P[6] * self.step.length)
        elif not ratio >= P[5]:
            # The minimum of the parabola through the cost along the step.
            fraction = 0.5 * slope / (slope + self.model.decrease())
            self.radius = smaller(self.radius, self.step.length) * clip(fraction, P[9], 0.5)

    cdef int fit_radius(self) except -1 nogil:
        """Find a mu whose step is about as long as the radius, or else the undamped step."""
        cdef bint cheap = self.model.solver.cheap
        cdef double band = 1.2 if cheap else 2, top = self.model.slope / self.radius
        cdef double low = 0, high = top, low_excess = 0, high_excess = 0, excess, power = 1
        cdef double mu = 0 if cheap else self.level * top
        cdef bint solved = False
        cdef int trial
        self.model.solver.reach = 2 * band * self.radius
        for trial in range(40):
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

    cdef double measure_miss(self, Point origin) noexcept nogil:
        """Set `missed` to the trial's residual less the expected one. Returns its norm."""
        cdef Py_ssize_t i
        cdef double* missed = &self.missed[0]
        cdef const double* after = &self.model.trial.f[0]
        cdef const double* before = &origin.f[0]
        cdef const double* image = &self.expected[0]
        if self.model.loss.weighted:
            for i in range(self.model.m):
                missed[i] = self.model.weights[i] * (after[i] - before[i]) - image[i]
        else:
            for i in range(self.model.m):
                missed[i] = (after[i] - before[i]) - image[i]
        return norm(self.missed)

    cdef double inner(self, const double[::1] a, const double[::1] b) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(self.model.n):
            if self.model.scale[j] != 0:
                total += a[j] / self.model.scale[j] * (b[j] / self.model.scale[j])
        return total

    cdef int correct(self) except -1 nogil:
        """Move the trial point by corrections, for as long as each promises enough."""
        cdef double predicted = self.step.predicted(1), gain, shortfall, length, factor = 1, along
        cdef double limit = P[2] * self.step.length, miss
        cdef int count
        copy(self.expected, self.step.image)
        miss = self.measure_miss(self.model.current)
        self.nonlinearity = larger(miss - 4 * self.model.rounding, 0) / larger(
            sqrt(self.step.curvature), 1e-300)
        if self.limited and self.nonlinearity < P[7] or miss <= 4 * self.model.rounding:
            return 0
        copy(self.residual, self.model.r)
        copy(self.previous, self.step.d)
        for count in range(<int>P[1]):
            axpy(self.residual, 1, self.expected)
            axpy(self.residual, 1, self.missed)
            shortfall = predicted - self.model.decrease()
            if not (shortfall > (1 - P[4]) * predicted or shortfall > P[3] * self.model.trial.cost):
                break
            if self.model.spent() or not self.model.solver.solve(self.missed, self.correction):
                break
            self.model.matrix.times(self.correction, self.expected)
            gain = -dot(self.residual, self.expected) - 0.5 * dot(self.expected, self.expected)
            length = sqrt(self.inner(self.correction, self.correction))
            if not (length <= limit and gain > P[11] * shortfall
                    and gain > self.model.length * self.model.rounding):
                break
            along = self.inner(self.correction, self.previous) / self.inner(self.previous, self.previous)
            if count == 0 and P[13]:
                factor = (2 / (1 + sqrt(1 - 4 * along))) ** 2 if along < 0.25 else 1 / along
            elif P[14]:
                factor = 1 / (1 - smaller(along * (factor if P[14] > 1 else 1), 0.8))
            else:
                factor = 1
            if self.limited and P[15] == 0:
                factor = smaller(factor, 1)
            copy(self.previous, self.correction)
            rescale(self.previous, factor)
            self.corrected.take(self.model.trial)
            self.model.place(self.corrected.x, self.correction, factor)
            self.model.evaluate()
            if not self.model.trial.cost < self.corrected.cost:
                self.model.trial.take(self.corrected)
                break
            limit = P[12] * length
            self.measure_miss(self.corrected)
        return 0
