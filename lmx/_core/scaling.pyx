"""The size of each parameter, found without reference to any unit."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport read_vector
from lmx._linalg.vector cimport fill, larger, norm, smaller

# With more parameters than this, they are likely to be positions, angles or a field's values.
cdef Py_ssize_t MANY = 50
cdef double NO_EFFECT = 1e12  # a column that needs so long a move to matter may be rounding alone
# A start on a bound at zero is moved just inside it, which lends a faint column to the parameter's
# square and to the parameters that multiply it. This is how faint.
cdef double LENT = 1e-6


cdef Scaling new_scaling(Arena arena, Py_ssize_t m, Py_ssize_t n, object x_scale):
    """`x_scale` is None, "jac" or a vector."""
    cdef Scaling self = Scaling.__new__(Scaling)
    self.size, self.units, self.peak = arena.take(n), arena.take(n), arena.take(n)
    self.start, self.anchor, self.strongest = arena.take(n), arena.take(n), arena.take(n)
    self.is_large_fit = m > n > MANY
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

    Positions and angles have an arbitrary origin from any start. So the default metric has a second
    form, which damps every parameter by its column. A column counts at the strongest that it has
    been, which keeps a parameter off an asymptote; but not in a large fit, where some belong
    there, as the farthest points of a bundle adjustment do.

    Many parameters start in that form. Their other one takes them to be alike, as a field's values
    are, and damps each by the typical size of the start.
    """

    cdef void restart(self) noexcept nogil:
        fill(self.peak, 0)
        fill(self.anchor, 0)
        fill(self.strongest, 0)
        self.by_columns, self.first_length = self.size.shape[0] > MANY, 0
        self.typical = 0

    cdef bint change_metric(self) noexcept nogil:
        cdef Py_ssize_t j, n = self.size.shape[0]
        cdef bint matters = False
        if self.metric != OWN_SIZE:
            return False
        if n > MANY:
            self.typical = 0 if self.typical else norm(self.start) / sqrt(n) or 1
            return True
        for j in range(n):
            if self.anchor[j] == 0:
                self.strongest[j], matters = 0, True
        if matters:
            self.by_columns, self.first_length = not self.by_columns, 0
        return matters

    cdef void update(self, const double[::1] x, const double[::1] norms,
                     double length) noexcept nogil:
        cdef Py_ssize_t j
        cdef double reach
        self.first_length = self.first_length or length
        for j in range(x.shape[0]):
            reach = length / norms[j] if norms[j] > 0 else INFINITY
            if self.peak[j] == 0 and self.start[j] == 0:
                if 0 < reach < (NO_EFFECT if x[j] == 0 else 1 / LENT):
                    self.peak[j], self.anchor[j] = reach, length
                else:
                    self.peak[j] = 1
            self.peak[j] = larger(self.peak[j], fabs(x[j]))
            self.size[j] = larger(fabs(x[j]), smaller(self.peak[j], reach)) or 1
            self.strongest[j] = larger(0 if self.is_large_fit else self.strongest[j], norms[j])
            self.units[j] = self.unit_of(j)

    cdef bint is_leaving_zero(self, const double[::1] x, const double[::1] gradient) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(x.shape[0]):
            if self.start[j] == 0 and x[j] * gradient[j] < 0 and self.anchor[j] > 0:
                return True
        return False

    cdef bint is_lent(self, Py_ssize_t j, double effect, double length) noexcept nogil:
        return self.start[j] != 0 and fabs(effect) < LENT * length

    cdef inline double unit_of(self, Py_ssize_t j) noexcept nogil:
        cdef double anchor = self.anchor[j] or self.by_columns * self.first_length
        if self.metric == GIVEN:
            return self.units[j]
        if self.metric == COLUMNS:
            return 1 / self.strongest[j] if self.strongest[j] > 0 else 0
        if self.typical > 0:
            return self.typical if self.anchor[j] else larger(self.size[j], self.typical)
        return anchor / self.strongest[j] if anchor > 0 and self.strongest[j] > 0 else self.size[j]
