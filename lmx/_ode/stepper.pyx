"""What the methods of integration share."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport isfinite, pow

from lmx._linalg.arrays cimport data_of
from lmx._linalg.matrix cimport missing
from lmx._linalg.vector cimport larger, smaller, wide_void
from lmx._ode.accuracy cimport Accuracy
from lmx._ode.system cimport OdeSystem

cdef enum:
    ROW_LANES = 4  # entries that are combined at once

cdef double LEAST_TIME_STEP = 1e-250
cdef double OPERATIONS_OF_A_RATE = 20  # in a step: a guess, for how often the clock is read


cdef wide_void combine_wide(double* out, const double* base, double factor, const double* weights,
                            int count, const double* rows, Py_ssize_t stride) noexcept nogil:
    cdef double sums[ROW_LANES]
    cdef Py_ssize_t i = 0, j, k
    while i < stride:
        for k in range(ROW_LANES):
            sums[k] = 0
        for j in range(count):
            for k in range(ROW_LANES):
                sums[k] += weights[j] * rows[j * stride + i + k]
        for k in range(ROW_LANES):
            sums[k] *= factor
        if base != NULL:
            for k in range(ROW_LANES):
                sums[k] += base[i + k]
        for k in range(ROW_LANES):
            out[i + k] = sums[k]
        i += ROW_LANES


cdef void combine_rows(double* out, const double* base, double factor, const double* weights,
                       int count, const double* rows, Py_ssize_t stride) noexcept nogil:
    combine_wide(out, base, factor, weights, count, rows, stride)


cdef class Stepper:

    cdef int start(self, double t, const double* state, double h) except -1 nogil:
        return missing("start")

    cdef int step(self, double longest) except -1 nogil:
        return missing("step")

    cdef int interpolate(self, double t, double* out, Py_ssize_t count) except -1 nogil:
        return missing("interpolate")

    cdef double* allocate(self, OdeSystem system, Accuracy accuracy, int rows) except NULL:
        self.system, self.accuracy = system, accuracy
        self.n, self.size = system.n, system.n * (1 + system.directions)
        self.stride = (self.size + ROW_LANES - 1) // ROW_LANES * ROW_LANES
        self.memory = np.zeros(rows * self.stride)
        return data_of(self.memory)

    cdef double now(self) noexcept nogil:
        if self.elapsed >= self.latest - self.origin:
            return self.latest
        return smaller(self.origin + self.elapsed, self.latest)

    cdef int change(self, double elapsed, const double* y, double* f) except -1 nogil:
        self.calls += 1
        self.operations += OPERATIONS_OF_A_RATE * self.size + self.system.operations
        return self.system.change(smaller(self.origin + elapsed, self.latest), y, f)

    cdef int whole_change(self, double elapsed, const double* state, double* rates) except -1 nogil:
        self.change(elapsed, state, rates)
        if self.size > self.n:
            self.system.linearise()
            self.system.vary(state + self.n, rates + self.n)
        return 0

    cdef double first_step(self, const double* rates, double* work, int order) except -1 nogil:
        """From the second derivative along a short Euler step, as Hairer and Wanner choose it.

        `work` has two rows. The result is zero if the `rates` are not finite.
        """
        cdef double one = 1, minus_one = -1, span = self.latest - self.origin
        cdef double pace = self.accuracy.norm(rates, 0, self.size), bend, h
        cdef double size = larger(self.accuracy.norm(self.state, 0, self.size), 1e4)
        cdef double probe = smaller(1e-2 * size / pace, 1e-3 * span)
        cdef double* later = work + self.stride
        if not isfinite(pace):
            return 0
        combine_rows(work, self.state, probe, &one, 1, rates, self.stride)
        self.whole_change(probe, work, later)
        combine_rows(later, later, 1, &minus_one, 1, rates, self.stride)
        bend = self.accuracy.norm(later, 0, self.size) / probe
        if not isfinite(bend):
            return larger(1e-3 * probe, 2 * LEAST_TIME_STEP)
        h = pow(size / bend, 0.5) * pow(0.1 / size, 1.0 / (order + 1))
        return larger(smaller(100 * probe, h), 2 * LEAST_TIME_STEP)

    cdef bint is_too_short(self, double h) noexcept nogil:
        return not h > larger(4 * DBL_EPSILON * self.elapsed, LEAST_TIME_STEP)
