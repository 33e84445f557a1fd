"""Spectral residual steps: DF-SANE, of La Cruz, Martinez and Raydan (2006).

Where some equations saturate, Newton's step is all in their unknowns, and no part of it helps the
others. These steps move each unknown by the same multiple of its own residual.
"""

cimport cython
from libc.math cimport copysign, fabs

from lmx._core.model cimport Model
from lmx._linalg.vector cimport copy, dot, larger, largest, rescale, smaller

cdef Py_ssize_t MOST_IDLE_SPECTRAL = 40  # steps without halving the cost, which end the detour
cdef int HALVINGS = 6                    # of one step, in both directions
cdef double SPECTRAL_ARMIJO = 1e-4       # the paper's gamma


cdef SpectralSteps new_spectral_steps(Model model, double[::1] room):
    cdef SpectralSteps self = SpectralSteps.__new__(SpectralSteps)
    self.model, self.d = model, room
    return self


@cython.final
cdef class SpectralSteps:
    """The factor is the inverse of the slope along the last step."""

    cdef int restart(self) except -1 nogil:
        cdef int k
        self.model.matrix.times(self.model.r, self.d)
        self.factor = self.model.residual_norm ** 2 / dot(self.model.r, self.d)
        self.reach = larger(largest(self.model.current.x), 1)
        self.record, self.idle, self.count = self.model.current.cost, 0, 0
        for k in range(MEMORY):
            self.costs[k] = self.record
        return 0

    cdef int advance(self) except -1 nogil:
        cdef double t = 1, longest = self.reach / largest(self.model.r)
        cdef int _
        copy(self.d, self.model.r)
        rescale(self.d, -copysign(smaller(fabs(self.factor), longest), self.factor))
        for _ in range(HALVINGS if self.idle < MOST_IDLE_SPECTRAL else 0):
            if self.is_accepted(t):
                return self.move(t)
            if self.is_accepted(-t):
                return self.move(-t)
            t *= 0.5
        return False

    cdef int is_accepted(self, double t) except -1 nogil:
        """The allowance for a rise has a finite sum over all steps."""
        cdef double level = 0, allowance = self.model.current.cost / (1.0 + self.count) ** 2
        cdef int k
        if self.model.spent() or not self.model.place(self.model.current.x, self.d, t):
            return False
        for k in range(MEMORY):
            level = larger(level, self.costs[k])
        self.model.evaluate()
        return (self.model.trial.cost
                <= level + allowance - SPECTRAL_ARMIJO * t * t * self.model.current.cost)

    cdef int move(self, double t) except -1 nogil:
        cdef double change = 0
        cdef Py_ssize_t i
        for i in range(self.model.m):
            change += self.d[i] * self.model.change_in_row(i)
        self.factor = t * dot(self.d, self.d) / change
        self.reach = larger(self.reach, 2 * fabs(t) * largest(self.d))
        self.model.advance_frozen()
        self.model.linearize()
        self.count, self.idle = self.count + 1, self.idle + 1
        self.costs[self.count % MEMORY] = self.model.current.cost
        if self.model.current.cost < 0.5 * self.record:
            self.record, self.idle = self.model.current.cost, 0
        return True
