"""Finite differences that choose their own steps, and check them."""

cimport cython
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, NAN, cbrt, copysign, fabs, isfinite, sqrt

from lmx._eval.box cimport Box
from lmx._eval.derivative cimport Derivative
from lmx._eval.function cimport Function
from lmx._eval.stencil cimport CENTRAL, COMPLEX_STEP, DONE, FILL, FORWARD, Stencil, new_stencil
from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport read_vector
from lmx._linalg.matrix cimport Matrix
from lmx._linalg.vector cimport clip, copy, fill, larger, norm, smaller

cdef Py_ssize_t ROUNDS = 10  # of taking unsound columns again, for one Jacobian

# The usual step.
cdef double NO_SIZE = 1e-250      # a parameter below this counts as zero
cdef double SHORTEST_STEP = 4 * DBL_EPSILON  # of the parameter: one that survives rounding
cdef double IMAGINARY_STEP = 1e-20  # ... and a complex step, which nothing cancels
cdef double FLOOR_EFFECT = 0.1  # of the terms: a parameter is taken to be large enough to move this
cdef double MOST_INACCURACY = 30  # times the scheme's own error: the most that J is said to have

# A step that is too long. A bend is the part by which the slopes on its two sides differ.
cdef double LARGE = 1e-4    # a change above this part of the first residual may not be linear, ...
cdef double LARGE_NOW = 100 * LARGE  # ... or, for a suspect column, of the present residual
cdef double LEAP = 1e3      # a column that grows so much in one step is suspect, ...
cdef double SHARP = 0.3     # ... and so is one with this bend, ...
cdef double SHARP_CUT = 30  # ... whose feature is taken to be narrower than the step by this factor
cdef double NARROWER = 0.1  # a feature must be so much narrower than was known, to be taken again
cdef double BENT = 1e-3     # the bend of a step that is too long
cdef double SMOOTH_BEND = 10 * BENT  # ... the most of a column that can vouch for its slope
cdef double JUMPING = 0.5   # ... that of one that spans a jump
cdef double UNBENT = 1e-8   # ... and the most of a linear parameter's
cdef double LONG = 0.05     # of its size: the step of such a one, where digits are short
cdef double NEARER = 1e-3   # of the step, after both sides were outside the domain

# A step that is too short.
cdef double RESOLVED = 1e3  # a change below this many roundings has too few digits, ...
cdef double FEWEST_DIGITS = 0.1  # ... or, of a coarse function, below this part of the usual change
cdef double INVISIBLE = 4   # ... and below this many, none
cdef double AMPLE = 1e6     # roundings: the change that a longer step aims at, ...
cdef double LEAST_GROWTH = 10  # ... by a factor between these two, ...
cdef double MOST_GROWTH = 1e4
cdef double LONGEST_STEP = 0.1  # ... up to this part of the parameter's size, or of one
cdef double FAR_BELOW = 1e-12   # of that limit: a step so short that it leaps, ...
cdef double LEAP_TO = 1e-8      # ... to this part of it
cdef double STEADY_BEND = 0.1   # the most bend of a longer step that shows float32 in the model
cdef double ZERO_LIKE = 1e-10  # a start this small may stand for zero, and have no size
cdef double TINY = 1e-2     # a parameter this small may have a step too short for some rows, ...
cdef double HIDDEN = 1e-4   # ... if an entry of this part of its column would not show there
# `unseen` holds the longest step that changed nothing; or this, after one that changed too little.
cdef double LENGTHENED = 1e-300

# A Jacobian serves for a point within so many forward steps, and this part of a feature's width.
cdef double COVERED_STEPS = 100
cdef double COVERED_SPAN = 1e-6
# Measured noise lengthens the steps if it exceeds the assumed one by this factor. It counts
# between these two relative sizes.
cdef double NOISIER = 30
cdef double LEAST_NOISE = 1e-12
cdef double MOST_NOISE = 1e-4
cdef double COARSE_NOISE = 1e-6  # above this, forward differences would move the answer

