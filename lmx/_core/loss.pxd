from lmx._linalg.arena cimport Arena


cdef class Loss:
    # The sum of squares, and the base of the robust losses.
    cdef bint weighted  # whether `weigh` must be applied
    cdef double unit    # the true cost is unit^2 times `cost`
    cdef double[::1] boosts  # of the equations in small units, ...
    cdef bint is_equilibrated  # ... if these count

    cdef int attach(self, Arena arena, Py_ssize_t m) except -1
    cdef void restart(self, const double[::1] f) noexcept nogil
    # Weigh up the rows whose terms, as now weighted, are far below the others'. False if none is.
    cdef bint equilibrate(self, const double[::1] terms) noexcept nogil
    cdef double row_weight(self, Py_ssize_t i) noexcept nogil
    # Not finite if f is not.
    cdef double cost(self, const double[::1] f) except? -1 nogil
    # Row weights w and a residual r such that |r + w J d|^2 / 2 has the cost's gradient.
    # `caution` is the least curvature, as a fraction of that of reweighted least squares;
    # zero gives the weights of the Jacobian that SciPy reports.
    cdef int weigh(self, const double[::1] f, double caution, double[::1] weights,
                   double[::1] r) except -1 nogil
