cimport cython

from lmx._linalg.arena cimport Arena

cdef enum Metric:
    OWN_SIZE
    COLUMNS
    GIVEN


@cython.final
cdef class Scaling:
    # `size` is what a change of each parameter is judged against, in that parameter's unit.
    # `units` is the metric of the damping: the size, x_scale, or the inverse column norms.
    cdef double[::1] size, units
    cdef double[::1] start   # as the user gave it
    cdef double[::1] peak    # the largest size that each parameter has had
    cdef double[::1] anchor  # for one that started at zero, |r| when its column was first seen
    cdef double[::1] strongest  # the largest norm that each column has had
    cdef double typical  # the size of all, while many parameters are taken to be alike; else zero
    cdef Metric metric
    cdef bint is_large_fit
    cdef bint by_columns     # whether the default metric now treats all as it does those ...
    cdef double first_length  # ... with this for their anchor

    cdef void restart(self) noexcept nogil
    cdef bint change_metric(self) noexcept nogil  # False if it has no other form
    cdef void update(self, const double[::1] x, const double[::1] norms,
                     double length) noexcept nogil
    # Whether a parameter that started on a bound at zero is about to leave it. If so, another
    # whose whole `effect` is only lent by it must wait, or its faint column would throw it far.
    cdef bint is_leaving_zero(self, const double[::1] x, const double[::1] gradient) noexcept nogil
    cdef bint is_lent(self, Py_ssize_t j, double effect, double length) noexcept nogil

    cdef double unit_of(self, Py_ssize_t j) noexcept nogil


cdef Scaling new_scaling(Arena arena, Py_ssize_t m, Py_ssize_t n, object x_scale)
