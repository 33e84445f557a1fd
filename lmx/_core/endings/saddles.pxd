cimport cython

from lmx._core.endings.probes cimport VECTORS, Probes
from lmx._core.model cimport Model


@cython.final
cdef class Saddles:
    cdef Model model
    cdef Probes probes
    cdef double curvatures[VECTORS]  # the change of the cost along each direction

    cdef int find_way_down(self) except -1 nogil  # returns a Finding

    cdef double[::1] direction(self, Py_ssize_t k) noexcept nogil
    cdef int choose_weak_direction(self, Py_ssize_t k, int pattern) except -1 nogil
    cdef double curvature_along(self, const double[::1] v) except? -1 nogil
    cdef int descend(self, const double[::1] v) except -1 nogil


cdef Saddles new_saddles(Probes probes)
