"""The search for a root with no Jacobian at all: inexact Newton steps and a line search."""

cimport cython
from libc.math cimport INFINITY, sqrt

from lmx._core.limits cimport FATOL, GOING, STALLED, XTOL
from lmx._core.search cimport Search
from lmx._eval.directional cimport Directional
from lmx._linalg.arrays cimport read_vector, to_array
from lmx._linalg.vector cimport clip, larger, largest

# The relative residual that is asked of a linear solve. Most of one's work comes before its first
# digit, so more digits are cheap, and they spare steps.
cdef double USUAL_FORCING = 1e-3
cdef double LEAST_FORCING = 1e-6  # above the error of the products
cdef double MOST_FORCING = 0.1
cdef double MARGIN = 0.2          # by which the last step should undercut the tolerance
cdef double SHORTEST = 1e-4       # of a step
cdef double SUFFICIENT = 1e-4     # of the decrease that the model foretells
cdef double IDLE = 0.999          # a step that leaves this much of the residual, ...
cdef Py_ssize_t MOST_IDLE = 20    # ... so often in a row, ends the run
cdef Py_ssize_t LEAPS = 3         # full steps that are taken on trust, where no part of one gains
cdef double UNSOLVED = 1e-6       # of the first cost: above this, that is worth trying


class OutOfBudgetError(Exception):
    """Leaves the inner solver when the run meets a limit."""


@cython.final
cdef class KrylovSearch(Search):
    """`inner.solve(product, x, f, forcing)` returns d, with J d about -f, or None.

    `fatol` is on the largest residual, as it is in SciPy's matrix-free methods.
    """

    cdef object inner
    cdef double fatol
    cdef double contraction, error  # by the last step, and the relative error of x that it left
    cdef Py_ssize_t idle, leaps

    def __init__(self, inner, double fatol=0):
        self.inner, self.fatol = inner, fatol

    def _product(self, v):
        if self.model.spent():
            raise OutOfBudgetError
        return self.model.matrix.product(v)

    cdef int restart(self) except -1 nogil:
        self.contraction = self.error = 1
        self.idle = self.leaps = self.step.mu = 0
        return (<Directional>self.model.derivative).allow_for_noise()

    cdef int advance(self) except -1 nogil:
        cdef double t = 0, worst = largest(self.model.current.f)
        if worst <= self.fatol:
            return self.stopping.passed(FATOL, worst, self.fatol)
        if self.idle < MOST_IDLE and not self.model.spent() and self.solve(self.forcing(worst)):
            t = self.backtrack()
            if t == 0 and (<Directional>self.model.derivative).allow_for_noise():
                return GOING
            if t == 0 and self.may_leap():
                t, self.leaps = self.try_step(1) < INFINITY, self.leaps + 1
        if t > 0:
            return self.move(t)
        return self.model.spent() or STALLED

    cdef double forcing(self, double worst) noexcept nogil:
        """After Eisenstat and Walker (1996), but no tighter than the tolerances need."""
        cdef double needed = MARGIN * larger(self.fatol / worst, self.stopping.xtol / self.error)
        return larger(clip(self.contraction ** 2, LEAST_FORCING, USUAL_FORCING),
                      clip(needed, 0, MOST_FORCING))

    cdef int solve(self, double forcing) except -1 with gil:
        try:
            d = self.inner.solve(self._product, to_array(self.model.current.x),
                                 to_array(self.model.r), forcing)
        except OutOfBudgetError:
            return False
        if d is not None:
            read_vector(self.step.d, d)
        return d is not None

    cdef double try_step(self, double t) except -1 nogil:
        """The cost at x + t d, over the present one."""
        if self.model.spent() or not self.model.place(self.model.current.x, self.step.d, t):
            return INFINITY
        self.model.evaluate()
        return self.model.trial.cost / self.model.current.cost

    cdef double backtrack(self) except -1 nogil:
        """The part of the step that lowers the cost, or zero."""
        cdef double t = 1, left
        while t >= SHORTEST:
            left = self.try_step(t)
            if left < 1 - SUFFICIENT * t:
                return t
            t *= clip(t / (left - 1 + 2 * t), 0.1, 0.5)
        return 0

    cdef bint may_leap(self) noexcept nogil:
        return self.leaps < LEAPS and self.model.best.cost > UNSOLVED * self.model.start_cost

    cdef int move(self, double t) except -1 nogil:
        cdef double moved = t * largest(self.step.d) / largest(self.model.trial.x)
        self.contraction = sqrt(self.model.trial.cost / self.model.current.cost)
        self.idle = self.idle + 1 if self.contraction > IDLE else 0
        self.error = INFINITY
        if self.contraction < 1:  # the sum of the steps to come, if they shrink at this rate
            self.error = moved * self.contraction / (1 - self.contraction)
        self.model.coast()
        self.model.linearize()
        return XTOL if self.error <= self.stopping.xtol else GOING
