cimport cython

from lmx._core.endings.scan cimport Scan
from lmx._core.endings.undetermined cimport Undetermined
from lmx._core.endings.verdict cimport Verdict
from lmx._core.iteration cimport Iteration
from lmx._core.model cimport Model, Point
from lmx._linalg.arena cimport Arena


@cython.final
cdef class Rescue:
    # An attempt starts again either from the best point of a scan, or cautiously from the start.
    cdef Iteration iteration
    cdef Model model
    cdef Verdict verdict
    cdef Undetermined undetermined  # at the end that stands
    cdef Arena arena
    cdef Scan scan   # these two are made when they are first needed
    cdef Point kept  # the end to beat
    cdef bint may_scan, may_run_cautiously, scans_first
    cdef bint has_won  # the last attempt

    cdef bint is_overdue(self) noexcept nogil  # whether the first run should pause for an attempt
    # Takes the Cause for which the first run ended, or UNDECIDED if it has paused. Returns that of
    # the best end, and leaves the model there.
    cdef int improve(self, int cause) except -1 nogil

    cdef bint needs_rescue(self, int cause) noexcept nogil
    cdef int attempt(self, bint by_scan, int cause) except -1 nogil
    cdef int finds_start(self, int cause) except -1 nogil
    cdef int run_from_trial(self, bint cautiously) except -1 nogil
    cdef bint is_below(self, double part) except -1 nogil  # of the kept end's cost


cdef Rescue new_rescue(Arena arena, Iteration iteration, object skipped)
