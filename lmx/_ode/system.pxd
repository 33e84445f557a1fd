cdef double AN_INSTANT  # a time that stands for the gap between floats, where that is smaller


cdef class OdeSystem:
    # y' = f(t, y), as an integrator sees it. It serves one thread.
    # A whole state is y, and then its sensitivity in each of the `directions`.
    cdef readonly Py_ssize_t n, directions
    cdef readonly object layout  # of its Jacobian: a `lmx._ode.layout.Layout`
    cdef double operations       # of one `change`, roughly

    # f, which is not finite outside the domain.
    cdef int change(self, double t, const double* y, double* f) except -1 nogil

    # These two are at the point of the last `change`. The first gives the layout's entries.
    cdef int jacobian(self, double* entries) except -1 nogil
    cdef int linearise(self) except -1 nogil
    # The rates of the sensitivities, at the point of `linearise`.
    cdef int vary(self, const double* sensitivities, double* rates) except -1 nogil

    # A switch is where f may jump. One that depends on time alone is known beforehand: this is
    # the last float before the first of those up to `end`, or else infinity.
    cdef double next_switch(self, double t, double end) except? -1 nogil
    # Any other is found afterwards, as a point on another side than the one last crossed to.
    cdef bint watches_state
    cdef int has_crossed(self, double t, const double* y) except -1 nogil
    # Pass a switch of either kind, from y just before it to the whole state just after it, which
    # this may change. Returns a `Crossing`.
    cdef int cross(self, double before, const double* y, double after,
                   double* state) except -1 nogil


cdef enum Crossing:
    SMOOTH_CROSSING  # the steps may go on as they were
    SHARP_CROSSING
    FAILED_CROSSING