cdef enum:  # what is known of a column from earlier Jacobians
    UNCHECKED
    STRAIGHT  # its large change was checked
    LINEAR    # it showed no curvature at all, and takes long steps
    ZERO_COLUMN  # longer steps changed nothing either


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
    cdef bint given, fresh, sharpened, is_unchecked
    cdef double precision, accuracy, extent
    cdef double[::1] relative  # the user's diff_step
    cdef double[::1] peaks     # the largest size that each parameter has had
    cdef double[::1] floors    # the least size to assume, so that the change stands out
    cdef double[::1] spans     # the distance over which the function bends, if it is short
    cdef double[::1] last_norms  # of the columns of the last Jacobian
    cdef double[::1] true_zeros  # nonzero where a longer step found no more entries
    cdef double[::1] notes, sizes, terms, unseen

    def __init__(self, Function function not None, str scheme, diff_step=None, pattern=None):
        self.function, self.diff_step, self.pattern = function, diff_step, pattern
        self.storage = "dense" if pattern is None else "sparse"
        self.requested = (FORWARD if scheme == "2-point" else
                          CENTRAL if scheme == "3-point" else COMPLEX_STEP)

    cdef int attach(self, Arena arena, Matrix matrix, Box box) except -1:
        cdef Py_ssize_t n = matrix.n
        self.matrix = matrix
        self.stencil = new_stencil(arena, self.function, matrix, box, self.timer)
        self.peaks, self.floors, self.spans = arena.take(n), arena.take(n), arena.take(n)
        self.notes, self.sizes, self.terms = arena.take(n), arena.take(n), arena.take(n)
        self.last_norms, self.true_zeros = arena.take(n), arena.take(n)
        self.unseen, self.given = arena.take(n), self.diff_step is not None
        if self.given:
            self.relative = arena.take(n)
            read_vector(self.relative, self.diff_step)
        self.stencil.imaginary = self.requested == COMPLEX_STEP
        return 0

    cdef void use_function(self, Function function) noexcept:
        self.function = self.stencil.function = function

    cdef void restart(self, const double[::1] x0) noexcept nogil:
        self.precision = self.function.precision
        self.relocate(x0)

    cdef void relocate(self, const double[::1] x0) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(x0.shape[0]):
            self.floors[j] = self.peaks[j] = fabs(x0[j]) if fabs(x0[j]) > NO_SIZE else 1
        self.fresh = True
        fill(self.last_norms, 0)
        fill(self.true_zeros, 0)
        fill(self.spans, INFINITY)
        self.configure(self.requested, self.precision)

    cdef void configure(self, int scheme, double precision) noexcept nogil:
        self.scheme, self.precision = scheme, precision
        self.price = self.stencil.groups * (2 if scheme == CENTRAL else 1)
        self.matrix.accuracy = self.accuracy = (
            sqrt(precision) if scheme == FORWARD else
            cbrt(precision) ** 2 if scheme == CENTRAL else precision)
        self.sharpened = False
        fill(self.notes, UNCHECKED)

    cdef double step_for(self, Py_ssize_t j, double x) noexcept nogil:
        """The step at which rounding and truncation balance."""
        cdef double size = larger(fabs(x), self.floors[j]), span = smaller(self.spans[j], size), h
        if self.given and self.relative[j] > 0:
            h = self.relative[j] * size
        elif self.notes[j] == LINEAR:
            h = LONG * size
        elif self.scheme == COMPLEX_STEP:
            return IMAGINARY_STEP * size
        elif self.scheme == FORWARD:
            h = self.accuracy * (size if span == size else sqrt(size) * sqrt(span))
        else:
            h = cbrt(self.precision * (span / size) ** 2) * size
        return copysign(larger(h, SHORTEST_STEP * size), x)

    cdef void request_all(self, const double[::1] x) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(x.shape[0]):
            self.stencil.schemes[j], self.stencil.steps[j] = self.scheme, self.step_for(j, x[j])
            self.unseen[j] = 0
            if self.stencil.box.is_fixed(j):
                self.stencil.schemes[j], self.stencil.steps[j], self.notes[j] = DONE, 0, ZERO_COLUMN
                self.stencil.clear(j)

    cdef int evaluate(self, const double[::1] x, const double[::1] f,
                      bint optional) except -1 nogil:
        """Only the first, forward or requested, differences are ordinary calls."""
        cdef Py_ssize_t j, attempt
        optional |= self.scheme != self.requested
        for j in range(x.shape[0]):
            self.peaks[j] = larger(self.peaks[j], fabs(x[j]))
        self.is_unchecked = self.is_hasty and self.fresh and not optional
        if self.fresh:
            self.extent, self.fresh = norm(f), False
        self.request_all(x)
        for attempt in range(ROUNDS):
            if self.stencil.calls_needed() > self.max_calls - self.function.calls:
                if attempt == 0:
                    fill(self.stencil.values, NAN)
                break
            if not self.stencil.sweep(x, f, optional or attempt > 0):
                return False
            if self.scheme == COMPLEX_STEP or not (self.retry_unsound(x, f)
                                                   or self.retry_unresolved(x, f)):
                break
        copy(self.last_norms, self.stencil.norms)
        if self.scheme != COMPLEX_STEP and self.request_hidden_entries(x):
            if not self.stencil.sweep(x, f, True):
                return False
            for j in range(x.shape[0]):
                if self.stencil.schemes[j] == FILL and self.stencil.norms[j] == self.last_norms[j]:
                    self.true_zeros[j] = True
        self.stencil.publish()
        return True

    cdef bint request_hidden_entries(self, const double[::1] x) noexcept nogil:
        """The step of a tiny parameter may show in a small row, and be lost in a large one.

        Such rows get the step of a parameter of size one. False if there are none, or no calls.
        """
        cdef Py_ssize_t j
        cdef bint is_doubtful, found = False
        cdef double step = sqrt(self.precision)
        for j in range(x.shape[0]):
            is_doubtful = (fabs(self.stencil.steps[j]) < TINY * step and not self.true_zeros[j]
                           and 0 < HIDDEN * self.stencil.changes[j]
                           < self.precision * self.stencil.silent_terms(j))
            self.stencil.schemes[j] = FILL if is_doubtful else DONE
            if is_doubtful:
                self.stencil.steps[j], found = copysign(step, x[j]), True
        return found and self.stencil.calls_needed() <= self.max_calls - self.function.calls

    cdef Py_ssize_t foresee(self, const double[::1] x, double* points) noexcept nogil:
        cdef Py_ssize_t j, k, n = x.shape[0]
        if self.scheme != FORWARD or self.stencil.is_sparse:
            return 0
        for j in range(n):
            for k in range(n):
                points[j * n + k] = x[k]
            points[j * n + j] += self.step_for(j, x[j])
        return n

    cdef bint is_smooth(self, Py_ssize_t j) noexcept nogil:
        return self.scheme == CENTRAL and self.stencil.bends[j] < SMOOTH_BEND

    cdef bint retry_unsound(self, const double[::1] x, const double[::1] f) noexcept nogil:
        """Ask again for the columns that left the domain, or whose step may be too long."""
        cdef Py_ssize_t j
        cdef bint again = False, large, has_leapt
        cdef double h, bend
        for j in range(x.shape[0]):
            if self.stencil.schemes[j] == DONE:
                continue
            h, bend = self.stencil.steps[j], self.stencil.bends[j]
            has_leapt = 0 < LEAP * self.last_norms[j] < self.stencil.norms[j]
            if has_leapt and self.notes[j] == STRAIGHT:
                self.notes[j] = UNCHECKED
            large = self.may_be_too_long(j, has_leapt or bend > SHARP, f)
            if not isfinite(self.stencil.norms[j]):
                h *= -NEARER if self.unseen[j] < 0 else -1  # the other side first, then nearer
                self.unseen[j], self.notes[j], self.stencil.schemes[j] = -1, UNCHECKED, FORWARD
                self.stencil.steps[j] = copysign(larger(fabs(h), SHORTEST_STEP * fabs(x[j])), h)
            elif self.unseen[j] > 0 or not large or self.precision > DBL_EPSILON:
                self.stencil.schemes[j] = DONE
            elif self.stencil.schemes[j] == FORWARD and self.notes[j] == UNCHECKED:
                self.stencil.schemes[j], self.notes[j] = CENTRAL, STRAIGHT
            elif bend > BENT and fabs(h) / bend < NARROWER * self.spans[j]:
                self.spans[j] = fabs(h) / (bend if bend < SHARP else SHARP_CUT)
                self.stencil.steps[j] = self.step_for(j, x[j])
            else:
                self.stencil.schemes[j] = DONE
            again |= self.stencil.schemes[j] != DONE
        return again

    cdef bint may_be_too_long(self, Py_ssize_t j, bint is_suspect,
                              const double[::1] f) noexcept nogil:
        cdef double change = self.stencil.changes[j]
        if self.given or self.is_unchecked or self.notes[j] == LINEAR:
            return False
        return change > LARGE * self.extent or is_suspect and change > LARGE_NOW * norm(f)

    cdef bint shows_single_precision(self, Py_ssize_t j, double rounding) noexcept nogil:
        """Whether a step that changed nothing should have, so that something inside is rounded."""
        if self.given or self.precision >= FLT_EPSILON:
            return False
        return (self.unseen[j] * self.stencil.norms[j] > RESOLVED * rounding
                and self.stencil.bends[j] < STEADY_BEND)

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
            if self.shows_single_precision(j, rounding):
                self.configure(self.scheme, FLT_EPSILON)
                self.request_all(x)
                return True
            if change <= INVISIBLE * rounding and self.notes[j] == ZERO_COLUMN:
                self.erase(j)
                slope = 0
            elif self.notes[j] == ZERO_COLUMN:
                self.notes[j] = UNCHECKED
            if slope > 0 and (self.notes[j] == LINEAR or not self.sharpened):
                self.matrix.accuracy = clip(0.5 * rounding / change, self.matrix.accuracy,
                                            MOST_INACCURACY * self.accuracy)
            if slope > 0:
                self.floors[j] = smaller(self.peaks[j], FLOOR_EFFECT * self.terms[j] / slope)
            if self.floors[j] < NO_SIZE or slope == 0:
                self.floors[j] = self.peaks[j]
            if (change <= smaller(RESOLVED, FEWEST_DIGITS / sqrt(self.precision)) * rounding
                    and self.notes[j] != ZERO_COLUMN and self.unseen[j] >= 0):
                again |= self.lengthen(j, x[j], change, rounding)
            elif self.unseen[j] > LENGTHENED and self.stencil.bends[j] > JUMPING:
                again |= self.lengthen(j, x[j], 0, rounding)  # many small stairs make a slope
        return again

    cdef bint lengthen(self, Py_ssize_t j, double x, double change,
                       double rounding) noexcept nogil:
        """Ask for a longer step. False if the last one was as long as is allowed."""
        cdef double h = fabs(self.stencil.steps[j]), within = LONGEST_STEP * self.peaks[j]
        cdef double limit = within
        if change > 0 or self.peaks[j] <= ZERO_LIKE:  # it may be far too small, and not unused
            limit = larger(within, LONGEST_STEP)
        cdef double wanted = h * (clip(AMPLE * rounding / change, LEAST_GROWTH, MOST_GROWTH)
                                  if change > 0 else MOST_GROWTH)
        if h >= limit:
            if change <= INVISIBLE * rounding:
                self.notes[j] = ZERO_COLUMN
                self.erase(j)
            return False
        if h < FAR_BELOW * limit and h >= within and change == 0:
            wanted = LEAP_TO * limit
        # Beyond the parameter's own size, only the side away from zero is likely to be valid.
        self.stencil.schemes[j] = CENTRAL if h < within else FORWARD
        self.stencil.steps[j] = copysign(smaller(wanted, within if h < within else limit), x)
        self.unseen[j] = h if change == 0 else larger(self.unseen[j], LENGTHENED)
        self.spans[j] = INFINITY
        return True

    cdef void erase(self, Py_ssize_t j) noexcept nogil:
        """A column whose norm has only underflowed stays, so that the verdict can see it."""
        if self.stencil.norms[j] > 0:
            self.stencil.clear(j)

    cdef bint covers(self, const double[::1] origin, const double[::1] x) noexcept nogil:
        cdef Py_ssize_t j
        cdef double reach = COVERED_STEPS if self.scheme == FORWARD and not self.given else 0
        for j in range(x.shape[0]):
            if not fabs(x[j] - origin[j]) <= smaller(reach * fabs(self.step_for(j, origin[j])),
                                                     COVERED_SPAN * self.spans[j]):
                return False
        return True

    cdef bint can_refine(self) noexcept nogil:
        return self.scheme != COMPLEX_STEP and not self.sharpened

    cdef bint refine(self) noexcept nogil:
        cdef Py_ssize_t j
        if self.scheme != FORWARD:
            return False
        copy(self.unseen, self.notes)
        self.configure(CENTRAL, self.precision)
        for j in range(self.stencil.n):  # longer steps need not be tried on these again
            self.notes[j] = ZERO_COLUMN if self.unseen[j] == ZERO_COLUMN else UNCHECKED
        return True

    cdef bint sharpen(self) noexcept nogil:
        cdef Py_ssize_t j, count = 0
        if self.scheme != CENTRAL or self.given or self.sharpened:
            return False
        for j in range(self.stencil.n):
            count += self.is_linear(j)
        if count < 2:  # one cannot depend on the others exactly enough to matter
            return False
        for j in range(self.stencil.n):
            self.notes[j] = LINEAR if self.is_linear(j) else self.notes[j]
        self.sharpened, self.accuracy = True, self.precision / LONG
        return True

    cdef bint is_linear(self, Py_ssize_t j) noexcept nogil:
        return self.stencil.norms[j] > 0 and self.stencil.bends[j] < UNBENT

    cdef void blunt(self) noexcept nogil:
        self.matrix.accuracy = self.accuracy = cbrt(self.precision) ** 2
        self.sharpened = False

    cdef double accuracy_of(self, Py_ssize_t j) noexcept nogil:
        cdef bint is_still_blunt = self.sharpened and self.notes[j] != LINEAR
        return cbrt(self.precision) ** 2 if is_still_blunt else self.matrix.accuracy

    cdef bint allow_for(self, double precision) noexcept nogil:
        cdef double worth_allowing = larger(NOISIER * self.precision, LEAST_NOISE)
        precision = smaller(precision, MOST_NOISE)
        if self.scheme == COMPLEX_STEP or self.given or not precision > worth_allowing:
            return False
        fill(self.spans, INFINITY)
        self.configure(CENTRAL if precision > COARSE_NOISE else self.scheme, precision)
        return True
