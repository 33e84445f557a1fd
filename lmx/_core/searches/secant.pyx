"""Using the true curvature along the last step, which Gauss-Newton lacks at a large residual."""

cimport cython
from libc.math cimport fabs

from lmx._core.step cimport Step
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport axpy, copy, dot, rescale

cdef double SLOW_DECREASE = 0.05  # of the cost: after a step that gains less, the residual is large
# Of the model's curvature along the last step: the least error that is worth mending, and the least
# true curvature that is trusted.
cdef double WORTH_MENDING = 0.1
cdef double LEAST_CURVATURE = 0.05
cdef double PARALLEL = 1e-10  # of the step's square: a conjugate part that is only rounding
cdef double SECANT_REACH = 3  # in radii: the longest step that this may make


cdef Secant new_secant(Arena arena, Step step):
    cdef Secant self = Secant.__new__(Secant)
    self.model, self.step, self.image = step.model, step, arena.take(step.model.m)
    self.x, self.gradient = arena.take(step.model.n), arena.take(step.model.n)
    return self


@cython.final
cdef class Secant:
    """The change y of the gradient over the last step s is the whole Hessian times s.

    The step is split into a part along s, which gets that curvature, and a part conjugate to
    it, which keeps the model's. This turns a slow zigzag into conjugate gradients.
    """

    cdef void forget(self) noexcept nogil:
        self.version = -1

    cdef void remember(self) noexcept nogil:
        copy(self.x, self.model.current.x)
        copy(self.gradient, self.model.gradient)
        self.version = self.model.version + 1

    cdef int improve(self, double radius) except -1 nogil:
        cdef Py_ssize_t j
        cdef double whole, part, slope, share, forward, back, curvature, length
        if not (self.version == self.model.version and self.model.progress < SLOW_DECREASE):
            return False
        self.version = -1
        for j in range(self.model.n):
            self.x[j] = self.model.current.x[j] - self.x[j]
            self.gradient[j] = self.model.gradient[j] - self.gradient[j]
            if self.step.free[j] == 0 and (self.x[j] != 0 or self.step.d[j] != 0):
                return False
        self.model.matrix.times(self.x, self.image)
        whole, part = dot(self.x, self.gradient), dot(self.image, self.image)
        if not (whole > LEAST_CURVATURE * part and fabs(whole - part) > WORTH_MENDING * part):
            return False
        slope, share = dot(self.model.gradient, self.x), dot(self.step.d, self.gradient) / whole
        # The conjugate part, d - share s, goes in the place of y.
        copy(self.gradient, self.step.d)
        axpy(self.gradient, -share, self.x)
        curvature = (self.step.curvature - 2 * share * dot(self.step.image, self.image)
                     + share * share * part)
        length = self.model.inner(self.gradient, self.gradient)
        forward, back = 0, -slope / whole
        if length > PARALLEL * self.step.scaled_norm ** 2:
            forward = (share * slope - self.step.slope) / (curvature + self.step.mu * length)
        rescale(self.gradient, forward)
        axpy(self.gradient, back, self.x)
        if not self.model.inner(self.gradient, self.gradient) <= (SECANT_REACH * radius) ** 2:
            return False
        for j in range(self.model.n):
            if not self.model.box.admits(j, self.model.current.x[j] + self.gradient[j]):
                return False
        self.step.replace(self.gradient, forward * forward * curvature + back * back * whole)
        return True
