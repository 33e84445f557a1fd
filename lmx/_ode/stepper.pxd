from lmx._ode.accuracy cimport Accuracy
from lmx._ode.system cimport OdeSystem


cdef class Stepper:
    # A method that takes one step at a time. Its times count from the `origin` of its last start,
    # so that a quick transient late in a run can be resolved.
    cdef OdeSystem system
    cdef Accuracy accuracy
    cdef Py_ssize_t n, size   # of y, and of a whole state
    cdef Py_ssize_t stride    # of the rows of its memory, which are padded
    cdef object memory
    cdef double* state        # at the end of the last step
    cdef double origin, elapsed
    cdef double latest        # f is never asked for beyond this time
    cdef double h             # the length of the next step to try
    cdef double operations    # that it has done, roughly, since its owner set this to zero
    cdef Py_ssize_t calls, jacobians
    cdef int misfits          # recent steps that would have suited the other kind of method

    # False if f is not finite there. `h` is the length to try first, or zero if none is known.
    cdef int start(self, double t, const double* state, double h) except -1 nogil
    # One step of at most that length, which ends at `latest` or before. False if none succeeds.
    cdef int step(self, double longest) except -1 nogil
    # The first `count` entries of the whole state, at a time within the last step.
    cdef int interpolate(self, double t, double* out, Py_ssize_t count) except -1 nogil

    cdef double* allocate(self, OdeSystem system, Accuracy accuracy, int rows) except NULL
    cdef double now(self) noexcept nogil
    cdef int change(self, double elapsed, const double* y, double* f) except -1 nogil
    cdef int whole_change(self, double elapsed, const double* state, double* rates) except -1 nogil
    cdef double first_step(self, const double* rates, double* work, int order) except -1 nogil
    cdef bint is_too_short(self, double h) noexcept nogil


# out = base + factor * (the sum of `count` rows, each times its weight), for rows of that stride.
# `base` may be NULL.
cdef void combine_rows(double* out, const double* base, double factor, const double* weights,
                       int count, const double* rows, Py_ssize_t stride) noexcept nogil
