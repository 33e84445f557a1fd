cimport cython

from lmx._linalg.arena cimport Arena


@cython.final
cdef class Box:
    # The region in which `fun` may be called.
    cdef double[::1] lower, upper
    cdef bint bounded

    cdef double moved(self, Py_ssize_t j, double x, double move) noexcept nogil
    cdef bint holds(self, Py_ssize_t j, double x, double gradient) noexcept nogil


cdef Box new_box(Arena arena, Py_ssize_t n, object bounds)
