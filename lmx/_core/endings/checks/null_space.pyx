"""Checks for a lower point in the directions in which the Jacobian shows nothing."""

cimport cython
from libc.math cimport INFINITY

from lmx._core.causes cimport is_stall
from lmx._core.endings.checks.check cimport LOWER, PASS, Check, Situation
from lmx._core.endings.probes cimport AXES, NEARBY
from lmx._linalg.vector cimport irregular, larger

cdef int STAIRS = 4          # probes that look for a lower stair, ...
cdef double STAIR_RATIO = 3  # ... each shorter than the last by this factor
cdef double PARABOLIC = 8    # the rise of a parabola falls ninefold from one to the next
cdef double OFF_SYMMETRY = 0.01  # of its size: the probe of a parameter that never moved

cdef double WEAK_REACH = 0.02  # of the parameters' sizes: how far a weak direction is tried
cdef double WEAK = 0.1      # a direction is weak if a move of full size changes |r| by this part
cdef double NOVEL = 0.02    # the least part of a drawn direction that must be weak
cdef double ROUGHLY = 1e-3  # the accuracy of an iterative solve for a weak direction
cdef int DRAWS = 6          # of directions
cdef Py_ssize_t FEW_UNKNOWNS = 1000  # so little work that a search on suspicion is cheap


@cython.final
cdef class Axes(Check):
    """A zero column may be a stair, and a parameter that never moved may sit on a symmetry."""

    cdef bint applies(self, Situation now) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.model.n if now.is_open else 0):
            if self.probes.is_silent(j) or self.model.is_unmoved(j):
                return True
        return False

    cdef int run(self, Situation now) except -1 nogil:
        cdef Py_ssize_t j, tried = 0
        cdef double below, above, threshold = self.probes.threshold()
        for j in range(self.model.n):
            if tried < AXES and self.probes.is_silent(j):
                below, tried = self.look_beside(j, -1), tried + 1
                above = below if below > threshold else self.look_beside(j, 1)
                if above > threshold:
                    return LOWER
                self.probes.bracketed[j] = larger(below, above) < -threshold
            elif tried < AXES and self.model.is_unmoved(j):
                tried += 1
                if self.probes.gain_on_axis(j, OFF_SYMMETRY * self.model.size_of(j)) > threshold:
                    return LOWER
        return PASS

    cdef double look_beside(self, Py_ssize_t j, double side) except? -1 nogil:
        """A gain that counts, or else the last loss that does, or else zero."""
        cdef double move = side * NEARBY * self.model.size_of(j), gain, loss = 0
        cdef int _
        for _ in range(STAIRS):
            gain = self.probes.gain_on_axis(j, move)
            if gain > self.probes.threshold():
                return gain
            if gain >= -self.probes.threshold() or PARABOLIC * gain >= loss:  # no stairs
                break
            loss, move = gain if gain > -INFINITY else loss, move / STAIR_RATIO
        return loss


@cython.final
cdef class Saddles(Check):
    """Equal starts for like terms keep them equal for ever, and the run ends on a saddle.

    The cost can curve down only where J is weak, so a few such directions are drawn.
    """

    cdef bint applies(self, Situation now) noexcept nogil:
        cdef bint may_be_singular = self.step.is_deficient or (self.model.solver.blind_to_rank
                                                               and self.model.n <= FEW_UNKNOWNS)
        return now.is_open and (is_stall(now.signal) or may_be_singular
                                or self.model.zero_columns > 1 or self.model.m <= self.model.n)

    cdef int run(self, Situation now) except -1 nogil:
        cdef double count = larger(self.model.n - self.model.zero_columns, 1), left
        cdef double mu = count * (WEAK * self.model.residual_norm) ** 2 / (self.model.extent() or 1)
        cdef double[::1] v = self.probes.spare
        cdef Py_ssize_t j, pattern, draws = min(DRAWS, 2 * self.model.n - 1)
        self.step.forget_factors()
        self.model.solver.set_forcing(ROUGHLY)
        for pattern in range(draws * self.model.solver.factor(mu, self.model.scale)):
            for j in range(self.model.n):
                v[j] = self.model.size_of(j) * irregular(j, pattern) * (
                    self.model.scale[j] != 0 or self.model.has_zero_column(j))
            left = self.model.relative_size(v) if self.probes.keep_weak_part(v) else 0
            if left > NOVEL and self.probes.gain_at(v, WEAK_REACH / left) > self.probes.threshold():
                return LOWER
        return PASS
