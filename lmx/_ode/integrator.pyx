"""The integrator: it chooses between an explicit and an implicit method, and passes switches."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isnan, nextafter
from libc.string cimport memcpy

from lmx._linalg.arrays cimport new_array
from lmx._linalg.sparse.clock cimport Clock
from lmx._linalg.vector cimport all_finite, copy, larger, smaller
from lmx._ode.accuracy cimport Accuracy
from lmx._ode.explicit cimport ExplicitStepper
from lmx._ode.implicit cimport ImplicitStepper
from lmx._ode.stepper cimport Stepper
from lmx._ode.system cimport AN_INSTANT, FAILED_CROSSING, SHARP_CROSSING, OdeSystem

# Misfits before the method is changed. Each return to the explicit pair doubles them.
cdef int FIRST_PATIENCE = 10, IMPLICIT_PATIENCE = 4, MOST_PATIENCE = 10_000
cdef double WORTH_A_CHANGE = 30  # explicit steps to go, which cost as much as a new implicit start
cdef int INNER_LOOKS = 7  # for a switch, within a step
cdef int MOST_RETREATS = 5  # steps that are taken back in a row
cdef double NO_TIME = 1e-200


@cython.final
cdef class Integrator:

    def __init__(self, OdeSystem system not None, Clock clock not None):
        self.system, self.clock, self.longest = system, clock, INFINITY
        self.accuracy = Accuracy(system.n, system.directions)
        self.explicit = ExplicitStepper(system, self.accuracy)
        self.implicit = ImplicitStepper(system, self.accuracy)
        self.state, self.probe = new_array(self.explicit.size), new_array(self.explicit.size)

    def work(self):
        """The calls of f and of its Jacobian so far."""
        return self.explicit.calls + self.implicit.calls, self.implicit.jacobians

    cdef void start(self, double t, const double* state, double end, bint is_stiff) noexcept nogil:
        memcpy(&self.state[0], state, self.state.shape[0] * sizeof(double))
        self.t = self.stepped = t
        self.end, self.is_stiff, self.patience = end, is_stiff, FIRST_PATIENCE
        self.must_restart, self.switch, self.after, self.known_step = True, NAN, INFINITY, 0
        self.explicit.misfits = self.implicit.misfits = self.retreats = 0

    cdef int advance(self, double t, double* out) except -1 nogil:
        cdef int arrival = AT_THE_TIME
        self.wanted = t
        while self.t < t and arrival == AT_THE_TIME:
            if self.t >= self.switch:
                arrival = self.pass_switch()
            elif self.t < self.stepped:
                arrival = self.look_for_crossing()
            else:
                arrival = self.take_step()
        if arrival != AT_THE_TIME or t == self.t:
            memcpy(out, &self.state[0], self.state.shape[0] * sizeof(double))
        else:
            self.interpolate(t, out, self.state.shape[0])
        return arrival

    cdef int take_step(self) except -1 nogil:
        if isnan(self.switch):
            self.switch = self.system.next_switch(self.t, self.end)
            self.after = larger(nextafter(self.switch, INFINITY), self.switch + AN_INSTANT)
            if self.t >= self.switch:
                return AT_THE_TIME
        if self.steps_left <= 0:
            return OUT_OF_STEPS
        self.steps_left -= 1
        if self.is_stiff:
            if self.implicit.misfits > IMPLICIT_PATIENCE * self.patience:
                self.is_stiff, self.must_restart, self.known_step = False, True, 0
                self.patience, self.explicit.misfits = min(2 * self.patience, MOST_PATIENCE), 0
        elif (self.explicit.misfits > self.patience
              and smaller(self.switch, self.end) - self.t > WORTH_A_CHANGE * self.explicit.h):
            self.is_stiff, self.must_restart = True, True
        if self.is_stiff:
            return self.take_step_by(self.implicit)
        return self.take_step_by(self.explicit)

    cdef int take_step_by(self, Stepper stepper) except -1 nogil:
        cdef double stop = smaller(self.switch, self.end)
        if stop - self.t <= 2 * DBL_EPSILON * fabs(stop) + NO_TIME:
            self.t = self.stepped = stop
            return AT_THE_TIME
        stepper.latest, stepper.operations = stop, 0
        self.accuracy.move_to(&self.state[0])
        if self.must_restart:
            self.implicit.misfits = 0
            if not (all_finite(self.state)
                    and stepper.start(self.t, &self.state[0], self.known_step)):
                return BROKE_DOWN
        self.must_restart = False
        if not stepper.step(self.longest):
            self.must_restart = True
            return BROKE_DOWN
        self.stepped, self.known_step = stepper.now(), 0 if self.is_stiff else stepper.h
        if not (self.is_stiff or self.shows_all()):
            self.stepped, self.must_restart = self.t, True
            self.retreats += 1
        else:
            self.retreats = 0
            self.look_for_crossing()
        return OUT_OF_TIME if self.clock.is_up(stepper.operations) else AT_THE_TIME

    cdef int shows_all(self) except -1 nogil:
        """A long explicit step may pass over a brief change of f. It is then taken back."""
        cdef double middle, h = self.stepped - self.t
        cdef int k, looks = INNER_LOOKS
        if self.retreats >= MOST_RETREATS or not (self.system.watches_state
                                                  or self.wanted < self.stepped):
            return True
        if self.explicit.is_rough():
            self.known_step = h / 3
            return False
        if not self.system.watches_state:
            return True
        if self.system.has_crossed(self.stepped, self.explicit.state):
            looks //= 2  # which will do if most of its stages came before the switch
        for k in range(1, looks + 1):
            middle = self.t + h * k / (INNER_LOOKS + 1)
            self.explicit.interpolate(middle, &self.probe[0], self.system.n)
            if self.system.has_crossed(middle, &self.probe[0]):
                self.known_step = middle - self.t
                return False
        return True

    cdef int look_for_crossing(self) except -1 nogil:
        """Move t to the end of the last step, or by bisection to just before a switch within it."""
        cdef const double* final = self.implicit.state if self.is_stiff else self.explicit.state
        cdef double middle, low = self.t, high = self.stepped
        if not (self.system.watches_state and self.system.has_crossed(high, final)):
            memcpy(&self.state[0], final, self.state.shape[0] * sizeof(double))
            self.t = high
            return AT_THE_TIME
        while True:
            middle = low + (high - low) / 2
            if not (low < middle < high and high - low > DBL_EPSILON * (self.stepped - self.t)):
                break
            self.interpolate(middle, &self.probe[0], self.system.n)
            if self.system.has_crossed(middle, &self.probe[0]):
                high = middle
            else:
                low = middle
        if low > self.t:
            self.interpolate(low, &self.state[0], self.state.shape[0])
        self.t, self.switch, self.after = low, low, high
        return AT_THE_TIME

    cdef int pass_switch(self) except -1 nogil:
        cdef const double* final = self.implicit.state if self.is_stiff else self.explicit.state
        cdef int crossing
        if self.steps_left <= 0:
            return OUT_OF_STEPS
        self.steps_left -= 1
        copy(self.probe, self.state)
        if not self.must_restart and self.after < self.stepped:
            self.interpolate(self.after, &self.state[0], self.state.shape[0])
        elif not self.must_restart:
            memcpy(&self.state[0], final, self.state.shape[0] * sizeof(double))
        crossing = self.system.cross(self.t, &self.probe[0], self.after, &self.state[0])
        self.t, self.switch = self.after, NAN
        if crossing == SHARP_CROSSING:
            self.must_restart, self.stepped = True, self.t
        if crossing == FAILED_CROSSING:
            return BROKE_DOWN
        return OUT_OF_TIME if self.clock.is_up(1e3 + self.system.operations) else AT_THE_TIME

    cdef int interpolate(self, double t, double* out, Py_ssize_t count) except -1 nogil:
        if self.must_restart:  # there has been no step, and no time to speak of
            memcpy(out, &self.state[0], count * sizeof(double))
        elif self.is_stiff:
            self.implicit.interpolate(t, out, count)
        else:
            self.explicit.interpolate(t, out, count)
        return 0
