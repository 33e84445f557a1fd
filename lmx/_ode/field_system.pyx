"""A traced right-hand side, as the integrator calls it."""

import numpy as np

from lmx._linalg.formats import indices

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from lmx._expr.bound_stage cimport BoundStage, machine_on
from lmx._linalg.arrays cimport new_array, new_indices
from lmx._linalg.vector cimport axpy_at, fill, larger, largest
from lmx._ode.system cimport SHARP_CROSSING, SMOOTH_CROSSING, OdeSystem
from lmx._ode.timetable cimport Sides, Timetable

cdef double REAL_JUMP = 1e-7  # of a rate: a change across a switch that is more than rounding, ...
cdef double UNSEEN_JUMP = 1e-12  # ... and of its state, over the time so far


@cython.final
cdef class FieldSystem(OdeSystem):

    def __init__(self, field, Py_ssize_t directions):
        self.n, self.directions, self.layout = field.n, directions, field.layout
        self.parameters, self.sharp = field.parameters, field.sharp
        self.has_derivatives, self.is_seeded = field.has_derivatives, field.is_seeded
        inputs = [np.zeros(size) for size in field.program.input_sizes]
        self.z, self.seed, self.time, self.data, self.time_seed = inputs
        self.machine = machine_on(field.program, inputs)
        self.values, self.partials, self.derivatives = [BoundStage(self.machine, stage)
                                                        for stage in (1, 2, 3)]
        self.operations = self.values.operations + directions * self.derivatives.operations
        if field.switches is not None:
            machine = machine_on(field.switches, inputs)
            sides, waits, others, self.gauges = [BoundStage(machine, stage) for stage in range(4)]
            self.timetable, self.sides = Timetable(sides, waits, self.time), Sides(others)
            self.watches_state = others.size
        self.rows, self.columns, self.by_state = field.rows, field.columns, field.layout.columns
        self.sources = indices((field.columns < self.n).nonzero()[0])
        self.starts = indices(field.layout.rows.searchsorted(np.arange(self.n + 1)))
        self.slopes = new_array(self.sources.shape[0] + 1)
        most = directions * (self.rows.shape[0] - self.sources.shape[0]) + 1
        self.push_sources, self.push_targets = new_indices(most, 0), new_indices(most, 0)
        self.push_moves = new_array(most)
        self.earlier, self.later = new_array(self.n), new_array(self.n)

    def rates_at(self, const double[::1] parameters, const double[::1] data,
                 const double[::1] times, const double[:, ::1] states):
        """f at each time and state, for a system with no directions."""
        cdef double[:, ::1] rates = np.empty((times.shape[0], self.n))
        cdef Py_ssize_t k
        if (self.directions or states.shape[0] != times.shape[0] or states.shape[1] != self.n
                or parameters.shape[0] < self.parameters or data.shape[0] != self.data.shape[0]):
            raise ValueError("The arrays do not fit the system.")
        self.load(&parameters[0], &data[0], NULL, 1)
        for k in range(times.shape[0]):
            self.change(times[k], &states[k, 0], &rates[k, 0])
        return rates.base

    cdef int load(self, const double* parameters, const double* data, const double* moves,
                  double sign) except -1 nogil:
        cdef Py_ssize_t k, direction, j
        memcpy(&self.z[0] + self.n, parameters, self.parameters * sizeof(double))
        memcpy(&self.data[0], data, self.data.shape[0] * sizeof(double))
        self.moves, self.sign, self.pushes = moves, sign, 0
        if self.timetable is not None:
            self.timetable.sign = sign
        for k in range(self.rows.shape[0] if self.directions else 0):
            j = self.columns[k] - self.n
            for direction in range(self.directions if j >= 0 else 0):
                if moves[direction * self.parameters + j] != 0:
                    self.push_sources[self.pushes] = k
                    self.push_targets[self.pushes] = direction * self.n + self.rows[k]
                    self.push_moves[self.pushes] = sign * moves[direction * self.parameters + j]
                    self.pushes += 1
        return self.machine.run(0, NULL)

    cdef void move_to(self, double t, const double* y) noexcept nogil:
        cdef double* z = &self.z[0]
        cdef Py_ssize_t i
        self.time[0] = self.sign * t
        for i in range(self.n):
            z[i] = y[i]

    cdef int change(self, double t, const double* y, double* f) except -1 nogil:
        cdef Py_ssize_t i
        cdef double sign = self.sign
        self.move_to(t, y)
        self.values.run()
        for i in range(self.n):
            f[i] = sign * self.values.out[i]
        return 0

    cdef int linearise(self) except -1 nogil:
        """An infinite slope in y, as of a root at zero, lasts for an instant and is left out."""
        cdef Py_ssize_t k
        cdef double slope
        if self.is_seeded:
            return self.partials.run()
        self.derivatives.run()
        for k in range(self.sources.shape[0]):
            slope = self.derivatives.out[self.sources[k]]
            self.slopes[k] = self.sign * slope if isfinite(slope) else 0
        return 0

    cdef int jacobian(self, double* entries) except -1 nogil:
        cdef Py_ssize_t i, j
        if not self.has_derivatives:
            return self.difference(entries)
        self.linearise()
        if not self.is_seeded:
            memcpy(entries, &self.slopes[0], self.sources.shape[0] * sizeof(double))
            return 0
        for j in range(self.n):
            fill(self.seed, 0)
            self.seed[j] = self.sign
            self.derivatives.run()
            for i in range(self.n):
                entries[i * self.n + j] = self.derivatives.out[i]
        return 0

    cdef int difference(self, double* entries) except -1 nogil:
        cdef Py_ssize_t i, j, n = self.n
        cdef double own, step, least = 1e-6 * largest(self.z[:n]) or 1e-6
        memcpy(&self.earlier[0], self.values.out, n * sizeof(double))
        for j in range(n):
            own = self.z[j]
            self.z[j] += sqrt(DBL_EPSILON) * larger(fabs(own), least)
            self.values.run()
            step, self.z[j] = self.sign * (self.z[j] - own), own
            for i in range(n):
                entries[i * n + j] = (self.values.out[i] - self.earlier[i]) / step
        return 0

    cdef void set_direction(self, Py_ssize_t k, const double* sensitivity) noexcept nogil:
        memcpy(&self.seed[0], sensitivity, self.n * sizeof(double))
        memcpy(&self.seed[0] + self.n, self.moves + k * self.parameters,
               self.parameters * sizeof(double))

    cdef int vary(self, const double* sensitivities, double* rates) except -1 nogil:
        cdef const Py_ssize_t* starts = &self.starts[0]
        cdef const double* slopes = &self.slopes[0]
        cdef Py_ssize_t i, k, p, n = self.n
        cdef double total
        for k in range(self.directions):
            if self.is_seeded:
                self.set_direction(k, sensitivities + k * n)
                self.derivatives.run()
                for i in range(n):
                    rates[k * n + i] = self.sign * self.derivatives.out[i]
                continue
            for i in range(n):
                total = 0
                for p in range(starts[i], starts[i + 1]):
                    total += slopes[p] * sensitivities[k * n + self.by_state[p]]
                rates[k * n + i] = total
        for k in range(self.pushes):
            rates[self.push_targets[k]] += (self.push_moves[k]
                                            * self.derivatives.out[self.push_sources[k]])
        return 0

    cdef double next_switch(self, double t, double end) except? -1 nogil:
        return INFINITY if self.timetable is None else self.timetable.next_switch(t, end)

    cdef int begin(self, double t, const double* y) except -1 nogil:
        if self.watches_state:
            memset(&self.sides.idle[0], 0, self.sides.idle.shape[0] * sizeof(int))
        return self.watch_from(t, y)

    cdef int watch_from(self, double t, const double* y) except -1 nogil:
        if self.watches_state:
            self.move_to(t, y)
            self.sides.keep()
        return 0

    cdef int has_crossed(self, double t, const double* y) except -1 nogil:
        self.move_to(t, y)
        return self.sides.first_change() >= 0

    cdef int cross(self, double before, const double* y, double after,
                   double* state) except -1 nogil:
        cdef Py_ssize_t i, gauge = self.timetable.switch_between(before, after)
        cdef bint is_timed = 0 <= gauge < self.sharp, jumps = False
        cdef double least
        if not is_timed:
            gauge = -1
            if self.watches_state and self.has_crossed(after, state):
                gauge = self.sharp + self.sides.first_change()
        if gauge >= 0 and (self.directions or not is_timed):
            self.change(after, state, &self.later[0])
            self.change(before, y, &self.earlier[0])
            for i in range(self.n):
                least = REAL_JUMP * fabs(self.earlier[i]) + UNSEEN_JUMP * fabs(y[i] / (after or 1))
                jumps |= fabs(self.later[i] - self.earlier[i]) > least
            if jumps and self.directions:
                self.carry_across(gauge, state + self.n)
            elif not (jumps or is_timed):
                self.sides.idle[gauge - self.sharp] += 1
        self.watch_from(after, state)
        return SHARP_CROSSING if gauge >= 0 else SMOOTH_CROSSING

    cdef int carry_across(self, Py_ssize_t gauge, double* sensitivities) except -1 nogil:
        """A switch that comes later leaves the earlier f at work for longer."""
        cdef Py_ssize_t k, n = self.n
        cdef double pace, delay
        memcpy(&self.seed[0], &self.earlier[0], n * sizeof(double))
        memset(&self.seed[0] + n, 0, self.parameters * sizeof(double))
        self.time_seed[0] = self.sign
        self.gauges.run()
        pace, self.time_seed[0] = self.gauges.out[gauge], 0
        axpy_at(&self.earlier[0], -1, &self.later[0], n)
        for k in range(self.directions):
            self.set_direction(k, sensitivities + k * n)
            self.gauges.run()
            delay = -self.gauges.out[gauge] / pace
            if isfinite(delay):  # unless y only touches the switch, as where it starts on it
                axpy_at(sensitivities + k * n, delay, &self.earlier[0], n)
        return 0
