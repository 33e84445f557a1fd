"""Finding the switches of `lmx._ode.switches` while a system runs."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isnan
from libc.string cimport memcpy

from lmx._expr.bound_stage cimport BoundStage
from lmx._linalg.arrays cimport new_array, new_ints
from lmx._linalg.vector cimport smaller
from lmx._ode.system cimport AN_INSTANT

cdef int MOST_IDLE_CHANGES = 100  # as from rounding at a kink, or along a fine table
cdef int MOST_FORECASTS = 8  # which are Newton's steps, where a gauge is not linear in time


@cython.final
cdef class Sides:

    def __init__(self, BoundStage stage not None):
        self.stage, self.kept = stage, new_array(stage.size + 1)
        self.idle = new_ints(stage.size + 1, 0)

    cdef int keep(self) except -1 nogil:
        self.stage.run()
        memcpy(&self.kept[0], self.stage.out, self.stage.size * sizeof(double))
        return 0

    cdef Py_ssize_t first_change(self) except -2 nogil:
        cdef const double* sides = self.stage.out
        cdef Py_ssize_t k
        self.stage.run()
        for k in range(self.stage.size):
            if sides[k] != self.kept[k] and not (isnan(sides[k]) and isnan(self.kept[k])):
                if self.idle[k] < MOST_IDLE_CHANGES:
                    return k
        return -1


@cython.final
cdef class Timetable:
    """`time` is the array that the stages read it from."""

    def __init__(self, BoundStage sides, BoundStage waits not None, double[::1] time):
        self.sides, self.waits, self.time, self.sign = Sides(sides), waits, &time[0], 1

    cdef int differs(self, double t) except -1 nogil:
        self.time[0] = self.sign * t
        return self.sides.first_change() >= 0

    cdef double foreseen(self, double t) except? -1 nogil:
        """The next switch, were each gauge linear. The sides must have been found at t last."""
        cdef double wait = INFINITY
        cdef Py_ssize_t k
        self.waits.run()
        for k in range(self.waits.size):
            if 0 <= self.sign * self.waits.out[k] < wait:
                wait = self.sign * self.waits.out[k]
        return t + wait

    cdef double next_switch(self, double t, double end) except? -1 nogil:
        cdef double guess, slack, high, middle, low = t
        cdef int forecast
        if not self.sides.stage.size:
            return INFINITY
        self.time[0] = self.sign * t
        self.sides.keep()
        for forecast in range(MOST_FORECASTS + 1):
            guess = smaller(self.foreseen(low), end) if forecast < MOST_FORECASTS else end
            slack = 2 * DBL_EPSILON * fabs(guess) + AN_INSTANT
            high = smaller(guess + slack, end)
            if self.differs(high):
                break
            if high >= end:
                return INFINITY
            low = high
        middle = guess - slack if guess - slack > low else low + (high - low) / 2
        while low < middle < high and high - low > AN_INSTANT:
            if self.differs(middle):
                high = middle
            else:
                low = middle
            middle = low + (high - low) / 2
        return low

    cdef Py_ssize_t switch_between(self, double before, double after) except -2 nogil:
        self.time[0] = self.sign * before
        self.sides.keep()
        self.time[0] = self.sign * after
        return self.sides.first_change()
