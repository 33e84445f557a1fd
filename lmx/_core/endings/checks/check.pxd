from lmx._core.endings.acceptance cimport Acceptance
from lmx._core.endings.probes cimport Probes
from lmx._core.endings.stopping cimport Stopping
from lmx._core.model cimport Model
from lmx._core.step cimport Step
from lmx._linalg.arena cimport Arena

cdef enum Finding:
    PASS
    SOLVED           # the model's trial point is an answer that nothing could better
    LOWER            # it is lower, and the run goes on from there
    CLOSER           # it has more correct digits, though the cost cannot show that
    BETTER_JACOBIAN  # the next one will be
    EQUILIBRATED     # the equations have new weights
    FAILED           # for the check's `failure`

cdef struct Situation:
    int signal
    bint is_solved  # as the acceptance has it
    bint is_open    # the run has ended, unsolved, and has a Jacobian of this point
    bint is_impasse  # ... and it has stalled, though the undamped step promises a gain


cdef class Check:
    cdef const char* name
    cdef int failure  # a Cause
    cdef Check following
    cdef Model model
    cdef Step step
    cdef Stopping stopping
    cdef Probes probes
    cdef Acceptance acceptance
    cdef Arena arena
    cdef double[::1] room  # scratch of its own, once it has asked for some
    cdef Py_ssize_t room_size
    cdef double passed_at  # the cost at which it last passed
    cdef int finds         # how often it has not, in this run

    cdef void restart(self) noexcept nogil  # for a new run, with all that follow
    cdef bint applies(self, Situation now) noexcept nogil  # this changes nothing
    cdef int run(self, Situation now) except -1 nogil      # returns a Finding

    cdef bint is_new_place(self) noexcept nogil  # lower than where it last passed
    cdef int make_room(self, Py_ssize_t size) except -1 nogil
