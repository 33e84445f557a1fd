"""The search of method="auto": a trust region that makes the most of each Jacobian."""

cimport cython
from libc.math cimport INFINITY

from lmx._core.correction cimport Corrector, new_corrector
from lmx._core.limits cimport GOING
from lmx._core.model cimport Point, new_point
from lmx._core.region cimport GOOD, POOR, Region, new_region
from lmx._core.search cimport Search
from lmx._core.secant cimport Secant, new_secant
from lmx._core.stopping cimport Stopping
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport clip

# Where the model misses less than LINEAR of its own change, the region is widened at once, to
# where it would miss about WIDENED.
cdef double LINEAR = 0.02
cdef double WIDENED = 0.03
cdef double CAUTION = 0.1    # of the first radius, in a second run
cdef double CRAWL = 0.2      # of the cost: a step that the radius limits crawls if it gains less
cdef Py_ssize_t PATIENCE = 4  # such steps before the metric is changed; each time, twice as many
# Extrapolation, in multiples of the last try, and of the step.
cdef double WORTH_A_CALL = 1.3
cdef double STRIDE = 4
cdef double FARTHEST = 30


@cython.final
cdef class TrustSearch(Search):
    """The first step may change each parameter by `boldness` times its own size."""

    cdef Region region
    cdef Corrector corrector
    cdef Secant secant
    cdef Point kept           # the trial point from before the region was widened
    cdef double boldness
    cdef double nonlinearity  # of the last trial
    cdef Py_ssize_t crawling  # steps that crawled, less those that did not
    cdef Py_ssize_t patience  # ... and how many call for the other metric

    def __init__(self, double boldness):
        self.boldness, self.may_retry = boldness, True

    cdef int attach(self, Arena arena, Stopping stopping) except -1:
        self.kept = new_point(arena, stopping.model.m, stopping.model.n)
        self.region = new_region(stopping.step)
        self.corrector = new_corrector(arena, stopping.step)
        self.secant = new_secant(arena, stopping.step)
        return Search.attach(self, arena, stopping)

    cdef int restart(self) except -1 nogil:
        if self.cautious:
            self.region.begin_carefully(self.boldness * CAUTION)
        else:
            self.region.restart(self.boldness)
        self.secant.version = -1
        self.crawling, self.patience = 0, PATIENCE
        return 0

    cdef int advance(self) except -1 nogil:
        cdef double ratio, radius = 0
        cdef bint shrunk = False, is_too_short
        if self.crawling >= self.patience:
            self.try_other_metric()
        self.kept.cost = INFINITY
        while not self.model.spent():
            ratio = self.attempt()
            if self.kept.cost < INFINITY and not self.model.trial.cost <= self.kept.cost:
                self.region.widen(radius / self.region.radius)  # the wider region was too wide
                break
            is_too_short = self.region.limited and self.nonlinearity < LINEAR and ratio >= POOR
            if is_too_short and not shrunk and self.region.may_widen():
                self.kept.take(self.model.trial)
                radius = 2 * self.region.radius
                self.region.widen(clip(WIDENED / self.nonlinearity, 2, 1e4))
                continue
            self.kept.cost = INFINITY
            self.region.resize(ratio)
            if ratio > GOOD and not (self.model.solver.cheap or shrunk):
                self.extrapolate()
            if self.region.accepts(ratio):
                if self.accept():
                    return GOING
                self.region.shrink(0.25)
                self.model.trial.cost = INFINITY
            if self.stopping.negligible(1) or not self.region.radius > 1e-100:
                return self.stall()
            shrunk = True
        if self.kept.cost < INFINITY:
            self.model.trial.take(self.kept)
            if self.model.decrease() > 0 and self.accept():
                return GOING
        return self.model.spent() or self.stall()

    cdef int extrapolate(self) except -1 nogil:
        """Go on to the minimum of the parabola along a good step: a call is cheaper than a step."""
        cdef double slope = self.step.slope, gain, best, t = 1
        while t < FARTHEST and not self.model.spent():
            gain = self.model.decrease()
            best = 0.5 * slope * t * t / (slope * t + gain) if slope * t + gain < 0 else INFINITY
            if not best > WORTH_A_CALL * t:
                break
            t = min(best, STRIDE * t)
            self.kept.take(self.model.trial)
            self.model.place(self.model.current.x, self.step.d, t)
            if not (self.model.probe() and self.model.trial.cost < self.kept.cost):
                self.model.trial.take(self.kept)
                break
        self.kept.cost = INFINITY
        return 0

    cdef int accept(self) except -1 nogil:
        self.secant.remember()
        if not self.model.advance():
            return False
        self.crawling = self.crawling + 1 if self.has_crawled() else max(self.crawling - 1, 0)
        return True

    cdef bint has_crawled(self) noexcept nogil:
        return (self.region.holds_back() and self.model.progress < CRAWL
                and self.nonlinearity > LINEAR)

    cdef void try_other_metric(self) noexcept nogil:
        """A region of the wrong shape holds back the parameters that have far to go."""
        self.crawling, self.patience = 0, 2 * self.patience
        if self.model.change_metric():
            self.region.begin_carefully(self.model.last_move if self.model.solver.cheap else 1)

    cdef double attempt(self) except? -1 nogil:
        """Try the step that fits the radius. Returns its actual over its predicted decrease."""
        cdef bint is_secant, limited
        self.nonlinearity = INFINITY
        if not (self.region.fit() and self.step.confine(True)):
            self.step.length = self.region.radius
            self.step.slope, self.step.curvature = -INFINITY, 0
            self.model.trial.cost = INFINITY
            return -1
        is_secant, limited = self.secant.improve(self.region.radius), self.region.limited
        if not self.model.place(self.model.current.x, self.step.d, 1):
            self.model.trial.take(self.model.current)
        elif not self.model.evaluate():
            return -1
        if not is_secant:
            self.nonlinearity = self.corrector.nonlinearity()
            if self.nonlinearity > (LINEAR if limited else 0):
                self.corrector.correct(not limited)
        elif not self.model.decrease() > 0 and not self.model.spent():
            return self.attempt()
        return self.model.decrease() / self.step.predicted(1) if self.step.predicted(1) > 0 else -1
