cimport cython

from lmx._core.endings.probes cimport Probes
from lmx._core.endings.stopping cimport Stopping
from lmx._core.model cimport Model, Point
from lmx._core.step cimport Step
from lmx._linalg.arena cimport Arena


cdef class Acceptance:
    # What counts as the answer of a fit. None of this calls the function.
    cdef Model model
    cdef Step step
    cdef Stopping stopping
    cdef Probes probes

    cdef int is_solved(self, int signal) except -1 nogil  # so that no point could be better
    cdef int is_solved_at_trial(self, int signal) except -1 nogil
    cdef int solution(self) noexcept nogil  # the Cause of an end at such a trial point
    cdef int judge(self, int signal) except -1 nogil  # the Cause of an end that passed the checks

    cdef int cause_of(self, int signal) except -1 nogil
    cdef bint is_on_a_plateau(self) noexcept nogil
    cdef int has_lost_a_column(self) except -1 nogil


@cython.final
cdef class RootAcceptance(Acceptance):
    cdef double[::1] allowed  # to each weighted residual

    cdef int allow_for_precision(self, Point point, int signal) except -1 nogil  # sets that
    cdef int allow_for_error(self, Point point, double error) except -1 nogil  # in x; raises it
    cdef bint is_within_allowance(self, Point point) noexcept nogil
    # The same as `is_solved`, but a row that is exactly met at the trial point, where the vanishing
    # unknowns are zero, has no term of its own to be judged by.
    cdef int is_solved_but_for_tails(self, int signal) except -1 nogil
    cdef int has_underflowed(self) except -1 nogil  # an equation, which is then zero all around
    cdef double fall(self) noexcept nogil  # the largest residual, over the first one
    cdef double error_in_x(self, int signal) noexcept nogil  # that a root is allowed


cdef Acceptance new_acceptance(Arena arena, Probes probes, Stopping stopping, bint wants_root)
