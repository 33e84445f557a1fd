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
# A start is far too small if its column has this cosine with the residual, and it would have to
# grow by this factor to remove that.
cdef double ALIGNED = 0.9
cdef double OUTGROWN = 30
cdef double FADED_COLUMN = 1e-6   # of the strongest that it has been
cdef double UNSEEN_EFFECT = 1e-7  # of |r|: one that the default `ftol` would hardly count
# Of its strongest: the least that a column counts in a new metric, or in a large sparse fit.
cdef double LEAST_MEMORY = 1e-3


cdef Scaling new_scaling(Arena arena, Py_ssize_t m, Py_ssize_t n, object x_scale,
                         bint has_cheap_steps):
    """`x_scale` is None, "jac" or a vector."""
    cdef Scaling self = Scaling.__new__(Scaling)
    self.size, self.units, self.peak = arena.take(n), arena.take(n), arena.take(n)
    self.start, self.anchor, self.strongest = arena.take(n), arena.take(n), arena.take(n)
    self.is_large_fit = m > n > MANY
    self.memory = LEAST_MEMORY if self.is_large_fit and not has_cheap_steps else 1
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
    been, which keeps a parameter off an asymptote. In a large sparse fit some belong there, as the
    farthest points of a bundle adjustment do, so that only a part of that strength is remembered.

    Many parameters start in that form. Their other one takes them to be alike, as a field's values
    are, and damps each by the typical size of the start.
    """

    cdef void restart(self) noexcept nogil:
        fill(self.peak, 0)
        fill(self.anchor, 0)
        fill(self.strongest, 0)
        self.by_columns, self.first_length = self.size.shape[0] > MANY, 0
        self.typical = 0

    cdef void forget_columns(self) noexcept nogil:
        fill(self.strongest, 0)
        self.first_length = 0

    cdef void remember(self, const double[::1] x) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(x.shape[0]):
            self.peak[j] = larger(self.peak[j], fabs(x[j]) if self.start[j] else 0)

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
                self.strongest[j], matters = LEAST_MEMORY * self.strongest[j], True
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
            self.strongest[j] = larger(self.strongest[j], norms[j])
            self.units[j] = self.unit_of(j, norms[j])

    cdef bint frees_undersized(self, const double[::1] x, const double[::1] norms,
                               const double[::1] gradient, double length) noexcept nogil:
        """Damped by its magnitude, a baseline of 1 under data of 1e4 leaves its job to others."""
        cdef Py_ssize_t j, most = -1
        cdef double alignment = ALIGNED * length
        for j in range(0 if self.by_columns else x.shape[0]):
            if self.start[j] != 0 and fabs(gradient[j]) > alignment * norms[j] > 0:
                alignment, most = fabs(gradient[j]) / norms[j], j
        if most < 0 or not OUTGROWN < length / norms[most] / self.size[most] < NO_EFFECT:
            return False
        self.peak[most] = length / norms[most]
        self.update(x, norms, length)
        return True

    cdef double length_of_change(self, double change) noexcept nogil:
        cdef bint is_by_columns = self.metric == OWN_SIZE and self.by_columns and self.typical == 0
        return change / self.first_length if is_by_columns else INFINITY

    cdef bint has_faded(self, Py_ssize_t j, double column, double residual_norm) noexcept nogil:
        return column < FADED_COLUMN * self.strongest[j] and (
            column * self.size[j] < UNSEEN_EFFECT * residual_norm)

    cdef inline double unit_of(self, Py_ssize_t j, double column) noexcept nogil:
        column = larger(column, self.strongest[j] * self.memory)
        cdef double anchor = self.anchor[j] or self.by_columns * self.first_length
        if self.metric == GIVEN:
            return self.units[j]
        if self.metric == COLUMNS:
            return 1 / column if column > 0 else 0
        if self.typical > 0:
            return self.typical if self.anchor[j] else larger(self.size[j], self.typical)
        return anchor / column if anchor > 0 and column > 0 else self.size[j]
