"""Following a model in time with the integrator."""

import numpy as np

cimport cython

from lmx._linalg.arrays cimport read_vector, to_array
from lmx._linalg.sparse.clock cimport Clock
from lmx._ode.integrator cimport AT_THE_TIME, OUT_OF_TIME, Integrator
from lmx.networks._kinetics.rates cimport Rates


class OutOfTimeError(Exception):
    """Leaves an integration at its deadline."""


@cython.final
cdef class Course:
    """Its states are whole: y, and then any sensitivities."""

    cdef Rates rates
    cdef Integrator integrator
    cdef readonly Py_ssize_t steps  # since it was made
    cdef readonly double time       # of the last point that is sound, ...
    cdef double[::1] last           # ... and its state

    def __init__(self, Rates rates not None):
        self.rates, self.integrator = rates, Integrator(rates, Clock())
        self.last = np.empty(rates.n * (1 + rates.directions))

    @property
    def state(self):
        return to_array(self.last)

    def regrown(self):
        """Which variables have grown back, since its start, from near their absolute error."""
        return np.isfinite(self.integrator.accuracy.troughs)

    def start(self, double t, state, double end, double deadline, bint is_stiff):
        """It is never asked for a time beyond `end`."""
        read_vector(self.last, state)
        self.integrator.accuracy.forget()
        self.time = t
        self.integrator.clock.restart(deadline)
        self.rates.watch_from(t, &self.last[0])
        self.integrator.start(t, &self.last[0], end, is_stiff)

    def allow(self, double rtol, atol, double longest, units=None):
        """Set the errors of a step and its length. `units` are as `Accuracy` has them."""
        self.integrator.accuracy.rtol, self.integrator.longest = rtol, longest
        read_vector(self.integrator.accuracy.atol, atol)
        if units is not None:
            read_vector(self.integrator.accuracy.units[:self.rates.directions], units)

    def through(self, const double[::1] times, Py_ssize_t most_steps):
        """The states at as many of the times as it reaches, with so many steps between two."""
        cdef double[:, ::1] states = np.empty((times.shape[0], self.last.shape[0]))
        cdef Py_ssize_t count = 0
        cdef int arrival = AT_THE_TIME
        with nogil:
            while count < times.shape[0] and arrival == AT_THE_TIME:
                self.integrator.steps_left = most_steps
                arrival = self.integrator.advance(times[count], &states[count, 0])
                self.steps += most_steps - self.integrator.steps_left
                count += 1
        if count:
            self.last[:] = states[count - 1]
            self.time = times[count - 1] if arrival == AT_THE_TIME else self.integrator.t
        if arrival == OUT_OF_TIME:
            raise OutOfTimeError
        return states.base[:count - (arrival != AT_THE_TIME)]
