cimport cython

from lmx._core.endings.stopping cimport Stopping
from lmx._core.endings.verdict cimport Verdict
from lmx._core.model cimport Model
from lmx._core.searches.search cimport Search
from lmx._core.step cimport Step
from lmx._linalg.arena cimport Arena


@cython.final
cdef class Loop:
    # One method on one shape of problem, with all its workspace. It can be run many times.
    cdef readonly Model model
    cdef readonly bint found_root  # in the last run, if the rules ask for one
    cdef Stopping stopping
    cdef Step step
    cdef readonly Search search
    cdef Verdict verdict
    cdef Arena arena
    cdef object observer
    cdef Py_ssize_t observed
    cdef bint free_gil

    # From `model.current.x`. Returns a Reason, and leaves the answer in `model.current`.
    cdef int minimize(self) except -1 nogil
    # The same in parts, each of which returns a Reason.
    cdef int start(self) except -1 nogil
    cdef int iterate(self) except -1 nogil
    cdef int conclude(self, int reason) except -1 nogil

    cdef int observe(self, int reason) except -1 nogil
    cdef int call_observer(self) except -1 with gil
