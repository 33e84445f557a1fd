"""Dormand and Prince's explicit pair of order 8, for problems that are not stiff."""

from lmx._ode.tableau import ERRORS, INTERPOLANT, NODES, STAGES

cimport cython
from libc.math cimport INFINITY, hypot, isfinite, sqrt
from libc.string cimport memcpy

from lmx._linalg.vector cimport clip, larger, smaller
from lmx._ode.accuracy cimport Accuracy
from lmx._ode.stepper cimport Stepper, combine_rows
from lmx._ode.system cimport OdeSystem

cdef enum:
    END_STAGE = 12
    ALL_STAGES = 16
    INTERPOLANT_TERMS = 7

# The safety factor of a new step's length, and the limits of its change, as in DOP853.
cdef double PAIR_SAFETY = 0.9, PAIR_SHRINKING = 0.2, PAIR_GROWTH = 6
# A mode that is followed to a relative error of rtol allows h times its eigenvalue to be about
# 7 rtol^(1/8). A step beyond this multiple is held back by a mode that has died out. Stability ends
# at 6, but at a tight tolerance the steps never get so far.
cdef double STIFF_MULTIPLE = 15, STIFF_PRODUCT = 3

# Tolerances in the last term of the interpolant, which counts by a hundredth at most.
cdef double ROUGH_TERM = 1e5

cdef double PAIR_NODES[ALL_STAGES]
cdef double PAIR_STAGES[ALL_STAGES][ALL_STAGES]
cdef double PAIR_ERRORS[2][END_STAGE]
cdef double PAIR_INTERPOLANT[4][ALL_STAGES]

PAIR_NODES, PAIR_ERRORS, PAIR_INTERPOLANT = NODES, ERRORS, INTERPOLANT
PAIR_STAGES = [row + (0,) * (ALL_STAGES - len(row)) for row in STAGES]


