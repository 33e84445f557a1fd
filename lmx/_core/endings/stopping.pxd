cimport cython

from lmx._core.model cimport Model
from lmx._core.step cimport Step

cdef struct Test:  # one that has passed
    int cause
    double quantity, threshold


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
    cdef Test passed

    # What the last steps have been like.
    cdef Py_ssize_t watched, next_audit
    cdef Py_ssize_t fading, creeping
    cdef double last_progress
    cdef bint had_full_rank
    cdef bint is_close  # whether the last undamped step was short, and promised little

    cdef void restart(self) noexcept nogil
    cdef int test(self) except -1 nogil  # returns a Signal
    # Note the test that has passed, and return the Signal of that name.
    cdef int converged(self, int cause, double quantity, double threshold) noexcept nogil
    cdef int satisfied(self, int cause, double quantity, double threshold) noexcept nogil
    cdef bint vanishes(self, Py_ssize_t j) noexcept nogil  # it may be on its way to zero
    cdef bint any_vanishes(self, double most) noexcept nogil  # ... with at most this effect

    cdef int test_thresholds(self) noexcept nogil
    cdef int watch_progress(self) noexcept nogil
    cdef bint may_have_converged(self) noexcept nogil
    cdef bint looks_settled(self) noexcept nogil
    cdef int judge_newton_step(self) noexcept nogil
    cdef double lost_in_noise(self) noexcept nogil
