"""Checks for noise in the function, as from an integrator or an inner solver."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from lmx._core.causes cimport MISMATCH, is_ending
from lmx._core.endings.acceptance cimport RootAcceptance
from lmx._core.endings.checks.check cimport BETTER_JACOBIAN, LOWER, PASS, SOLVED, Check, Situation
from lmx._core.endings.probes cimport Probes
from lmx._linalg.vector cimport dot, fill, larger, smaller

cdef int POINTS = 5  # on each side of x, which give two fourth differences
cdef double[6] BINOMIALS = [1, -4, 6, -4, 1, 0]
cdef double VARIANCE = 70  # of such a difference of unit noise

cdef double NOISE_REACH = 2e-5  # of a parameter's size: too short for curvature to show, ...
cdef double MOST_CHANGE_OF_R = 2  # ... as this is, in residuals, beside a narrow feature
cdef double NOISY = 16   # roundings
cdef double STEADY = 0.9    # the correlation of the two differences that shows a smooth function,
cdef double OPPOSED = -0.5  # ... and its sum over the sides that shows noise

# The lengths of the lines through a root, in sizes. One may fall in step with a staircase.
cdef double[6] LINES = [1e-7, 1e-5, 1.3e-4, 1e-3, 3e-3, 1e-2]
cdef double LEAST_SIZE = 1e-6  # of its largest: the size of an unknown at zero, as in 1 + x
cdef double UNCERTAIN = 1e-3   # of their sizes: the most that noise may leave unknowns in doubt
cdef double LONE_JUMP = 1e-6   # ... and the most that one jump may, in a function that is smooth
cdef double NEARLY_STRAIGHT = 0.3  # the most roughness, beside the trend, of a line with noise
cdef double OWN_ROUNDINGS = 100  # of the values on a line: roughness that says nothing of x
cdef double NEARER_ROOT = 0.1  # of the cost
cdef double DOUBT_MARGIN = 3  # times the uncertainty
# Parts of the first residual at which it may be all noise, or all rounding; and the multiples of
# its roughness that it is then allowed, on a line so short that no curvature adds to that.
cdef double[2] FALLS = [1e-4, 1e-12]
cdef double[3] MARGINS = [0, 8, 400]
cdef double UNCURVED_LINE = 1e-5
cdef double ALIKE_DIFFERENCES = 1e-2


cdef int take_differences(Probes probes, double side, double[::1] out) except -1 nogil:
    """Both, along `probes.direction`, of each row. False if a point has no value."""
    cdef Py_ssize_t i, m = probes.model.m
    cdef int k
    fill(out, 0)
    for k in range(1, POINTS + 1):
        if not probes.visit(probes.direction, side * k):
            return False
        for i in range(m):
            out[i] += BINOMIALS[k] * probes.model.change_in_row(i)
            out[m + i] += BINOMIALS[k - 1] * probes.model.change_in_row(i)
    return True


cdef inline bint is_a_curve(double first, double second) noexcept nogil:
    """Whether adjacent differences are alike, as neither those of noise nor those of a jump are."""
    return first != 0 and ALIKE_DIFFERENCES < second / first < 1 / ALIKE_DIFFERENCES


@cython.final
cdef class Noise(Check):
    """Measures it, so that differences take longer steps and no gain within it is pursued.

    Adjacent high differences of noise have opposite signs (More and Wild, 2011), and show on both
    sides of x. Those of a smooth function do not, nor those of a jump or a kink.
    """

    cdef bint applies(self, Situation now) noexcept nogil:
        return self.is_new_place() and (now.is_impasse
                                        or now.signal == MISMATCH and self.model.noise == 0)

    cdef int run(self, Situation now) except -1 nogil:
        cdef Py_ssize_t m = self.model.m
        cdef double noise = INFINITY, correlation = 0, least = NOISY * self.model.rounding
        cdef int side
        self.make_room(2 * m)
        self.probes.scatter(NOISE_REACH, MOST_CHANGE_OF_R * self.model.residual_norm, POINTS)
        for side in range(1, -2, -2):
            if noise > least and correlation < STEADY and take_differences(self.probes, side,
                                                                           self.room):
                noise = smaller(noise, sqrt(dot(self.room, self.room) / (2 * VARIANCE)))
                correlation += 2 * dot(self.room[:m], self.room[m:]) / dot(self.room, self.room)
                least += NOISY * self.model.precision() * sqrt(2 * self.model.trial.cost)
        self.model.noise = noise if noise > least and correlation < OPPOSED else 0
        return BETTER_JACOBIAN if self.model.allows_for_noise() else PASS


@cython.final
cdef class Precision(Check):
    """An equation is met if what is left of it is within the noise that lines through x show."""

    cdef bint applies(self, Situation now) noexcept nogil:
        return (is_ending(now.signal) and not (now.is_solved or self.model.is_frozen)
                and self.is_new_place())

    cdef int run(self, Situation now) except -1 nogil:
        cdef double fall = (<RootAcceptance>self.acceptance).fall()
        cdef double margin = MARGINS[(fall < FALLS[0]) + (fall < FALLS[1])]
        cdef Py_ssize_t i
        cdef int line
        self.model.matrix.absolute_times(self.model.scaling.size, self.probes.work)
        for i in range(0 if margin else self.model.m):
            if not fabs(self.model.r[i]) <= UNCERTAIN * self.probes.work[i]:
                return PASS
        self.make_room(4 * self.model.m)
        (<RootAcceptance>self.acceptance).allow_for_precision(self.model.current, now.signal)
        for line in range(6):
            self.probes.scatter(LINES[line] / POINTS, INFINITY, POINTS, line, LEAST_SIZE)
            self.allow_for_noise(LINES[line], margin if LINES[line] <= UNCURVED_LINE else 0)
            if (<RootAcceptance>self.acceptance).is_within_allowance(self.model.current):
                self.model.stay()
                return SOLVED
        self.model.trial.take(self.model.best)  # a line may have come nearer than the steps
        return LOWER if self.model.trial.cost < NEARER_ROOT * self.model.current.cost else PASS

    cdef int allow_for_noise(self, double length, double margin) except -1 nogil:
        """A row that is a straight line through zero, with noise on it, leaves x uncertain.

        All are allowed what that would change in them. At a multiple root there is no such line,
        and terms that cancel leave only their rounding.
        """
        cdef Py_ssize_t i, m = self.model.m
        cdef double[::1] one = self.room[:2 * m], other = self.room[2 * m:]
        cdef double[::1] allowed = (<RootAcceptance>self.acceptance).allowed
        cdef double[::1] trend = self.probes.work
        cdef double noise = 0, most = 0, end, ahead, behind, rough
        if not take_differences(self.probes, 1, one):
            return 0
        for i in range(m):
            trend[i] = self.model.weight(i) * self.model.trial.f[i]
        for i in range(m if take_differences(self.probes, -1, other) else 0):
            end = self.model.weight(i) * self.model.trial.f[i]
            most = larger(most, fabs(trend[i] - end))
            trend[i] = fabs(trend[i] - end) if (trend[i] < 0) != (end < 0) else 0
            ahead, behind = fabs(one[i]) + fabs(one[m + i]), fabs(other[i]) + fabs(other[m + i])
            rough = smaller(ahead, behind) - OWN_ROUNDINGS * self.model.precision() * fabs(end)
            allowed[i] = larger(allowed[i], margin * rough)
            if length > UNCURVED_LINE and (is_a_curve(one[i], one[m + i])
                                           or is_a_curve(other[i], other[m + i])):
                rough = 0
            elif (ahead + behind) * length <= LONE_JUMP * trend[i]:
                rough = ahead + behind - OWN_ROUNDINGS * self.model.precision() * trend[i]
            if rough < NEARLY_STRAIGHT * trend[i]:
                allowed[i] = larger(allowed[i], DOUBT_MARGIN * rough)
                noise = larger(noise, rough)
        return (<RootAcceptance>self.acceptance).allow_for_error(
            self.model.current, DOUBT_MARGIN * 2 * length * noise / (most or 1))
