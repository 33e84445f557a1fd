"""Telling a saddle from a minimum, which J'J cannot."""

cimport cython
from libc.math cimport INFINITY, NAN

from lmx._core.endings.probes cimport LEVEL, LOWER, VECTORS, Probes, irregular
from lmx._linalg.vector cimport axpy, clip, copy, dot, larger, rescale

cdef double CURVATURE_REACH = 0.02  # of the parameters' sizes: how far curvature is measured
cdef double WEAK = 0.1      # a direction is weak if a move of full size changes |r| by this part
cdef double NOVEL = 0.02    # the least part of a new direction that must be weak, and new
cdef double ROUGHLY = 1e-3  # the accuracy of an iterative solve for a weak direction
cdef int DRAWS = 6          # of directions, since two may be alike by chance
cdef double MOST_MIXED = 3  # the largest multiple of an earlier direction that is added to one
cdef double[4] LENGTHS = [5, 1, -1, 0.2]  # of the tries along a direction that curves down


cdef Saddles new_saddles(Probes probes):
    cdef Saddles self = Saddles.__new__(Saddles)
    self.model, self.probes = probes.model, probes
    return self


@cython.final
cdef class Saddles:
    """Equal starts for like terms keep them equal for ever, and the run ends on a saddle.

    The cost can curve down only where J is weak. So a few such directions are drawn, and each is
    mixed with the earlier ones to make its curvature least.
    """

    cdef double[::1] direction(self, Py_ssize_t k) noexcept nogil:
        return self.probes.vectors[k * self.model.n:(k + 1) * self.model.n]

    cdef int find_way_down(self) except -1 nogil:
        cdef Py_ssize_t k = 0, earlier
        cdef int pattern
        cdef double own, other, mixed, share
        cdef double count = larger(self.model.n - self.model.dead, 1)
        cdef double extent = self.model.extent()
        self.model.solver.set_forcing(ROUGHLY)
        if not self.model.solver.factor(count * (WEAK * self.model.length) ** 2 / (extent or 1),
                                        self.model.scale):
            return LEVEL
        for pattern in range(DRAWS):
            if k == VECTORS or not self.choose_weak_direction(k, pattern):
                continue
            own = self.curvature_along(self.direction(k))
            for earlier in range(k):
                if not own >= -self.probes.threshold:
                    break
                copy(self.probes.direction, self.direction(k))
                axpy(self.probes.direction, 1, self.direction(earlier))
                other = larger(self.curvatures[earlier], self.probes.threshold)
                mixed = self.curvature_along(self.probes.direction) - own - other
                share = clip(-0.5 * mixed / other, -MOST_MIXED, MOST_MIXED)
                axpy(self.direction(k), share, self.direction(earlier))
                own += share * (mixed + share * other)
            if own < -self.probes.threshold and self.descend(self.direction(k)) == LOWER:
                return LOWER
            if not own < INFINITY:
                break
            self.curvatures[k] = own
            k += 1
        return LEVEL

    cdef int choose_weak_direction(self, Py_ssize_t k, int pattern) except -1 nogil:
        """An irregular move, less what a damped step undoes of it. False if nothing new is left."""
        cdef Py_ssize_t j, earlier
        cdef double[::1] v = self.direction(k), before, size = self.model.scaling.size
        cdef double along, square, left
        cdef bint is_free
        for j in range(self.model.n):
            is_free = self.model.scale[j] != 0 or self.model.norms[j] == 0
            v[j] = size[j] * irregular(j, pattern) if is_free else 0
        self.model.matrix.times(v, self.probes.work)
        if not self.model.solver.solve(self.probes.work, self.probes.direction):
            return False
        axpy(v, 1, self.probes.direction)
        for earlier in range(k):
            before, along, square = self.direction(earlier), 0, 0
            for j in range(self.model.n):
                along += v[j] / size[j] * (before[j] / size[j])
                square += (before[j] / size[j]) ** 2
            axpy(v, -along / square, before)
        left = self.model.relative_size(v)
        rescale(v, CURVATURE_REACH / left)
        return left > NOVEL

    cdef double curvature_along(self, const double[::1] v) except? -1 nogil:
        """The second-order change of the cost at x + v, or NaN if that cannot be had."""
        cdef Py_ssize_t i, j
        cdef double change = 0
        if not self.probes.visit(v, 1):
            return NAN
        for j in range(self.model.n):  # a bound may have cut the move
            self.probes.ranks[j] = self.model.trial.x[j] - self.model.current.x[j]
        self.model.matrix.times(self.probes.ranks, self.probes.work)
        for i in range(self.model.m):
            change += self.model.r[i] * self.model.change_in_row(i)
        return change + 0.5 * dot(self.probes.work, self.probes.work)

    cdef int descend(self, const double[::1] v) except -1 nogil:
        cdef double t = CURVATURE_REACH / self.model.relative_size(v), length
        for length in LENGTHS:
            if self.probes.gain_at(v, length * t) > self.probes.threshold:
                return LOWER
        return LEVEL
