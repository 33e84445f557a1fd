"""Probing one parameter at a time."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from lmx._core.endings.probes cimport AXES, BLOCKED, LEVEL, LOWER, NEARBY, RISING, Probes
from lmx._linalg.vector cimport equal, fill, smaller

cdef double PROMISED = 8  # thresholds that one parameter's move must promise, to first order
cdef int STAIRS = 4       # probes that look for a lower stair, ...
cdef double STAIR_RATIO = 3  # ... each shorter than the last by this factor
cdef double PARABOLIC = 8  # the rise of a parabola falls ninefold from one to the next
cdef int HELD_AXES = 3     # the most promising parameters, which are stretched when a run is held
cdef double OFF_SYMMETRY = 0.1  # of the neighbourhood: the probe of one that has never moved
cdef double UNMOVED = 1e-4  # of its size: the error of differences alone can move it so far
# Multiples of a parameter at which it may have an effect again. They stay close, because a large
# rate or a small time constant makes an integrator hang ...
cdef double[3] FAR = [1.0 / 3, 3, 0.1]
# ... unless nothing has any effect, and the run would otherwise fail.
cdef double[6] FARTHER = [10, 0.03, 0.003, 3e-4, 1e-5, 0]


cdef Axes new_axes(Probes probes):
    cdef Axes self = Axes.__new__(Axes)
    self.model, self.probes = probes.model, probes
    return self


@cython.final
cdef class Axes:
    """Looks for a lower point that differs from the current one in a single parameter."""

    cdef void restart(self) noexcept nogil:
        self.met_plateau = self.met_minimum = False

    cdef void rank_by_promise(self) noexcept nogil:
        """By the change of the residual that each parameter's own best move would make."""
        cdef Py_ssize_t j
        for j in range(self.model.n):
            self.probes.ranks[j] = (fabs(self.model.gradient[j]) / self.model.norms[j]
                                    if self.model.scale[j] != 0 else 0)

    cdef Py_ssize_t next_promising(self) noexcept nogil:
        return self.probes.take_highest(sqrt(PROMISED * self.probes.threshold))

    cdef double newton_move(self, Py_ssize_t j) noexcept nogil:
        cdef double x = self.model.current.x[j], column = self.model.norms[j]
        cdef double end = self.model.box.moved(j, x, -self.model.gradient[j] / column / column)
        cdef bint meets_open_bound = self.model.box.is_on(j, end) and self.model.box.is_open(
            j, end > x)
        return (end - x) * (1 - NEARBY if meets_open_bound else 1)

    cdef bint promise_a_gain(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double move
        for j in range(self.model.n):
            if self.model.scale[j] != 0:
                move = smaller(fabs(self.newton_move(j)), NEARBY * self.model.size_of(j))
                if fabs(self.model.gradient[j]) * move > PROMISED * self.probes.threshold:
                    return True
        return False

    cdef int try_promising(self) except -1 nogil:
        cdef Py_ssize_t j, _
        cdef int found = LEVEL, finding
        cdef double move
        self.rank_by_promise()
        for _ in range(AXES):
            j = self.next_promising()
            if j < 0 or found == LOWER:
                break
            move = self.newton_move(j)
            fill(self.probes.direction, 0)
            self.probes.direction[j] = move
            finding = self.probes.downhill(self.probes.direction, self.model.gradient[j] * move)
            if finding == LEVEL and fabs(move) > NEARBY * self.model.size_of(j):
                finding = self.probes.stretch(j, move) or self.cross_plateau(j)
            found = max(found, finding)
        return found

    cdef int free_held(self) except -1 nogil:
        cdef Py_ssize_t j, _
        self.rank_by_promise()
        for _ in range(HELD_AXES):
            j = self.next_promising()
            if j >= 0 and self.probes.stretch(j, self.newton_move(j)) == LOWER:
                return LOWER
        return LEVEL

    cdef int try_silent(self) except -1 nogil:
        """A zero column is a plateau. A parameter that never moved may sit on a symmetry.

        If very many never moved, that only shows a good start.
        """
        cdef Py_ssize_t j, tried = 0, unmoved = 0
        cdef int found = LEVEL
        self.met_faint_effect = False
        for j in range(self.model.n):
            unmoved += self.has_never_moved(j)
        for j in range(self.model.n):
            if found == LOWER or tried == AXES:
                break
            if self.model.norms[j] == 0 and self.model.has_room(j):
                found, tried = max(found, self.cross_plateau(j)), tried + 1
            elif unmoved <= AXES and self.has_never_moved(j):
                tried += 1
                if self.probes.gain_on_axis(
                        j, OFF_SYMMETRY * NEARBY * self.model.size_of(j)) > self.probes.threshold:
                    found = LOWER
        return found

    cdef bint has_never_moved(self, Py_ssize_t j) noexcept nogil:
        cdef double move = fabs(self.model.current.x[j] - self.model.first.x[j])
        cdef double gained = self.model.start_cost - self.model.current.cost
        return (self.model.scale[j] != 0 and move <= UNMOVED * self.model.size_of(j)
                and move * self.model.norms[j] < UNMOVED * sqrt(gained))

    cdef bint are_all_dead(self) noexcept nogil:
        cdef Py_ssize_t j, movable = 0
        for j in range(self.model.n):
            if self.model.has_room(j):
                if self.model.norms[j] != 0:
                    return False
                movable += 1
        return movable > 0

    cdef int cross_plateau(self, Py_ssize_t j) except -1 nogil:
        """Probe a parameter that seems to have no effect: beside it, and then farther off."""
        cdef int below = self.look_beside(j, -1), above
        if below == LOWER:
            return LOWER
        above = self.look_beside(j, 1)
        if above == LOWER:
            return LOWER
        if min(below, above) == RISING:  # each side rises or is closed, and not both are closed
            self.met_minimum = True
            return RISING
        if self.look_afar(j) == LOWER:
            return LOWER
        self.met_plateau |= self.model.norms[j] > 0
        return RISING if RISING in (below, above) else LEVEL

    cdef int look_beside(self, Py_ssize_t j, double side) except -1 nogil:
        """Here BLOCKED means a bound, which closes a side as a rise does."""
        cdef double move = side * NEARBY * self.model.size_of(j), gain, rise = 0
        cdef int finding = LEVEL, _
        if self.model.current.x[j] == (self.model.box.upper[j] if side > 0
                                       else self.model.box.lower[j]):
            return BLOCKED
        for _ in range(STAIRS):
            gain = self.probes.gain_on_axis(j, move)
            if gain > self.probes.threshold:
                return LOWER
            if gain >= -self.probes.threshold:
                self.met_faint_effect |= not equal(self.model.trial.f, self.model.current.f)
                break
            if gain > -INFINITY:
                finding = RISING
                if PARABOLIC * -gain <= rise:  # a smooth minimum, which has no stairs
                    break
                rise = -gain
            move /= STAIR_RATIO
        return finding

    cdef int look_afar(self, Py_ssize_t j) except -1 nogil:
        cdef double x = self.model.current.x[j], anchor = x or self.model.size_of(j)
        cdef double multiple
        if self.probes.gain_on_axis(j, self.model.first.x[j] - x) > self.probes.threshold:
            return LOWER
        for multiple in FAR:
            if self.probes.gain_on_axis(j, multiple * anchor - x) > self.probes.threshold:
                return LOWER
        if self.are_all_dead():
            for multiple in FARTHER:
                if self.probes.gain_on_axis(j, multiple * anchor - x) > self.probes.threshold:
                    return LOWER
        return LEVEL
