cimport cython

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena


@cython.final
cdef class Interior:
    # Minimises the damped model over low <= d <= high, however many bounds are active.
    cdef Model model
    cdef double mu
    cdef double[::1] d, move, centre, scale, residual, shifted
    # For each of the 2 n walls, lower ones first: the distance, the multiplier, and their moves.
    # A wall that is out of reach has the multiplier zero.
    cdef double[::1] gaps, forces, force_moves, targets
    cdef Py_ssize_t walls

    # `guess` gives the size of the step. The answer is in `d`. False if it is not converged, to a
    # small part of its gain or to `enough`.
    cdef int solve(self, double mu, const double[::1] low, const double[::1] high,
                   const double[::1] guess, double enough) except -1 nogil
    # Put in `out` the answer, with each parameter that is bound for a wall on it.
    cdef void land(self, const double[::1] low, const double[::1] high,
                   double[::1] out) noexcept nogil

    cdef int begin(self, const double[::1] low, const double[::1] high,
                   const double[::1] guess) except -1 nogil
    cdef double damping_of(self, Py_ssize_t j) noexcept nogil
    cdef double gap_move(self, Py_ssize_t k) noexcept nogil
    cdef int factor(self) except -1 nogil
    cdef int find_moves(self) except -1 nogil
    cdef double longest_move(self) noexcept nogil
    cdef double duality_gap(self, double t) noexcept nogil
    cdef double take_move(self, double t) except? -1 nogil


cdef Interior new_interior(Arena arena, Model model)
