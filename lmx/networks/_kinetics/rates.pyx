"""The right-hand side of a model's equations and its Jacobian, as the integrator calls them."""

import numpy as np
import scipy.sparse as sp

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, nextafter
from libc.string cimport memcpy, memset

from lmx._linalg.arrays cimport array_at, data_of, new_array, read_vector, to_array
from lmx._linalg.vector cimport all_finite, fill, larger, smaller
from lmx._ode.system cimport SHARP_CROSSING, SMOOTH_CROSSING, OdeSystem
from lmx._ode.timetable cimport Sides, Timetable
from lmx.networks._kinetics.point cimport ModelPoint

cdef double FIRST_MOMENT = 1e-100    # a time that is after zero, for a formula that jumps there
cdef Py_ssize_t LARGEST_DENSE = 400  # variables

JUST_BEGUN, MOST_DENSE_STATES = FIRST_MOMENT, LARGEST_DENSE


@cython.final
cdef class Rates(OdeSystem):
    """Of a `System`. With a `Response`, it has a direction for each of that one's ids."""

    def __init__(self, system, ModelPoint point not None, response=None):
        self.point, self.n, self.layout = point, point.n, system.layout
        self.rows, self.columns = self.layout.rows, self.layout.columns
        self.fixed, self.values, self.slopes, self.gross = point.stages(system.dynamics)
        self.is_species, self.is_dense = system.is_species.view(np.uint8), self.n <= LARGEST_DENSE
        self.operations = self.values.operations
        self.asked, self.f, self.at_zero, self.floors = np.zeros((4, self.n))
        self.stays_positive = np.zeros(self.n, dtype=np.uint8)
        switching = system.switching
        if response is not None:
            self.directions, self.push_targets = response.count, response.push_targets
            (self.pushes,), switching = point.stages(response.pushes), response.switching
        if switching is not None:
            sides, waits, others = point.stages(switching.program)
            self.timetable, self.sides = Timetable(sides, waits, point.time), Sides(others)
            self.sharp, self.watches_state = len(switching.sharp), others.size

    def load(self):
        """For the point's new values. Returns the outputs of the first stage."""
        fill(self.floors, 0)
        memset(&self.stays_positive[0], 0, self.n)
        self.on_switch, self.next_event = None, INFINITY
        return self.fixed.evaluate()

    def guard_signs(self, stays_positive, floors):
        """Say what the rates are where an integrator's error has taken a variable too low.

        Those that stay positive are reflected through zero, which is smooth and leads them back.
        One that has a floor above zero is held there, until it grows again.
        """
        self.stays_positive.base[:] = stays_positive
        read_vector(self.floors, floors)

    cdef int evaluate(self, double t, const double* y) except -1 nogil:
        """Any negative species counts as zero, if the rates would otherwise have no value."""
        cdef double* at = &self.point.y[0]
        cdef Py_ssize_t i
        cdef bint is_low = False, is_negative = False
        self.point.time[0] = larger(t, FIRST_MOMENT)
        for i in range(self.n):
            at[i] = self.asked[i] = y[i]
            is_low |= y[i] < self.floors[i]
        for i in range(self.n if is_low else 0):
            at[i] = self.floors[i] if self.is_at_floor(i) else y[i]
            is_negative |= self.is_reflected(i)
        if not (is_negative and self.reflect()):
            self.run_values(&self.f[0])
        if is_low and not all_finite(self.f):
            for i in range(self.n):
                at[i] = 0 if self.is_species[i] and at[i] < 0 else at[i]
            self.run_values(&self.f[0])
        for i in range(self.n if is_low else 0):
            self.f[i] = 0 if self.is_at_floor(i) and self.f[i] < 0 else self.f[i]
        return 0

    cdef int run_values(self, double* out) except -1 nogil:
        self.values.run()
        memcpy(out, self.values.out, self.n * sizeof(double))
        return 0

    cdef bint is_at_floor(self, Py_ssize_t i) noexcept nogil:
        return self.floors[i] > 0 and self.asked[i] < self.floors[i]

    cdef bint is_reflected(self, Py_ssize_t i) noexcept nogil:
        return self.stays_positive[i] != 0 and self.asked[i] < 0 and self.floors[i] == 0

    cdef int reflect(self) except -1 nogil:
        """f = 2 f(0) - f(-y) in those variables. False if one is drained at zero after all."""
        cdef double* at = &self.point.y[0]
        cdef Py_ssize_t i
        cdef bint is_drained = False
        for i in range(self.n):
            at[i] = 0 if self.is_reflected(i) else at[i]
        self.run_values(&self.at_zero[0])
        for i in range(self.n):
            is_drained |= self.is_reflected(i) and not self.at_zero[i] >= 0
        for i in range(self.n):
            if self.is_reflected(i):
                at[i] = self.asked[i] if is_drained else -self.asked[i]
        if is_drained:
            return False
        self.values.run()
        for i in range(self.n):
            self.f[i] = 2 * self.at_zero[i] - self.values.out[i]
        return True

    cdef int change(self, double t, const double* y, double* f) except -1 nogil:
        self.evaluate(t, y)
        memcpy(f, &self.f[0], self.n * sizeof(double))
        return 0

    cdef int linearise(self) except -1 nogil:
        """An infinite slope, as of a root at zero, is of no use to a solver and is left out."""
        cdef Py_ssize_t k
        self.slopes.run()
        for k in range(self.slopes.size):
            if not isfinite(self.slopes.out[k]):
                self.slopes.out[k] = 0
        return self.pushes.run() if self.directions else 0

    cdef int differentiate(self, double t, const double* y) except -1 nogil:
        self.evaluate(t, y)
        return self.linearise()

    cdef int jacobian(self, double* entries) except -1 nogil:
        """Without the columns of absent variables, which pivoting would mix rounding into."""
        cdef Py_ssize_t j, k
        self.linearise()
        for k in range(self.slopes.size):
            j = self.columns[k]
            entries[k] = self.slopes.out[k]
            if not self.directions and (self.is_at_floor(j) or self.asked[j] == 0 == self.f[j]):
                entries[k] = 0
        return 0

    cdef int vary(self, const double* sensitivities, double* rates) except -1 nogil:
        cdef Py_ssize_t direction, k, first
        memset(rates, 0, self.directions * self.n * sizeof(double))
        for direction in range(self.directions):
            first = direction * self.n
            for k in range(self.slopes.size):
                rates[first + self.rows[k]] += (self.slopes.out[k]
                                                * sensitivities[first + self.columns[k]])
        for k in range(self.pushes.size):
            rates[self.push_targets[k]] += self.pushes.out[k]
        return 0

    cdef int find_gross(self, const double* sizes, double* gross) except -1 nogil:
        cdef Py_ssize_t k
        self.gross.run()
        memcpy(gross, self.gross.out, self.n * sizeof(double))
        for k in range(self.slopes.size):
            gross[self.rows[k]] += fabs(self.slopes.out[k]) * sizes[self.columns[k]]
        return 0

    cdef double next_switch(self, double t, double end) except? -1 nogil:
        cdef double due = nextafter(self.next_event, 0) if self.next_event <= end else INFINITY
        if self.timetable is None:
            return due
        return smaller(self.timetable.next_switch(t, smaller(end, self.next_event)), due)

    cdef int watch_from(self, double t, const double* y) except -1 nogil:
        self.point.move_to(t, y)
        return self.sides.keep() if self.watches_state else 0

    cdef int has_crossed(self, double t, const double* y) except -1 nogil:
        self.point.move_to(t, y)
        return self.sides.first_change() >= 0

    cdef int cross(self, double before, const double* y, double after,
                   double* state) except -1 nogil:
        cdef Py_ssize_t gauge = -1
        cdef int crossing = SMOOTH_CROSSING
        if self.timetable is not None:
            gauge = self.timetable.switch_between(before, after)
        if 0 <= gauge < self.sharp:
            crossing = SHARP_CROSSING
        elif self.watches_state and self.has_crossed(after, state):
            gauge = self.sharp + self.sides.first_change()
        else:
            gauge = -1
        if self.on_switch is not None and (gauge >= 0 or after >= self.next_event):
            crossing = max(self.tell(before, y, after, state, gauge), crossing)
        self.watch_from(after, state)
        return crossing

    cdef int tell(self, double before, const double* y, double after, double* state,
                  Py_ssize_t gauge) except -1 with gil:
        whole = array_at(state, self.n * (1 + self.directions))
        if not self.on_switch(before, array_at(y, self.n), after, whole.reshape(-1, self.n), gauge):
            return SMOOTH_CROSSING
        memcpy(state, data_of(whole), len(whole) * sizeof(double))
        return SHARP_CROSSING

    def at(self, double t, y):
        """dy/dt."""
        read_vector(self.asked, y)
        self.evaluate(t, &self.asked[0])
        return to_array(self.f)

    def at_each(self, const double[::1] times, const double[:, ::1] states):
        """The same for each time and row."""
        cdef double[:, ::1] rates = np.empty((times.shape[0], self.n))
        cdef Py_ssize_t k
        if states.shape[0] != times.shape[0] or states.shape[1] != self.n:
            raise ValueError("`states` does not fit the model.")
        for k in range(times.shape[0]):
            self.change(times[k], &states[k, 0], &rates[k, 0])
        return rates.base

    def matrix(self, double t, y):
        """The Jacobian: an array, or a sparse one if the model is large."""
        read_vector(self.asked, y)
        self.differentiate(t, &self.asked[0])
        places = self.layout.rows, self.layout.columns
        if not self.is_dense:
            return sp.csc_array((self.slopes.array.copy(), places), (self.n, self.n))
        jacobian = np.zeros((self.n, self.n))
        jacobian[places] = self.slopes.array
        return jacobian

    def net_and_gross(self, double t, y, sizes):
        """dy/dt, and the size of what cancels in it."""
        gross = new_array(self.n)
        read_vector(self.asked, y)
        self.differentiate(t, &self.asked[0])
        read_vector(self.at_zero, sizes)
        self.find_gross(&self.at_zero[0], data_of(gross))
        return to_array(self.f), gross

    def switch_after(self, double t, double end, y):
        """The last time before the next switch of time alone, or infinity."""
        self.point.place(t, y)
        return INFINITY if self.timetable is None else self.timetable.next_switch(t, end)
