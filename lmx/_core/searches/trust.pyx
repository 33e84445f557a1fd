"""The search of method="auto": a trust region that makes the most of each Jacobian."""

cimport cython
from libc.math cimport INFINITY

from lmx._core.causes cimport GOING, MISMATCH
from lmx._core.endings.stopping cimport Stopping
from lmx._core.model cimport Point, new_point
from lmx._core.searches.backtracking cimport BLIND_CUT
from lmx._core.searches.correction cimport NEARLY_LINEAR, Corrector, new_corrector
from lmx._core.searches.region cimport GOOD, POOR, Region, new_region
from lmx._core.searches.search cimport Search
from lmx._core.searches.secant cimport Secant, new_secant
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport clip

# After a nearly linear step the region is widened at once, ...
cdef double WIDENED = 0.03        # ... to where the nonlinearity would be about this, ...
cdef double LEAST_WIDENING = 2    # ... by a factor between these two
cdef double MOST_WIDENING = 1e4
cdef double NARROWEST = 1e-100    # a radius whose square is still a float
cdef double CAUTIOUS_RADIUS = 0.1  # of the first radius, in a cautious run
cdef double CRAWL = 0.2       # of the cost: a step that the radius limits crawls if it gains less
cdef Py_ssize_t PATIENCE = 4  # such steps before the metric is changed; each time, twice as many
# A step casts doubt on the Jacobian if it is this short, and the linear model is out by this part.
cdef double SHORT_STEP = 3e-3
cdef double MISPREDICTED = 0.3
# Extrapolation: the least and the most multiple of the last try, and the most of the step.
cdef double WORTH_A_CALL = 1.3
cdef double LONGEST_STRIDE = 4
cdef double FARTHEST_STRIDE = 30


@cython.final
cdef class TrustSearch(Search):
    """The first step may change each parameter by `boldness` times its own size."""

    cdef Region region
    cdef Corrector corrector
    cdef Secant secant
    cdef Point kept           # the trial point from before the region was widened
    cdef double boldness
    cdef double nonlinearity  # of the last trial
    cdef double doubted       # the cost below which a mismatch is next reported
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

    cdef int begin(self, bint cautious) except -1 nogil:
        self.doubted = INFINITY
        return Search.begin(self, cautious)

    cdef int restart(self) except -1 nogil:
        if self.cautious:
            self.region.begin_carefully(self.boldness * CAUTIOUS_RADIUS)
        else:
            self.region.restart(self.boldness)
        self.secant.forget()
        self.crawling, self.patience = 0, PATIENCE
        return 0

    cdef int advance(self) except -1 nogil:
        """Try steps until one is accepted, and resize the region by the gain ratio of each."""
        cdef double ratio, radius = 0
        cdef bint shrunk = False, is_mismatch
        if self.crawling >= self.patience:
            self.try_other_metric()
        self.kept.cost = INFINITY
        while not self.model.spent():
            ratio = self.attempt()
            if self.kept.cost < INFINITY and not self.model.trial.cost <= self.kept.cost:
                self.region.widen(radius / self.region.radius)  # the wider region was too wide
                break
            if self.was_too_short(ratio) and not shrunk and self.region.may_widen():
                self.kept.take(self.model.trial)
                radius = 2 * self.region.radius
                self.region.widen(clip(WIDENED / self.nonlinearity, LEAST_WIDENING, MOST_WIDENING))
                continue
            self.kept.cost = INFINITY
            self.region.resize(ratio)
            if ratio > GOOD and not (self.model.has_cheap_steps() or shrunk):
                self.extrapolate()
            is_mismatch = ratio < GOOD and self.is_new_mismatch()
            self.doubted = 0.5 * self.model.current.cost if is_mismatch else self.doubted
            if self.region.accepts(ratio):
                if self.accept():
                    return MISMATCH if is_mismatch else GOING
                self.region.shrink(BLIND_CUT)
                self.model.discard_trial()
            if is_mismatch:
                return MISMATCH
            if self.negligible(1) or not self.region.radius > NARROWEST:
                return self.stall()
            shrunk = True
        if self.kept.cost < INFINITY:
            self.model.trial.take(self.kept)
            if self.model.decrease() > 0 and self.accept():
                return GOING
        return self.stall()

    cdef bint is_new_mismatch(self) noexcept nogil:
        return (MISPREDICTED < self.nonlinearity < INFINITY
                and self.model.current.cost < self.doubted
                and self.step.relative_move() < SHORT_STEP)

    cdef bint was_too_short(self, double ratio) noexcept nogil:
        return self.region.limited and self.nonlinearity < NEARLY_LINEAR and ratio >= POOR

    cdef int extrapolate(self) except -1 nogil:
        """Go on to the minimum of the parabola along a good step: a call is cheaper than a step."""
        cdef double slope = self.step.slope, gain, best, t = 1
        while t < FARTHEST_STRIDE and not self.model.spent():
            gain = self.model.decrease()
            best = 0.5 * slope * t * t / (slope * t + gain) if slope * t + gain < 0 else INFINITY
            if not best > WORTH_A_CALL * t:
                break
            t = min(best, LONGEST_STRIDE * t)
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
                and self.nonlinearity > NEARLY_LINEAR)

    cdef void try_other_metric(self) noexcept nogil:
        """A region of the wrong shape holds back the parameters that have far to go."""
        self.crawling, self.patience = 0, 2 * self.patience
        if self.model.change_metric():
            self.region.begin_carefully(self.model.last_move if self.model.has_cheap_steps() else 1)

    cdef double attempt(self) except? -1 nogil:
        """Try the step that fits the radius. Returns its actual over its predicted decrease."""
        cdef bint is_secant, limited
        self.nonlinearity = INFINITY
        if not (self.region.fit() and self.step.confine(True)):
            self.step.fail(self.region.radius)
            self.model.discard_trial()
            return -1
        is_secant, limited = self.secant.improve(self.region.radius), self.region.limited
        if not self.model.place(self.model.current.x, self.step.d, 1):
            self.model.stay()
        elif not self.model.evaluate():
            return -1
        if not is_secant:
            self.nonlinearity = self.corrector.nonlinearity()
            if self.nonlinearity > (NEARLY_LINEAR if limited else 0):
                self.corrector.correct(not limited)
        elif not self.model.decrease() > 0 and not self.model.spent():
            return self.attempt()
        return self.model.decrease() / self.step.predicted(1) if self.step.predicted(1) > 0 else -1
