"""The interface of a globalisation, and the two that need no line search."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, isfinite

from lmx._core.endings.stopping cimport Stopping
from lmx._core.limits cimport GOING, NONFINITE, STALLED
from lmx._core.searches.damping cimport Damping
from lmx._core.searches.multiplier cimport Multiplier
from lmx._core.searches.reference cimport Reference
from lmx._linalg.arena cimport Arena
from lmx._linalg.matrix cimport missing
from lmx._linalg.vector cimport larger

cdef double CAUTIOUS_DAMPING = 1e3  # times the usual one, at the start of a second run
# After a failed factorisation mu grows by this factor, so many times at most.
cdef double RETRY_GROWTH = 100
cdef int MOST_RETRIES = 30
# A run circles when it has set no record for so many steps, and is near the last one.
cdef Py_ssize_t MOST_IDLE_STEPS = 20
cdef double RECORD_MARGIN = 0.01


cdef class Search:
    """Finds the next point. Each method has its own kind."""

    cdef int attach(self, Arena arena, Stopping stopping) except -1:
        self.model, self.step, self.stopping = stopping.model, stopping.step, stopping
        return 0

    cdef void set_cautious(self, bint cautious) noexcept nogil:
        self.cautious = cautious

    cdef int restart(self) except -1 nogil:
        return missing("restart")

    cdef int advance(self) except -1 nogil:
        return missing("advance")

    cdef Py_ssize_t foresee(self, double* points) except -1 nogil:
        return 0

    cdef double excess(self) noexcept nogil:
        return 0

    cdef int stall(self) noexcept nogil:
        return NONFINITE if self.model.trial.cost == INFINITY else STALLED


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
        self.record, self.idle = INFINITY, 0
        return 0

    cdef double excess(self) noexcept nogil:
        return self.reference.excess

    cdef double mu(self) except? -1 nogil:
        cdef double unit = self.model.start_length if self.scaled else 1
        cdef double formula = self.damping.value(
            self.model.steps_taken(), self.model.length / unit, self.model.slope / unit / unit)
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
            predicted -= 0.5 * self.step.mu * self.step.length ** 2
        return (level + self.model.decrease()) / predicted if predicted > 0 else -1

    cdef int accept(self) except -1 nogil:
        cdef double decrease = self.model.decrease()
        if not self.model.advance():
            self.model.discard_trial()
            return False
        self.reference.lower(decrease)
        self.idle += 1
        if self.model.best.cost < (1 - RECORD_MARGIN) * self.record:
            self.record, self.idle = self.model.best.cost, 0
        if self.cautious or self.scaled and self.is_circling():
            self.reference.clear()  # the papers allow theta_k = 0 at any step
        return True

    cdef bint is_circling(self) noexcept nogil:
        """A high D_k would let the run go round a minimum for hundreds of steps."""
        return (self.idle > MOST_IDLE_STEPS
                and self.model.current.cost < (1 + RECORD_MARGIN) * self.record)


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
        return self.model.spent()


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
            if self.stopping.negligible(1):
                return self.stall()
            self.multiplier.failed()
        return self.model.spent()
