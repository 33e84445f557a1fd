"""Bounds on the parameters."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isnan

from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport is_plain_number, is_plain_vector, new_array, read_vector
from lmx._linalg.vector cimport clip, copy, smaller

cnp.import_array()

cdef double INSET = 1e-10  # how far inside a bound a start is put, as in SciPy


cdef double inside(double x, double lower, double upper) noexcept nogil:
    """x, unless it lies on one of two unequal bounds."""
    cdef double inset = INSET * (fabs(x) or smaller(upper - lower, 1))
    if not (x == lower or x == upper):
        return x
    inset = smaller(inset, 0.5 * (upper - lower))
    return x + inset if x == lower else x - inset


def strictly_inside(x, lower, upper):
    """The point, or each row of points, at which a run from x makes its first call."""
    moved = np.array(x, dtype=float, order="C")
    cdef double[::1] values = moved.reshape(-1)
    cdef const double[::1] low = np.broadcast_to(lower, moved.shape).flatten()
    cdef const double[::1] high = np.broadcast_to(upper, moved.shape).flatten()
    cdef Py_ssize_t j
    for j in range(values.shape[0]):
        values[j] = inside(values[j], low[j], high[j])
    return moved


def is_interior(x, lower, upper):
    """Whether these are plain vectors, and x is strictly between the others."""
    cdef Py_ssize_t j, n = len(x)
    if not (is_plain_vector(x, n) and is_plain_vector(lower, n) and is_plain_vector(upper, n)):
        return False
    for j in range(n):
        if not entries(lower)[j] < entries(x)[j] < entries(upper)[j]:
            return False
    return True


def plain_bounds(bounds, Py_ssize_t n):
    """New lower and upper vectors, if `bounds` is plainly a valid pair that bounds something."""
    cdef Py_ssize_t j
    cdef bint is_bounded = False
    if not (type(bounds) is tuple or type(bounds) is list) or len(bounds) != 2:
        return None
    lower, upper = new_array(n), new_array(n)
    if not (read_side(bounds[0], n, entries(lower)) and read_side(bounds[1], n, entries(upper))):
        return None
    for j in range(n):
        if not entries(lower)[j] <= entries(upper)[j]:
            return None
        is_bounded |= entries(lower)[j] != -INFINITY or entries(upper)[j] != INFINITY
    return (lower, upper) if is_bounded else None


cdef inline double* entries(object array) noexcept:
    return <double*>cnp.PyArray_DATA(array)


cdef bint read_side(object side, Py_ssize_t n, double* out) except -1:
    cdef Py_ssize_t j
    cdef bint is_sequence = type(side) is list or type(side) is tuple or is_plain_vector(side, n)
    if is_sequence and len(side) != n:
        return False
    for j in range(n):
        item = side[j] if is_sequence else side
        if not is_plain_number(item):
            return False
        out[j] = item
    return True


cdef Box new_box(Arena arena, Py_ssize_t n, object bounds):
    """`bounds` is None, or a pair of vectors."""
    cdef Box self = Box.__new__(Box)
    self.lower, self.upper = arena.full(n, -INFINITY), arena.full(n, INFINITY)
    self.bounded = bounds is not None
    if self.bounded:
        read_vector(self.lower, bounds[0])
        read_vector(self.upper, bounds[1])
        self.closed_lower, self.closed_upper = arena.take(n), arena.take(n)
    return self


@cython.final
cdef class Box:
    """Lower and upper bounds, and which of them the function has no value on."""

    cdef void restart(self, double[::1] x) noexcept nogil:
        cdef Py_ssize_t j
        if self.bounded:
            copy(self.closed_lower, self.lower)
            copy(self.closed_upper, self.upper)
            for j in range(x.shape[0]):
                x[j] = inside(x[j], self.lower[j], self.upper[j])

    cdef double moved(self, Py_ssize_t j, double x, double move) noexcept nogil:
        """x + move. A move to a bound, or to zero, arrives exactly in spite of rounding."""
        if move <= self.lower[j] - x:
            return self.lower[j]
        if move >= self.upper[j] - x:
            return self.upper[j]
        return clip(0 if fabs(x + move) <= 2 * DBL_EPSILON * fabs(x) else x + move,
                    self.lower[j], self.upper[j])

    cdef bint holds(self, Py_ssize_t j, double x, double gradient) noexcept nogil:
        """Whether a bound stops this parameter from descending."""
        return (x == self.lower[j] and (gradient > 0 or x == self.upper[j])
                or x == self.upper[j] and gradient < 0)

    cdef bint is_on(self, Py_ssize_t j, double x) noexcept nogil:
        return (x == self.lower[j]) != (x == self.upper[j])

    cdef bint touches(self, const double[::1] x) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(x.shape[0] if self.bounded else 0):
            if self.is_on(j, x[j]):
                return True
        return False

    cdef void open_at(self, const double[::1] x, const double[::1] before) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(x.shape[0] if self.bounded else 0):
            self.open_one(j, x[j], before[j])

    cdef void open_one(self, Py_ssize_t j, double x, double before) noexcept nogil:
        if x != before and x == self.lower[j]:
            self.closed_lower[j] = NAN
        elif x != before and x == self.upper[j]:
            self.closed_upper[j] = NAN

    cdef bint is_open(self, Py_ssize_t j, bint above) noexcept nogil:
        return self.bounded and isnan(self.closed_upper[j] if above else self.closed_lower[j])
