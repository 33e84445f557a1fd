"""The interface of a system of differential equations. By default it has no switches."""

from libc.math cimport INFINITY

from lmx._linalg.matrix cimport missing

cdef double AN_INSTANT = 1e-290


cdef class OdeSystem:

    cdef int change(self, double t, const double* y, double* f) except -1 nogil:
        return missing("change")

    cdef int jacobian(self, double* entries) except -1 nogil:
        return missing("jacobian")

    cdef int linearise(self) except -1 nogil:
        return missing("linearise")

    cdef int vary(self, const double* sensitivities, double* rates) except -1 nogil:
        return missing("vary")

    cdef double next_switch(self, double t, double end) except? -1 nogil:
        return INFINITY

    cdef int has_crossed(self, double t, const double* y) except -1 nogil:
        return False

    cdef int cross(self, double before, const double* y, double after,
                   double* state) except -1 nogil:
        return SMOOTH_CROSSING
