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
    cdef double f_threshold, g_threshold, f_steps, vanishing
    cdef Py_ssize_t wait, patience, watched, creeping, held, held_limit
    cdef double quantity, threshold   # of the test that passed

    cdef void restart(self) noexcept nogil
    cdef int test(self) except -1 nogil  # returns a Reason
    # Whether t times the step is too small to be worth shortening.
    cdef bint negligible(self, double t) noexcept nogil

    cdef double gradient_norm(self) noexcept nogil
    cdef double relative_step(self) noexcept nogil
    cdef bint vanishes(self, Py_ssize_t j) noexcept nogil
    cdef int watch_progress(self) noexcept nogil
    cdef bint may_have_converged(self) noexcept nogil
    cdef int judge_newton_step(self) noexcept nogil
    cdef int passed(self, int reason, double quantity, double threshold) noexcept nogil
