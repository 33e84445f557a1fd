cimport cython

from lmx._core.endings.acceptance cimport Acceptance
from lmx._core.endings.checks.check cimport Check, Situation
from lmx._core.endings.probes cimport Probes
from lmx._core.endings.stopping cimport Stopping
from lmx._core.log cimport Log
from lmx._core.model cimport Model
from lmx._core.searches.search cimport Search
from lmx._core.step cimport Step
from lmx._core.substitute cimport Substitute
from lmx._linalg.arena cimport Arena


@cython.final
cdef class Verdict:
    cdef Model model
    cdef Step step
    cdef Stopping stopping
    cdef Search search
    cdef Probes probes
    cdef Acceptance acceptance
    cdef Log log
    cdef Check first  # each names the next
    cdef Situation now
    cdef bint wants_root

    cdef int begin(self, bint cautious) except -1 nogil  # a run, at the model's current point
    # Takes the Signal of a test or a search. Returns the Cause of an ending, or UNDECIDED.
    cdef int review(self, int signal) except -1 nogil
    cdef bint has_a_last_step(self, int cause) noexcept nogil  # which is not yet taken

    cdef int ask(self, Check check) except -1 nogil
    cdef int resume(self, int finding) except -1 nogil


cdef Verdict new_verdict(Arena arena, Search search, Substitute substitute, Log log, object rules)
