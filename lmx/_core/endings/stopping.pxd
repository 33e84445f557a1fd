cimport cython

from lmx._core.model cimport Model
from lmx._core.step cimport Step


@cython.final
cdef class Stopping:
    cdef Model model
    cdef Step step
    cdef double ftol, xtol, gtol      # all zero under a paper's own rule
    cdef double fatol, gatol          # on |f| and |g| ...
    cdef double frtol, grtol          # ... and on them relative to the start
    cdef bint published
    cdef double f_threshold, g_threshold
    cdef double ftol_move             # the relative move that `ftol` allows
    cdef double vanishing             # the |r| at which zero is next tried
    cdef Py_ssize_t wait, patience    # steps until a dear undamped step is next computed
    cdef double quantity, threshold   # of the test that passed

    # What the last steps have been like.
    cdef Py_ssize_t watched, next_audit
    cdef Py_ssize_t fading, creeping, held, held_limit
    cdef double last_progress
    cdef bint is_close  # whether the last undamped step was short, and promised little

    cdef void restart(self) noexcept nogil
    cdef int test(self) except -1 nogil  # returns a Reason
    # Whether t times the step is too small to be worth shortening.
    cdef bint negligible(self, double t) noexcept nogil
    # The largest move of a parameter in the step, as a fraction of its size.
    cdef double relative_step(self) noexcept nogil
    cdef bint vanishes(self, Py_ssize_t j) noexcept nogil
    cdef bint has_shrunk(self, Py_ssize_t j) noexcept nogil

    cdef bint is_loose(self) noexcept nogil
    cdef double gradient_norm(self) noexcept nogil
    cdef int test_thresholds(self) noexcept nogil
    cdef bint is_time_to_try_zero(self) noexcept nogil
    cdef bint starts_too_small(self) noexcept nogil
    cdef int watch_progress(self) noexcept nogil
    cdef bint may_have_converged(self) noexcept nogil
    cdef bint looks_settled(self) noexcept nogil
    cdef int judge_newton_step(self) noexcept nogil
    cdef int passed(self, int reason, double quantity, double threshold) noexcept nogil
