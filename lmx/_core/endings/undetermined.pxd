cimport cython

from lmx._core.endings.probes cimport Probes
from lmx._core.endings.verdict cimport Verdict
from lmx._core.model cimport Model
from lmx._core.step cimport Step
from lmx._linalg.arena cimport Arena

cdef enum:  # what an end leaves of a parameter
    DETERMINED
    UNUSED     # it has no effect at any value that was tried
    DEPENDENT  # other parameters can make up for a change of it
    RUNAWAY    # ... and it has grown far beyond its start
    SILENT     # it has no effect


@cython.final
cdef class Undetermined:
    cdef Model model
    cdef Verdict verdict
    cdef Probes probes
    cdef double[::1] kinds  # one of those for each parameter
    cdef double[::1] sizes
    cdef double growth  # the most of a parameter, over its start
    cdef bint is_solved, had_full_rank  # of that run
    cdef bint has_null_direction  # among the weak ones

    cdef bint is_reported(self, Py_ssize_t j) noexcept nogil  # to the user, as undetermined
    cdef int cancels(self, double[::1] v) except -1 nogil
    cdef void clear(self) noexcept nogil
    cdef int find(self, int cause) except -1 nogil  # at the end of a run
    cdef bint is_degenerate(self) noexcept nogil  # whether that end is worth a rescue

    cdef int is_irregular(self, Step step) except -1 nogil
    cdef double growth_of(self, Py_ssize_t j) noexcept nogil
    cdef double terms_of(self, const double[::1] v) noexcept nogil
    cdef double error_of_runaways(self) noexcept nogil
    cdef int mark_weak_directions(self) except -1 nogil


cdef Undetermined new_undetermined(Arena arena, Verdict verdict)
