"""Asking the function what its Jacobian cannot tell."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sin

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport axpy, fill, larger, norm, smaller

cdef Py_ssize_t AXES = 12   # the most parameters that are probed one at a time
cdef double NEAR = 0.1      # of a parameter's size
cdef double FAINT = 1e-152  # a column whose square is about to underflow
# Multiples of a parameter at which it may have an effect again, nearest first.
cdef double[9] FAR = [0.3, 3, 0.03, 30, 1e-3, 1e3, 1e-5, 1e6, 0]


cdef Probes new_probes(Arena arena, Model model):
    cdef Probes self = Probes.__new__(Probes)
    self.model, self.work = model, arena.take(model.m)
    self.direction, self.signs = arena.take(model.n), arena.take(model.n)
    return self


@cython.final
cdef class Probes:
    """See the .pxd."""

    cdef void set_threshold(self, double ftol) noexcept nogil:
        self.threshold = larger(larger(ftol, 1e3 * DBL_EPSILON) * self.model.current.cost,
                                16 * self.model.length * self.model.rounding)
        self.interrupted = False

    cdef double gain_at(self, const double[::1] d, double t) except? -1 nogil:
        """The decrease at x + t d: minus infinity outside the domain, zero if not evaluated."""
        if self.model.spent():
            self.interrupted = True
            return 0
        if not self.model.place(self.model.current.x, d, t):
            return 0
        self.model.evaluate()
        return self.model.decrease()

    cdef int along(self, const double[::1] d, double slope) except -1 nogil:
        """Shorten a descent direction until it promises too little, then look at both sides."""
        cdef double t = smaller(1, NEAR / self.model.relative_size(d)), ahead, behind
        if not -t * slope > 4 * self.threshold:
            return LEVEL
        while True:
            ahead = self.gain_at(d, t)
            if ahead > self.threshold:
                return LOWER
            if not -t * slope > 40 * self.threshold or self.interrupted:
                break
            t *= 0.1
        if ahead == -INFINITY:
            return BLOCKED
        behind = self.gain_at(d, -t)
        if behind == 0 and ahead < 0:  # a bound is there
            return RISING
        # The odd part of the change must be the gradient's, whatever the curvature adds.
        if fabs(0.5 * (ahead - behind) + t * slope) <= -0.5 * t * slope - 0.05 * (ahead + behind):
            return RISING
        return CONTRADICTED

    cdef Py_ssize_t next_suspect(self, bint first) noexcept nogil:
        """The parameter that the model says would lower the cost most alone, or -1.

        It is not offered again, and `direction` becomes its Gauss-Newton move.
        """
        cdef Py_ssize_t j, worst = 0
        cdef double x, column
        for j in range(self.model.n):
            if first:
                self.signs[j] = (fabs(self.model.gradient[j]) / self.model.norms[j]
                                 if self.model.scale[j] != 0 else 0)
            worst = j if self.signs[j] > self.signs[worst] else worst
        if not self.signs[worst] ** 2 > 8 * self.threshold:
            return -1
        x, column, self.signs[worst] = self.model.current.x[worst], self.model.norms[worst], 0
        fill(self.direction, 0)
        self.direction[worst] = self.model.box.moved(
            worst, x, -self.model.gradient[worst] / column / column) - x
        return worst

    cdef int along_suspect_axes(self) except -1 nogil:
        cdef Py_ssize_t j, k
        cdef int found = LEVEL, finding
        cdef double move
        for k in range(AXES):
            j = self.next_suspect(k == 0)
            if j < 0:
                break
            move = self.direction[j]
            finding = self.along(self.direction, self.model.gradient[j] * move)
            if finding == LEVEL and fabs(move) > NEAR * self.model.scaling.size[j]:
                finding = self.across_plateau(j)
            if finding == LEVEL and self.stretch(j, move):
                finding = LOWER
            if finding == LOWER:
                return LOWER
            found = max(found, finding)
        return found

    cdef int free_held_axis(self) except -1 nogil:
        cdef Py_ssize_t j, k
        for k in range(3):
            j = self.next_suspect(k == 0)
            if j >= 0 and self.stretch(j, self.direction[j]):
                return LOWER
        return LEVEL

    cdef int stretch(self, Py_ssize_t j, double move) except -1 nogil:
        """Take a parameter far beyond its size, towards `move`, for as long as it acts linearly.

        One that starts much too small is damped as if it were weak, and this sets it free.
        """
        cdef double slope = self.model.gradient[j] * move, bend = (self.model.norms[j] * move) ** 2
        cdef double t = larger(3 * self.model.scaling.size[j] / fabs(move),
                               -10 * self.threshold / slope), good = 0
        fill(self.direction, 0)
        self.direction[j] = move
        if not 0 < t < 1:
            return False
        while self.gain_at(self.direction, t) > -0.5 * t * (slope + 0.5 * t * bend):
            if t == 1:
                return True
            good, t = t, smaller(100 * t, 1)
        return good > 0 and self.gain_at(self.direction, good) > 0

    cdef int across_plateau(self, Py_ssize_t j) except -1 nogil:
        """Probe a parameter that seems to have no effect: beside it, and then far off."""
        cdef double x = self.model.current.x[j], size = self.model.scaling.size[j], gain, rise = 0
        cdef double anchor = x or size
        cdef int k, rising = 0
        fill(self.direction, 0)
        self.direction[j] = 1
        for k in range(2):
            gain = self.gain_at(self.direction, (NEAR if k else -NEAR) * size)
            if gain > self.threshold:
                return LOWER
            rising += (-INFINITY < gain < -self.threshold
                       or x == (self.model.box.upper[j] if k else self.model.box.lower[j]))
            rise = larger(rise, -gain)
        if rising == 2 and rise > 0:
            self.met_minimum = True
            return RISING
        for k in range(9):
            if self.gain_at(self.direction, FAR[k] * anchor - x) > self.threshold:
                return LOWER
        self.met_plateau |= self.model.norms[j] > 0
        return LEVEL

    cdef int along_zero_columns(self) except -1 nogil:
        cdef Py_ssize_t j, movable = 0
        cdef int found = LEVEL
        self.zero_columns = 0
        for j in range(self.model.n):
            if self.model.box.lower[j] < self.model.box.upper[j]:
                movable += 1
                self.zero_columns += self.model.norms[j] == 0
                if self.model.norms[j] == 0 and self.zero_columns <= AXES and found != LOWER:
                    found = max(found, self.across_plateau(j))
        self.all_zero = 0 < self.zero_columns == movable
        return found

    cdef int along_null_space(self) except -1 nogil:
        """Equal starts for like terms keep them equal for ever, and end on a saddle."""
        cdef Py_ssize_t j, n = self.model.n
        cdef int pattern, k
        cdef double size
        self.model.solver.forcing = 0
        if not self.model.solver.factor(0, self.model.scale):
            return LEVEL
        for pattern in range(2):
            for j in range(n):
                self.signs[j] = 0
                if self.model.scale[j] != 0 or self.model.norms[j] == 0:
                    self.signs[j] = (self.model.scaling.size[j]
                                     * sin((j + 1.0) ** 2 * (1 + 1.5 * pattern)))
            self.model.matrix.times(self.signs, self.work)
            if not self.model.solver.solve(self.work, self.direction):
                break
            axpy(self.direction, 1, self.signs)
            size = self.model.relative_size(self.direction)
            for k in range(2 if size > 1e-3 else 0):
                if self.gain_at(self.direction, (-0.2 if k else 1) * NEAR / size) > self.threshold:
                    return LOWER
        return LEVEL

    cdef bint has_underflowed(self) except -1 nogil:
        cdef Py_ssize_t j
        cdef bint faint = False
        for j in range(self.model.n):
            self.direction[j] = 0
            if self.model.norms[j] < FAINT and not self.model.box.holds(
                    j, self.model.current.x[j], self.model.gradient[j]):
                self.direction[j], faint = self.model.scaling.size[j] * (1 + 0.5 * sin(j)), True
        if faint:
            self.model.matrix.times(self.direction, self.work)
        return faint and norm(self.work) > 1e-6 * self.model.length

    cdef double noise(self) except? -1 nogil:
        return larger(larger(self.roughness(2), self.roughness(30)), self.model.rounding)

    cdef double roughness(self, double reach) except? -1 nogil:
        """A second difference over a move too short for curvature to show.

        Its points lie to one side, so that a jump or a kink at x is not taken for noise.
        """
        cdef Py_ssize_t j
        cdef double move, x
        cdef int k
        for j in range(self.model.n):
            move, x = 1e-4 * self.model.scaling.size[j], self.model.current.x[j]
            move = smaller(move, reach * self.model.length / self.model.norms[j])
            move = copysign(move * (0.75 + 0.25 * sin(j)), self.model.gradient[j])
            if not self.model.box.lower[j] <= x + 3 * move <= self.model.box.upper[j]:
                move = -move
            self.direction[j] = move if self.model.scale[j] != 0 else 0
        fill(self.work, 0)
        for k in range(1, 4):
            if self.model.spent() or not (self.model.place(self.model.current.x, self.direction, k)
                                          and self.model.evaluate()):
                return 0
            axpy(self.work, -1 if k == 2 else 0.5, self.model.trial.f)
        for j in range(self.model.m if self.model.loss.weighted else 0):
            self.work[j] *= self.model.weights[j]
        return norm(self.work)
