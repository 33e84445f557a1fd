"""Finite differences that choose their own steps, and check them."""

cimport cython
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, NAN, cbrt, copysign, fabs, isfinite, sqrt

from lmx._eval.box cimport Box
from lmx._eval.derivative cimport Derivative
from lmx._eval.function cimport Function
from lmx._eval.stencil cimport CENTRAL, COMPLEX, DONE, FORWARD, Stencil, new_stencil
from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport read_vector
from lmx._linalg.matrix cimport Matrix
from lmx._linalg.vector cimport clip, fill, larger, norm, smaller

cdef Py_ssize_t ROUNDS = 10
cdef double RESOLVED = 1e3  # a change below this many roundings has too few digits
cdef double LARGE = 1e-4    # a change above this part of the first residual may not be linear
cdef double BENT = 1e-3     # slopes that differ by more than this mean a step too long

cdef enum:  # what is known of a column from earlier Jacobians
    UNCHECKED
    STRAIGHT  # its large change was checked
    DEAD      # longer steps changed nothing either


@cython.final
cdef class Differences(Derivative):
    """A step is relative to its parameter, and is taken again if the result shows it wrong.

    Too short: the change drowns in rounding, as at a tiny x or with float32 in the model.
    Too long: the function bends within it, as on a narrow feature at a large offset.
    Outside the domain: the other side is tried.
    """

    cdef Stencil stencil
    cdef int requested, scheme
    cdef object diff_step
    cdef bint given, fresh
    cdef double precision, accuracy, extent
    cdef double[::1] relative  # the user's diff_step
    cdef double[::1] peaks     # the largest size that each parameter has had
    cdef double[::1] floors    # the least size to assume, so that the change stands out
    cdef double[::1] spans     # the distance over which the function bends, if it is short
    cdef double[::1] notes, sizes, terms, missed

    def __init__(self, Function function not None, str scheme, diff_step=None, pattern=None):
        self.function, self.diff_step, self.pattern = function, diff_step, pattern
        self.storage = "dense" if pattern is None else "sparse"
        self.requested = (FORWARD if scheme == "2-point" else
                          CENTRAL if scheme == "3-point" else COMPLEX)

    cdef int attach(self, Arena arena, Matrix matrix, Box box) except -1:
        cdef Py_ssize_t n = matrix.n
        self.matrix, self.stencil = matrix, new_stencil(arena, self.function, matrix, box)
        self.peaks, self.floors, self.spans = arena.take(n), arena.take(n), arena.take(n)
        self.notes, self.sizes, self.terms = arena.take(n), arena.take(n), arena.take(n)
        self.missed, self.given = arena.take(n), self.diff_step is not None
        if self.given:
            self.relative = arena.take(n)
            read_vector(self.relative, self.diff_step)
        return 0

    cdef void restart(self) noexcept nogil:
        self.fresh = True
        fill(self.spans, INFINITY)
        self.configure(self.requested, self.function.precision)

    cdef void configure(self, int scheme, double precision) noexcept nogil:
        self.scheme, self.precision = scheme, precision
        self.price = self.stencil.groups * (2 if scheme == CENTRAL else 1)
        self.matrix.accuracy = self.accuracy = (
            sqrt(precision) if scheme == FORWARD else
            cbrt(precision) ** 2 if scheme == CENTRAL else precision)
        fill(self.notes, UNCHECKED)

    cdef double step_for(self, Py_ssize_t j, double x) noexcept nogil:
        """The step at which rounding and truncation balance."""
        cdef double size = larger(fabs(x), self.floors[j]), span = smaller(self.spans[j], size), h
        if self.given:
            h = self.relative[j] * size
        elif self.scheme == COMPLEX:
            return 1e-20 * size
        elif self.scheme == FORWARD:
            h = self.accuracy * (size if span == size else sqrt(size) * sqrt(span))
        else:
            h = cbrt(self.precision * (span / size) ** 2) * size
        return copysign(larger(h, 4 * DBL_EPSILON * size), x)

    cdef void request_all(self, const double[::1] x) noexcept nogil:
        cdef Py_ssize_t j, k
        for j in range(x.shape[0]):
            self.stencil.schemes[j], self.stencil.steps[j] = self.scheme, self.step_for(j, x[j])
            self.missed[j] = 0
            if self.stencil.box.lower[j] == self.stencil.box.upper[j]:
                self.stencil.schemes[j], self.notes[j] = DONE, DEAD
                self.stencil.norms[j] = self.stencil.changes[j] = 0
                for k in range(self.stencil.first_entry(j), self.stencil.first_entry(j + 1)):
                    self.stencil.values[k] = 0

    cdef int evaluate(self, const double[::1] x, const double[::1] f) except -1 nogil:
        cdef Py_ssize_t j, attempt
        for j in range(x.shape[0]):
            if self.fresh:
                self.floors[j] = self.peaks[j] = fabs(x[j]) if fabs(x[j]) > 1e-250 else 1
            self.peaks[j] = larger(self.peaks[j], fabs(x[j]))
        if self.fresh:
            self.extent, self.fresh = norm(f), False
        self.request_all(x)
        for attempt in range(ROUNDS):
            if self.stencil.calls_needed() > self.max_calls - self.function.calls:
                if attempt == 0:
                    fill(self.stencil.values, NAN)
                break
            self.stencil.sweep(x, f)
            if self.scheme == COMPLEX or not (self.retry_unsound(x, f)
                                              or self.retry_unresolved(x, f)):
                break
        self.stencil.publish()
        return 0

    cdef bint retry_unsound(self, const double[::1] x, const double[::1] f) noexcept nogil:
        """Ask again for the columns that left the domain, or whose step may be too long."""
        cdef Py_ssize_t j
        cdef bint again = False, large
        cdef double h, bend
        for j in range(x.shape[0]):
            if self.stencil.schemes[j] == DONE:
                continue
            h, bend = self.stencil.steps[j], self.stencil.bends[j]
            large = not self.given and (
                self.stencil.changes[j] > LARGE * self.extent
                or bend > 0.3 and self.stencil.changes[j] > 100 * LARGE * norm(f))
            if not isfinite(self.stencil.norms[j]):
                h *= -1e-3 if self.missed[j] < 0 else -1  # the other side first, then nearer
                self.missed[j], self.notes[j], self.stencil.schemes[j] = -1, UNCHECKED, FORWARD
                self.stencil.steps[j] = copysign(larger(fabs(h), 4 * DBL_EPSILON * fabs(x[j])), h)
            elif self.missed[j] > 0 or not large or self.precision > DBL_EPSILON:
                self.stencil.schemes[j] = DONE
            elif self.stencil.schemes[j] == FORWARD and self.notes[j] == UNCHECKED:
                self.stencil.schemes[j], self.notes[j] = CENTRAL, STRAIGHT
            elif bend > BENT and fabs(h) / bend < 0.1 * self.spans[j]:
                self.spans[j] = fabs(h) / (bend if bend < 0.3 else 30)
                self.stencil.steps[j] = self.step_for(j, x[j])
            else:
                self.stencil.schemes[j] = DONE
            again |= self.stencil.schemes[j] != DONE
        return again

    cdef bint retry_unresolved(self, const double[::1] x, const double[::1] f) noexcept nogil:
        """Ask again, with a longer step, for the columns that are lost in rounding."""
        cdef Py_ssize_t j
        cdef bint again = False
        cdef double rounding, change, slope
        for j in range(x.shape[0]):
            self.sizes[j] = smaller(fabs(x[j]), self.spans[j])
        self.stencil.measure_terms(f, self.sizes, self.terms)
        self.matrix.accuracy = self.accuracy
        for j in range(x.shape[0]):
            rounding, slope = self.precision * self.terms[j], self.stencil.norms[j]
            change = self.stencil.changes[j]
            if (self.missed[j] * slope > RESOLVED * rounding and self.stencil.bends[j] < 0.1
                    and self.precision < FLT_EPSILON and not self.given):
                # The step that changed nothing should have: something inside is rounded.
                self.configure(self.scheme, FLT_EPSILON)
                self.request_all(x)
                return True
            if change > 0 and self.notes[j] == DEAD:
                self.notes[j] = UNCHECKED
            if slope > 0:
                self.matrix.accuracy = clip(0.5 * rounding / change, self.matrix.accuracy,
                                            30 * self.accuracy)
                self.floors[j] = smaller(self.peaks[j], 0.1 * self.terms[j] / slope)
            if self.floors[j] < 1e-250 or slope == 0:
                self.floors[j] = self.peaks[j]
            if (change <= smaller(RESOLVED, 0.1 / sqrt(self.precision)) * rounding
                    and self.notes[j] != DEAD and self.missed[j] >= 0):
                again |= self.lengthen(j, x[j], change, rounding)
        return again

    cdef bint lengthen(self, Py_ssize_t j, double x, double change,
                       double rounding) noexcept nogil:
        cdef double h = fabs(self.stencil.steps[j]), limit = 0.1 * larger(self.peaks[j], 1)
        cdef double wanted = h * (clip(1e6 * rounding / change, 10, 1e4) if change > 0 else 1e4)
        cdef double within = 0.1 * self.peaks[j]
        if h >= limit:
            self.notes[j] = DEAD if change == 0 else self.notes[j]
            return False
        if h < 1e-12 * limit and h >= within and change == 0:
            wanted = 1e-8 * limit
        # Beyond the parameter's own size, only the side away from zero is likely to be valid.
        self.stencil.schemes[j] = CENTRAL if h < within else FORWARD
        self.stencil.steps[j] = copysign(smaller(wanted, within if h < within else limit), x)
        self.missed[j] = h if change == 0 else larger(self.missed[j], 1e-300)
        self.spans[j] = INFINITY
        return True

    cdef bint covers(self, const double[::1] origin, const double[::1] x) noexcept nogil:
        cdef Py_ssize_t j
        cdef double reach = 100 if self.scheme == FORWARD and not self.given else 0
        for j in range(x.shape[0]):
            if not fabs(x[j] - origin[j]) <= smaller(reach * fabs(self.step_for(j, origin[j])),
                                                     1e-6 * self.spans[j]):
                return False
        return True

    cdef bint doubtful(self, double length) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.stencil.n):
            if self.scheme == FORWARD and self.stencil.changes[j] > 0.03 * length:
                self.extent = smaller(self.extent, length)
                return True
        return False

    cdef bint refine(self) noexcept nogil:
        if self.scheme != FORWARD:
            return False
        self.configure(CENTRAL, self.precision)
        return True

    cdef bint allow_for(self, double precision) noexcept nogil:
        precision = smaller(precision, 1e-4)
        if self.scheme == COMPLEX or self.given or not precision > larger(30 * self.precision,
                                                                          1e-12):
            return False
        fill(self.spans, INFINITY)
        self.configure(CENTRAL, precision)
        return True
