"""The search for a root with no Jacobian at all: inexact Newton steps and a line search."""

cimport cython
from libc.math cimport INFINITY, sqrt

from lmx._core.causes cimport FATOL, GOING, SPENT, XTOL
from lmx._core.endings.stopping cimport Stopping
from lmx._core.model cimport Point, new_point
from lmx._core.searches.backtracking cimport newton_cut
from lmx._core.searches.search cimport Search
from lmx._core.searches.spectral cimport SpectralSteps, new_spectral_steps
from lmx._eval.directional cimport Directional
from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport read_vector, to_array
from lmx._linalg.vector cimport clip, larger, largest, smaller

# The relative residual that is asked of a linear solve. Most of one's work comes before its first
# digit, so more digits are cheap, and they spare steps.
cdef double USUAL_FORCING = 1e-3
cdef double LEAST_FORCING = 1e-6  # above the error of the products
cdef double MOST_FORCING = 0.1
cdef double UNDERCUT = 0.2        # of the tolerance: what the last step aims at
cdef double SHORTEST = 1e-4       # of a step
cdef double KRYLOV_ARMIJO = 1e-4  # of the decrease that the model foretells
cdef double IDLE_RATIO = 0.999    # a step that leaves this much of the residual, ...
cdef Py_ssize_t MOST_IDLE_NEWTONS = 20  # ... so often in a row, ends the run
cdef Py_ssize_t LEAPS = 3         # full steps that are taken on trust, where no part of one gains
cdef double UNSOLVED = 1e-6       # of the first cost: above this, that is worth trying
cdef double CRAMPED = 0.1         # a part of Newton's step so small that a detour is tried
cdef double ARRIVED = 1e-8        # of the first cost: where Newton's steps take over from it


class OutOfBudgetError(Exception):
    """Leaves the inner solver when the run meets a limit."""


@cython.final
cdef class KrylovSearch(Search):
    """`inner.solve(product, x, f, forcing)` returns d, with J d about -f, or None.

    `fatol` is on the largest residual, as it is in SciPy's matrix-free methods. While that is above
    `tolerated`, a short step does not end the run.

    When Newton's steps are first cramped, a detour of spectral steps sets out from the start.
    """

    cdef object inner
    cdef double fatol, tolerated
    cdef double contraction, error  # by the last step, and the relative error of x that it left
    cdef Py_ssize_t idle, leaps
    cdef SpectralSteps detour
    cdef Point left_at  # where Newton's steps were left for it
    cdef bint has_detoured, is_on_detour

    def __init__(self, inner, double fatol=0, double tolerated=INFINITY):
        self.inner, self.fatol, self.tolerated = inner, fatol, tolerated

    cdef int attach(self, Arena arena, Stopping stopping) except -1:
        self.detour = new_spectral_steps(stopping.model, stopping.step.d)
        self.left_at = new_point(arena, stopping.model.m, stopping.model.n)
        return Search.attach(self, arena, stopping)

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
            return self.stopping.satisfied(FATOL, worst, self.fatol)
        if self.is_on_detour:
            return self.follow_detour()
        if self.may_go_on() and self.solve(self.forcing(worst)):
            t = self.backtrack()
            if t == 0 and (<Directional>self.model.derivative).allow_for_noise():
                return GOING
            if t < CRAMPED and self.may_detour():
                return self.begin_detour()
            if t == 0 and self.may_leap():
                t, self.leaps = self.try_step(1) < INFINITY, self.leaps + 1
        if t > 0:
            return self.move(t)
        return self.stall()

    cdef int may_go_on(self) except -1 nogil:
        return self.idle < MOST_IDLE_NEWTONS and not self.model.spent()

    cdef int may_detour(self) except -1 nogil:
        return not (self.has_detoured or self.model.spent()) and self.is_unsolved()

    cdef int begin_detour(self) except -1 nogil:
        self.has_detoured = self.is_on_detour = True
        self.left_at.take(self.model.current)
        self.go_to(self.model.first)
        self.detour.restart()
        return GOING

    cdef int follow_detour(self) except -1 nogil:
        if not self.detour.advance():
            self.is_on_detour = False
            self.go_to(self.left_at)
        elif self.model.current.cost < ARRIVED * self.model.start_cost:
            self.is_on_detour, self.contraction, self.error = False, 1, 1
        return SPENT if self.model.spent() else GOING

    cdef int go_to(self, Point point) except -1 nogil:
        self.model.current.take(point)
        return self.model.linearize()

    cdef double forcing(self, double worst) noexcept nogil:
        """After Eisenstat and Walker (1996), but no tighter than the tolerances need."""
        cdef double needed = UNDERCUT * larger(
            self.fatol / worst, smaller(self.stopping.xtol / self.error, self.tolerated / worst))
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
            if left < 1 - KRYLOV_ARMIJO * t:
                return t
            t *= newton_cut(t, left)
        return 0

    cdef bint is_unsolved(self) noexcept nogil:
        return self.model.best.cost > UNSOLVED * self.model.start_cost

    cdef bint may_leap(self) noexcept nogil:
        return self.leaps < LEAPS and self.is_unsolved()

    cdef int move(self, double t) except -1 nogil:
        cdef double moved = t * largest(self.step.d) / largest(self.model.trial.x)
        self.contraction = sqrt(self.model.trial.cost / self.model.current.cost)
        self.idle = self.idle + 1 if self.contraction > IDLE_RATIO else 0
        self.error = INFINITY
        if self.contraction < 1:  # the sum of the steps to come, if they shrink at this rate
            self.error = moved * self.contraction / (1 - self.contraction)
        self.model.advance_frozen()
        self.model.linearize()
        if self.error <= self.stopping.xtol and largest(self.model.current.f) <= self.tolerated:
            return self.stopping.converged(XTOL, self.error, self.stopping.xtol)
        return GOING
