"""Looking for a new start, over both signs and many decades of each parameter."""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, sqrt

from lmx._core.endings.projection cimport SIZEABLE, new_projection
from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport axpy, copy, fill, irregular, largest

cdef int PASSES = 3            # over all the parameters, ...
cdef double FRUITFUL = 0.9     # ... while each leaves less than this part of the cost
cdef double STRIDE = sqrt(10)  # from one value of a parameter to the next
cdef int MOST_STRIDES = 24
cdef int FRUITLESS = 3         # strides in a row, after which a direction is given up
cdef double SLIGHT_GAIN = 1e-3  # of the cost: a stride that gains less must be speeding up
cdef double CLEARLY_LOWER = 1 - 1e-9  # so that a width keeps its sign
cdef double OFF_ONE = 0.01     # an exponent of one would make its base seem linear
cdef double UNCURVED = 1e-6    # of its change: the second difference of a linear parameter
cdef double VISIBLE = 1e-8     # of the residual: a change in which that would show
# The powers of ten at which a plateau's edge is sought. It is likelier to lie towards zero.
cdef double[18] DECADES = [-1, -2, -3, -4, -6, -9, -13, -20, -30, 1, 2, 3, 4, 6, 9, 13, 20, 30]


cdef Scan new_scan(Arena arena, Model model):
    cdef Scan self = Scan.__new__(Scan)
    self.model, self.projection = model, new_projection(arena, model)
    self.x, self.is_scanned = arena.take(model.n), arena.take(model.n)
    self.only, self.halfway = arena.take(model.n), arena.take(model.m)
    return self


@cython.final
cdef class Scan:
    """It moves one parameter at a time, outward from where it stands, and within the bounds.

    The linear parameters are solved for at each point. One that has no effect is first taken to the
    edge of its plateau.
    """

    cdef double search(self, const double[::1] urgency) except? -1 nogil:
        cdef Py_ssize_t j, k, _, n = self.model.n
        cdef double before, value
        fill(self.projection.is_linear, False)
        fill(self.is_scanned, False)
        for j in range(n):  # two parameters at zero would hide each other
            value = self.anchor(j) * (1 + OFF_ONE * irregular(j, 0))
            if fabs(self.anchor(j)) == 1 and self.model.box.admits(j, value):
                self.x[j] = value
        self.settle()
        for j in range(n):
            fill(self.only, False)
            self.only[j] = True
            if self.is_idle(j) and self.wakes(self.only, VISIBLE):
                copy(self.x, self.projection.point)
                self.settle()
        for _ in range(PASSES):
            before = self.cost
            for k in range(2 * n):
                j, value = k % n, self.anchor(k % n)
                if self.is_scanned[j] and (urgency[j] != 0) == (k < n):
                    self.walk(j, value / STRIDE, 1 / STRIDE)
                    self.walk(j, value * STRIDE, STRIDE)
                    value = -self.anchor(j)
                    self.walk(j, value, 1 / STRIDE)
                    self.walk(j, value * STRIDE, STRIDE)
            if not (self.settle() or self.cost < FRUITFUL * before):
                break
        return self.cost

    cdef bint is_idle(self, Py_ssize_t j) noexcept nogil:
        return not (self.is_scanned[j] or self.projection.is_linear[j]
                    or self.model.box.is_fixed(j))

    cdef double anchor(self, Py_ssize_t j) noexcept nogil:
        """A value from which decades can be counted."""
        cdef bint began_at_zero = (self.model.given_start(j) == 0
                                   and self.x[j] == self.model.first.x[j])
        return copysign(1, self.x[j]) if began_at_zero or self.x[j] == 0 else self.x[j]

    cdef int settle(self) except -1 nogil:
        """Find the roles, and solve for the linear parameters. True if one has gained a role."""
        cdef Py_ssize_t j
        cdef bint any_new = False
        copy(self.projection.point, self.x)
        self.cost = self.model.trial.cost if self.projection.take_base() else INFINITY
        for j in range(self.model.n if self.cost < INFINITY else 0):
            any_new = self.is_idle(j) and self.classify(j) or any_new
        if any_new:  # the right amplitude may give others an effect
            copy(self.projection.point, self.x)
            self.try_point()
            self.settle()
        return any_new

    cdef int classify(self, Py_ssize_t j) except -1 nogil:
        """False if it has no effect. A slight one may be straight only because it is slight."""
        cdef double change = self.change_by(j, self.anchor(j))
        cdef bint is_linear
        if change < VISIBLE:
            return False
        is_linear = self.is_straight(j, change)
        if is_linear and change < SIZEABLE:
            is_linear = self.is_straight(j, self.change_by(j, self.move / change))
        self.projection.is_linear[j], self.is_scanned[j] = is_linear, not is_linear
        return True

    cdef double change_by(self, Py_ssize_t j, double move) except? -1 nogil:
        copy(self.projection.point, self.x)
        self.move = self.model.box.fitted_move(j, self.x[j], move)
        return self.projection.change_at(j, self.move)

    cdef int is_straight(self, Py_ssize_t j, double change) except -1 nogil:
        """Along that move together with one of each linear parameter, so that products show."""
        cdef double[::1] point = self.projection.point
        cdef Py_ssize_t k
        for k in range(self.model.n):
            if self.projection.is_linear[k]:
                point[k] += self.model.box.fitted_move(k, self.x[k], self.anchor(k)) / (k + 3)
        point[j] += 0.5 * self.move
        if not self.projection.evaluate():
            return False
        copy(self.halfway, self.model.trial.f)
        for k in range(self.model.n):
            point[k] = self.model.box.moved(k, point[k], point[k] - self.x[k])
        if not self.projection.evaluate():
            return False
        axpy(self.halfway, -0.5, self.model.trial.f)
        axpy(self.halfway, -0.5, self.projection.base)
        return largest(self.halfway) <= UNCURVED * change * largest(self.projection.base)

    cdef int wakes(self, const double[::1] chosen, double least) except -1 nogil:
        cdef Py_ssize_t j
        cdef double decade, value
        copy(self.projection.point, self.x)
        for decade in DECADES[:18 * self.projection.take_base()]:
            for j in range(self.model.n):
                value = self.anchor(j) * 10 ** decade if chosen[j] else self.x[j]
                self.projection.point[j] = self.model.box.moved(j, value, 0)
            if self.projection.change_at(0, 0) > least:
                return True
            if self.model.gateway.was_slow:
                break
        return False

    cdef int walk(self, Py_ssize_t j, double value, double factor) except -1 nogil:
        cdef double lowest = INFINITY, cost, gain, last_gain = INFINITY
        cdef int fruitless = 0, is_fruitful, _
        for _ in range(MOST_STRIDES):
            if self.model.box.admits(j, value):
                copy(self.projection.point, self.x)
                self.projection.point[j] = value
                cost = self.try_point()
                gain, lowest = 1 - cost / lowest, min(cost, lowest)
                is_fruitful = gain > SLIGHT_GAIN or gain > 2 * last_gain > VISIBLE
                fruitless = 0 if is_fruitful else fruitless + 1
                if fruitless == FRUITLESS or self.model.gateway.was_slow:
                    break
                last_gain = gain
            value *= factor
        return 0

    cdef double try_point(self) except? -1 nogil:
        """Project it, and move there if it is lower. Returns its cost."""
        cdef double cost = self.projection.project()
        if cost < CLEARLY_LOWER * self.cost:
            self.cost = cost
            copy(self.x, self.projection.point)
        return cost
