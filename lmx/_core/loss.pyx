"""Loss functions: the cost is f_scale^2 / 2 times the sum of rho((f / f_scale)^2)."""

import numpy as np

from lmx._linalg.formats import real_array

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, atan, exp2, fabs, log1p, logb, sqrt

from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport read_vector, to_array
from lmx._linalg.vector cimport all_finite, clip, dot, fill, larger, largest

LOSSES = ("linear", "huber", "soft_l1", "cauchy", "arctan")

# Beyond these, a sum of squares could leave the range of floats in the course of a run.
cdef double HUGE_RESIDUAL = 1e120
cdef double TINY_RESIDUAL = 1e-100
cdef double HEADROOM = 300  # a huge one is scaled to this power of two, since it has far to fall
# An equation whose terms are below this part of the largest is all but left out of the cost and
# of J's rank. It is raised to the second part, so that the units still say which rows matter most.
cdef double SLIGHT_ROW = 1e-4
cdef double RAISED_ROW = 1e-2
cdef double MOST_BOOST = 1e100  # keeps a weighted square within the range of floats

cdef enum Kind:
    CALLABLE
    HUBER
    SOFT_L1
    CAUCHY
    ARCTAN


cdef class Loss:
    """Plain squares. A residual whose square would leave the range of floats gets a unit."""

    cdef int attach(self, Arena arena, Py_ssize_t m) except -1:
        self.boosts = arena.take(m)
        return 0

    cdef void restart(self, const double[::1] f) noexcept nogil:
        cdef double size = largest(f)
        self.weighted = size > HUGE_RESIDUAL or 0 < size < TINY_RESIDUAL
        self.unit, self.is_equilibrated = 1, False
        if self.weighted:
            self.unit = exp2(logb(size) - (HEADROOM if size > 1 else 0))

    cdef bint equilibrate(self, const double[::1] terms) noexcept nogil:
        cdef double top = largest(terms), level = RAISED_ROW * top
        cdef bint has_slight_row = False
        cdef Py_ssize_t i
        for i in range(terms.shape[0]):
            has_slight_row |= 0 < terms[i] < SLIGHT_ROW * top < INFINITY
        if not has_slight_row:
            return False
        if not self.is_equilibrated:
            fill(self.boosts, 1)
        for i in range(terms.shape[0]):
            if terms[i] > 0:
                self.boosts[i] = clip(self.boosts[i] * level / terms[i], 1, MOST_BOOST)
        self.weighted = self.is_equilibrated = True
        return True

    cdef double row_weight(self, Py_ssize_t i) noexcept nogil:
        return (self.boosts[i] if self.is_equilibrated else 1) / self.unit

    cdef double cost(self, const double[::1] f) except? -1 nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        if not self.weighted:
            return 0.5 * dot(f, f)
        for i in range(f.shape[0]):
            total += (f[i] * self.row_weight(i)) ** 2
        return 0.5 * total

    cdef int weigh(self, const double[::1] f, double caution, double[::1] weights,
                   double[::1] r) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(f.shape[0]):
            weights[i] = self.row_weight(i) if caution > 0 else 1
            r[i] = f[i] * weights[i]
        return 0


@cython.final
cdef class RobustLoss(Loss):
    """One of `LOSSES` by name, or a callable that gives rho and two derivatives of it.

    With `paired`, the residual is complex, and the loss applies to each modulus. The last
    `plain_rows` of the residual are spared, and count by their squares.
    """

    cdef Kind kind
    cdef object function
    cdef double f_scale
    cdef bint paired
    cdef Py_ssize_t count, plain_rows
    cdef double[::1] z, rho

    def __init__(self, loss, double f_scale, bint paired=False, Py_ssize_t plain_rows=0):
        self.kind = CALLABLE if callable(loss) else LOSSES.index(loss)
        self.function, self.f_scale, self.paired = loss, f_scale, paired
        self.weighted, self.unit, self.plain_rows = True, 1, plain_rows

    cdef int attach(self, Arena arena, Py_ssize_t m) except -1:
        self.count = (m - self.plain_rows) >> self.paired
        self.z, self.rho = arena.take(self.count), arena.take(3 * self.count)
        return 0

    cdef void restart(self, const double[::1] f) noexcept nogil:
        self.weighted = True

    cdef bint equilibrate(self, const double[::1] terms) noexcept nogil:
        return False

    cdef int call(self) except -1 with gil:
        rho = real_array(self.function(to_array(self.z)), "loss")
        if rho.shape != (3, self.count):
            raise ValueError(f"The return value of `loss` callable has wrong shape: expected "
                             f"{(3, self.count)}, actual {rho.shape}.")
        return read_vector(self.rho, np.ravel(rho))

    cdef int tabulate(self, const double[::1] f) except -1 nogil:
        cdef Py_ssize_t i, count = self.count
        cdef double z, t, value, slope, bend
        for i in range(count):
            self.z[i] = (f[i] / self.f_scale) ** 2
            if self.paired:
                self.z[i] += (f[count + i] / self.f_scale) ** 2
        if self.kind == CALLABLE:
            return self.call()
        for i in range(count):
            z = self.z[i]
            if self.kind == HUBER and z <= 1:
                value, slope, bend = z, 1, 0
            elif self.kind == HUBER:
                t = sqrt(z)
                value, slope, bend = 2 * t - 1, 1 / t, -0.5 / (t * z)
            elif self.kind == SOFT_L1:
                t = sqrt(1 + z)
                value, slope, bend = 2 * z / (t + 1), 1 / t, -0.5 / (t * (1 + z))
            elif self.kind == CAUCHY:
                t = 1 / (1 + z)
                value, slope, bend = log1p(z), t, -t * t
            else:
                t = 1 / (1 + z * z)
                value, slope, bend = atan(z), t, -2 * z * t * t
            self.rho[i], self.rho[count + i], self.rho[2 * count + i] = value, slope, bend
        return 0

    cdef double cost(self, const double[::1] f) except? -1 nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        if not all_finite(f):
            return NAN
        self.tabulate(f)
        for i in range(self.count):
            total += self.rho[i]
        total *= self.f_scale * self.f_scale
        for i in range(f.shape[0] - self.plain_rows, f.shape[0]):
            total += f[i] * f[i]
        return 0.5 * total

    cdef int weigh(self, const double[::1] f, double caution, double[::1] weights,
                   double[::1] r) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef double slope, curvature
        self.tabulate(f)
        for i in range(f.shape[0] - self.plain_rows, f.shape[0]):
            weights[i], r[i] = 1, f[i]
        for i in range(f.shape[0] - self.plain_rows):
            k = i % self.count
            slope = self.rho[self.count + k]
            curvature = slope + 2 * self.rho[2 * self.count + k] * (f[i] / self.f_scale) ** 2
            weights[i] = sqrt(larger(curvature, caution * fabs(slope) if caution else DBL_EPSILON))
            r[i] = slope * f[i] / weights[i] if weights[i] != 0 else 0
        return 0


def influence(RobustLoss loss not None, const double[::1] f):
    """The derivative of the cost by each residual."""
    arena = Arena()
    loss.attach(arena, f.shape[0])
    loss.tabulate(f)
    return np.resize(loss.rho[loss.count:2 * loss.count], f.shape[0]) * np.asarray(f)
