cimport cython

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena

cdef enum Finding:  # of several, the greatest counts
    LEVEL         # the cost does not change
    RISING        # it is at a minimum
    CONTRADICTED  # it does not fall as the gradient says, and curvature is not why
    BLOCKED       # it is not finite where it should fall
    LOWER         # the model's trial point is lower


@cython.final
cdef class Probes:
    # Evaluations around the current point. Each method returns a Finding.
    cdef Model model
    cdef double[::1] direction, work, signs
    cdef double threshold  # the least change of cost that counts
    cdef bint interrupted  # a limit cut a probe short
    cdef bint all_zero     # every column that could move is zero
    cdef bint met_plateau  # a parameter whose column is not zero had no effect
    cdef bint met_minimum  # a parameter that seemed to have none was at a minimum
    cdef Py_ssize_t zero_columns

    cdef void set_threshold(self, double ftol) noexcept nogil
    cdef int along(self, const double[::1] d, double slope) except -1 nogil
    cdef int along_suspect_axes(self) except -1 nogil
    cdef int free_held_axis(self) except -1 nogil
    cdef int along_zero_columns(self) except -1 nogil
    cdef int along_null_space(self) except -1 nogil
    cdef double noise(self) except? -1 nogil  # the size of the roughness of the residual
    # Whether a column that matters is too small to be squared, and so has been left out.
    cdef bint has_underflowed(self) except -1 nogil

    cdef double gain_at(self, const double[::1] d, double t) except? -1 nogil
    cdef Py_ssize_t next_suspect(self, bint first) noexcept nogil
    cdef int stretch(self, Py_ssize_t j, double move) except -1 nogil
    cdef double roughness(self, double reach) except? -1 nogil
    cdef int across_plateau(self, Py_ssize_t j) except -1 nogil


cdef Probes new_probes(Arena arena, Model model)
