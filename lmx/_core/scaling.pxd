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
    cdef double memory   # the part of its strongest at which a column counts
    cdef Metric metric
    cdef bint is_large_fit
    cdef bint by_columns     # whether the default metric now treats all as it does those ...
    cdef double first_length  # ... with this for their anchor

    cdef void restart(self) noexcept nogil
    cdef void forget_columns(self) noexcept nogil  # whose rows have new weights
    cdef void remember(self, const double[::1] x) noexcept nogil  # sizes of an earlier point
    cdef bint change_metric(self) noexcept nogil  # False if it has no other form
    cdef void update(self, const double[::1] x, const double[::1] norms,
                     double length) noexcept nogil
    # At a start, enlarge the size of a parameter that is plainly far too small. False if none is.
    cdef bint frees_undersized(self, const double[::1] x, const double[::1] norms,
                               const double[::1] gradient, double length) noexcept nogil
    # That of a move that changes the residual so much; infinite unless the metric is by columns.
    cdef double length_of_change(self, double change) noexcept nogil
    # Whether a column of this norm has all but vanished, and a move of full size would not show.
    cdef bint has_faded(self, Py_ssize_t j, double column, double residual_norm) noexcept nogil

    cdef double unit_of(self, Py_ssize_t j, double column) noexcept nogil


cdef Scaling new_scaling(Arena arena, Py_ssize_t m, Py_ssize_t n, object x_scale,
                         bint has_cheap_steps)
