"""The small moves that end a run."""

cimport cython
from libc.math cimport INFINITY

from lmx._core.endings.probes cimport AXES
from lmx._core.endings.stopping cimport Stopping
from lmx._linalg.vector cimport copy, equal, larger, largest, smaller

cdef double NO_WORSE = 8       # roundings of the cost within which a point is no worse
cdef double CLEAR_GAIN = 100   # ... and above which a promised gain must show, ...
cdef double CLEAR_SHARE = 1e-6  # ... if it is also this part of the cost
cdef double SHRINKING = 0.8    # a polishing step changes the residual less than this of the last,
cdef double HALVING = 0.5      # ... or moves less than this of it
cdef double FAR_WHEN_SOLVED = 1e3  # in sizes: how far a parameter of a tiny equation may be out
cdef double TOUCHING = 1e-4    # of its size: a parameter this near a bound may belong on it


cdef LastSteps new_last_steps(Stopping stopping):
    cdef LastSteps self = LastSteps.__new__(LastSteps)
    self.model, self.step, self.stopping = stopping.model, stopping.step, stopping
    return self


@cython.final
cdef class LastSteps:
    """Moves that gain digits, or an exact zero or bound, when the cost has little left to gain."""

    cdef void restart(self) noexcept nogil:
        self.polished = self.polished_move = INFINITY

    cdef int polish(self, bint is_solved) except -1 nogil:
        """The cost can no longer judge a step, but steps that keep shrinking still gain digits."""
        cdef double move = self.stopping.relative_step()
        cdef bint is_shrinking = (self.step.curvature < SHRINKING * self.polished
                                  or move < HALVING * self.polished_move)
        cdef bint is_short = move < (FAR_WHEN_SOLVED if is_solved else 1)
        if not (is_shrinking and is_short and not self.model.spent()
                and self.model.place(self.model.current.x, self.step.d, 1 / larger(move, 1))):
            return False
        self.polished = smaller(self.polished, self.step.curvature)
        self.polished_move = smaller(self.polished_move, move)
        return (self.model.evaluate()
                and self.model.decrease() >= -NO_WORSE * self.model.cost_rounding()
                and self.model.trial.cost <= self.model.start_cost and self.model.advance())

    cdef int try_zero(self, bint all_shrunk) except -1 nogil:
        cdef Py_ssize_t j
        cdef bint is_chosen
        if self.model.spent():
            return False
        for j in range(self.model.n):
            is_chosen = self.stopping.has_shrunk(j) if all_shrunk else self.stopping.vanishes(j)
            self.model.trial.x[j] = 0 if is_chosen else self.model.current.x[j]
        if equal(self.model.trial.x, self.model.current.x):
            return False
        if self.model.probe() and largest(self.model.trial.f) == 0:
            self.model.step_to_trial()
            return True
        self.model.stay()
        return False

    cdef int take_newton(self) except -1 nogil:
        """Take the step that passed the test of convergence."""
        cdef double predicted = self.step.predicted(1), cost = self.model.current.cost
        if (self.model.spent() or not predicted > self.model.cost_rounding()
                or not self.model.place(self.model.current.x, self.step.d, 1)):
            return SOUND
        if self.model.evaluate() and self.model.decrease() > 0:
            self.model.step_to_trial()
            return SOUND
        if predicted > larger(larger(self.stopping.ftol, CLEAR_SHARE) * cost,
                              CLEAR_GAIN * self.model.cost_rounding()):
            return MISLED
        return SOUND

    cdef int land_on_bounds(self) except -1 nogil:
        """Put on its bound each parameter that is pressed against one: all at once, or singly."""
        cdef Py_ssize_t j, count = 0
        for j in range(self.model.n if self.model.is_bounded() else 0):
            count += self.landing_place(j) != self.model.current.x[j]
        if count and not self.try_landing(0, self.model.n) and 1 < count <= AXES:
            for j in range(self.model.n):
                self.try_landing(j, j + 1)
        return 0

    cdef double landing_place(self, Py_ssize_t j) noexcept nogil:
        cdef double x = self.model.current.x[j], near = TOUCHING * self.model.size_of(j)
        if x - self.model.box.lower[j] <= near and self.model.gradient[j] >= 0:
            return self.model.box.lower[j]
        if self.model.box.upper[j] - x <= near and self.model.gradient[j] <= 0:
            return self.model.box.upper[j]
        return x

    cdef int try_landing(self, Py_ssize_t first, Py_ssize_t end) except -1 nogil:
        cdef Py_ssize_t j
        cdef double[::1] x = self.model.trial.x
        copy(x, self.model.current.x)
        for j in range(first, end):
            x[j] = self.landing_place(j)
        if equal(x, self.model.current.x) or self.model.spent() or not self.model.probe():
            return False
        if self.model.trial.cost > smaller(self.model.start_cost, self.model.current.cost
                                           + NO_WORSE * self.model.cost_rounding()):
            return False
        self.model.step_to_trial()
        return True
