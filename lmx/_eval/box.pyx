"""Bounds on the parameters."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport read_vector
from lmx._linalg.vector cimport clip


cdef Box new_box(Arena arena, Py_ssize_t n, object bounds):
    """`bounds` is None, or a pair of vectors."""
    cdef Box self = Box.__new__(Box)
    self.lower, self.upper = arena.full(n, -INFINITY), arena.full(n, INFINITY)
    self.bounded = bounds is not None
    if self.bounded:
        read_vector(self.lower, bounds[0])
        read_vector(self.upper, bounds[1])
    return self


@cython.final
cdef class Box:
    """See the .pxd."""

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
