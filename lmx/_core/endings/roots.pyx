"""Telling a root from a mere minimum of the residual, without reference to any unit."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from lmx._core.endings.probes cimport Probes
from lmx._core.endings.stopping cimport Stopping
from lmx._core.limits cimport BOTH_TOLS, FATOL, XTOL, ZERO, is_limit, is_success
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport copy, fill, larger, smaller

# The error in x that a root is allowed.
cdef double ROOT_ROUNDINGS = 1e3  # roundings, ...
cdef double BARE_ROUNDINGS = 30   # ... or so many, on the word of an old Jacobian
cdef double XTOL_MARGIN = 10      # times `xtol`, after a step that was shorter than that
cdef double CONSISTENT = 0.9      # ... if that step would remove this part of the cost
cdef double ZERO_ROUNDINGS = 10   # roundings of its largest size, for an unknown that stands for 0
cdef double CREDIT = 1e3  # a residual of at most so many of its last changes is on the move
cdef double AT_REST = 1e-6        # of its size: an unknown this small may stand for zero, ...
cdef double SLIGHT_EFFECT = 1e-3  # ... if its effect is below this part of all terms

# Noise.
cdef double FALLEN = 1e-4               # of the first |r|: a residual that may be noise, ...
cdef double FALLEN_TO_ROUNDING = 1e-12  # ... and one that has met rounding
cdef double UNCERTAIN = 1e-3  # of their sizes: the most that noise may leave unknowns in doubt
cdef double LONE_JUMP = 1e-6  # ... and the most that one jump may, in a function that is smooth
cdef double NEARLY_STRAIGHT = 0.3  # the most roughness, beside the trend, of a line with noise
cdef double ALIKE = 0.03      # the least ratio of the roughness of one noise on two lines
# Multiples of the measured roughness that a residual is allowed: on a line through zero, at a
# multiple root, and at one where the residual has met rounding.
cdef double ROUGHNESS_MARGIN = 2
cdef double CANCELLATION_MARGIN = 8
cdef double ROUNDING_MARGIN = 64
cdef enum:
    ORDER = 4        # of the differences that measure roughness
    LINE_POINTS = 9
    LINES = 5        # each in another direction, since one may fall in step with a staircase
# The lengths of the lines that are scanned for noise, as fractions of the unknowns' sizes.
cdef double[LINES] LINE_REACHES = [1e-7, 1e-5, 1.3e-4, 1e-3, 1e-2]


cdef RootTest new_root_test(Arena arena, Probes probes, Stopping stopping):
    cdef RootTest self = RootTest.__new__(RootTest)
    cdef Py_ssize_t m = probes.model.m
    self.model, self.probes, self.xtol = probes.model, probes, stopping.xtol
    self.step = stopping.step
    self.slack, self.allowed = arena.take(probes.model.n), arena.take(m)
    self.sensitivity, self.rough, self.trend = arena.take(m), arena.take(m), arena.take(m)
    self.crossing, self.differences = arena.take(m), arena.take(ORDER * m)
    return self


@cython.final
cdef class RootTest:
    """At a root, each equation is as near zero as a small relative error in x explains.

    That error is `xtol` after a short Newton step, and otherwise the precision of the function:
    its rounding or, if that does not suffice, the noise that a scan of it shows.
    """

    cdef void restart(self) noexcept nogil:
        self.tested, self.found = -1, False

    cdef int passes(self, int reason) except -1 nogil:
        cdef bint is_new
        cdef int k
        if self.tested == self.model.steps_taken() and (self.found or not is_success(reason)):
            return self.found
        self.found = reason == ZERO or reason == FATOL
        if not self.found and self.has_slopes(reason):
            self.allow_for_precision(reason)
            is_new = self.tested != self.model.steps_taken()
            if not self.is_met() and is_new and not is_limit(reason) and self.may_be_noise():
                for k in range(LINES):
                    if not self.is_met():
                        self.allow_for_noise(k)
                if not self.is_met() and self.fall() < FALLEN:
                    self.allow_for_cancellation()
            self.found = self.is_met()
        self.tested = self.model.steps_taken()
        return self.found

    cdef int passes_by_last_steps(self) except -1 nogil:
        """An old Jacobian may overrate a slope, so each row must have been seen to move."""
        cdef Py_ssize_t i
        cdef double part = BARE_ROUNDINGS * self.model.precision() / self.error_in_x(XTOL)
        self.allow_for_precision(XTOL)
        for i in range(self.model.m):
            self.allowed[i] = smaller(self.allowed[i], larger(part * self.allowed[i],
                                                              CREDIT * self.model.changes[i]))
        if self.is_met():
            self.tested, self.found = self.model.steps_taken(), True
        return self.is_met()

    cdef bint has_slopes(self, int reason) noexcept nogil:
        """Whether J is that of this point, or directional products may still be paid for."""
        return not self.model.is_stale or not (self.model.matrix.has_transpose or is_limit(reason))

    cdef double error_in_x(self, int reason) noexcept nogil:
        cdef double error = ROOT_ROUNDINGS * self.model.precision()
        cdef bint was_short = reason == XTOL or reason == BOTH_TOLS
        # At a large offset a step is short beside x long before it is short beside the root.
        if was_short and self.fall() ** 2 <= self.xtol and self.step_reaches_a_root():
            return larger(error, XTOL_MARGIN * self.xtol)
        return error

    cdef bint step_reaches_a_root(self) noexcept nogil:
        """The step of equations that contradict each other is short too, but leaves the residual.

        Secant steps are taken only on a Jacobian of full rank.
        """
        return self.model.is_stale or self.step.predicted(1) >= CONSISTENT * self.model.current.cost

    cdef double fall(self) noexcept nogil:
        return sqrt(self.model.current.cost / self.model.start_cost)

    cdef double size_of_row(self, Py_ssize_t i) noexcept nogil:
        return fabs(self.model.weight(i) * self.model.current.f[i])

    cdef bint is_met(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.model.m):
            if not (self.size_of_row(i) <= self.allowed[i] and isfinite(self.allowed[i])):
                return False
        return True

    cdef int allow_for_precision(self, int reason) except -1 nogil:
        cdef Py_ssize_t j
        cdef double error = self.error_in_x(reason)
        for j in range(self.model.n):
            self.slack[j] = error * fabs(self.model.current.x[j])
            if is_success(reason) and self.is_at_rest(j):  # it has no size, and may as well be zero
                self.slack[j] = 2 * fabs(self.model.current.x[j])
                if self.fall() < FALLEN:
                    self.slack[j] += ZERO_ROUNDINGS * self.model.precision() * self.model.peak_of(j)
        return self.model.matrix.absolute_times(self.slack, self.allowed)

    cdef bint is_at_rest(self, Py_ssize_t j) noexcept nogil:
        """Small beside its past, and in its effect: in x y = 1, x is not zero however large y."""
        cdef double size = fabs(self.model.current.x[j])
        cdef double terms = larger(self.model.start_length,
                                   self.model.rounding / self.model.precision())
        return (size <= AT_REST * self.model.peak_of(j)
                and size * self.model.norms[j] <= SLIGHT_EFFECT * terms)

    cdef int may_be_noise(self) except -1 nogil:
        """Whether the residual is small enough for a scan to be worth its calls."""
        cdef Py_ssize_t i
        self.model.matrix.absolute_times(self.model.scaling.size, self.sensitivity)
        if self.fall() < FALLEN:
            return True
        for i in range(self.model.m):
            if not self.size_of_row(i) <= UNCERTAIN * self.sensitivity[i]:
                return False
        return True

    cdef int allow_for_noise(self, int line) except -1 nogil:
        """An equation that is a straight line through zero, with noise on it, leaves x uncertain.

        The others are then allowed what that uncertainty would change in them.
        """
        cdef Py_ssize_t i, worst = 0
        cdef double uncertainty = 0, rough, length = 2 * LINE_REACHES[line]
        if not self.scan(line, -(LINE_POINTS // 2)):
            return 0
        for i in range(self.model.m):
            if uncertainty * self.trend[i] < self.rough[i] < NEARLY_STRAIGHT * self.trend[i]:
                uncertainty, worst = self.rough[i] / self.trend[i], i
        copy(self.crossing, self.trend)
        rough = self.rough[worst]
        if uncertainty * length > LONE_JUMP and not self.is_rough_aside(line, worst, rough):
            return 0
        for i in range(self.model.m):
            self.allowed[i] = larger(self.allowed[i],
                                     ROUGHNESS_MARGIN * uncertainty * self.crossing[i])
        return 0

    cdef int is_rough_aside(self, int line, Py_ssize_t i, double rough) except -1 nogil:
        """Noise shows on this line or a shorter one, to one side of x. A lone jump does not."""
        cdef int k
        for k in range(line, 0, -1):
            if self.scan(k, 1) and self.rough[i] > ALIKE * rough:
                return True
        return False

    cdef int allow_for_cancellation(self) except -1 nogil:
        """At a multiple root there is no trend, and terms that cancel leave only their rounding.

        The line lies to one side, so that a kink or a jump at x is not taken for that.
        """
        cdef Py_ssize_t i
        cdef double margin = (ROUNDING_MARGIN if self.fall() < FALLEN_TO_ROUNDING
                              else CANCELLATION_MARGIN)
        if self.scan(1, 1):
            for i in range(self.model.m):
                self.allowed[i] = larger(self.allowed[i], margin * self.rough[i])
        return 0

    cdef double span_across_zero(self, Py_ssize_t i, double first, double last) noexcept nogil:
        """The distance between two changes of a row, or zero if they leave it with one sign."""
        cdef double value = self.model.weight(i) * self.model.current.f[i]
        return fabs(last - first) if (value + first < 0) != (value + last < 0) else 0

    cdef int scan(self, int line, int first) except -1 nogil:
        """Measure `rough` and `trend` at evenly spaced points. False if one has no value."""
        cdef Py_ssize_t i, m = self.model.m
        cdef double value, before
        cdef int k, order
        self.probes.scatter(LINE_REACHES[line] / (LINE_POINTS // 2), INFINITY, LINE_POINTS, line)
        fill(self.rough, 0)
        for k in range(LINE_POINTS):
            if not self.probes.visit(self.probes.direction, first + k) and first + k != 0:
                return False
            for i in range(m):
                value = self.model.change_in_row(i)
                if k == 0:
                    self.trend[i] = value
                elif k == LINE_POINTS - 1:
                    self.trend[i] = self.span_across_zero(i, self.trend[i], value)
                for order in range(min(k + 1, ORDER)):
                    before, self.differences[order * m + i] = self.differences[order * m + i], value
                    value -= before
                if k >= ORDER:
                    self.rough[i] = larger(self.rough[i], fabs(value))
        return True
