cimport cython

from lmx._core.endings.projection cimport Projection
from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena


@cython.final
cdef class Scan:
    cdef Model model
    cdef Projection projection
    cdef double[::1] x  # where it stands: set this, and read the best point here
    cdef double cost    # at x
    cdef double move    # of the last `change_by`, within the bounds
    cdef double[::1] is_scanned, only, halfway

    # Parameters whose `urgency` is not zero come first. Returns the lowest cost.
    cdef double search(self, const double[::1] urgency) except? -1 nogil

    # Whether some power of ten times these parameters changes the residual by more than this part.
    # That point is left in the projection.
    cdef int wakes(self, const double[::1] chosen, double least) except -1 nogil

    cdef bint is_idle(self, Py_ssize_t j) noexcept nogil
    cdef double anchor(self, Py_ssize_t j) noexcept nogil
    cdef int settle(self) except -1 nogil
    cdef int classify(self, Py_ssize_t j) except -1 nogil
    cdef double change_by(self, Py_ssize_t j, double move) except? -1 nogil
    cdef int is_straight(self, Py_ssize_t j, double change) except -1 nogil
    cdef int walk(self, Py_ssize_t j, double value, double factor) except -1 nogil
    cdef double try_point(self) except? -1 nogil


cdef Scan new_scan(Arena arena, Model model)
