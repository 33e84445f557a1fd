"""Bounds on the parameters."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport is_plain_number, is_plain_vector, new_array, read_vector
from lmx._linalg.vector cimport clip, larger, smaller

cnp.import_array()

cdef double INSET = 1e-10  # how far inside a bound a start is put, as in SciPy, and a wall
cdef double LEAST_INSET = 4 * DBL_EPSILON  # of a bound: one that survives rounding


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
    """Whether these are plain vectors, and x is strictly between the others, or fixed by them."""
    cdef Py_ssize_t j, n = len(x)
    cdef double low, value, high
    if not (is_plain_vector(x, n) and is_plain_vector(lower, n) and is_plain_vector(upper, n)):
        return False
    for j in range(n):
        low, value, high = entries(lower)[j], entries(x)[j], entries(upper)[j]
        if not (low < value < high or low == value == high):
            return False
    return True


def plain_bounds(bounds, Py_ssize_t n):
    """New lower and upper vectors, if `bounds` is plainly a valid pair that bounds something."""
    cdef Py_ssize_t j
    cdef bint is_bounded = False
    if not (isinstance(bounds, tuple) or type(bounds) is list) or len(bounds) != 2:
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


cdef Box new_box(Arena arena, Py_ssize_t n, object bounds, bint is_open):
    """`bounds` is None, or a pair of vectors."""
    cdef Box self = Box.__new__(Box)
    self.floor = self.lower = arena.full(n, -INFINITY)
    self.ceiling = self.upper = arena.full(n, INFINITY)
    self.bounded, self.is_open = bounds is not None, is_open
    if self.bounded:
        read_vector(self.lower, bounds[0])
        read_vector(self.upper, bounds[1])
        self.floor, self.ceiling = arena.take(n), arena.take(n)
    return self


cdef double wall_between(double bound, double x) noexcept nogil:
    """It goes all but a tiny part of the way from x to the bound, in any unit and at any offset."""
    cdef double inset = larger(fabs(INSET * x - INSET * bound), LEAST_INSET * fabs(bound))
    if fabs(bound) == INFINITY:
        return bound
    if not inset > 0:
        return x
    return smaller(bound + inset, x) if x > bound else larger(bound - inset, x)


@cython.final
cdef class Box:
    """SciPy's `trf` never calls a function on a bound, and models count on that."""

    cdef void set_bounds(self, const double* lower, const double* upper) noexcept nogil:
        memcpy(&self.lower[0], lower, self.lower.shape[0] * sizeof(double))
        memcpy(&self.upper[0], upper, self.upper.shape[0] * sizeof(double))

    cdef void restart(self, double[::1] x) noexcept nogil:
        cdef Py_ssize_t j
        cdef double given
        for j in range(x.shape[0] if self.bounded else 0):
            given, x[j] = x[j], inside(x[j], self.lower[j], self.upper[j])
            self.floor[j] = x[j] if given == self.lower[j] else wall_between(self.lower[j], x[j])
            self.ceiling[j] = x[j] if given == self.upper[j] else wall_between(self.upper[j], x[j])

    cdef void recede(self, Py_ssize_t j, double x) noexcept nogil:
        if x <= self.floor[j]:
            self.floor[j] = wall_between(self.lower[j], x)
        if x >= self.ceiling[j]:
            self.ceiling[j] = wall_between(self.upper[j], x)

    cdef double moved(self, Py_ssize_t j, double x, double move) noexcept nogil:
        """x + move. A move to a wall, or to zero, arrives exactly in spite of rounding."""
        if move <= self.floor[j] - x:
            return self.floor[j]
        if move >= self.ceiling[j] - x:
            return self.ceiling[j]
        return clip(0 if fabs(x + move) <= 2 * DBL_EPSILON * fabs(x) else x + move,
                    self.floor[j], self.ceiling[j])

    cdef double fitted_move(self, Py_ssize_t j, double x, double move) noexcept nogil:
        cdef double above = self.ceiling[j] - x, below = x - self.floor[j]
        cdef double length = smaller(fabs(move), 0.5 * larger(above, below))
        if self.admits(j, x + move):
            return move
        return length if above > below else -length

    cdef double room(self, Py_ssize_t j, double x, bint above) noexcept nogil:
        return (self.ceiling[j] if above else self.floor[j]) - x

    cdef bint admits(self, Py_ssize_t j, double x) noexcept nogil:
        return self.floor[j] <= x <= self.ceiling[j]

    cdef bint holds(self, Py_ssize_t j, double x, double gradient) noexcept nogil:
        """Whether a wall stops this parameter from descending."""
        return (x <= self.floor[j] and (gradient > 0 or x >= self.ceiling[j])
                or x >= self.ceiling[j] and gradient < 0)

    cdef bint touches(self, const double[::1] x) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(x.shape[0] if self.bounded else 0):
            if not (self.floor[j] < x[j] < self.ceiling[j] or self.is_fixed(j)):
                return True
        return False

    cdef bint is_fixed(self, Py_ssize_t j) noexcept nogil:
        return self.lower[j] == self.upper[j]

    cdef double bound(self, Py_ssize_t j, bint above) noexcept nogil:
        return self.upper[j] if above else self.lower[j]
