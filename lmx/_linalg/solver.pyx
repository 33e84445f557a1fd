"""The interface of a step solver."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

from lmx._linalg.arrays cimport read_vector
from lmx._linalg.matrix cimport missing


cdef int check_signals() except -1 with gil:
    return PyErr_CheckSignals()


cdef class StepSolver:
    """Solves the damped linear model, in phases for a Jacobian, for mu and for a residual."""

    def __cinit__(self):
        self.exact = True
        self.reach = INFINITY

    cdef bint shows_full_rank(self) noexcept nogil:
        return not (self.deficient or self.blind_to_rank)

    cdef void set_deadline(self, double deadline) noexcept nogil:
        pass

    cdef void set_forcing(self, double forcing) noexcept nogil:
        self.forcing = forcing

    cdef void set_reach(self, double reach) noexcept nogil:
        self.reach = reach

    cdef int prepare(self, const double[::1] r, double[::1] norms) except -1 nogil:
        return missing("prepare")

    cdef int factor(self, double mu, const double[::1] scale) except -1 nogil:
        return missing("factor")

    cdef int solve(self, const double[::1] r, double[::1] d) except -1 nogil:
        return missing("solve")

    cdef int prepare_with_gradient(self, const double[::1] r, double[::1] norms,
                                   double[::1] gradient) except -1 nogil:
        self.prepare(r, norms)
        return self.matrix.transposed_times(r, gradient)

    cdef int solve_with_gradient(self, const double[::1] r, const double[::1] gradient,
                                 double[::1] d) except -1 nogil:
        return self.solve(r, d)

    def step(self, residual, double mu, scale=None):
        """All three phases at once. None if they fail."""
        r, d, units = np.empty(self.matrix.m), np.empty(self.matrix.n), np.ones(self.matrix.n)
        read_vector(r, residual)
        if scale is not None:
            read_vector(units, scale)
        self.prepare(r, np.empty(self.matrix.n))
        return d if self.factor(mu, units) and self.solve(r, d) else None
