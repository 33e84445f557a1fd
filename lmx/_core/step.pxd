cimport cython

from lmx._core.interior cimport Interior
from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena


@cython.final
cdef class Step:
    # A damped step d of the current model, inside the bounds.
    cdef Model model
    cdef double[::1] d, image  # d and J d
    cdef double mu
    cdef bint next_is_undamped  # as the search intends
    cdef double scaled_norm    # |d / scale|
    cdef double slope          # g'd
    cdef double curvature      # |J d|^2
    cdef double[::1] free      # the model's scale, less the parameters that this step pinned

    cdef Py_ssize_t version    # of the model, while d is its plain solution for mu
    cdef Py_ssize_t newton_version  # ... and while d is its undamped step within the bounds
    cdef bint is_deficient, is_borderline  # J's rank, as the last such step found it
    cdef double forcing
    cdef double[::1] base, cut, low, high, shifted, approached
    cdef Interior interior      # for many bounded parameters
    cdef double[::1] unbounded  # the step before any was pinned
    cdef double least_gain      # the part of the cost that is worth another step
    cdef Py_ssize_t rest, last_rest  # steps until the interior method is next used

    cdef void restart(self) noexcept nogil
    # These return False if the linear algebra fails. `compute` is `solve`, then `confine`.
    cdef int compute(self, double mu) except -1 nogil
    cdef int newton(self) except -1 nogil  # undamped, and as exact as the solver can make it
    cdef int has_newton(self) except -1 nogil  # ... and False if that is too inexact to judge by
    cdef int solve(self, double mu) except -1 nogil
    cdef int confine(self, bint gently) except -1 nogil
    cdef void forget_factors(self) noexcept nogil  # which another user of the solver replaces
    cdef void fail(self, double length) noexcept nogil  # stand for a step that could not be had
    cdef void replace(self, const double[::1] d, double curvature) noexcept nogil
    cdef void measure_slope(self) noexcept nogil
    cdef double relative_move(self) noexcept nogil  # the largest, as a fraction of the size

    cdef int solve_within(self, double mu, double forcing) except -1 nogil
    cdef void measure_norm(self) noexcept nogil
    cdef void resize(self, double length) noexcept nogil
    cdef double predicted(self, double t) noexcept nogil  # the model's decrease at t d
    cdef int measure_image(self) except -1 nogil
    cdef int pin_and_solve(self) except -1 nogil
    cdef bint is_worth_more_work(self, bint is_for_a_move) noexcept nogil
    cdef int would_release(self) except -1 nogil
    cdef int solve_from_inside(self) except -1 nogil
    cdef bint set_room(self, bint gently) noexcept nogil
    cdef double usable_room(self, Py_ssize_t j, bint above, bint is_first) noexcept nogil
    cdef bint pin_pressed(self) noexcept nogil
    cdef int pin(self) except -1 nogil
    cdef double model_value(self, const double[::1] d) except? -1 nogil


cdef Step new_step(Arena arena, Model model)
