cimport cython

from lmx._core.endings.rescue cimport Rescue
from lmx._core.endings.verdict cimport Verdict
from lmx._core.iteration cimport Iteration
from lmx._core.log cimport Log
from lmx._core.model cimport Model
from lmx._core.searches.search cimport Search
from lmx._core.substitute cimport Substitute
from lmx._eval.function cimport Function
from lmx._linalg.arena cimport Arena


@cython.final
cdef class Loop:
    # One method on one shape of problem, with all its workspace. It can be run many times.
    cdef readonly Model model
    cdef readonly Search search
    cdef readonly Log log
    cdef Iteration iteration
    cdef Verdict verdict
    cdef Rescue rescue
    cdef Substitute substitute
    cdef Arena arena
    cdef object observer
    cdef public object kind  # for whoever keeps it, to know which solves it suits
    cdef bint free_gil, wants_root

    # Another Python function of the same shape, in a loop that takes differences; or None for now.
    cdef void use_function(self, Function function) noexcept
    cdef int run_from_current(self) except -1
    cpdef int run(self, object x0) except -1
    # From `model.current.x`. Returns a Cause, and leaves the answer in `model.current`.
    cdef int minimize(self) except -1 nogil
    # The same in parts. `conclude` follows when the run `is_over`.
    cdef int start(self) except -1 nogil
    cdef bint is_over(self, int cause) noexcept nogil
    cdef int conclude(self, int cause) except -1 nogil
