from lmx._core.endings.stopping cimport Stopping
from lmx._core.model cimport Model
from lmx._core.searches.damping cimport Damping
from lmx._core.searches.multiplier cimport Multiplier
from lmx._core.searches.reference cimport Reference
from lmx._core.step cimport Step
from lmx._linalg.arena cimport Arena


cdef class Search:
    # A globalisation: it finds the next point.
    cdef Model model
    cdef Step step
    cdef Stopping stopping
    cdef bint may_retry  # whether the method includes the rescue
    cdef bint cautious   # whether this run is to take short steps at first

    cdef int attach(self, Arena arena, Stopping stopping) except -1
    cdef int begin(self, bint cautious) except -1 nogil  # a run
    cdef int restart(self) except -1 nogil  # forget what earlier steps taught
    # Move the model to a new point and return GOING, or return the Signal that says why not.
    cdef int advance(self) except -1 nogil
    # Write the points at which that will most likely call the function. Returns their count.
    cdef Py_ssize_t foresee(self, double* points) except -1 nogil
    cdef double excess(self) noexcept nogil  # of the level that a step must beat, over the cost
    # Whether t times the step is too small to be worth shortening.
    cdef bint negligible(self, double t) noexcept nogil
    cdef int stall(self) except -1 nogil  # the Signal of a search that can do no more


cdef class DampedSearch(Search):
    # One whose mu is a formula times a multiplier.
    cdef Damping damping
    cdef Multiplier multiplier
    cdef Reference reference
    cdef bint scaled  # the formula sees the residual in units of the first one

    cdef double mu(self) except? -1 nogil
    cdef int compute_step(self) except -1 nogil
    cdef double ratio(self, double level) noexcept nogil
    cdef int accept(self) except -1 nogil
