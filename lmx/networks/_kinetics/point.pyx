"""Evaluating a model's programs at a time and a state."""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from lmx._expr.bound_stage cimport BoundStage, machine_on
from lmx._linalg.arrays cimport data_of, new_array, read_vector

cdef double MADE_BY_TRACES = 1e-70  # whatever the constants that multiply them
cdef Py_ssize_t MOST_BOUND = 16  # programs, since each choice of sensitivities brings its own


@cython.final
cdef class ModelPoint:
    """For n states. `sizes` are those of the time, the state, and the graph's other inputs."""

    def __init__(self, Py_ssize_t n, sizes):
        self.n, self.bound = n, {}
        self.inputs = [np.zeros(size) for size in sizes[:3]] + [np.ones(sizes[3]), np.zeros(1)]
        self.time, self.y, self.given = self.inputs[:3]

    def set_crossing(self, double number):
        self.inputs[4][0] = number

    def load(self, dict values, zeroed):
        """Take the model's values, but zero at those places."""
        cdef Py_ssize_t k = 0
        if len(values) > self.given.shape[0]:
            raise ValueError("The values do not fit the model.")
        for value in values.values():
            self.given[k] = value
            k += 1
        for k in zeroed:
            self.given[k] = 0

    cpdef list stages(self, object program):
        stages = self.bound.get(program)
        if stages is None:
            if len(self.bound) >= MOST_BOUND:
                self.bound.clear()
            machine = machine_on(program, self.inputs)
            stages = self.bound[program] = [BoundStage(machine, stage)
                                            for stage in range(len(program.output_sizes))]
        return stages

    cdef void move_to(self, double t, const double* y) noexcept nogil:
        self.time[0] = t
        memcpy(&self.y[0], y, self.n * sizeof(double))

    cdef int place(self, double t, object y) except -1:
        self.time[0] = t
        return read_vector(self.y, y) if self.n else 0

    def evaluate(self, program, double t, y):
        """The outputs of each stage."""
        self.place(t, y)
        return [stage.evaluate() for stage in self.stages(program)]

    def at_rest(self, program, const Py_ssize_t[::1] rows, double t, y):
        """One column of `tabulate`, with zero for what only traces of extinct variables make."""
        cdef BoundStage stage
        cdef Py_ssize_t i, done = 0
        values = new_array(rows.shape[0])
        self.place(t, y)
        for stage in self.stages(program):
            stage.run()
            for i in range(min(stage.size, rows.shape[0] - done)):
                data_of(values)[rows[done + i]] = (0 if fabs(stage.out[i]) < MADE_BY_TRACES
                                                   else stage.out[i])
            done += stage.size
        return values

    def tabulate(self, program, const double[::1] times, const double[:, :] states,
                 const Py_ssize_t[::1] rows, double[:, ::1] table):
        """Write the outputs of its two stages in those rows, with a column for each time.

        The first stage is the same at all of them.
        """
        cdef BoundStage fixed, moving
        cdef Py_ssize_t i, j
        fixed, moving = self.stages(program)
        if not (rows.shape[0] == table.shape[0] == fixed.size + moving.size
                and times.shape[0] == states.shape[0] == table.shape[1]
                and states.shape[1] >= self.n):
            raise ValueError("The arrays do not fit the program.")
        with nogil:
            fixed.run()
            for i in range(fixed.size):
                for j in range(times.shape[0]):
                    table[rows[i], j] = fixed.out[i]
            write_moving_rows(self, moving, times, states, rows[fixed.size:], table)


cdef int write_moving_rows(ModelPoint point, BoundStage stage, const double[::1] times,
                           const double[:, :] states, const Py_ssize_t[::1] rows,
                           double[:, ::1] table) except -1 nogil:
    cdef Py_ssize_t i, j
    for j in range(times.shape[0]):
        point.time[0] = times[j]
        for i in range(point.n):
            point.y[i] = states[j, i]
        stage.run()
        for i in range(stage.size):
            table[rows[i], j] = stage.out[i]
    return 0
