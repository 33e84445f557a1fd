"""Asking the function what its Jacobian cannot tell."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sin

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport copy, fill, larger, smaller

NEARBY = 0.1
CLEARLY = 4
cdef double COST_ROUNDINGS = 16  # a change of cost below this many roundings does not count, ...
cdef double LEAST_SHARE = 1e3 * DBL_EPSILON  # ... nor one below this part of the cost
cdef double LEAST_MOVE = 8 * DBL_EPSILON     # of a parameter: a move that survives rounding
cdef double PROBE_RATIO = 10   # from one probe of a line to the next
cdef double FIRST_STRETCH = 3  # in its own sizes: beyond where a step would take a parameter
cdef double PATTERN_SHIFT = 0.9  # of the frequency, from one irregular pattern to the next


cdef Probes new_probes(Arena arena, Model model):
    cdef Probes self = Probes.__new__(Probes)
    self.model, self.work, self.wall = model, arena.take(model.m), arena.take(model.n)
    self.direction, self.ranks = arena.take(model.n), arena.take(model.n)
    self.vectors = arena.take(VECTORS * model.n)
    return self


cdef double irregular(Py_ssize_t j, int pattern) noexcept nogil:
    """A fixed number between a half and one, of either sign, that shares no symmetry of a model."""
    cdef double wave = sin((j + 1.0) ** 2 * (1 + PATTERN_SHIFT * pattern))
    return copysign(0.5, wave) + 0.5 * wave


@cython.final
cdef class Probes:
    """Optional calls along lines through the current point."""

    cdef void begin(self, double fraction, double noise) noexcept nogil:
        noise = larger(COST_ROUNDINGS * self.model.rounding, noise)
        self.threshold = larger(larger(fraction, LEAST_SHARE) * self.model.current.cost,
                                self.model.length * noise)
        self.interrupted = False

    cdef int visit(self, const double[::1] d, double t) except -1 nogil:
        self.interrupted |= self.model.spent() != 0
        if self.interrupted or not self.model.place(self.model.current.x, d, t):
            self.model.stay()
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
        cdef double move, x
        for j in range(self.model.n):
            x = self.model.current.x[j]
            move = smaller(reach * self.model.size_of(j), change / self.model.norms[j])
            move = larger(move, LEAST_MOVE * fabs(x)) * irregular(j, pattern)
            if not self.model.is_inside(j, x + multiple * move):
                move = -move
            self.direction[j] = move if self.model.is_inside(j, x + multiple * move) else 0

    cdef Py_ssize_t take_highest(self, double least) noexcept nogil:
        cdef Py_ssize_t j, highest = 0
        for j in range(self.model.n):
            highest = j if self.ranks[j] > self.ranks[highest] else highest
        if not self.ranks[highest] > least:
            return -1
        self.ranks[highest] = 0
        return highest

    cdef bint is_worth_a_call(self, const double[::1] d, double slope) noexcept nogil:
        cdef double t = smaller(1, NEARBY / self.model.relative_size(d))
        return -t * slope > CLEARLY * self.threshold

    cdef int downhill(self, const double[::1] d, double slope,
                      double reach=NEARBY) except -1 nogil:
        """Shorten a direction of descent until it gains, or promises too little."""
        cdef double t = smaller(1, reach / self.model.relative_size(d)), gain
        cdef int finding = LEVEL
        while -t * slope > CLEARLY * self.threshold and not self.interrupted:
            gain = self.gain_at(d, t)
            if gain > self.threshold:
                return LOWER
            finding = BLOCKED if gain == -INFINITY else RISING
            t /= PROBE_RATIO
        if finding == BLOCKED:
            copy(self.wall, self.model.trial.x)
        return finding

    cdef int stretch(self, Py_ssize_t j, double move) except -1 nogil:
        """Take a parameter beyond its size, towards `move`, for as long as it acts linearly.

        One that starts much too small is damped as if it were weak, and this sets it free.
        """
        cdef double slope = self.model.gradient[j] * move, bend = (self.model.norms[j] * move) ** 2
        cdef double own = FIRST_STRETCH * self.model.size_of(j) / fabs(move), good = 0
        cdef double t = larger(own, -CLEARLY * self.threshold / slope)
        cdef bint is_far = t * fabs(move) > larger(PROBE_RATIO * self.model.size_of(j), NEARBY)
        if is_far or not 0 < t < 1:
            return LEVEL
        while self.gain_on_axis(j, t * move) > -0.5 * t * (slope + 0.5 * t * bend):
            if t == 1:
                return LOWER
            good, t = t, smaller(PROBE_RATIO * t, 1)
        return LOWER if good > 0 and self.gain_on_axis(j, good * move) > 0 else LEVEL
