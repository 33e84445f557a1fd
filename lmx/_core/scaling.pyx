"""The size of each parameter, found without reference to any unit."""

cimport cython
from libc.math cimport INFINITY, fabs

from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport read_vector
from lmx._linalg.vector cimport fill, larger, smaller

cdef double NO_EFFECT = 1e12  # a column that needs so long a move to matter may be rounding alone


cdef Scaling new_scaling(Arena arena, Py_ssize_t n, object x_scale):
    """`x_scale` is None, "jac" or a vector."""
    cdef Scaling self = Scaling.__new__(Scaling)
    self.size, self.units, self.peak = arena.take(n), arena.take(n), arena.take(n)
    self.start, self.anchor = arena.take(n), arena.take(n)
    self.metric = OWN_SIZE if x_scale is None else COLUMNS if isinstance(x_scale, str) else GIVEN
    if self.metric == GIVEN:
        read_vector(self.units, x_scale)
    return self


@cython.final
cdef class Scaling:
    """A parameter's size is its magnitude, which keeps a weak one from being thrown far.

    Near zero that says nothing. There it is the move that would change the residual by its
    whole length, but no more than the parameter has ever been.

    A start at zero suggests that the origin is arbitrary, as it is for a logarithm or a shift.
    Such a parameter is damped by its column, whatever magnitude it then reaches. If it has no
    effect at the start, as the angle of a round spot has none, its column says nothing either,
    and its size is taken to be one.
    """

    cdef void restart(self) noexcept nogil:
        fill(self.peak, 0)
        fill(self.anchor, 0)
        if self.metric != GIVEN:
            fill(self.units, 0)

    cdef void update(self, const double[::1] x, const double[::1] norms,
                     double length) noexcept nogil:
        cdef Py_ssize_t j
        cdef double reach
        for j in range(x.shape[0]):
            reach = length / norms[j] if norms[j] > 0 else INFINITY
            if self.peak[j] == 0 and self.start[j] == 0:
                if 0 < reach < NO_EFFECT:
                    self.peak[j], self.anchor[j] = reach, length
                else:
                    self.peak[j] = 1
            self.peak[j] = larger(self.peak[j], fabs(x[j]))
            self.size[j] = larger(fabs(x[j]), smaller(self.peak[j], reach)) or 1
            if self.metric == OWN_SIZE and self.anchor[j] > 0:
                self.units[j] = smaller(self.units[j] or INFINITY, self.anchor[j] / norms[j])
            elif self.metric == OWN_SIZE:
                self.units[j] = self.size[j]
            elif self.metric == COLUMNS and norms[j] > 0:
                self.units[j] = smaller(self.units[j] or INFINITY, 1 / norms[j])
