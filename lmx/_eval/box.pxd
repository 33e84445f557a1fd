cimport cython

from lmx._linalg.arena cimport Arena


@cython.final
cdef class Box:
    # The feasible set, and the only owner of the bounds. A run keeps between a floor and a ceiling,
    # its walls, which lie just inside them.
    cdef double[::1] lower, upper, floor, ceiling
    cdef bint bounded
    cdef bint is_open  # whether even the result must keep off the bounds

    cdef void set_bounds(self, const double* lower, const double* upper) noexcept nogil
    # Move a start that lies on a bound just inside, and put up the walls.
    cdef void restart(self, double[::1] x) noexcept nogil
    # Move any wall that x has reached nearer to its bound.
    cdef void recede(self, Py_ssize_t j, double x) noexcept nogil

    # The walls.
    cdef double moved(self, Py_ssize_t j, double x, double move) noexcept nogil
    # That move if it fits, or else as much of it as does, towards the side that has more room.
    cdef double fitted_move(self, Py_ssize_t j, double x, double move) noexcept nogil
    cdef double room(self, Py_ssize_t j, double x, bint above) noexcept nogil  # with its sign
    cdef bint admits(self, Py_ssize_t j, double x) noexcept nogil
    cdef bint holds(self, Py_ssize_t j, double x, double gradient) noexcept nogil
    cdef bint touches(self, const double[::1] x) noexcept nogil  # for any parameter that can move

    # The bounds.
    cdef bint is_fixed(self, Py_ssize_t j) noexcept nogil
    cdef double bound(self, Py_ssize_t j, bint above) noexcept nogil


cdef Box new_box(Arena arena, Py_ssize_t n, object bounds, bint is_open)
