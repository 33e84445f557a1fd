cimport cython

from lmx._core.model cimport Model, Point
from lmx._core.probes cimport Probes
from lmx._core.search cimport Search
from lmx._core.step cimport Step
from lmx._core.stopping cimport Stopping
from lmx._linalg.arena cimport Arena


@cython.final
cdef class Verdict:
    cdef Model model
    cdef Step step
    cdef Stopping stopping
    cdef Search search
    cdef Probes probes
    # |J d|^2 and the relative size of the last step taken below the rounding of the cost.
    cdef double polished, polished_move
    cdef int rescues
    cdef Py_ssize_t fewest_dead  # the least loss of rank seen in this run
    cdef bint returned           # to the first answer, after a second run did worse

    cdef void restart(self) noexcept nogil
    # Takes the Reason that a test or a search gave. Returns the final one, or GOING.
    cdef int review(self, int reason) except -1 nogil

    cdef int explain_stall(self, int reason) except -1 nogil
    cdef int try_zero(self) except -1 nogil
    cdef int polish(self) except -1 nogil
    cdef int rule_out_traps(self, int reason) except -1 nogil
    cdef void note_rank(self) noexcept nogil
    cdef int seek_second_opinion(self, int reason) except -1 nogil
    cdef int go_to(self, Point point) except -1 nogil
    cdef bint is_solved(self) noexcept nogil
    cdef int finish(self, int reason) except -1 nogil
    cdef int resume(self) except -1 nogil
    cdef int resume_with_new_jacobian(self) except -1 nogil


cdef Verdict new_verdict(Arena arena, Search search)
