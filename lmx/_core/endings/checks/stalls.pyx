"""Checks of a stall: the steps gain nothing, although the linear model says that they should."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from lmx._core.causes cimport NONFINITE
from lmx._core.endings.checks.check cimport FAILED, LOWER, PASS, Check, Situation
from lmx._core.endings.probes cimport AXES, BLOCKED, FALLING, LEVEL
from lmx._core.gateway cimport ORDINARY
from lmx._linalg.vector cimport axpy, copy, dot, fill, larger, largest, norm, rescale, smaller

cdef double KINK_REACH = 2e-5   # of a parameter's size: longer than the last step of a search
cdef double KINK_CHANGE = 1e-3  # of |r|: keeps the move short beside a narrow, smooth feature
cdef double KINK_BEND = 3e-3    # the part by which slopes on the two sides of a kink differ, ...
cdef double ABOVE_NOISE = 10    # ... which must also be so many times the noise
cdef double LEAST_AT_KINK = 1e-7  # of the cost: the gain that counts grows from this, ...
cdef double MOST_AT_KINK = 1e-4   # ... fourfold each time, to this
cdef double MOST_MOVED = 0.3  # of the largest effect, where not all parameters can be tried
cdef double CLEAR_OF_KINK = 2e-4  # of the sizes: so far off, no difference spans the kink


@cython.final
cdef class Kinks(Check):
    """Every step crosses a kink, but the parameters that do not lie on it may still gain."""

    cdef bint applies(self, Situation now) noexcept nogil:
        return now.is_impasse

    cdef int run(self, Situation now) except -1 nogil:
        cdef int rough = self.hold_rough_axes(), found = LEVEL
        if rough and self.step.newton():
            found = self.probes.downhill(self.step.d, self.step.slope, INFINITY)
        self.model.release()
        if found != FALLING and rough > 1:
            found = self.follow_ridge()
        self.step.newton()
        if found == FALLING:  # or a run along a kink would never end
            self.probes.share = larger(self.probes.share,
                                       smaller(LEAST_AT_KINK * 4.0 ** self.finds, MOST_AT_KINK))
        return LOWER if found == FALLING else PASS

    cdef int hold_rough_axes(self) except -1 nogil:
        """Of those that the undamped step moves most. Returns their count."""
        cdef double[::1] effects = self.probes.spare
        cdef Py_ssize_t j, tried = 0, count = 0
        for j in range(self.model.n):
            effects[j] = fabs(self.step.d[j]) * self.model.norms[j]
        cdef double least = 0 if self.model.n <= AXES else MOST_MOVED * largest(effects)
        for j in range(self.model.n):
            tried += effects[j] > least
            if effects[j] > least and tried <= AXES and self.is_rough(j):
                self.model.hold(j)
                count += 1
        return count

    cdef int is_rough(self, Py_ssize_t j) except -1 nogil:
        cdef double x = self.model.current.x[j], change = 0, square
        cdef double move = smaller(KINK_REACH * self.model.size_of(j),
                                   KINK_CHANGE * self.model.residual_norm / self.model.norms[j])
        cdef Py_ssize_t i
        cdef int side
        if not (self.model.box.admits(j, x - move) and self.model.box.admits(j, x + move)):
            return False
        fill(self.probes.work, 0)
        for side in range(2):
            if self.probes.gain_on_axis(j, move if side else -move) == -INFINITY:
                return True
            square = 0
            for i in range(self.model.m):
                self.probes.work[i] += self.model.change_in_row(i)
                square += self.model.change_in_row(i) ** 2
            change = larger(change, sqrt(square))
        return norm(self.probes.work) > larger(
            KINK_BEND * change, ABOVE_NOISE * larger(self.model.noise, self.model.rounding))

    cdef int follow_ridge(self) except -1 nogil:
        """The step of either side leads across the kink, but some mixture of the two runs along it.

        That is the one that has the same slope for the gradients of both sides.
        """
        cdef Py_ssize_t n = self.model.n
        self.make_room(4 * n)
        cdef double[::1] one = self.room[:n], other = self.room[n:2 * n]
        cdef double[::1] gradient = self.room[2 * n:3 * n], normal = self.room[3 * n:]
        if self.model.limits.spent(3 * self.model.jacobian_price() + 2):  # both sides, and x again
            return LEVEL
        self.probes.scatter(CLEAR_OF_KINK, INFINITY, 1)
        cdef bint has_both = self.look_from(1, one, gradient) and self.look_from(-1, other, normal)
        if not (self.model.relinearize() and has_both):
            return LEVEL
        axpy(normal, -1, gradient)
        cdef double share = dot(normal, one) / (dot(normal, one) - dot(normal, other))
        rescale(one, 1 - share)
        axpy(one, share, other)
        return self.probes.downhill(one, dot(gradient, one)) if 0 < share < 1 else LEVEL

    cdef int look_from(self, double side, double[::1] d, double[::1] gradient) except -1 nogil:
        """The undamped step and the gradient on one side. False if there are none."""
        cdef bint found, was_optional
        if not self.probes.visit(self.probes.direction, side):
            return False
        self.model.exchange()
        was_optional = self.model.gateway.make_all_optional(True)
        found = self.model.relinearize() and self.step.newton()
        self.model.gateway.make_all_optional(was_optional)
        copy(d, self.step.d)
        copy(gradient, self.model.gradient)
        self.model.exchange()
        return found


@cython.final
cdef class Descent(Check):
    """The undamped step, at each length that promises a gain."""

    cdef bint applies(self, Situation now) noexcept nogil:
        return now.is_impasse

    cdef int run(self, Situation now) except -1 nogil:
        cdef int found = self.probes.downhill(self.step.d, self.step.slope)
        if found != BLOCKED:
            return LOWER if found == FALLING else PASS
        # The way down leaves the domain. An ordinary call there lets the function say why.
        if not (self.model.gateway.is_optional_at(self.model.trial.x) or self.model.spent()):
            self.model.price_trial(ORDINARY)
        self.failure = NONFINITE
        return FAILED
