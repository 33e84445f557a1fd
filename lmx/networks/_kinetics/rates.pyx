"""The right-hand side of a model's equations and its Jacobian, as an integrator calls them."""

import numpy as np
import scipy.sparse as sp

cimport cython
cimport numpy as cnp
from cpython.time cimport monotonic
from libc.math cimport INFINITY, fabs, isfinite, isnan

from lmx._expr.machine cimport Machine
from lmx._linalg.arrays cimport new_array, read_vector, to_array
from lmx._linalg.vector cimport all_finite, clip

cnp.import_array()

cdef enum:  # the stages of the program
    CONSTANTS_STAGE
    CHANGE_STAGE
    JACOBIAN_STAGE
    GROSS_STAGE

cdef Py_ssize_t CALLS_PER_LOOK = 256  # at the clock
cdef Py_ssize_t LARGEST_DENSE = 400   # variables


class OutOfTimeError(Exception):
    """Leaves an integrator at the `deadline`."""


@cython.final
cdef class Rates:
    """`inputs` numbers the time and the state. `rows` and `columns` place the Jacobian's entries.

    A time that is passed in counts from `origin`, and is kept between `earliest` and `latest`, so
    that a formula is seen from one side of its jumps.
    """

    cdef Machine machine
    cdef const Py_ssize_t[::1] rows, columns
    cdef const unsigned char[::1] is_species, stays_positive
    cdef double[::1] given, floors, at_zero
    cdef double[::1] y, time, f, entries
    cdef Py_ssize_t n
    cdef readonly object constants  # the outputs of the first stage
    cdef readonly Py_ssize_t calls
    cdef readonly bint is_dense  # whether solvers do better with a dense Jacobian
    cdef public double origin, earliest, latest, deadline

    def __init__(self, Machine machine not None, inputs, rows, columns, is_species):
        self.machine, self.rows, self.columns, self.is_species = machine, rows, columns, is_species
        self.n, self.constants = len(is_species), machine.evaluate(CONSTANTS_STAGE)
        if not (self.n == machine.program.output_sizes[CHANGE_STAGE] > 0
                and len(rows) == len(columns) == machine.program.output_sizes[JACOBIAN_STAGE]):
            raise ValueError("The program does not fit the pattern.")
        self.is_dense = self.n <= LARGEST_DENSE
        self.y, self.f, self.time = new_array(self.n), new_array(self.n), new_array(1)
        self.given, self.stays_positive = new_array(self.n), np.zeros(self.n, dtype=np.uint8)
        self.floors, self.at_zero = np.zeros(self.n), new_array(self.n)
        self.entries = new_array(len(rows) + 1)
        self.earliest, self.latest, self.deadline = -INFINITY, INFINITY, INFINITY
        machine.bind(inputs[0], &self.time[0])
        machine.bind(inputs[1], &self.y[0])

    def guard_signs(self, stays_positive, floors):
        """Say what the rates are where an integrator's error has taken a variable too low.

        Those that stay positive are reflected through zero, which is smooth and leads them back.
        One that has a floor above zero is held there, until it grows again.
        """
        self.stays_positive = np.array(stays_positive, dtype=np.uint8).reshape(self.n)
        read_vector(self.floors, floors)

    cdef int move_to(self, object y, double t) except -1:
        """Any negative species counts as zero, if the rates would otherwise have no value."""
        cdef Py_ssize_t i
        cdef bint is_negative = False
        self.calls += 1
        if self.calls % CALLS_PER_LOOK == 0 and monotonic() > self.deadline:
            raise OutOfTimeError
        read_vector(self.given, y)
        self.time[0] = clip(self.origin + t, self.earliest, self.latest)
        for i in range(self.n):
            self.y[i] = self.floors[i] if self.is_at_floor(i) else self.given[i]
            is_negative |= self.stays_positive[i] and self.y[i] < 0
        if not (is_negative and self.reflect()):
            self.machine.run(CHANGE_STAGE, &self.f[0])
        if not all_finite(self.f):
            for i in range(self.n):
                self.y[i] = 0 if self.is_species[i] and self.y[i] < 0 else self.y[i]
            self.machine.run(CHANGE_STAGE, &self.f[0])
        for i in range(self.n):
            self.f[i] = 0 if self.is_at_floor(i) and self.f[i] < 0 else self.f[i]
        return 0

    cdef inline bint is_at_floor(self, Py_ssize_t i) noexcept:
        return self.floors[i] > 0 and self.given[i] < self.floors[i]

    cdef inline bint is_reflected(self, Py_ssize_t i) noexcept:
        return self.stays_positive[i] and self.given[i] < 0 and self.floors[i] == 0

    cdef int reflect(self) except -1:
        """f = 2 f(0) - f(-y) in those variables. False if one is drained at zero after all."""
        cdef Py_ssize_t i
        cdef bint is_drained = False
        for i in range(self.n):
            self.y[i] = 0 if self.is_reflected(i) else self.y[i]
        self.machine.run(CHANGE_STAGE, &self.at_zero[0])
        for i in range(self.n):
            is_drained |= self.is_reflected(i) and not self.at_zero[i] >= 0
        for i in range(self.n):
            if self.is_reflected(i):
                self.y[i] = self.given[i] if is_drained else -self.given[i]
        if is_drained:
            return False
        self.machine.run(CHANGE_STAGE, &self.f[0])
        for i in range(self.n):
            self.f[i] = 2 * self.at_zero[i] - self.f[i]
        return True

    cdef int differentiate(self, object y, double t) except -1:
        """An infinite slope, as of a root at zero, is of no use to a solver and is left out."""
        cdef Py_ssize_t k
        self.move_to(y, t)
        self.machine.run(JACOBIAN_STAGE, &self.entries[0])
        for k in range(self.rows.shape[0]):
            self.entries[k] = self.entries[k] if isfinite(self.entries[k]) else 0
        return 0

    def change(self, double t, y):
        """dy/dt."""
        self.move_to(y, t)
        return to_array(self.f)

    def dense_jacobian(self, double t, y):
        self.differentiate(y, t)
        return self.dense()

    def sparse_jacobian(self, double t, y):
        self.differentiate(y, t)
        return self.sparse()

    def step_jacobian(self, double t, y):
        """For an integrator: dense or sparse, and without the columns of absent variables.

        Pivoting would otherwise mix rounding into them, and seed a species that is not there.
        """
        cdef Py_ssize_t j, k
        self.differentiate(y, t)
        for k in range(self.rows.shape[0]):
            j = self.columns[k]
            if self.is_at_floor(j) or self.given[j] == 0 and self.f[j] == 0:
                self.entries[k] = 0
        return self.dense() if self.is_dense else self.sparse()

    cdef object dense(self):
        cdef cnp.npy_intp[2] shape = [self.n, self.n]
        cdef cnp.ndarray jacobian = cnp.PyArray_ZEROS(2, shape, cnp.NPY_DOUBLE, 0)
        cdef Py_ssize_t k
        for k in range(self.rows.shape[0]):
            (<double*>jacobian.data)[self.rows[k] * self.n + self.columns[k]] = self.entries[k]
        return jacobian

    cdef object sparse(self):
        entries = np.array(self.entries[:self.rows.shape[0]])
        return sp.csc_array((entries, (self.rows, self.columns)), (self.n, self.n))

    def net_and_gross(self, double t, y, const double[::1] sizes):
        """dy/dt, and the size of what cancels in it: its terms, and |J| times `sizes`."""
        cdef double[::1] gross = new_array(self.n)
        cdef Py_ssize_t k
        if sizes.shape[0] != self.n:
            raise ValueError("`sizes` does not fit the state.")
        self.differentiate(y, t)
        self.machine.run(GROSS_STAGE, &gross[0])
        for k in range(self.rows.shape[0]):
            gross[self.rows[k]] += fabs(self.entries[k]) * sizes[self.columns[k]]
        return to_array(self.f), gross.base

    def balances(self, double t, y, sizes):
        """Each variable's net change over its gross change: zero if none, infinite if undefined."""
        cdef double[::1] net, gross
        cdef Py_ssize_t i
        net, gross = self.net_and_gross(t, y, sizes)
        for i in range(self.n):
            net[i] = fabs(net[i]) / gross[i] if net[i] != 0 else 0
            net[i] = INFINITY if isnan(net[i]) else net[i]
        return net.base
