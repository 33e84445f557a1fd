"""The weights of the errors of a step."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from lmx._linalg.vector cimport fill, larger, smaller

# A sensitivity steers a fit and gives its errors, for which fewer digits will do than for y.
cdef double SENSITIVITY_SLACK = 100
cdef double AMONG_SENSITIVITIES = 1e-6  # of a direction's largest: an entry that may be rounding
cdef double WELL_RESOLVED = 1e5, GROWN_BACK = 1e3  # times its absolute error, and its trough
cdef double LEAST_ALLOWED = 1e-290      # an error whose reciprocal is finite


@cython.final
cdef class Accuracy:

    def __init__(self, Py_ssize_t n, Py_ssize_t directions):
        self.n, self.directions, self.units = n, directions, np.zeros(directions + 1)
        self.atol, self.sizes, self.lows, self.troughs = np.zeros((4, n))
        self.peaks, self.weights = np.zeros(n * (1 + directions)), np.zeros(n * (1 + directions))

    cdef void forget(self) noexcept nogil:
        fill(self.peaks, 0)
        fill(self.lows, INFINITY)
        fill(self.troughs, INFINITY)

    cdef void move_to(self, const double* state) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.n
        cdef double* peaks = &self.peaks[0]
        cdef double* weights = &self.weights[0]
        cdef double* sizes = &self.sizes[0]
        cdef const double* atol = &self.atol[0]
        cdef double top, unit, rtol = self.rtol, per_rtol = 1 / self.rtol
        for i in range(n):
            peaks[i] = larger(peaks[i], fabs(state[i]))
            sizes[i] = peaks[i] + atol[i] * per_rtol + LEAST_ALLOWED
            weights[i] = 1 / (rtol * fabs(state[i]) + atol[i] + LEAST_ALLOWED)
            if fabs(state[i]) < WELL_RESOLVED * atol[i] < peaks[i]:
                self.lows[i] = smaller(self.lows[i], larger(fabs(state[i]), atol[i]))
            if fabs(state[i]) > GROWN_BACK * self.lows[i]:
                self.troughs[i] = self.lows[i]
        rtol *= SENSITIVITY_SLACK
        for k in range(self.directions):
            state, peaks, weights, top, unit = state + n, peaks + n, weights + n, 0, self.units[k]
            for i in range(n):
                peaks[i] = larger(peaks[i], fabs(state[i]))
                top = larger(top, peaks[i])
            top *= AMONG_SENSITIVITIES
            for i in range(n):
                weights[i] = 1 / (rtol * (peaks[i] + top + unit * sizes[i]) + LEAST_ALLOWED)

    cdef double norm(self, const double* state, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef const double* weights = &self.weights[0]
        cdef double entry, top = 0, total = 0
        cdef Py_ssize_t i
        for i in range(first, end):
            entry = fabs(state[i]) * weights[i]
            top, total = larger(entry, top), total + entry
        return top + 0 * total
