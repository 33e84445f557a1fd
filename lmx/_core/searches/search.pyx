"""The interface of a globalisation, and the two that need no line search."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, isfinite

from lmx._core.causes cimport GOING, SPENT, STALLED
from lmx._core.endings.stopping cimport Stopping
from lmx._core.searches.damping cimport Damping
from lmx._core.searches.multiplier cimport Multiplier
from lmx._core.searches.reference cimport Reference
from lmx._linalg.arena cimport Arena
from lmx._linalg.matrix cimport missing
from lmx._linalg.vector cimport larger, smaller

cdef double UNSEEN_GAIN = 0.1 * DBL_EPSILON  # of the cost: a gain that cannot show in it
cdef double CAUTIOUS_DAMPING = 1e3  # times the usual one, at the start of a cautious run
# After a failed factorisation mu grows by this factor, so many times at most.
cdef double RETRY_GROWTH = 100
cdef int MOST_RETRIES = 30
# A D_k that remembers a far start lets the run wander, or go round a minimum, for hundreds of
# steps. So it exceeds the cost by at most the cost itself, and by so many times the last gain.
cdef double MOST_EXCESS = 10


cdef class Search:
    """Finds the next point. Each method has its own kind."""

    cdef int attach(self, Arena arena, Stopping stopping) except -1:
        self.model, self.step, self.stopping = stopping.model, stopping.step, stopping
        return 0

    cdef int begin(self, bint cautious) except -1 nogil:
        self.cautious = cautious
        return self.restart()

    cdef int restart(self) except -1 nogil:
        return missing("restart")

    cdef int advance(self) except -1 nogil:
        return missing("advance")

    cdef Py_ssize_t foresee(self, double* points) except -1 nogil:
        return 0

    cdef double excess(self) noexcept nogil:
        return 0

    cdef bint negligible(self, double t) noexcept nogil:
        cdef double gain = self.step.predicted(t), cost = self.model.current.cost
        if not gain > UNSEEN_GAIN * cost:
            return True
        return not self.stopping.published and (
            gain <= larger(self.model.cost_rounding(), self.stopping.lost_in_noise())
            or gain <= self.stopping.ftol * cost
            and t * self.step.relative_move() <= self.stopping.ftol_move)

    cdef int stall(self) except -1 nogil:
        return SPENT if self.model.spent() else STALLED


cdef class DampedSearch(Search):
    """A search whose mu is the formula of its `damping`, times its `multiplier`."""

    def __init__(self, Damping damping not None, Multiplier multiplier not None,
                 double theta=0, bint scaled=False):
        self.damping, self.multiplier, self.scaled = damping, multiplier, scaled
        self.reference, self.may_retry = Reference(theta), scaled

    cdef int restart(self) except -1 nogil:
        self.multiplier.restart()
        if self.cautious:
            self.multiplier.raise_by(CAUTIOUS_DAMPING)
        self.reference.clear()
        return 0

    cdef double excess(self) noexcept nogil:
        return self.reference.excess

    cdef double mu(self) except? -1 nogil:
        cdef double unit = self.model.start_norm if self.scaled else 1
        cdef double formula = self.damping.value(self.model.steps_taken(),
                                                 self.model.residual_norm / unit,
                                                 self.model.slope / unit / unit)
        if formula == 0 and self.multiplier.value > self.multiplier.initial:
            formula = DBL_EPSILON * self.model.slope / unit / unit  # so that failures count
        return unit * unit * larger(self.multiplier.value * formula, self.multiplier.mu_min)

    cdef int compute_step(self) except -1 nogil:
        """A failed factorisation calls for more damping. False if no damping helps."""
        cdef double mu = self.mu()
        cdef int _
        for _ in range(MOST_RETRIES):
            if not isfinite(mu):
                break
            if self.step.compute(mu):
                return True
            mu = larger(RETRY_GROWTH * mu, DBL_EPSILON * self.model.slope)
        return False

    cdef double ratio(self, double level) noexcept nogil:
        """The decrease from `level` above the cost, over the model's."""
        cdef double predicted = self.step.predicted(1)
        if self.multiplier.counts_damping:
            predicted -= 0.5 * self.step.mu * self.step.scaled_norm ** 2
        return (level + self.model.decrease()) / predicted if predicted > 0 else -1

    cdef int accept(self) except -1 nogil:
        cdef double decrease = self.model.decrease()
        if not self.model.advance():
            self.model.discard_trial()
            return False
        self.reference.lower(decrease)
        # The papers allow any theta_k up to theta, and so any lower level.
        if self.cautious:
            self.reference.clear()
        elif self.scaled:
            self.reference.cap(smaller(self.model.current.cost, MOST_EXCESS * larger(decrease, 0)))
        return True


@cython.final
cdef class FullStep(DampedSearch):
    """No globalisation: any step with a finite residual is taken."""

    cdef int advance(self) except -1 nogil:
        while not self.model.spent():
            if not (self.compute_step() and self.model.place(self.model.current.x, self.step.d, 1)):
                return self.stall()
            if self.model.evaluate() and self.accept():
                self.multiplier.succeeded(1, self.step.mu)
                return GOING
            self.multiplier.failed()
        return SPENT


@cython.final
cdef class RatioTest(DampedSearch):
    """Raise the damping until the decrease from D_k is a fair part of the predicted one."""

    cdef int advance(self) except -1 nogil:
        cdef double ratio, mu = -1
        while not self.model.spent():
            if self.mu() == mu:  # the floor hides the multiplier, so the trial would be the same
                self.multiplier.failed()
                if not (mu > 0 and self.multiplier.value < INFINITY):
                    return self.stall()
                continue
            mu = self.mu()
            if not (self.compute_step() and self.model.place(self.model.current.x, self.step.d, 1)):
                return self.stall()
            self.model.evaluate()
            ratio = self.ratio(self.reference.excess)
            if ratio >= self.multiplier.accept and self.accept():
                self.multiplier.succeeded(ratio, mu)
                return GOING
            if self.negligible(1):
                return self.stall()
            self.multiplier.failed()
        return SPENT
