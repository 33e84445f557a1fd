cimport cython

from lmx._core.endings.stopping cimport Stopping
from lmx._core.endings.verdict cimport Verdict
from lmx._core.model cimport Model
from lmx._core.searches.search cimport Search


@cython.final
cdef class Iteration:
    cdef Model model
    cdef Stopping stopping
    cdef Search search
    cdef Verdict verdict
    cdef object observer  # returns True to stop the run
    cdef Py_ssize_t observed

    # Each returns a Cause, which is UNDECIDED while the run goes on.
    cdef int start(self) except -1 nogil  # at `model.current.x`
    cdef int advance(self) except -1 nogil
    cdef int observe(self, int cause) except -1 nogil  # once for each step

    cdef int call_observer(self) except -1 with gil
