"""Checks for a Jacobian that is right in its norm, but too coarse for its weak directions."""

cimport cython

from lmx._core.causes cimport STALLED
from lmx._core.endings.checks.check cimport (BETTER_JACOBIAN, EQUILIBRATED, LOWER, PASS, Check,
                                             Situation)
from lmx._core.endings.probes cimport FALLING
from lmx._linalg.vector cimport axpy, irregular, norm

cdef double LONGEST_PROBE = 9  # in sizes of the parameters
cdef double NULL_REACH = 1e-3  # ... and a move so short that a true redundancy leaves ...
cdef double HIDDEN_ROUNDINGS = 30  # ... less than this
cdef int MOST_WEIGHINGS = 6    # of one run: an equation with no root may shrink for ever


@cython.final
cdef class RowUnits(Check):
    """An equation in small units is lost in the cost, and its pivot is taken for zero."""

    cdef bint applies(self, Situation now) noexcept nogil:
        return now.is_open and self.finds < MOST_WEIGHINGS

    cdef int run(self, Situation now) except -1 nogil:
        return EQUILIBRATED if self.model.equilibrate(self.probes.work) else PASS


@cython.final
cdef class Refinement(Check):
    """Forward differences may be what stalls a run, or what makes its columns seem dependent."""

    cdef bint applies(self, Situation now) noexcept nogil:
        cdef bint has_covariance = now.is_solved and self.model.m > self.model.n
        return self.model.derivative.can_refine() and (now.is_open and now.signal == STALLED or (
            (now.is_open or has_covariance) and self.may_hide_rank()))

    cdef bint may_hide_rank(self) noexcept nogil:
        return (self.step.is_deficient or self.step.is_borderline) and self.model.n <= self.model.m

    cdef int run(self, Situation now) except -1 nogil:
        cdef bint has_cause = now.signal == STALLED or self.finds or self.step.is_borderline
        if not (has_cause or self.has_hidden_effect()):
            return PASS
        if self.model.refines():
            return BETTER_JACOBIAN
        if self.model.spent() or not (self.may_hide_rank() and self.model.derivative.sharpen()):
            return PASS
        if (self.model.relinearize() and self.step.newton()
                and self.probes.downhill(self.step.d, self.step.slope, LONGEST_PROBE) == FALLING):
            return LOWER
        self.model.derivative.blunt()
        self.model.linearize()
        self.step.newton()
        return PASS

    cdef int has_hidden_effect(self) except -1 nogil:
        """Whether a move in J's null space changes the residual in a way that no step undoes."""
        cdef double[::1] v = self.probes.spare, change = self.probes.work
        cdef Py_ssize_t i, j
        for j in range(self.model.n):
            v[j] = self.model.size_of(j) * irregular(j, 0) * (self.model.scale[j] != 0)
        self.step.forget_factors()
        if not (self.model.solver.factor(0, self.model.scale) and self.probes.keep_weak_part(v)
                and self.probes.visit(v, NULL_REACH / self.model.relative_size(v))):
            return True
        for i in range(self.model.m):
            change[i] = self.model.change_in_row(i)
        self.make_room(self.model.m)
        self.model.solver.solve(change, v)
        self.model.matrix.times(v, self.room)
        axpy(self.room, 1, change)
        return not norm(self.room) <= HIDDEN_ROUNDINGS * self.model.rounding
