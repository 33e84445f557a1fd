cimport cython

from lmx._core.endings.audit cimport Audit
from lmx._core.endings.axes cimport Axes
from lmx._core.endings.last_steps cimport LastSteps
from lmx._core.endings.probes cimport Probes
from lmx._core.endings.roots cimport RootTest
from lmx._core.endings.saddles cimport Saddles
from lmx._core.endings.second_run cimport SecondRun
from lmx._core.endings.stopping cimport Stopping
from lmx._core.model cimport Model
from lmx._core.searches.search cimport Search
from lmx._core.step cimport Step
from lmx._linalg.arena cimport Arena


@cython.final
cdef class Verdict:
    cdef Model model
    cdef Step step
    cdef Stopping stopping
    cdef Search search
    cdef Probes probes
    cdef Axes axes
    cdef Saddles saddles
    cdef Audit audit
    cdef LastSteps last_steps
    cdef SecondRun second_run
    cdef RootTest roots          # None unless only a root will do
    cdef double noise            # of the residual, as last measured
    cdef double cost_at_kink     # when rough parameters were last looked for
    cdef double cost_when_slow   # ... and when the run was last found slow
    cdef int rough_count         # how many there were
    cdef double worth_having     # the least gain, as a fraction of the cost, that resumes the run
    cdef Py_ssize_t fewest_dead  # the fewest zero columns seen in this run
    cdef bint is_deficient       # the rank of J, before any probe has factored it anew
    cdef bint had_full_rank      # apart from those, at some point of it

    cdef void restart(self) noexcept nogil
    cdef int watch(self) noexcept nogil  # before each step; returns a Reason
    # Takes the Reason that a test or a search gave. Returns the final one, or GOING.
    cdef int review(self, int reason) except -1 nogil

    cdef void forget_the_place(self) noexcept nogil
    cdef int review_stale(self, int reason) except -1 nogil
    cdef int settle_doubt(self, int doubt) except -1 nogil
    cdef int examine(self, int reason) except -1 nogil
    cdef int judge_by_threshold(self, int reason) except -1 nogil
    cdef int explain_stall(self, int reason) except -1 nogil
    cdef int lengthens_differences(self) except -1 nogil
    cdef int holds_rough_parameters(self) except -1 nogil
    cdef int meet_wall(self) except -1 nogil
    cdef int search_blind_spots(self, int reason, bint stalled) except -1 nogil
    cdef int revives_a_column(self) except -1 nogil
    cdef int gains_by_sharper_differences(self) except -1 nogil
    cdef int finish(self, int reason) except -1 nogil
    cdef int reconsider(self, int reason) except -1 nogil

    cdef bint is_beyond_doubt(self, int reason) noexcept nogil
    cdef bint is_solved(self) noexcept nogil
    cdef bint has_fallen_far(self) noexcept nogil
    cdef int is_at_root(self, int reason) except -1 nogil
    cdef int is_new_impasse(self) except -1 nogil
    cdef int promises_a_gain(self) except -1 nogil
    cdef int is_misled_by_jac(self) except -1 nogil
    cdef bint are_differences_too_coarse(self) noexcept nogil
    cdef bint may_hide_rank(self) noexcept nogil
    cdef bint may_be_a_saddle(self, bint stalled) noexcept nogil
    cdef bint never_left_a_plateau(self) noexcept nogil
    cdef int has_lost_a_column(self) except -1 nogil
    cdef int is_creeping_to_no_root(self) except -1 nogil
    cdef bint has_left_a_lower_point(self) noexcept nogil
    cdef int may_be_an_accident(self, int reason) except -1 nogil

    cdef int resume(self) except -1 nogil
    cdef int run_again(self, int reason) except -1 nogil
    cdef int resume_from_trial(self) except -1 nogil
    cdef int resume_with_new_jacobian(self) except -1 nogil


cdef Verdict new_verdict(Arena arena, Search search, bint wants_root)
