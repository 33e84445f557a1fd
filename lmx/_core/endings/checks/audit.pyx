"""Checking a Jacobian that the user wrote. Approximate ones are common, and so are wrong ones."""

cimport cython
from libc.math cimport NAN, isnan, sqrt

from lmx._core.causes cimport INCONSISTENT, SLOW, is_stall
from lmx._core.endings.checks.check cimport BETTER_JACOBIAN, FAILED, PASS, Check, Situation
from lmx._linalg.vector cimport larger, norm, smaller

cdef double TOLERATED = 1e-3  # a relative error that costs the fit about its square
# The moves that test J, in sizes of the parameters. The second is for a noisy `fun`.
cdef double[2] AUDIT_REACHES = [1e-5, 1e-2]
cdef double MOST_CHANGE = 100   # one changes the residual by at most so many reaches of |r|, ...
cdef double CLEAR_CHANGE = 1e6  # ... or so many roundings
cdef double AUDIT_ROUNDINGS = 10  # a remainder below this many is none
cdef double SMOOTH = 0.1  # of the error: the most that the function may bend for it to count
cdef double FALLEN_FAR = 1e-8  # of the first |r|: no wrong Jacobian gets so far
cdef double IN_DOUBT = 1e-2    # the part of the cost that a wrong one may leave in doubt


@cython.final
cdef class Audit(Check):
    """One call in an irregular direction shows a Jacobian right, and a few show it wrong."""

    cdef bint applies(self, Situation now) noexcept nogil:
        cdef bint has_fallen_far = self.model.residual_norm <= FALLEN_FAR * self.model.start_norm
        return (self.model.derivative.is_given and self.model.has_gradient() and not has_fallen_far
                and (now.is_open or now.signal == SLOW) and self.is_new_place())

    cdef int run(self, Situation now) except -1 nogil:
        """At a kink, the slope of either side is right."""
        self.make_room(self.model.m)
        if not (self.is_wrong_towards(1) and self.is_wrong_towards(-1)):
            return PASS
        if self.substitute.steps_in():
            return BETTER_JACOBIAN
        self.failure = INCONSISTENT
        if is_stall(now.signal) and self.step.predicted(1) > IN_DOUBT * self.model.current.cost:
            return FAILED
        return PASS

    cdef int is_wrong_towards(self, double side) except -1 nogil:
        cdef double error = self.error_within(AUDIT_REACHES[0], side)
        if isnan(error):
            error = self.error_within(AUDIT_REACHES[1], side)
        return error > TOLERATED

    cdef double error_within(self, double reach, double side) except? -1 nogil:
        """The relative error of J along a line, or NaN if the function is too rough to tell."""
        cdef Py_ssize_t i, j
        cdef double[::1] v = self.probes.direction, foretold = self.probes.work
        cdef double[::1] remainder = self.room
        cdef double error, bend, change = 0
        self.probes.scatter(reach, larger(MOST_CHANGE * reach * self.model.residual_norm,
                                          CLEAR_CHANGE * self.model.rounding), 2 * side)
        if not self.probes.visit(v, side):
            return NAN
        for j in range(self.model.n):  # the move as it was rounded
            v[j] = self.model.trial.x[j] - self.model.current.x[j]
        self.model.matrix.times(v, foretold)
        for i in range(self.model.m):
            remainder[i] = self.model.change_in_row(i) - foretold[i]
            change += self.model.change_in_row(i) ** 2
        error = norm(remainder)
        if error <= TOLERATED * norm(foretold) + AUDIT_ROUNDINGS * self.model.rounding:
            return 0
        # An error of J doubles with the move. Curvature and noise do not.
        if not self.probes.visit(v, 2):
            return NAN
        for i in range(self.model.m):
            remainder[i] = self.model.change_in_row(i) - 2 * (foretold[i] + remainder[i])
        bend = norm(remainder) - AUDIT_ROUNDINGS * self.model.rounding
        return error / norm(foretold) if bend <= SMOOTH * smaller(error, sqrt(change)) else NAN
