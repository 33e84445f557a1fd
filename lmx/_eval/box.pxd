cimport cython

from lmx._linalg.arena cimport Arena


@cython.final
cdef class Box:
    # The region in which `fun` may be called. A bound is open once `fun` has had no value on it,
    # or has jumped there.
    cdef double[::1] lower, upper
    cdef double[::1] closed_lower, closed_upper  # the same, but NaN for an open bound
    cdef bint bounded

    # Close every bound, and move a start that lies on one just inside.
    cdef void restart(self, double[::1] x) noexcept nogil
    cdef double moved(self, Py_ssize_t j, double x, double move) noexcept nogil
    cdef bint holds(self, Py_ssize_t j, double x, double gradient) noexcept nogil
    cdef bint is_on(self, Py_ssize_t j, double x) noexcept nogil  # one of two unequal bounds
    cdef bint touches(self, const double[::1] x) noexcept nogil   # ... for any parameter
    # Open the bounds that x lies on and `before` does not.
    cdef void open_at(self, const double[::1] x, const double[::1] before) noexcept nogil
    cdef void open_one(self, Py_ssize_t j, double x, double before) noexcept nogil
    cdef bint is_open(self, Py_ssize_t j, bint above) noexcept nogil


cdef Box new_box(Arena arena, Py_ssize_t n, object bounds)