@cython.final
cdef class ExplicitStepper(Stepper):

    def __init__(self, OdeSystem system not None, Accuracy accuracy not None):
        self.rates = self.allocate(system, accuracy, ALL_STAGES + INTERPOLANT_TERMS + 5)
        self.terms = self.rates + ALL_STAGES * self.stride
        self.state = self.terms + INTERPOLANT_TERMS * self.stride
        self.before, self.trial = self.state + self.stride, self.state + 2 * self.stride
        self.work = self.state + 3 * self.stride

    cdef int start(self, double t, const double* state, double h) except -1 nogil:
        memcpy(self.state, state, self.size * sizeof(double))
        self.origin, self.elapsed, self.taken = t, 0, 0
        self.whole_change(0, self.state, self.rates)
        self.h = h or self.first_step(self.rates, self.work, 7)
        return isfinite(self.accuracy.norm(self.rates, 0, self.size))

    cdef int step(self, double longest) except -1 nogil:
        cdef double h, error, factor, growth = PAIR_GROWTH, span = self.latest - self.origin
        cdef bint is_last
        if self.taken:
            memcpy(self.rates, self.rates + END_STAGE * self.stride, self.size * sizeof(double))
        while True:
            h = smaller(self.h, longest)
            if self.is_too_short(h):
                return False
            is_last = 1.01 * h >= span - self.elapsed
            h = span - self.elapsed if is_last else h
            error = self.try_step(h)
            factor = clip(PAIR_SAFETY / sqrt(sqrt(sqrt(error))), PAIR_SHRINKING, growth)
            if error <= 1:
                break
            self.h, growth = h * factor, 1
        self.note_stiffness(h)
        self.before, self.state, self.trial = self.state, self.trial, self.before
        self.elapsed, self.taken, self.has_terms = span if is_last else self.elapsed + h, h, False
        self.h = larger(self.h, h * factor) if is_last and factor >= 1 else h * factor
        return True

    cdef double try_step(self, double h) except? -1 nogil:
        """Its error, in units of the tolerance. It ends at `trial`; its last stage is `work`."""
        cdef double errors[2]
        cdef double error
        cdef double* final = self.rates + END_STAGE * self.stride
        cdef int s
        for s in range(1, END_STAGE):
            combine_rows(self.work, self.state, h, PAIR_STAGES[s], s, self.rates, self.stride)
            self.whole_change(self.elapsed + PAIR_NODES[s] * h, self.work,
                              self.rates + s * self.stride)
        for s in range(2):
            combine_rows(self.trial, NULL, h, PAIR_ERRORS[s], END_STAGE, self.rates, self.stride)
            errors[s] = self.accuracy.norm(self.trial, 0, self.size)
        error = errors[0] and errors[0] * (errors[0] / hypot(errors[0], 0.1 * errors[1]))
        if error <= 1:
            combine_rows(self.trial, self.state, h, PAIR_STAGES[END_STAGE], END_STAGE, self.rates,
                         self.stride)
            self.whole_change(self.elapsed + h, self.trial, final)
            error += 0 * self.accuracy.norm(final, 0, self.size)
        return error if isfinite(error) else INFINITY

    cdef void note_stiffness(self, double h) noexcept nogil:
        """The last two stages are at one time, so their difference shows the largest eigenvalue."""
        cdef const double* final = self.rates + END_STAGE * self.stride
        cdef double rise = 0, run = 0, weight
        cdef double product = smaller(STIFF_MULTIPLE * sqrt(sqrt(sqrt(self.accuracy.rtol))),
                                      STIFF_PRODUCT)
        cdef Py_ssize_t i
        for i in range(self.n):
            weight = 1 / self.accuracy.sizes[i]
            rise += (h * weight * (final[i] - final[i - self.stride])) ** 2
            run += (weight * (self.trial[i] - self.work[i])) ** 2
        self.misfits = max(self.misfits + (2 if rise > product ** 2 * run else -1), 0)

    cdef int find_terms(self) except -1 nogil:
        cdef Py_ssize_t i, stride = self.stride
        cdef double rise, h = self.taken
        cdef int s
        for s in range(END_STAGE + 1, ALL_STAGES):
            combine_rows(self.work, self.before, h, PAIR_STAGES[s], s, self.rates, stride)
            self.whole_change(self.elapsed + (PAIR_NODES[s] - 1) * h, self.work,
                              self.rates + s * stride)
        for i in range(self.size):
            self.terms[i] = rise = self.state[i] - self.before[i]
            self.terms[stride + i] = h * self.rates[i] - rise
            self.terms[2 * stride + i] = 2 * rise - h * (self.rates[i]
                                                         + self.rates[END_STAGE * stride + i])
        for s in range(4):
            combine_rows(self.terms + (3 + s) * stride, NULL, h, PAIR_INTERPOLANT[s], ALL_STAGES,
                         self.rates, stride)
        for i in range(3 * stride, INTERPOLANT_TERMS * stride):
            if not isfinite(self.terms[i]):  # a stage has left the domain, and the cubic must do
                self.terms[i] = 0
        self.has_terms = True
        return 0

    cdef int is_rough(self) except -1 nogil:
        self.find_terms()
        return self.accuracy.norm(self.terms + (INTERPOLANT_TERMS - 1) * self.stride, 0,
                                  self.n) > ROUGH_TERM

    cdef int interpolate(self, double t, double* out, Py_ssize_t count) except -1 nogil:
        cdef double weights[INTERPOLANT_TERMS]
        cdef double part = 1 - (self.elapsed - (t - self.origin)) / self.taken
        cdef int k
        if not self.has_terms:
            self.find_terms()
        weights[0] = part = clip(part, 0, 1)
        for k in range(1, INTERPOLANT_TERMS):
            weights[k] = weights[k - 1] * (1 - part if k % 2 else part)
        combine_rows(self.work, self.before, 1, weights, INTERPOLANT_TERMS, self.terms, self.stride)
        memcpy(out, self.work, count * sizeof(double))
        return 0
