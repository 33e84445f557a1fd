"""Asking the function what its Jacobian cannot tell."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport axpy, fill, irregular, larger, smaller

NEARBY = 0.1
UNSETTLED = 1e-2
# A move has no effect if it changes the residual by less than this part of its length, which
# changes the cost by the default `ftol`; or by less than so many roundings.
cdef double NO_CHANGE_OF_R = 1e-4
cdef double FEW_ROUNDINGS = 1e3
cdef double CLEARLY = 4  # thresholds that a probe must be promised, to be worth a call
cdef double NOISES = 4   # a change of cost below this many noises is luck
cdef double COST_ROUNDINGS = 16  # a change of cost below this many roundings does not count, ...
cdef double LEAST_SHARE = 1e3 * DBL_EPSILON  # ... nor one below this part of the cost
cdef double LEAST_MOVE = 8 * DBL_EPSILON     # of a parameter: a move that survives rounding
cdef double PROBE_RATIO = 10   # from one probe of a line to the next


cdef Probes new_probes(Arena arena, Model model):
    cdef Probes self = Probes.__new__(Probes)
    self.model, self.work, self.bracketed = model, arena.take(model.m), arena.take(model.n)
    self.direction, self.spare = arena.take(model.n), arena.take(model.n)
    return self


@cython.final
cdef class Probes:
    """Optional calls along lines through the current point."""

    cdef double threshold(self) noexcept nogil:
        cdef double noise = larger(COST_ROUNDINGS * self.model.rounding, NOISES * self.model.noise)
        return larger(larger(self.share, LEAST_SHARE) * self.model.current.cost,
                      self.model.residual_norm * noise)

    cdef double least_effect(self) noexcept nogil:
        return larger(NO_CHANGE_OF_R * self.model.residual_norm,
                      FEW_ROUNDINGS * self.model.rounding)

    cdef bint is_silent(self, Py_ssize_t j) noexcept nogil:
        """A parameter that belongs at zero has no effect at its own size, but wants no other."""
        cdef double column = self.model.norms[j], effect = column * self.model.size_of(j)
        if self.model.has_zero_column(j):
            return not self.model.box.is_fixed(j)
        if effect >= self.least_effect() or self.model.is_held_by_wall(j):
            return False
        return self.model.scaling.has_faded(j, column, INFINITY) or (
            fabs(self.model.gradient[j]) > (UNSETTLED * effect + self.model.rounding) * column)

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
                      int pattern=0, double least_size=0) noexcept nogil:
        cdef Py_ssize_t j
        cdef double move, x
        for j in range(self.model.n):
            x = self.model.current.x[j]
            move = reach * larger(self.model.size_of(j), least_size * self.model.peak_of(j))
            move = larger(smaller(move, change / self.model.norms[j]), LEAST_MOVE * fabs(x))
            move = (x + move * irregular(j, pattern)) - x  # so that its multiples are exact
            if not self.model.box.admits(j, x + multiple * move):
                move = -move
            self.direction[j] = move if self.model.box.admits(j, x + multiple * move) else 0

    cdef int keep_weak_part(self, double[::1] v) except -1 nogil:
        self.model.matrix.times(v, self.work)
        if not self.model.solver.solve(self.work, self.direction):
            return False
        axpy(v, 1, self.direction)
        return True

    cdef bint is_worth_a_call(self, const double[::1] d, double slope) noexcept nogil:
        cdef double t = smaller(1, NEARBY / self.model.relative_size(d))
        return -t * slope > CLEARLY * self.threshold()

    cdef int downhill(self, const double[::1] d, double slope,
                      double reach=NEARBY) except -1 nogil:
        cdef double t = smaller(1, reach / self.model.relative_size(d)), gain = 0
        while -t * slope > CLEARLY * self.threshold() and not self.interrupted:
            gain = self.gain_at(d, t)
            if gain > self.threshold():
                return FALLING
            t /= PROBE_RATIO
        return BLOCKED if gain == -INFINITY else LEVEL
