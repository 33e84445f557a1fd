cimport cython

from lmx._expr.bound_stage cimport BoundStage


@cython.final
cdef class Sides:
    # The sides of some switches, as a stage gives them, and those that were last kept.
    cdef BoundStage stage
    cdef double[::1] kept
    cdef int[::1] idle  # how often each has changed to no effect. After many, it is passed over.

    cdef int keep(self) except -1 nogil
    # The number of the first that is not as it was kept, or else -1.
    cdef Py_ssize_t first_change(self) except -2 nogil


@cython.final
cdef class Timetable:
    # Finds the switches that depend on time alone, each to the last bit.
    cdef Sides sides
    cdef BoundStage waits
    cdef double* time  # the input of those stages, which is `sign` times the integrator's time
    cdef double sign

    cdef double next_switch(self, double t, double end) except? -1 nogil  # as `OdeSystem`'s
    # The first switch whose side differs at those times, or else -1.
    cdef Py_ssize_t switch_between(self, double before, double after) except -2 nogil

    cdef int differs(self, double t) except -1 nogil
    cdef double foreseen(self, double t) except? -1 nogil
