"""Asking the function what its Jacobian cannot tell."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sin

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport copy, fill, larger, smaller

cdef double NEAR = 0.1         # of a parameter's size: the neighbourhood of a point
cdef double ROUNDINGS = 16     # a change of cost below this many roundings does not count
cdef double CLEARLY = 4        # thresholds that a probe must be promised to be worth a call
cdef double STRIDE = 10        # from one probe of a line to the next


cdef Probes new_probes(Arena arena, Model model):
    cdef Probes self = Probes.__new__(Probes)
    self.model, self.work, self.wall = model, arena.take(model.m), arena.take(model.n)
    self.direction, self.ranks = arena.take(model.n), arena.take(model.n)
    self.vectors = arena.take(VECTORS * model.n)
    return self


cdef double irregular(Py_ssize_t j, int pattern) noexcept nogil:
    """A fixed number between a half and one, of either sign, that shares no symmetry of a model."""
    cdef double wave = sin((j + 1.0) ** 2 * (1 + 0.9 * pattern))
    return copysign(0.5, wave) + 0.5 * wave


@cython.final
cdef class Probes:
    """Optional calls along lines through the current point."""

    cdef void begin(self, double fraction, double noise) noexcept nogil:
        self.threshold = larger(larger(fraction, 1e3 * DBL_EPSILON) * self.model.current.cost,
                                self.model.length * larger(ROUNDINGS * self.model.rounding, noise))
        self.interrupted = False

    cdef int visit(self, const double[::1] d, double t) except -1 nogil:
        self.interrupted |= self.model.spent() != 0
        if self.interrupted or not self.model.place(self.model.current.x, d, t):
            self.model.trial.take(self.model.current)
            return False
        return self.model.probe()

    cdef double gain_at(self, const double[::1] d, double t) except? -1 nogil:
        self.visit(d, t)
        return self.model.decrease()

    cdef double gain_on_axis(self, Py_ssize_t j, double move) except? -1 nogil:
        fill(self.direction, 0)
        self.direction[j] = move
        return self.gain_at(self.direction, 1)

    cdef void scatter(self, double reach, double change, double multiple,
                      int pattern=0) noexcept nogil:
        cdef Py_ssize_t j
        cdef double move, x, lower, upper
        for j in range(self.model.n):
            x = self.model.current.x[j]
            lower, upper = self.model.box.lower[j], self.model.box.upper[j]
            move = smaller(reach * self.model.scaling.size[j], change / self.model.norms[j])
            move = larger(move, 8 * DBL_EPSILON * fabs(x)) * irregular(j, pattern)
            if not lower < x + multiple * move < upper:
                move = -move
            self.direction[j] = move if lower < x + multiple * move < upper else 0

    cdef Py_ssize_t take_highest(self, double least) noexcept nogil:
        cdef Py_ssize_t j, highest = 0
        for j in range(self.model.n):
            highest = j if self.ranks[j] > self.ranks[highest] else highest
        if not self.ranks[highest] > least:
            return -1
        self.ranks[highest] = 0
        return highest

    cdef bint is_worth_a_call(self, const double[::1] d, double slope) noexcept nogil:
        return -smaller(1, NEAR / self.model.relative_size(d)) * slope > CLEARLY * self.threshold

    cdef int downhill(self, const double[::1] d, double slope, double reach=NEAR) except -1 nogil:
        """Shorten a direction of descent until it gains, or promises too little."""
        cdef double t = smaller(1, reach / self.model.relative_size(d)), gain
        cdef int finding = LEVEL
        while -t * slope > CLEARLY * self.threshold and not self.interrupted:
            gain = self.gain_at(d, t)
            if gain > self.threshold:
                return LOWER
            finding = BLOCKED if gain == -INFINITY else RISING
            t /= STRIDE
        if finding == BLOCKED:
            copy(self.wall, self.model.trial.x)
        return finding

    cdef int stretch(self, Py_ssize_t j, double move) except -1 nogil:
        """Take a parameter beyond its size, towards `move`, for as long as it acts linearly.

        One that starts much too small is damped as if it were weak, and this sets it free.
        """
        cdef double slope = self.model.gradient[j] * move, bend = (self.model.norms[j] * move) ** 2
        cdef double own = 3 * self.model.scaling.size[j] / fabs(move), good = 0
        cdef double t = larger(own, -CLEARLY * self.threshold / slope)
        cdef bint is_far = t * fabs(move) > larger(STRIDE * self.model.scaling.size[j], NEAR)
        if is_far or not 0 < t < 1:
            return LEVEL
        while self.gain_on_axis(j, t * move) > -0.5 * t * (slope + 0.5 * t * bend):
            if t == 1:
                return LOWER
            good, t = t, smaller(STRIDE * t, 1)
        return LOWER if good > 0 and self.gain_on_axis(j, good * move) > 0 else LEVEL
